// Like every `scan` function, these take the usual spellings of a value from a message to its column, with no object or
// string. Each returns the position after the value or, for the careful way to decide, a negative number.
import type { ColumnBuffer } from '../columns/column-buffer.ts';
import {
  BACKSLASH,
  hexUnit,
  isDigit,
  LETTER_U,
  peek,
  QUOTE,
  skipString,
  skipValue,
  UNESCAPED,
  UNUSUAL,
} from '../json/syntax.ts';
import { copyPlainText, limitOf, passPlainText } from './plain-values.ts';

const PADDING = 0x3d;

const SEXTETS = new Int8Array(256).fill(-1);
for (let sextet = 0; sextet < 64; sextet++) {
  for (const alphabet of ['base64', 'base64url'] as const) {
    SEXTETS[
      Buffer.of(sextet << 2)
        .toString(alphabet)
        .charCodeAt(0)
    ] = sextet;
  }
}

/** `skipString`, but quicker for as long as the text is plain. */
export function passText(bytes: Buffer, view: DataView, from: number, end: number): number {
  const after = passPlainText(view, from, limitOf(bytes, end));
  return after >= 0 ? after : skipString(bytes, ~after - 1, end);
}

/** False if the string or number at `from` is surely not this text. An escape leaves that open. */
export function mayBeText(bytes: Buffer, from: number, end: number, text: Buffer): boolean {
  const isQuoted = bytes[from] === QUOTE;
  let at = isQuoted ? from + 1 : from;
  for (let index = 0; index < text.length; index++, at++) {
    const byte = peek(bytes, at, end);
    if (byte === BACKSLASH) return true;
    if (byte !== text[index]) return false;
  }
  const next = peek(bytes, at, end);
  return isQuoted ? next === QUOTE : text.length > 0 && !isDigit(next);
}

/** `from` is at the opening quote. */
export function scanText(
  bytes: Buffer,
  view: DataView,
  from: number,
  end: number,
  to: ColumnBuffer,
  slot: number,
): number {
  const after = copyPlainText(view, from, limitOf(bytes, end), to, slot);
  return after >= 0 ? after : scanRestOfText(bytes, ~after, end, to, slot, ~after - from - 1);
}

/** Goes on from `from`, after the `copied` bytes that needed no care. */
function scanRestOfText(
  bytes: Buffer,
  from: number,
  end: number,
  to: ColumnBuffer,
  slot: number,
  copied: number,
): number {
  const after = skipString(bytes, from - 1, end);
  if (after < 0) return after;
  to.reserve(4 + copied + after - from);
  const target = to.bytes;
  let next = to.length + 4 + copied;
  for (let at = from; at < after - 1; ) {
    const byte = bytes[at++] as number;
    if (byte !== BACKSLASH) target[next++] = byte;
    else if (bytes[at] !== LETTER_U) target[next++] = UNESCAPED[bytes[at++] as number] as number;
    else {
      let point = hexUnit(bytes, at + 1, after);
      at += 5;
      if (point >> 11 === 0xd800 >> 11) {
        const low = bytes[at] === BACKSLASH && bytes[at + 1] === LETTER_U ? hexUnit(bytes, at + 2, after) : -1;
        if (point >= 0xdc00 || low >> 10 !== 0xdc00 >> 10) return UNUSUAL;
        point = 0x10000 + ((point & 0x3ff) << 10) + (low & 0x3ff);
        at += 6;
      }
      next = writeUtf8(target, next, point);
    }
  }
  to.commitSized(slot, next - to.length - 4);
  return after;
}

function writeUtf8(target: Buffer, at: number, point: number): number {
  const more = point < 0x80 ? 0 : point < 0x800 ? 1 : point < 0x10000 ? 2 : 3;
  target[at] = more === 0 ? point : (0xff80 >> more) | (point >> (6 * more));
  for (let index = 1; index <= more; index++) target[at + index] = 0x80 | ((point >> (6 * (more - index))) & 0x3f);
  return at + more + 1;
}

/** Any other value goes to a STRING as it is written. */
export function scanAsWritten(
  bytes: Buffer,
  from: number,
  end: number,
  to: ColumnBuffer,
  slot: number,
  depth: number,
): number {
  const after = skipValue(bytes, from, end, depth);
  if (after >= 0) to.addBytes(slot, bytes, from, after);
  return after;
}

export function scanBase64(
  bytes: Buffer,
  view: DataView,
  from: number,
  end: number,
  to: ColumnBuffer,
  slot: number,
): number {
  const after = bytes[from] === QUOTE ? passText(bytes, view, from, end) : UNUSUAL;
  if (after < 0) return after;
  let last = after - 1;
  while (last > after - 3 && bytes[last - 1] === PADDING) last--;
  to.reserve(4 + last - from);
  const target = to.bytes;
  let next = to.length + 4;
  let word = 0;
  let bits = 0;
  for (let at = from + 1; at < last; at++) {
    const sextet = SEXTETS[bytes[at] as number] as number;
    if (sextet < 0) return UNUSUAL;
    word = (word << 6) | sextet;
    bits += 6;
    if (bits < 8) continue;
    bits -= 8;
    target[next++] = word >> bits;
  }
  if (bits === 6) return UNUSUAL;
  to.commitSized(slot, next - to.length - 4);
  return after;
}
