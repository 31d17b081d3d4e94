// The commonest spellings, in functions that are small enough for a compiled layout to inline. Each returns the position
// after the value, or a negative number. They read four bytes at a time, and start no read at or past `limit`.
// Digits are compared in place, since calling `isDigit` here makes decoding some 4% slower.
import type { ColumnBuffer } from '../columns/column-buffer.ts';
import { CLOSE_OBJECT, COMMA, DOT, LETTER_E, NINE, QUOTE, UNUSUAL, ZERO } from '../json/syntax.ts';

/** A column makes room before it takes a text, and for no more than this. */
const LONGEST_PLAIN = 4096;
/** A double holds this many digits exactly. */
export const EXACT_DIGITS = 15;
const TRUE = 0x65757274;
const NULL = 0x6c6c756e;
const FALS = 0x736c6166;

export function limitOf(bytes: Buffer, end: number): number {
  // Math.min works in doubles, unless both sides are plainly integers.
  return Math.min(end | 0, (bytes.length - 3) | 0);
}

/**
 * The top bit of each byte that is wide, a control character, a quote or a backslash. The lowest one is exact.
 * Flipping the second bit puts the quote next to the control characters.
 */
function specialBytes(word: number): number {
  return (word | ((word ^ 0x02020202) - 0x21212121) | ((word ^ 0x5c5c5c5c) - 0x01010101)) & ~0x7f7f7f7f;
}

function firstOf(special: number): number {
  return (31 - Math.clz32(special & (~special + 1))) >>> 3;
}

/** ASCII with no escape, from its opening quote. Otherwise `~position` of the first byte that is not yet copied. */
export function copyPlainText(view: DataView, from: number, limit: number, to: ColumnBuffer, slot: number): number {
  if (from >= limit || view.getUint8(from) !== QUOTE) return ~(from + 1);
  const stop = Math.min(limit | 0, (from + LONGEST_PLAIN) | 0);
  to.reserve(stop - from + 8);
  const target = to.view;
  const shift = to.length + 3 - from;
  let at = from + 1;
  for (; at < stop; at += 4) {
    const word = view.getInt32(at, true);
    target.setInt32(at + shift, word, true);
    const special = specialBytes(word);
    if (special === 0) continue;
    at += firstOf(special);
    if (at >= limit || view.getUint8(at) !== QUOTE) break;
    to.commitSized(slot, at - from - 1);
    return at + 1;
  }
  return ~at;
}

/** The same, for text that no column takes. */
export function passPlainText(view: DataView, from: number, limit: number): number {
  if (from >= limit || view.getUint8(from) !== QUOTE) return ~(from + 1);
  let at = from + 1;
  for (; at < limit; at += 4) {
    const special = specialBytes(view.getInt32(at, true));
    if (special === 0) continue;
    at += firstOf(special);
    return at < limit && view.getUint8(at) === QUOTE ? at + 1 : ~at;
  }
  return ~at;
}

/** A member's value of digits alone, below `bound`. */
export function copyPlainInteger(
  view: DataView,
  from: number,
  limit: number,
  to: ColumnBuffer,
  slot: number,
  bound: number,
): number {
  let at = from;
  let byte = 0;
  let value = 0;
  for (; at < limit; at++) {
    byte = view.getUint8(at);
    if (byte < ZERO || byte > NINE) break;
    value = value * 10 + (byte - ZERO);
  }
  if (at === from || (byte !== COMMA && byte !== CLOSE_OBJECT)) return UNUSUAL;
  if (at - from > EXACT_DIGITS || value >= bound || (at > from + 1 && view.getUint8(from) === ZERO)) return UNUSUAL;
  to.addInteger(slot, value);
  return at;
}

/** A member's `true`, `false` or `null`, or its number with no sign or exponent. */
export function passPlainScalar(view: DataView, from: number, limit: number): number {
  if (from + 5 > limit) return UNUSUAL;
  const word = view.getInt32(from, true);
  if (word === TRUE || word === NULL) return from + 4;
  if (word === FALS) return view.getUint8(from + 4) === LETTER_E ? from + 5 : UNUSUAL;
  let at = (word & 0xff) === ZERO ? from + 1 : passDigits(view, from, limit);
  if (at >= 0 && view.getUint8(at) === DOT) at = passDigits(view, at + 1, limit);
  return at >= 0 && (view.getUint8(at) | 0x20) !== LETTER_E ? at : UNUSUAL;
}

/** At least one, which must end before `limit`. */
function passDigits(view: DataView, from: number, limit: number): number {
  for (let at = from; at < limit; at++) {
    const byte = view.getUint8(at);
    if (byte < ZERO || byte > NINE) return at > from ? at : UNUSUAL;
  }
  return UNUSUAL;
}
