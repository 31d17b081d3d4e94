import type { ColumnBuffer } from '../columns/column-buffer.ts';
import type { Conversion } from '../convert/conversion.ts';
import { PRINTED_DOUBLE } from '../convert/numbers.ts';
import { DOT, isDigit, LETTER_E, MINUS, PLUS, peek, QUOTE, UNUSUAL, ZERO } from '../json/syntax.ts';
import { EXACT_DIGITS } from './plain-values.ts';

/** What a column makes of a number. */
export interface NumberRule {
  /** An integer column counts units of this decimal place. */
  scale: number;
  /** Any number below this in size fits the column, in those units. */
  bound: number;
  isFloat: boolean;
  /** A time may lose the digits below its unit. */
  isTime: boolean;
  isInferred: boolean;
  conversion: Conversion;
}

/** Those that a double holds exactly. */
const POWERS_OF_TEN = Float64Array.from({ length: 23 }, (_, power) => Number(`1e${power}`));

/** A JSON number, bare or in quotes. */
export function scanNumber(
  bytes: Buffer,
  view: DataView,
  from: number,
  end: number,
  to: ColumnBuffer,
  slot: number,
  rule: NumberRule,
): number {
  const isQuoted = bytes[from] === QUOTE;
  const signAt = isQuoted ? from + 1 : from;
  const isNegative = bytes[signAt] === MINUS;
  const first = isNegative ? signAt + 1 : signAt;
  let at = first;
  let value = 0;
  for (let four = fourDigits(view, at, end); four >= 0; four = fourDigits(view, at, end)) {
    value = value * 10_000 + four;
    at += 4;
  }
  for (; at < end && isDigit(bytes[at] as number); at++) value = value * 10 + ((bytes[at] as number) - ZERO);
  if (at === first || (bytes[first] === ZERO && at > first + 1)) return UNUSUAL;

  let power = 0;
  if (peek(bytes, at, end) === DOT) {
    const fraction = ++at;
    for (; at < end && isDigit(bytes[at] as number); at++) value = value * 10 + ((bytes[at] as number) - ZERO);
    if (at === fraction) return UNUSUAL;
    power = fraction - at;
    if (isQuoted && isInDoubt(bytes, first, fraction, at, rule.conversion)) return UNUSUAL;
  }
  const last = at;
  const digits = last - first - (power < 0 ? 1 : 0);
  if ((peek(bytes, at, end) | 0x20) === LETTER_E) {
    const sign = peek(bytes, ++at, end);
    const exponentAt = sign === MINUS || sign === PLUS ? ++at : at;
    let exponent = 0;
    for (; at < end && isDigit(bytes[at] as number); at++) exponent = exponent * 10 + ((bytes[at] as number) - ZERO);
    if (at === exponentAt || exponent > 99) return UNUSUAL;
    power += sign === MINUS ? -exponent : exponent;
  }
  if (isQuoted && peek(bytes, at++, end) !== QUOTE) return UNUSUAL;

  power += rule.scale;
  if (power === 0 && digits <= EXACT_DIGITS && value < rule.bound && to.storage !== 'double') {
    to.addInteger(slot, isNegative ? -value : value);
    return at;
  }
  if (Math.abs(power) >= POWERS_OF_TEN.length) return UNUSUAL;
  // Where `value` is exact, so are both sides, and the result is the nearest double.
  const factor = POWERS_OF_TEN[Math.abs(power)] as number;
  let size = power < 0 ? value / factor : value * factor;
  if (to.storage === 'double') {
    if (digits > EXACT_DIGITS) {
      size = nearestDouble(bytes, first, last, power);
      if (rule.isInferred && (digits > PRINTED_DOUBLE.digits || size >= PRINTED_DOUBLE.below)) return UNUSUAL;
    }
    if (!(size < rule.bound)) return UNUSUAL;
    if (rule.isFloat) size = Math.fround(size);
    to.addDouble(slot, isNegative ? -size : size);
  } else if (digits <= EXACT_DIGITS && size <= Number.MAX_SAFE_INTEGER) {
    if (size >= rule.bound || (power < 0 && value % factor !== 0)) return UNUSUAL;
    to.addInteger(slot, isNegative ? -size : size);
  } else {
    // The margin is far above what `size` may be off by.
    if (!(size * 1.000001 < rule.bound)) return UNUSUAL;
    const isWhole = readWords(bytes, first, last, digits + power, isNegative);
    if (!isWhole && (isNegative || !rule.isTime)) return UNUSUAL;
    to.addWords(slot, words[0] as number, words[1] as number, words[2] as number, words[3] as number);
  }
  return at;
}

