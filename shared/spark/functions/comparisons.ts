// Comparisons and three-valued logic.
import { cast } from '../values/cast.ts';
import { commonType } from '../values/coercion.ts';
import { apply, type Entry, type Functions, fn, inOrder, lazy, nullAware } from '../values/entry.ts';
import { refuse } from '../values/refusal.ts';
import { mapped, share } from '../values/share.ts';
import { fieldOf } from '../values/to-text.ts';
import { BOOLEAN, fieldsOf, holds, isNested, type Type, typeName } from '../values/types.ts';
import { canFail, type Value, value } from '../values/value.ts';

export function mustBeOrdered(type: Type): void {
  if (holds(type, ({ kind }) => kind === 'map')) refuse(`Values of ${typeName(type)} cannot be compared`);
}

/** Structs are compared by position, whatever their fields are called. */
function renamed(type: Type, like: Type): Type {
  if (type.kind !== 'struct' || type.fields.length !== fieldsOf(like).length) return type;
  const fields = fieldsOf(like).map((twin, at) => ({
    name: twin.name,
    type: renamed(type.fields[at]?.type ?? type, twin.type),
  }));
  return { kind: 'struct', fields };
}

export function comparable(operands: readonly Value[]): Value[] {
  const type = commonType(operands.map((operand) => renamed(operand.type, operands[0]?.type ?? operand.type)));
  mustBeOrdered(type);
  return operands.map((operand) => cast(operand, type));
}

/** What DuckDB orders as Spark orders `whole`. Inside an array or a struct, Spark puts nulls first and DuckDB last. */
export function orderOf(whole: Value): Value {
  const part = (inner: Value): string => `{known: ${inner} IS NOT NULL, key: ${orderOf(inner)}}`;
  if (whole.type.kind === 'array') return mapped(whole, (item) => value(part(item), item.type));
  if (whole.type.kind !== 'struct') return whole;
  return share([whole], (x) => {
    const parts = fieldsOf(x.type).map(({ name }, at) => `f${at}: ${part(fieldOf(x, name))}`);
    return value(`CASE WHEN ${x} IS NOT NULL THEN {${parts.join(', ')}} END`, x.type);
  });
}

function comparison(operator: string): Entry {
  return lazy('any, any', (...operands) =>
    inOrder(comparable(operands), (left, right) => value(`${orderOf(left)} ${operator} ${orderOf(right)}`, BOOLEAN)),
  );
}

/** DuckDB computes both sides, and in a filter in any order. Spark leaves the rest once one operand has `settled` it. */
function connective(operator: string, settled: boolean): Entry {
  function join(operands: Value[]): Value {
    if (operands.length === 1 || !operands.some(canFail)) return value(operands.join(` ${operator} `), BOOLEAN);
    // Halves keep a long chain shallow.
    const middle = Math.ceil(operands.length / 2);
    const rest = join(operands.slice(middle));
    return share([join(operands.slice(0, middle))], (first) =>
      value(`CASE WHEN ${first} = ${settled} THEN ${settled} ELSE ${first} ${operator} ${rest} END`, BOOLEAN),
    );
  }
  return lazy('boolean, boolean...', (...operands) => join(operands));
}

const AND = connective('AND', false);
const OR = connective('OR', true);
export const EQUAL = comparison('=');
const AT_MOST = comparison('<=');
const AT_LEAST = comparison('>=');

const IN = lazy('any, any, any...', (...operands) => {
  const [sought, ...items] = comparable(operands) as [Value, ...Value[]];
  if (!isNested(sought.type) && !items.some(canFail)) return value(`${sought} IN (${items.join(', ')})`, BOOLEAN);
  return share([sought], (shared) => apply(OR, ...items.map((item) => apply(EQUAL, shared, item))));
});

const is = (test: string, signature = 'boolean'): Entry =>
  nullAware(`${signature} -> boolean`, (operand) => `${operand} IS ${test}`);

export const COMPARISONS: Functions = {
  '=': EQUAL,
  '<>': comparison('<>'),
  '<': comparison('<'),
  '>': comparison('>'),
  '<=': AT_MOST,
  '>=': AT_LEAST,
  '<=> equal_null': lazy('any, any -> boolean', (...operands) => comparable(operands).join(' IS NOT DISTINCT FROM ')),
  between: lazy('any, any, any', (operand, low, high) =>
    share([operand], (shared) => apply(AND, apply(AT_LEAST, shared, low), apply(AT_MOST, shared, high))),
  ),
  in: IN,
  and: AND,
  or: OR,
  not: fn('boolean -> boolean', (operand) => `NOT ${operand}`),
  isnull: is('NULL', 'any'),
  isnotnull: is('NOT NULL', 'any'),
  '=true': is('NOT DISTINCT FROM true'),
  '=false': is('NOT DISTINCT FROM false'),
  '=unknown': is('NULL'),
};
