import { type Functions, fn } from '../values/entry.ts';
import { refuse } from '../values/refusal.ts';
import { bind, invoke, lambda, mapped } from '../values/share.ts';
import { elementOf, INT } from '../values/types.ts';
import { fail, literal, type Value, value } from '../values/value.ts';
import { comparable } from './arrays.ts';
import { orderOf } from './comparisons.ts';

/** The positions of the elements in order. Taking the elements by them also keeps a zero's sign. */
const graded = (list: Value, order: 'ASC' | 'DESC', nulls: 'FIRST' | 'LAST'): string =>
  `list_grade_up(${mapped(comparable(list), orderOf)}, '${order}', 'NULLS ${nulls}')`;

/**
 * An element's rank is the count of those that go before it. Java asks about a later element and an earlier one in
 * that order, so a comparator that never gives 0 has the same ties here.
 */
function sortBy(list: Value, comparator: Value): string {
  if (comparator.lambda?.arity !== 2) refuse('The comparator takes two parameters');
  const element = (sql: string): Value => value(sql, elementOf(list.type));
  function overtakes(later: string, earlier: string): string {
    const order = invoke(comparator, element(later), element(earlier));
    if (order.type.kind !== 'int') refuse('The comparator must give an INT');
    return `coalesce(${order}, ${fail(INT, 'COMPARATOR_RETURNS_NULL: the comparator must give a number')}) < 0`;
  }
  const rank = lambda((x, i) => {
    const before = lambda(
      (y, j) => `CASE WHEN ${j} > ${i} THEN ${overtakes(y, x)} WHEN ${j} < ${i} THEN NOT (${overtakes(x, y)}) END`,
    );
    return `len(list_filter(${list}, ${before}))`;
  });
  const failure = fail(
    list.type,
    "The comparator contradicts itself, so the order would depend on Java's way of sorting",
  );
  return bind(
    `list_transform(${list}, ${rank})`,
    (ranks) =>
      `CASE WHEN list_unique(${ranks}) < len(${ranks}) THEN ${failure} ELSE list_select(${list}, list_grade_up(${ranks})) END`,
  );
}

export const ARRAY_ORDER: Functions = {
  sort_array: fn('array, const boolean? -> $1', (list, ascending = literal(true)) => {
    if (ascending.constant === null) refuse('The order must be true or false');
    return `list_select(${list}, ${ascending.constant ? graded(list, 'ASC', 'FIRST') : graded(list, 'DESC', 'LAST')})`;
  }),
  array_sort: [
    fn('array -> $1', (list) => `list_select(${list}, ${graded(list, 'ASC', 'LAST')})`),
    fn('array, lambda -> $1', sortBy),
  ],
  array_min: fn('array<T> -> T', (list) => `${list}[${graded(list, 'ASC', 'LAST')}[1]]`),
  array_max: fn('array<T> -> T', (list) => `${list}[${graded(list, 'DESC', 'LAST')}[1]]`),
};
