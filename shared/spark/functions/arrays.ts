import { cast } from '../values/cast.ts';
import { apply, type Entry, type Functions, fn, guarded, inOrder, lazy, nullAware } from '../values/entry.ts';
import { refuse } from '../values/refusal.ts';
import { bind, lambda, mapped, share } from '../values/share.ts';
import { fieldOf } from '../values/to-text.ts';
import {
  arrayOf,
  elementOf,
  holds,
  INT,
  isFloating,
  isIntegral,
  STRING,
  sqlType,
  structOf,
  typeName,
} from '../values/types.ts';
import { fail, literal, numberOf, typed, type Value, value } from '../values/value.ts';
import { DAY } from '../values/zones.ts';
import { mustBeOrdered } from './comparisons.ts';
import { bounded } from './limits.ts';
import { structSql } from './structs.ts';
import { joined } from './text.ts';

/** Spark's array functions widen numbers and times, but take text for neither. Those that add widen no decimals. */
function closely(entry: Entry, use: 'adds' | 'seeks' = 'seeks'): Entry {
  const signature = entry.signature.replaceAll('array<T>', 'array').replace(/\bT\b/g, 'any').replace(/ ->.*/, '');
  const takesElement =
    entry.signature
      .split(' ->')[0]
      ?.split(', ')
      .map((parameter) => parameter.includes('T')) ?? [];
  return {
    signature,
    translate(args) {
      const types = args.filter((_, at) => takesElement[at]).map(({ type }) => type);
      const known = types.filter((type) => !holds(type, ({ kind }) => kind === 'void'));
      const mixes = (kind: string): boolean =>
        new Set(known.map((type) => holds(type, (part) => part.kind === kind))).size > 1;
      if (mixes('string') || (use === 'adds' ? mixes('decimal') : types.some(({ kind }) => kind === 'void')))
        refuse(`${types.map(typeName).join(' and ')} do not go together. Cast one of them`);
      return apply(entry, ...args);
    },
  };
}

export function comparable(values: Value): Value {
  mustBeOrdered(values.type);
  return values;
}

/** It computes every value, as Spark does here, where AND would stop at the first null. */
export const noneNull = (values: readonly Value[]): string =>
  `greatest(${values.map((x) => `${x} IS NULL`).join(', ')}) = false`;

/** Null equals null here, as in Spark's sets. */
const has = (list: Value | string, x: Value | string): string => `list_position(${list}, ${x}) IS NOT NULL`;
const where = (list: Value | string, test: (x: string) => string): string => `list_filter(${list}, ${lambda(test)})`;

/** A negative zero becomes zero, as in Spark's sets and in its maps' keys. */
export function normalized(x: Value): Value {
  if (!holds(x.type, isFloating)) return x;
  if (x.type.kind === 'array') return mapped(x, normalized);
  if (x.type.kind !== 'struct') return typed(`${x} + 0`, x.type);
  const fields = x.type.fields.map(({ name }) => normalized(fieldOf(x, name)));
  return value(`CASE WHEN ${x} IS NOT NULL THEN ${structSql(x.type, fields)} END`, x.type);
}

export const distinct = (list: Value | string): string =>
  bind(list, (all) => `list_filter(${all}, ${lambda((x, at) => `list_position(${all}, ${x}) = ${at}`)})`);

const copies = (x: Value | string, count: string): string => `list_transform(range(${count}), ${lambda(() => x)})`;

function slice(list: Value, start: Value, length: Value): string {
  const failure = fail(list.type, 'INVALID_PARAMETER_VALUE: slice starts at 1 or -1, and takes no negative length');
  const cut = (first: string): string =>
    `CASE WHEN ${first} < 1 THEN [] ELSE list_slice(${list}, ${first}, ${first} + ${length} - 1) END`;
  return `CASE WHEN ${start} = 0 OR ${length} < 0 THEN ${failure} ELSE ${bind(`if(${start} < 0, len(${list}) + ${start} + 1, ${start})`, cut)} END`;
}

/** A position outside the array is reached through nulls. */
function insert(list: Value, position: Value, x: Value): string {
  const gap = copies(`CAST(NULL AS ${sqlType(x.type)})`, `abs(CAST(${position} AS BIGINT)) - len(${list}) - 1`);
  const around = (before: string): string =>
    `CASE WHEN ${before} < 0 THEN list_concat([${x}], ${gap}, ${list}) ELSE list_concat(list_slice(${list}, 1, ${before}), ${gap}, [${x}], list_slice(${list}, ${before} + 1, len(${list}))) END`;
  const inserted = bind(`if(${position} > 0, ${position} - 1, len(${list}) + ${position} + 1)`, around);
  const zero = fail(list.type, 'INVALID_INDEX_OF_ZERO: positions count from 1');
  return `CASE WHEN ${position} = 0 THEN ${zero} ELSE ${bounded(`abs(CAST(${position} AS BIGINT))`, list.type, inserted)} END`;
}

function sequence(from: Value, to: Value, given?: Value): string {
  if (from.type.kind === 'date' && !given) return days(from, to);
  if (!isIntegral(from.type)) refuse('It takes integers, or dates with a step of whole days');
  const type = arrayOf(from.type);
  const failure = fail(type, 'The step of a sequence must lead from ', from, ' to ', to);
  const span = `(CAST(${to} AS HUGEINT) - ${from})`;
  return bind(given ?? `if(${from} <= ${to}, 1, -1)`, (step) => {
    const series = bounded(`${span} // ${step}`, type, `generate_series(${from}, ${to}, ${step})`);
    return `CASE WHEN ${from} = ${to} THEN [${from}] WHEN sign(${span}) <> sign(${step}) THEN ${failure} ELSE ${series} END`;
  });
}

