import { isUtf8 } from 'node:buffer';
import { MAX_JSON_DEPTH } from '../limits.ts';
import {
  BACKSLASH,
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  COLON,
  COMMA,
  DOT,
  LETTER_E,
  LETTER_F,
  LETTER_N,
  LETTER_T,
  LETTER_U,
  MINUS,
  OPEN_ARRAY,
  OPEN_OBJECT,
  PLUS,
  QUOTE,
  ZERO,
} from './characters.ts';

export * from './characters.ts';

// RFC 8259 over UTF-8 bytes, with the NaN and Infinity that Python writes and Spark reads. Each `skip` function returns
// the position after what it read or, so that bad input costs no exception, a negative fault: `~position` of the
// offending byte, or TOO_DEEP.

const TOO_DEEP = -0x40000000;
const [CAPITAL_I, CAPITAL_N] = [0x49, 0x4e];

/** By the letter after a backslash, the byte that it stands for; zero if there is none. */
export const UNESCAPED: Uint8Array = new Uint8Array(256);
for (const letter of '"\\/bfnrt') UNESCAPED[letter.charCodeAt(0)] = JSON.parse(`"\\${letter}"`).charCodeAt(0);

/** The byte at `at`, or -1 past the end: the bytes there belong to another message. */
export function peek(bytes: Buffer, at: number, end: number): number {
  return at < end ? (bytes[at] as number) : -1;
}

export function isDigit(byte: number): boolean {
  return byte >= 0x30 && byte <= 0x39;
}

export function skipByteOrderMark(bytes: Buffer, at: number, end: number): number {
  return at + 3 <= end && bytes[at] === 0xef && bytes[at + 1] === 0xbb && bytes[at + 2] === 0xbf ? at + 3 : at;
}

export function skipSpace(bytes: Buffer, from: number, end: number): number {
  let at = from;
  for (; at < end; at++) {
    const byte = bytes[at] as number;
    if (byte > 0x20 || (byte !== 0x20 && byte !== 0x0a && byte !== 0x0d && byte !== 0x09)) break;
  }
  return at;
}

/** `from` is at the opening quote, or just before any later character. */
export function skipString(bytes: Buffer, from: number, end: number): number {
  let at = from + 1;
  while (at < end) {
    const byte = bytes[at] as number;
    if (byte === QUOTE) return at + 1;
    if (byte >= 0x20 && byte < 0x80 && byte !== BACKSLASH) at++;
    else {
      at = byte === BACKSLASH ? skipEscape(bytes, at, end) : skipWideCharacter(bytes, at, end);
      if (at < 0) return at;
    }
  }
  return ~end;
}

function skipEscape(bytes: Buffer, at: number, end: number): number {
  if (peek(bytes, at + 1, end) === LETTER_U) return hexUnit(bytes, at + 2, end) < 0 ? ~at : at + 6;
  return at + 1 < end && UNESCAPED[bytes[at + 1] as number] !== 0 ? at + 2 : ~at;
}

/** The value of four hexadecimal digits, or -1. */
export function hexUnit(bytes: Buffer, from: number, end: number): number {
  let unit = 0;
  for (let at = from; at < from + 4; at++) {
    const byte = peek(bytes, at, end);
    const letter = byte | 0x20;
    if (isDigit(byte)) unit = unit * 16 + byte - ZERO;
    else if (letter >= 0x61 && letter <= 0x66) unit = unit * 16 + letter - 0x57;
    else return -1;
  }
  return unit;
}

/** One character of two to four bytes: not overlong, not a surrogate, not past U+10FFFF. */
export function skipWideCharacter(bytes: Buffer, at: number, end: number): number {
  const lead = bytes[at] as number;
  const after = at + (lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4);
  if (lead < 0xc2 || lead > 0xf4 || after > end) return ~at;
  const second = bytes[at + 1] as number;
  if (second < (lead === 0xe0 ? 0xa0 : lead === 0xf0 ? 0x90 : 0x80)) return ~at;
  if (second > (lead === 0xed ? 0x9f : lead === 0xf4 ? 0x8f : 0xbf)) return ~at;
  for (let rest = at + 2; rest < after; rest++) if (((bytes[rest] as number) & 0xc0) !== 0x80) return ~at;
  return after;
}

function skipDigits(bytes: Buffer, from: number, end: number): number {
  let at = from;
  while (at < end && isDigit(bytes[at] as number)) at++;
  return at === from ? ~at : at;
}

