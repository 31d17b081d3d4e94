import { failRow } from './failure.ts';

/** As Java's MIME decoder, which passes over foreign characters but not over wrong padding. */
export function fromBase64(text: string): Buffer {
  const [, digits = '', padding = ''] = /^([^=]*)(.*)$/s.exec(text) ?? [];
  const kept = digits.replace(/[^A-Za-z\d+/]/g, '');
  const ending = [/^$/, /(?!)/, /^(==[^A-Za-z\d+/]*)?$/, /^(=[^A-Za-z\d+/]*)?$/][kept.length % 4];
  if (!ending?.test(padding)) failRow(`'${text.slice(0, 80)}' is not Base64`);
  return Buffer.from(kept, 'base64');
}

export const CHARSETS = ['utf-8', 'us-ascii', 'iso-8859-1', 'utf-16', 'utf-16be', 'utf-16le'];

const malformed = (charset: string): never => failRow(`MALFORMED_CHARACTER_CODING: the value is not ${charset}`);

/** For the charsets other than UTF-8. */
export function encode(text: string, charset: string): Buffer {
  if (charset === 'utf-16le') return Buffer.from(text, 'utf16le');
  if (charset.startsWith('utf-16'))
    return Buffer.from(charset === 'utf-16' && text ? `\ufeff${text}` : text, 'utf16le').swap16();
  const beyond = charset === 'us-ascii' ? /[\x80-\uffff]/ : /[\u0100-\uffff]/;
  return beyond.test(text) ? malformed(charset) : Buffer.from(text, 'latin1');
}

export function decode(bytes: Buffer, charset: string): string {
  if (charset === 'us-ascii' && bytes.some((byte) => byte > 127)) malformed(charset);
  if (!charset.startsWith('utf-16')) return bytes.toString('latin1');
  const littleEndian = charset === 'utf-16le' || (charset === 'utf-16' && bytes[0] === 0xff && bytes[1] === 0xfe);
  try {
    return new TextDecoder(littleEndian ? 'utf-16le' : 'utf-16be', {
      fatal: true,
      ignoreBOM: charset !== 'utf-16',
    }).decode(bytes);
  } catch {
    return malformed(charset);
  }
}
