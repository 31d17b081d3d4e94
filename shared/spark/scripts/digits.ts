// Numbers as decimal digits, which is how Java rounds and prints them.
import { failRow } from './failure.ts';

/** Its value is `units` over ten to the power of `scale`. */
export interface Digits {
  negative: boolean;
  units: bigint;
  scale: number;
}

export function digitsOf(text: string): Digits {
  const [, sign, whole = '', fraction = '', exponent = '0'] = /^([-+]?)(\d*)\.?(\d*)(?:e(.+))?$/i.exec(text) ?? [];
  return { negative: sign === '-', units: BigInt(whole + fraction), scale: fraction.length - Number(exponent) };
}

/** The fewest digits that read back as the same double. */
export const shortestDigits = (number: number): Digits => digitsOf(Object.is(number, -0) ? '-0' : String(number));

export function rounded({ negative, units, scale }: Digits, to: number, ties: 'up' | 'down' | 'even'): Digits {
  if (to >= scale) return { negative, units: units * 10n ** BigInt(to - scale), scale: to };
  const unit = 10n ** BigInt(Math.min(scale - to, String(units).length + 1));
  const [kept, twice] = [units / unit, (units % unit) * 2n];
  const up = twice === unit ? ties === 'up' || (ties === 'even' && kept % 2n === 1n) : twice > unit;
  return { negative, units: kept + BigInt(up), scale: to };
}

/** The digits before and after the point, for a scale that is not negative. */
export function partsOf({ units, scale }: Digits): [string, string] {
  const digits = String(units).padStart(scale + 1, '0');
  return [digits.slice(0, digits.length - scale), digits.slice(digits.length - scale)];
}

export function plainText(digits: Digits): string {
  const [whole, fraction] = partsOf(digits);
  return `${digits.negative ? '-' : ''}${whole}${fraction && `.${fraction}`}`;
}

/** `text` is a finite number. The result is never a negative zero. */
export function roundedText(text: string, scale: number, even: boolean): string {
  const digits = digitsOf(text);
  const { negative, units, scale: kept } = rounded(digits, Math.min(scale, digits.scale), even ? 'even' : 'up');
  return `${negative && units > 0n ? '-' : ''}${units}e${-kept}`;
}

/** As Double.toString. */
export function doubleText(number: number): string {
  if (!Number.isFinite(number)) return String(number);
  const size = Math.abs(number);
  const text = size === 0 || (size >= 1e-3 && size < 1e7) ? String(size) : size.toExponential().replace(/e\+?/, 'E');
  return `${number < 0 || Object.is(number, -0) ? '-' : ''}${text.replace(/^\d+(?=E|$)/, '$&.0')}`;
}

/** Spark's `conv`, which reads as far as the digits go, in 64 bits. */
export function convertBase(text: string, from: number, to: number): string | null {
  const trimmed = text.replace(/^ +| +$/g, '');
  if (from < 2 || from > 36 || Math.abs(to) < 2 || Math.abs(to) > 36 || trimmed === '') return null;
  const negative = trimmed.startsWith('-');
  let number = 0n;
  for (const character of trimmed.slice(Number(negative))) {
    const digit = Number.parseInt(character, from);
    if (Number.isNaN(digit)) break;
    number = number * BigInt(from) + BigInt(digit);
    if (number >> 64n) failRow('ARITHMETIC_OVERFLOW: the number does not fit in 64 bits');
  }
  const signed = BigInt.asIntN(64, number);
  if (to > 0 && negative) number = BigInt.asUintN(64, signed < 0n ? -1n : -number);
  const minus = to < 0 && (negative || signed < 0n);
  return `${minus ? '-' : ''}${(to < 0 && signed < 0n ? -signed : number).toString(Math.abs(to)).toUpperCase()}`;
}