function skipNumber(bytes: Buffer, from: number, end: number): number {
  let at = peek(bytes, from, end) === MINUS ? from + 1 : from;
  at = peek(bytes, at, end) === ZERO ? at + 1 : skipDigits(bytes, at, end);
  if (at < 0) return skipNotFinite(bytes, from, ~at, end);
  if (peek(bytes, at, end) === DOT) at = skipDigits(bytes, at + 1, end);
  if (at < 0 || (peek(bytes, at, end) | 0x20) !== LETTER_E) return at;
  const sign = peek(bytes, at + 1, end);
  return skipDigits(bytes, sign === MINUS || sign === PLUS ? at + 2 : at + 1, end);
}

/** `at` is past the sign, if there is one. */
function skipNotFinite(bytes: Buffer, from: number, at: number, end: number): number {
  if (peek(bytes, at, end) === CAPITAL_I) return skipWord(bytes, at, end, 'Infinity');
  return at === from && peek(bytes, at, end) === CAPITAL_N ? skipWord(bytes, at, end, 'NaN') : ~at;
}

function skipWord(bytes: Buffer, at: number, end: number, word: string): number {
  for (let index = 1; index < word.length; index++) {
    if (peek(bytes, at + index, end) !== word.charCodeAt(index)) return ~at;
  }
  return at + word.length;
}

/** From the end of a key to the start of its value. */
export function skipColon(bytes: Buffer, from: number, end: number): number {
  const at = skipSpace(bytes, from, end);
  return peek(bytes, at, end) === COLON ? skipSpace(bytes, at + 1, end) : ~at;
}

/** `depth` counts the arrays and objects around the value. */
export function skipValue(bytes: Buffer, at: number, end: number, depth: number): number {
  switch (peek(bytes, at, end)) {
    case QUOTE:
      return skipString(bytes, at, end);
    case OPEN_OBJECT:
      return skipItems(bytes, at, end, depth + 1, CLOSE_OBJECT);
    case OPEN_ARRAY:
      return skipItems(bytes, at, end, depth + 1, CLOSE_ARRAY);
    case LETTER_T:
      return skipWord(bytes, at, end, 'true');
    case LETTER_F:
      return skipWord(bytes, at, end, 'false');
    case LETTER_N:
      return skipWord(bytes, at, end, 'null');
    default:
      return skipNumber(bytes, at, end);
  }
}

function skipItems(bytes: Buffer, from: number, end: number, depth: number, close: number): number {
  if (depth > MAX_JSON_DEPTH) return TOO_DEEP;
  let at = skipSpace(bytes, from + 1, end);
  if (peek(bytes, at, end) === close) return at + 1;
  for (;;) {
    if (close === CLOSE_OBJECT) {
      at = peek(bytes, at, end) === QUOTE ? skipString(bytes, at, end) : ~at;
      if (at >= 0) at = skipColon(bytes, at, end);
    }
    if (at >= 0) at = skipValue(bytes, at, end, depth);
    if (at < 0) return at;
    at = skipSpace(bytes, at, end);
    const byte = peek(bytes, at, end);
    if (byte !== COMMA) return byte === close ? at + 1 : ~at;
    at = skipSpace(bytes, at + 1, end);
  }
}

/** A dead letter's cause, for a fault in the message at [start, end). Its byte is counted from `lineStart`. */
export function describeFault(
  bytes: Buffer,
  start: number,
  end: number,
  fault: number,
  lineStart: number = start,
): string {
  if (fault === TOO_DEEP) return `The JSON is nested deeper than the limit of ${MAX_JSON_DEPTH} levels.`;
  if (!isUtf8(bytes.subarray(start, end)))
    return 'The value is not UTF-8 text, so it is not JSON. If it is in a code page, set "encoding".';
  const at = ~fault;
  if (at >= end) return 'The value is not valid JSON: it ends too early.';
  const text = bytes.toString('utf8', at, Math.min(end, at + 16));
  const advice = adviceOn(bytes.toString('latin1', Math.max(start, at - 256), at).trimEnd(), text);
  return `The value is not valid JSON: unexpected ${JSON.stringify(text)} at byte ${at - lineStart + 1}.${advice}`;
}

/** For the slips of JSON that is typed or pasted. */
function adviceOn(before: string, text: string): string {
  if (before.endsWith(',') && /^[\]}]/.test(text)) return ` Remove the trailing comma before the ${text[0]}.`;
  if (/^[^\S\t\n\r ]/.test(text)) return ' It is a no-break space or the like. Type a plain space.';
  if (/^['\u2018\u2019\u201c-\u201e]/.test(text)) return ' Text needs straight double quotes.';
  return /^(\/[/*]|#)/.test(text) ? ' JSON has no comments.' : '';
}
