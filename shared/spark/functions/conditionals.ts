// Functions that choose among values, and those that fail or convert on request.
import { cast } from '../values/cast.ts';
import { commonType } from '../values/coercion.ts';
import { apply, type Entry, type Functions, lazy, nullAware } from '../values/entry.ts';
import { refuse } from '../values/refusal.ts';
import { share } from '../values/share.ts';
import { BOOLEAN, decimal, isNested, type Type, typeName, VOID } from '../values/types.ts';
import { fail, literal, type Value, value } from '../values/value.ts';
import { EQUAL, mustBeOrdered, orderOf } from './comparisons.ts';

/** Each condition and its value, and last the value for when none holds. */
function choose(...args: Value[]): Value {
  const isCondition = (at: number): boolean => at % 2 === 0 && at < args.length - 1;
  const type = commonType(args.filter((_, at) => !isCondition(at)).map((arg) => arg.type));
  const parts = args.map((arg, at) => {
    if (!isCondition(at)) return `${at % 2 ? 'THEN' : 'ELSE'} ${cast(arg, type)}`;
    if (arg.type.kind !== 'boolean' && arg.type.kind !== 'void')
      refuse(`A condition must be a boolean, and this is ${typeName(arg.type)}`);
    return `WHEN ${cast(arg, BOOLEAN)}`;
  });
  return value(`CASE ${parts.join(' ')} END`, type);
}

const firstOf = (...values: Value[]): Value => value(`coalesce(${values.join(', ')})`, values[0]?.type ?? VOID);
const COALESCE = lazy('T, T...', firstOf);

const nullIf = (operand: Value, other: Value): Value =>
  share([operand], (shared) => choose(apply(EQUAL, shared, other), literal(null), shared));

/** These pass over nulls, and do not turn text into numbers. */
function extreme(name: 'greatest' | 'least'): Entry {
  return lazy('any, any, any...', (...values) => {
    const type = commonType(values.map((one) => one.type));
    mustBeOrdered(type);
    const kinds = new Set(values.map((one) => one.type.kind).filter((kind) => kind !== 'void'));
    if (kinds.has('string') && kinds.size > 1) refuse('It does not compare text with other types. Cast the text');
    return share(
      values.map((one) => cast(one, type)),
      (...shared) => {
        if (!isNested(type)) return value(`${name}(${shared.join(', ')})`, type);
        const best = `${name}(${shared.map(orderOf).join(', ')})`;
        return value(`CASE ${shared.map((one) => `WHEN ${orderOf(one)} = ${best} THEN ${one}`).join(' ')} END`, type);
      },
    );
  });
}

const nanOr = (signature: string): Entry =>
  lazy(signature, (number, other) =>
    share([number], (x) => value(`CASE WHEN isnan(${x}) THEN ${other} ELSE ${x} END`, x.type)),
  );

const raise = (message: Value): Value => value(fail(VOID, 'USER_RAISED_EXCEPTION: ', message), VOID);

const CAST_TYPES: Type[] = [
  ...(
    [
      'boolean',
      'tinyint',
      'smallint',
      'int',
      'bigint',
      'float',
      'double',
      'string',
      'binary',
      'date',
      'timestamp',
    ] as const
  ).map((kind) => ({ kind })),
  decimal(10, 0),
];

export const CONDITIONALS: Functions = {
  when: lazy('any, any, any...', choose),
  if: lazy('any, any, any', choose),
  coalesce: COALESCE,
  'nvl ifnull': lazy('T, T', firstOf),
  nvl2: lazy('any, any, any', (test, present, absent) =>
    choose(value(`${test} IS NOT NULL`, BOOLEAN), present, absent),
  ),
  nullif: lazy('any, any', nullIf),
  nullifzero: lazy('any', (operand) => nullIf(operand, literal(0))),
  zeroifnull: lazy('any', (operand) => apply(COALESCE, operand, literal(0))),
  nanvl: [nanOr('double, double'), nanOr('float, float')],
  isnan: nullAware('double -> boolean', (number) => `coalesce(isnan(${number}), false)`),
  greatest: extreme('greatest'),
  least: extreme('least'),
  typeof: lazy('any', ({ type }) => literal(typeName(type))),
  raise_error: lazy('string', raise),
  assert_true: lazy('boolean, string?', (holds, message = literal('an assertion does not hold')) =>
    choose(holds, literal(null), raise(message)),
  ),
  ...Object.fromEntries(CAST_TYPES.map((type) => [type.kind, lazy('any', (operand) => explicitCast(operand, type))])),
};

/** It stays a constant, and is no longer a literal, whose digits would count in decimal arithmetic. */
export function explicitCast(operand: Value, type: Type, convert = cast): Value {
  const result = convert(operand, type);
  const isNumber = typeof result.constant === 'number' || typeof result.constant === 'bigint';
  return value(isNumber ? `coalesce(${result})` : result.sql, type, { constant: result.constant });
}