function days(from: Value, to: Value, step?: number): string {
  if (step !== undefined && (!Number.isInteger(step) || step === 0)) refuse('The step must be whole days');
  const offsets = sequence(literal(0), typed(`${to} - ${from}`, INT), step === undefined ? undefined : literal(step));
  return `list_transform(${offsets}, ${lambda((offset) => `${from} + CAST(${offset} AS INTEGER)`)})`;
}

function zip(...lists: Value[]): Value {
  const type = structOf(lists.map(({ name, type }, at) => ({ name: name ?? String(at), type: elementOf(type) })));
  const longest = `greatest(${lists.map((list) => `len(${list})`).join(', ')})`;
  const row = lambda((at) =>
    structSql(
      type,
      lists.map((list) => `${list}[${at}]`),
    ),
  );
  return typed(
    `CASE WHEN ${noneNull(lists)} THEN list_transform(generate_series(1, ${longest}), ${row}) END`,
    arrayOf(type),
  );
}

function arrayJoin(list: Value, separator: Value, forNull?: Value): string {
  const texts = cast(list, arrayOf(STRING));
  return joined(
    forNull ? `list_transform(${texts}, ${lambda((x) => `coalesce(${x}, ${forNull})`)})` : texts,
    separator,
  );
}

const hasNull = (list: Value): string => `list_count(${list}) < len(${list})`;

function overlap(a: Value, b: Value): string {
  const shared = `len(${where(comparable(a), (x) => `list_contains(${b}, ${x})`)}) > 0`;
  return `CASE WHEN ${shared} THEN true WHEN len(${a}) = 0 OR len(${b}) = 0 OR NOT (${hasNull(a)} OR ${hasNull(b)}) THEN false END`;
}

const setOperation = (sql: (a: Value, b: Value) => string): Entry =>
  closely(
    guarded('array<T>, array<T> -> array<T>', (a, b) => distinct(normalized(value(sql(comparable(a), b), a.type)))),
  );

/** The last argument is the element, and may be null. */
function adding(parameters: string, sql: (...args: Value[]) => string): Entry {
  const added = (...args: Value[]): Value =>
    inOrder(args.slice(0, -1), (...given) => {
      const result = share(args.slice(-1), (x) => typed(sql(...given, x), arrayOf(x.type)));
      return value(
        `CASE ${given.map((arg) => `WHEN ${arg} IS NULL THEN NULL`).join(' ')} ELSE ${result} END`,
        result.type,
      );
    });
  return closely(lazy(parameters, added), 'adds');
}

export const ARRAYS: Functions = {
  array: nullAware('T... -> array<T>', (...items) => `[${items.join(', ')}]`),
  array_repeat: nullAware('T, int -> array<T>', (x, n) => bounded(n.sql, arrayOf(x.type), copies(x, n.sql))),
  sequence: [
    guarded('T, T, T? -> array<T>', sequence),
    guarded('only date, only date, const daytime -> array<date>', (from, to, step) =>
      days(from, to, numberOf(step) / DAY),
    ),
  ],
  array_size: fn('array -> int', (list) => `len(${list})`),
  get: fn('array<T>, int -> T', (list, at) => `${list}[CASE WHEN ${at} >= 0 THEN CAST(${at} AS BIGINT) + 1 END]`),
  slice: guarded('array<T>, int, int -> array<T>', slice),
  array_contains: closely(
    guarded(
      'array<T>, T -> boolean',
      (list, x) =>
        `CASE WHEN list_contains(${comparable(list)}, ${x}) THEN true WHEN NOT ${hasNull(list)} THEN false END`,
    ),
  ),
  array_position: closely(
    guarded('array<T>, T -> bigint', (list, x) => `coalesce(list_position(${comparable(list)}, ${x}), 0)`),
  ),
  arrays_overlap: closely(guarded('array<T>, array<T> -> boolean', overlap)),
  array_append: adding('array<T>, T', (list, x) => `list_concat(${list}, [${x}])`),
  array_prepend: adding('array<T>, T', (list, x) => `list_concat([${x}], ${list})`),
  array_insert: adding('array<T>, int, T', insert),
  array_remove: closely(
    guarded('array<T>, T -> array<T>', (list, x) => where(comparable(list), (item) => `${item} IS DISTINCT FROM ${x}`)),
  ),
  array_compact: fn('array -> $1', (list) => where(list, (x) => `${x} IS NOT NULL`)),
  array_distinct: fn('array -> $1', (list) => distinct(normalized(comparable(list)))),
  array_union: setOperation((a, b) => `list_concat(${a}, ${b})`),
  array_intersect: setOperation((a, b) => where(a, (x) => has(b, x))),
  array_except: setOperation((a, b) => where(a, (x) => `NOT (${has(b, x)})`)),
  flatten: fn('array<array<T>> -> array<T>', (lists) => `CASE WHEN NOT ${hasNull(lists)} THEN flatten(${lists}) END`),
  arrays_zip: nullAware('array, array...', zip),
  array_join: guarded('array<string>, string, string? -> string', arrayJoin),
};
