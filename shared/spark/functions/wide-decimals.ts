// Decimal arithmetic whose steps do not fit in DuckDB's 128 bits.
import { script } from './script.ts';

const scaleOf = (digits: string): number => digits.split('.')[1]?.length ?? 0;
const size = (number: bigint): bigint => (number < 0n ? -number : number);

/** The result as a numerator and a denominator. Both operands are counts of `1 / one`. */
function fraction(operator: string, a: bigint, b: bigint, one: bigint): [bigint, bigint] {
  if (operator === '*') return [a * b, one * one];
  if (operator === '/') return [a, b];
  if (operator === 'div') return [a / b, 1n];
  if (operator === '+' || operator === '-') return [operator === '+' ? a + b : a - b, one];
  return [operator === 'pmod' && a % b < 0n ? ((a % b) + b) % b : a % b, one];
}

/** From an operator, two operands as text and a scale, to the result as text, rounded half up. */
export const exactly = script(
  'decimal_arithmetic',
  'string, string, string, int -> string',
  (operator: string, left: string, right: string, scale: number) => {
    const places = Math.max(scaleOf(left), scaleOf(right));
    const count = (digits: string): bigint => BigInt(digits.replace('.', '') + '0'.repeat(places - scaleOf(digits)));
    if (!'+-*'.includes(operator) && count(right) === 0n) return null;
    const [above, below] = fraction(operator, count(left), count(right), 10n ** BigInt(places));
    const rounded = (2n * size(above) * 10n ** BigInt(scale) + size(below)) / (2n * size(below));
    const digits = String(rounded).padStart(scale + 1, '0');
    const point = digits.length - scale;
    return `${above < 0n === below < 0n ? '' : '-'}${digits.slice(0, point)}.${digits.slice(point)}`;
  },
);
