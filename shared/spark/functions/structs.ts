import { quoteName } from '../../sql/quote.ts';
import { type Functions, nullAware } from '../values/entry.ts';
import { refuse } from '../values/refusal.ts';
import { fieldsOf, structOf, type Type } from '../values/types.ts';
import { textOf, type Value, value } from '../values/value.ts';

export const structSql = (type: Type, values: readonly (Value | string)[]): string =>
  `struct_pack(${fieldsOf(type)
    .map(({ name }, at) => `${quoteName(name)} := ${values[at]}`)
    .join(', ')})`;

/** The even and the odd arguments. */
export function pairsOf(args: readonly Value[]): [Value[], Value[]] {
  if (args.length % 2) refuse('It takes its arguments in pairs');
  return [args.filter((_, at) => at % 2 === 0), args.filter((_, at) => at % 2 === 1)];
}

function struct(values: readonly Value[], names: readonly (string | undefined)[]): Value {
  const type = structOf(values.map(({ type }, at) => ({ name: names[at] ?? `col${at + 1}`, type })));
  return value(structSql(type, values), type);
}

export const STRUCTS: Functions = {
  struct: nullAware('any...', (...values) =>
    struct(
      values,
      values.map(({ name }) => name),
    ),
  ),
  named_struct: nullAware('any...', (...args) => {
    const [names, values] = pairsOf(args);
    return struct(values, names.map(textOf));
  }),
};