/** Whether the point in a quoted number may be other than a decimal one: `"1.234"` can be over a thousand. */
function isInDoubt(bytes: Buffer, first: number, fraction: number, last: number, conversion: Conversion): boolean {
  if (conversion.trustsPoint) return false;
  const looksGrouped = last - fraction === 3 && fraction - first <= 4 && bytes[first] !== ZERO;
  return looksGrouped || conversion.options.decimalSeparator === ',';
}

/** The value of the four digits at `at`, or -1. */
function fourDigits(view: DataView, at: number, end: number): number {
  const word = at + 4 <= end ? view.getInt32(at, true) ^ 0x30303030 : -1;
  if (((word + 0x06060606) | word) & ~0x0f0f0f0f) return -1;
  const pairs = Math.imul(word, 10) + (word >> 8);
  return (pairs & 0xff) * 100 + ((pairs >> 16) & 0xff);
}

const words = new Uint32Array(4);

/** Reads exactly `count` digits into `words`, with zeros after the last. False if one that is left over is not zero. */
function readWords(bytes: Buffer, first: number, last: number, count: number, isNegative: boolean): boolean {
  for (let index = 0; index < words.length; index++) words[index] = 0;
  let at = first;
  for (let left = count; left > 0; left -= 6) {
    // Six digits times a word stay exact in a double.
    const size = Math.min(left, 6);
    let carry = 0;
    for (let index = 0; index < size; index++) {
      if (at < last && bytes[at] === DOT) at++;
      carry = carry * 10 + (at < last ? (bytes[at++] as number) - ZERO : 0);
    }
    if (isNegative) carry = -carry;
    for (let index = 0; index < words.length; index++) {
      const sum = (words[index] as number) * (POWERS_OF_TEN[size] as number) + carry;
      words[index] = sum;
      carry = Math.floor(sum / 2 ** 32);
    }
  }
  for (; at < last; at++) if (bytes[at] !== ZERO && bytes[at] !== DOT) return false;
  return true;
}

/**
 * For the 16 or 17 digits that a computed double is printed with. It divides at twice a double's precision, and gives
 * NaN where even that leaves the rounding in doubt.
 */
function nearestDouble(bytes: Buffer, first: number, last: number, power: number): number {
  let head = 0;
  let tail = 0;
  let tailFactor = 1;
  for (let at = first; at < last; at++) {
    if (bytes[at] === DOT) continue;
    if (head < 1e14) head = head * 10 + ((bytes[at] as number) - ZERO);
    else {
      tail = tail * 10 + ((bytes[at] as number) - ZERO);
      tailFactor *= 10;
    }
  }
  if (power > 0 || tailFactor > 1e7) return Number.NaN;
  const divisor = POWERS_OF_TEN[Math.abs(power)] as number;
  const high = head * tailFactor;
  const low = productError(head, tailFactor) + tail;
  const quotient = high / divisor;
  const correction = (high - quotient * divisor - productError(quotient, divisor) + low) / divisor;
  const margin = quotient * 2 ** -80;
  const nearest = quotient + (correction - margin);
  return nearest === quotient + (correction + margin) ? nearest : Number.NaN;
}

/** What rounding takes from `a * b`, exactly, by Dekker's method. */
function productError(a: number, b: number): number {
  const aHigh = highHalf(a);
  const bHigh = highHalf(b);
  return aHigh * bHigh - a * b + aHigh * (b - bHigh) + (a - aHigh) * bHigh + (a - aHigh) * (b - bHigh);
}

function highHalf(value: number): number {
  const spread = value * (2 ** 27 + 1);
  return spread - (spread - value);
}
