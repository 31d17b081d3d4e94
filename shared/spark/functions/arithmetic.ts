// Arithmetic on numbers. Overflow and division by zero fail, and give null in the `try_` forms.
import { CHECKED_CALLS } from '../../sql/failures.ts';
import { cast, opaque, tryCast } from '../values/cast.ts';
import { asDecimal, widerType } from '../values/coercion.ts';
import { type Entry, type Functions, fn, inOrder, lazy } from '../values/entry.ts';
import { refuse } from '../values/refusal.ts';
import { bind } from '../values/share.ts';
import {
  BIGINT,
  DOUBLE,
  isFloating,
  isIntegral,
  isInterval,
  isNumeric,
  sqlType,
  type Type,
  typeName,
} from '../values/types.ts';
import { fail, typed, type Value, value } from '../values/value.ts';
import { decimalResult, type Operator, resultType, toDecimal } from './decimals.ts';
import { timeArithmetic } from './time-arithmetic.ts';

const divides = (operator: Operator): boolean => !'+-*'.includes(operator);

function operandsFor(operator: Operator, left: Value, right: Value, trying: boolean): Value[] | undefined {
  const common = widerType(left.type, right.type);
  const type = common?.kind === 'void' ? (operator === 'div' ? BIGINT : DOUBLE) : common;
  if (!type || !isNumeric(type) || (operator === 'div' && isFloating(type))) return undefined;
  return [left, right].map((operand) => {
    if (type.kind === 'decimal') return operand.type.kind === 'void' ? cast(operand, type) : toDecimal(operand);
    const number = (trying ? tryCast : cast)(operand, type);
    return operator === '/' || operator === 'div' ? cast(number, operator === '/' ? DOUBLE : BIGINT) : number;
  });
}

/** A divisor is not zero here. */
function compute(operator: Operator, left: Value, right: Value, trying: boolean): Value {
  const overflow = (sql: string, type: Type): Value => {
    const failure = fail(
      type,
      'ARITHMETIC_OVERFLOW: ',
      left,
      ` ${operator} `,
      right,
      ` does not fit in ${typeName(type).toUpperCase()}`,
    );
    return value(
      trying
        ? opaque(sql)
        : `coalesce(${sql}, CASE WHEN ${left} IS NOT NULL AND ${right} IS NOT NULL THEN ${failure} END)`,
      type,
    );
  };
  const { type } = left;
  if (type.kind === 'decimal') {
    const result = resultType(operator, type, asDecimal(right.type));
    const { sql, overflows } = decimalResult(operator, left, right, result);
    const exact = overflows ? overflow(sql, result) : value(sql, result);
    if (operator !== 'div') return exact;
    // Spark keeps the low 64 bits of a quotient that is too large.
    const half = 2n ** 63n;
    return typed(`((CAST(${exact} AS HUGEINT) + ${half}) & ${2n * half - 1n}) - ${half}`, BIGINT);
  }
  const wide = `TRY_CAST(CAST(${left} AS HUGEINT) ${operator === 'div' ? '//' : operator} ${right} AS ${sqlType(type)})`;
  if (operator === 'div') return Number(right.constant) > 0 ? value(`${left} // ${right}`, type) : overflow(wide, type);
  if (operator === '%' || operator === 'pmod') {
    // The least integer over -1 would overflow.
    const by =
      isIntegral(type) && !(Number(right.constant) > 0) ? `CASE WHEN ${right} = -1 THEN 1 ELSE ${right} END` : right;
    const rest = `${left} % (${by})`;
    return typed(
      operator === '%'
        ? rest
        : bind(
            rest,
            (r) =>
              `CASE WHEN ${r} < 0 THEN (${isIntegral(type) ? `CAST(${r} AS HUGEINT)` : r} + ${right}) % ${right} ELSE ${r} END`,
          ),
      type,
    );
  }
  if (isFloating(type)) return value(`${left} ${operator} ${right}`, type);
  const checked = Object.entries(CHECKED_CALLS).find(([, symbol]) => symbol === operator)?.[0];
  // DuckDB would make a literal as narrow as the other operand, or wider than an INT.
  return value(
    trying
      ? opaque(wide)
      : `${checked}(${[left, right].map((one) => (one.constant === undefined ? one : typed(one.sql, type))).join(', ')})`,
    type,
  );
}

function calculate(operator: Operator, first: Value, second: Value, trying = false): Value {
  const [left, right] = operandsFor(operator, first, second, trying) ?? [];
  if (!left || !right) {
    const result = timeArithmetic(operator, first, second, trying);
    return result ?? refuse(`It is not supported for (${typeName(first.type)}, ${typeName(second.type)})`);
  }
  if (!divides(operator)) return inOrder([left, right], (a, b) => compute(operator, a, b, trying));
  // Spark computes the divisor first.
  if (trying) {
    const divisor = value(
      bind(right, (number) => `CASE WHEN ${number} <> 0 THEN ${number} END`),
      right.type,
    );
    return inOrder([divisor, left], (by, dividend) => compute(operator, dividend, by, true));
  }
  return inOrder([right, left], (divisor, dividend) => {
    const result = compute(operator, dividend, divisor, trying);
    if (divisor.constant !== undefined && Number(divisor.constant) !== 0) return result;
    const failure = fail(
      result.type,
      'DIVIDE_BY_ZERO: ',
      dividend,
      ` ${operator} 0. ${operator === '/' ? 'try_divide' : 'A divisor of nullif(x, 0)'} gives NULL instead`,
    );
    return value(
      `CASE WHEN ${divisor} = 0 THEN CASE WHEN ${dividend} IS NOT NULL THEN ${failure} END ELSE ${result} END`,
      result.type,
    );
  });
}

const binary = (operator: Operator, trying = false): Entry =>
  lazy('any, any', (left, right) => calculate(operator, left, right, trying));

const signed = (template: (operand: Value) => string): Entry[] =>
  ['numeric', 'daytime', 'yearmonth'].map((family) => fn(`${family} -> $1`, template));

const negated = (operand: Value): string =>
  isIntegral(operand.type) || isInterval(operand.type)
    ? `subtract(${typed('0', operand.type)}, ${operand})`
    : `-${operand}`;

const NEGATIVE = signed(negated);
const POSITIVE = signed(String);

function bitwise(template: (left: Value, right: Value) => string): Entry {
  return fn('T, T -> T', (left, right) =>
    isIntegral(left.type) ? template(left, right) : refuse('It takes whole numbers'),
  );
}

export const ARITHMETIC: Functions = {
  '+': [binary('+'), ...POSITIVE],
  '-': [binary('-'), ...NEGATIVE],
  '*': binary('*'),
  '/': binary('/'),
  '% mod': binary('%'),
  div: binary('div'),
  pmod: binary('pmod'),
  positive: POSITIVE,
  negative: NEGATIVE,
  abs: signed((x) =>
    isIntegral(x.type) || isInterval(x.type) ? `CASE WHEN ${x} < 0 THEN ${negated(x)} ELSE ${x} END` : `abs(${x})`,
  ),
  try_add: binary('+', true),
  try_subtract: binary('-', true),
  try_multiply: binary('*', true),
  try_divide: binary('/', true),
  try_mod: binary('%', true),
  '&': bitwise((left, right) => `${left} & ${right}`),
  '|': bitwise((left, right) => `${left} | ${right}`),
  '^': bitwise((left, right) => `xor(${left}, ${right})`),
  '~': fn('integral -> $1', (operand) => `~${operand}`),
};
