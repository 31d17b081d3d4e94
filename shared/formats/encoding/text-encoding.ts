import { isAscii, isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';
import { bufferOf } from '../../support/bytes.ts';
import { MillraceError } from '../../support/errors.ts';
import { guessCodePage } from './code-page-guess.ts';

const UTF8 = 'utf-8';
const SAMPLE_BYTES = 65_536;
const BYTE_ORDER_MARKS: readonly [hex: string, encoding: string][] = [
  ['efbbbf', UTF8],
  ['fffe0000', 'utf-32le'],
  ['0000feff', 'utf-32be'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
];

export const ENCODING_ADVICE =
  'Save the file as UTF-8, or set the option "encoding" to its code page, such as gbk, windows-1252, windows-1251, shift_jis or euc-kr.';

/**
 * A whole file's text. A byte-order mark decides, then `encoding`, then the bytes themselves where they leave no
 * doubt. Otherwise it throws a BAD_RECORD error that names the line.
 */
export function decodeText(bytes: Uint8Array, encoding?: string): string {
  const buffer = bufferOf(bytes);
  const name = declaredEncoding(buffer, encoding) ?? guessEncoding(buffer) ?? UTF8;
  const converter = openConverter(name);
  const utf8 = withoutMark(Buffer.concat([converter.write(buffer), converter.end()]));
  if (isUtf8(utf8)) return utf8.toString();
  const line = linesOf(utf8).findIndex((text) => !isUtf8(text)) + 1;
  throw new MillraceError('BAD_RECORD', `Line ${line} is not valid ${name.toUpperCase()} text. Save it as UTF-8.`);
}

/**
 * The streaming form of `decodeText`, which gives UTF-8 bytes: the same ones, uncopied, if they are UTF-8 already.
 * What cannot be decoded comes through as invalid UTF-8, so that the reader can refuse just those lines. It throws
 * only when most of the first lines are in a code page that it cannot tell. Chunks should be 64 KiB or more.
 */
export async function* toUtf8(chunks: AsyncIterable<Buffer>, encoding?: string): AsyncGenerator<Buffer> {
  let converter: Converter | undefined;
  let held: Buffer | undefined;
  let atStart = true;

  function convert(chunk: Buffer): Buffer {
    const declared = atStart ? declaredEncoding(chunk, encoding) : undefined;
    if (declared) converter = openConverter(declared);
    if (!converter && !isAscii(chunk)) {
      const guess = guessEncoding(chunk);
      if (!guess && atStart) refuseIfMostlyUnreadable(chunk);
      converter = openConverter(guess ?? UTF8);
    }
    const converted = converter?.write(chunk) ?? chunk;
    const text = atStart ? withoutMark(converted) : converted;
    atStart = false;
    return text;
  }

  for await (const chunk of chunks) {
    if (held) {
      yield convert(Buffer.concat([held, chunk]));
      held = undefined;
    } else if (converter || isAscii(chunk)) yield convert(chunk);
    // The first bytes past ASCII may lie at the chunk's very end, so the guess waits for the next one.
    else held = chunk;
  }
  if (held) yield convert(held);
  if (converter) yield converter.end();
}

/** One message or reply as UTF-8, or undefined if it is not valid in its encoding. A byte-order mark decides first. */
export function asUtf8(bytes: Buffer, encoding: string): Buffer | undefined {
  const converter = openConverter(declaredEncoding(bytes, encoding) ?? encoding);
  const utf8 = withoutMark(Buffer.concat([converter.write(bytes), converter.end()]));
  return isUtf8(utf8) ? utf8 : undefined;
}

export function isUtf8Name(encoding: string): boolean {
  return /^utf-?8$/i.test(encoding);
}

export function isKnownEncoding(encoding: string): boolean {
  return isUtf8Name(encoding) || iconv.encodingExists(encoding);
}

/** Whether bytes under 128, when there are no others, mean what they do in ASCII. A line then ends at the byte 10. */
export function keepsAscii(encoding: string): boolean {
  const ascii = Buffer.from(Array.from({ length: 128 }, (_, byte) => byte));
  return iconv.decode(ascii, encoding) === ascii.toString();
}

function declaredEncoding(head: Buffer, option: string | undefined): string | undefined {
  const start = head.toString('hex', 0, 4);
  return BYTE_ORDER_MARKS.find(([mark]) => start.startsWith(mark))?.[1] ?? option ?? unmarkedUtf16(head);
}

/** In UTF-16, digits, punctuation and line ends each bring a zero byte, always on the same side. */
function unmarkedUtf16(head: Buffer): string | undefined {
  const length = Math.min(head.length, 4096);
  let even = 0;
  let odd = 0;
  for (let index = 0; index + 1 < length; index += 2) {
    if (head[index] === 0) even++;
    if (head[index + 1] === 0) odd++;
  }
  if (Math.max(even, odd) * 8 < length || Math.min(even, odd) * 8 >= Math.max(even, odd)) return undefined;
  return odd > even ? 'utf-16le' : 'utf-16be';
}

/** By the first bytes past ASCII. Undefined if they leave doubt. */
export function guessEncoding(bytes: Buffer): string | undefined {
  if (isUtf8(bytes)) return UTF8;
  const start = Math.max(0, bytes.findIndex((byte) => byte > 0x7f) - 1);
  let end = Math.min(bytes.length, start + SAMPLE_BYTES);
  // No encoding uses a byte under 0x30 inside a character, so the sample can end after one.
  if (end < bytes.length) end = start + bytes.subarray(start, end).findLastIndex((byte) => byte < 0x30) + 1;
  const sample = bytes.subarray(start, end);
  return isUtf8(sample) ? UTF8 : guessCodePage(sample);
}

function refuseIfMostlyUnreadable(head: Buffer): void {
  const readable = linesOf(head.subarray(0, SAMPLE_BYTES)).map((line) => isUtf8(line));
  const unreadable = readable.filter((ok) => !ok).length;
  if (unreadable < 2 || unreadable * 2 < readable.length) return;
  throw new MillraceError(
    'BAD_RECORD',
    `Line ${readable.indexOf(false) + 1} and most others are not UTF-8, and their bytes fit more than one code page. ${ENCODING_ADVICE}`,
  );
}

interface Converter {
  write(bytes: Buffer): Buffer;
  end(): Buffer;
}

function openConverter(encoding: string): Converter {
  if (isUtf8Name(encoding)) return { write: (bytes) => bytes, end: () => Buffer.alloc(0) };
  if (!isKnownEncoding(encoding)) {
    throw new MillraceError('BAD_PIPELINE', `The encoding "${encoding}" is unknown. ${ENCODING_ADVICE}`);
  }
  const decoder = iconv.getDecoder(encoding);
  const encode = /^utf/i.test(encoding) ? (text: string): Buffer => Buffer.from(text) : keepingDamage;
  return { write: (bytes) => encode(decoder.write(bytes)), end: () => keepingDamage(decoder.end() ?? '') };
}

/** A decoder puts U+FFFD for bytes that mean nothing. Left so, they would pass for good text. */
function keepingDamage(text: string): Buffer {
  const bytes = Buffer.from(text);
  for (let at = bytes.indexOf('\ufffd'); at >= 0; at = bytes.indexOf('\ufffd', at)) bytes[at] = 0xff;
  return bytes;
}

function withoutMark(utf8: Buffer): Buffer {
  return utf8.toString('hex', 0, 3) === 'efbbbf' ? utf8.subarray(3) : utf8;
}

function linesOf(bytes: Buffer): Buffer[] {
  return bytes
    .toString('latin1')
    .split('\n')
    .map((line) => Buffer.from(line, 'latin1'));
}
