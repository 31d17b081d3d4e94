// Arithmetic on decimals: Spark's result types, and its rounding half up.
import { cast, tryCast } from '../values/cast.ts';
import { asDecimal, MAX_PRECISION } from '../values/coercion.ts';
import { bind } from '../values/share.ts';
import { type DecimalType, decimal, isIntegral, STRING, sqlType } from '../values/types.ts';
import { isLiteral, literal, typed, type Value, value } from '../values/value.ts';
import { exactly } from './wide-decimals.ts';

export type Operator = '+' | '-' | '*' | '/' | '%' | 'pmod' | 'div';

/** A literal counts with the digits that it has, and not with those of its type. */
export function toDecimal(operand: Value): Value {
  const { constant, type } = operand;
  if (!isLiteral(operand) || !isIntegral(type) || type.kind === 'tinyint') return cast(operand, asDecimal(type));
  return literal(String(constant), decimal(String(constant).replace('-', '').length, 0));
}

/** Before it is cut to 38 digits. */
function fullType(operator: Operator, left: DecimalType, right: DecimalType): DecimalType {
  const wholes = [left.precision - left.scale, right.precision - right.scale];
  const scale = Math.max(left.scale, right.scale);
  if (operator === '+' || operator === '-') return decimal(Math.max(...wholes) + scale + 1, scale);
  if (operator === '*') return decimal(left.precision + right.precision + 1, left.scale + right.scale);
  if (operator === '%' || operator === 'pmod') return decimal(Math.min(...wholes) + scale, scale);
  const places = operator === 'div' ? 0 : Math.max(6, left.scale + right.precision + 1);
  return decimal(Math.max(1, left.precision - left.scale + right.scale + places), places);
}

/** The fraction gives way, down to six places. */
export function resultType(operator: Operator, left: DecimalType, right: DecimalType): DecimalType {
  const { precision, scale } = fullType(operator, left, right);
  if (precision <= MAX_PRECISION) return decimal(precision, scale);
  return decimal(MAX_PRECISION, Math.max(MAX_PRECISION - (precision - scale), Math.min(scale, 6)));
}

/** Its digits, with these zeros after them. Text is the slow way, which any decimal can take. */
function unscaled(operand: Value, zeros: number): string {
  const { precision, scale } = asDecimal(operand.type);
  if (precision + scale < 18 && precision + zeros <= MAX_PRECISION)
    return `CAST(${operand} * ${10n ** BigInt(scale)} AS BIGINT) * CAST(${10n ** BigInt(zeros)} AS HUGEINT)`;
  return `TRY_CAST(replace(CAST(${operand} AS VARCHAR), '.', '') || '${'0'.repeat(zeros)}' AS HUGEINT)`;
}

/** Null where 128 bits are too few. */
function quotient(left: Value, right: Value, type: DecimalType, rounds: boolean): string {
  const shift = type.scale - asDecimal(left.type).scale + asDecimal(right.type).scale;
  const whole = bind(unscaled(left, Math.max(0, shift)), (above) =>
    bind(unscaled(right, Math.max(0, -shift)), (below) => {
      const half = `abs(${above} % ${below}) > (abs(${below}) - 1) >> 1`;
      return `${above} // ${below}${rounds ? ` + CASE WHEN ${half} THEN sign(${above}) * sign(${below}) ELSE 0 END` : ''}`;
    }),
  );
  const unit = literal(
    type.scale ? `0.${'1'.padStart(type.scale, '0')}` : '1',
    decimal(Math.max(1, type.scale), type.scale),
  );
  return `TRY_CAST(TRY_CAST(${whole} AS DECIMAL(38,0)) * ${unit} AS ${sqlType(type)})`;
}

/** `overflows` if the SQL is null where the result does not fit `type`. A divisor must not be zero. */
export function decimalResult(
  operator: Operator,
  left: Value,
  right: Value,
  type: DecimalType,
): { sql: string; overflows: boolean } {
  const [one, other] = [asDecimal(left.type), asDecimal(right.type)];
  const full = fullType(operator, one, other);
  const overflows = full.precision - full.scale > type.precision - type.scale;
  const wide = (): string => {
    const digits = [left, right].map((operand) => value(`CAST(${operand} AS VARCHAR)`, STRING));
    return `TRY_CAST(${exactly(literal(operator), ...digits, literal(type.scale))} AS ${sqlType(type)})`;
  };
  if (operator === '/' || operator === 'div') {
    const quick = quotient(left, right, type, operator === '/');
    const digits = Math.max(full.precision - full.scale + type.scale, other.precision + one.scale);
    return { sql: digits > MAX_PRECISION ? `coalesce(${quick}, ${wide()})` : quick, overflows };
  }
  const room = operator === '*' ? full : fullType('+', one, other);
  if (room.scale > MAX_PRECISION - 2) return { sql: wide(), overflows };

  // Where the types are too wide, most values are not. Those are narrowed, and take the same quick way.
  const spare = MAX_PRECISION - 1 - room.scale;
  const share = (own: DecimalType, twin: DecimalType): number =>
    operator === '*'
      ? Math.max(Math.floor(spare / 2), spare - (twin.precision - twin.scale)) + own.scale
      : spare + own.scale;
  const fits = room.precision <= MAX_PRECISION;
  const [a, b] = fits
    ? [left, right]
    : [
        tryCast(left, decimal(Math.min(one.precision, Math.max(1, share(one, other))), one.scale)),
        tryCast(right, decimal(Math.min(other.precision, Math.max(1, share(other, one))), other.scale)),
      ];
  const width = Math.min(MAX_PRECISION, room.precision);
  const [x, y] = [a, b].map((operand) =>
    typed(operand.sql, decimal(width, operator === '*' ? asDecimal(operand.type).scale : room.scale)),
  );
  const exact =
    operator === 'pmod'
      ? bind(`${x} % ${y}`, (rest) => `CASE WHEN ${rest} < 0 THEN (${rest} + ${y}) % ${y} ELSE ${rest} END`)
      : `${x} ${operator} ${y}`;
  const quick = `TRY_CAST(${type.scale < room.scale ? `round(${exact}, ${type.scale})` : exact} AS ${sqlType(type)})`;
  return { sql: fits ? quick : `coalesce(${quick}, ${wide()})`, overflows: overflows || operator === 'pmod' };
}
