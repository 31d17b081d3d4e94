// Single values in Iceberg's binary form, which bounds and partitions are kept in here.
import { twosComplement } from '../../../formats/encoders/scalars.ts';
import { decimalOf } from './types.ts';

const INTS = ['int', 'date'];
const LONGS = ['long', 'time', 'timestamp', 'timestamptz'];

export const isFloating = (type: string): boolean => type === 'float' || type === 'double';

/** For the text of a key that a transform gave. An integer that truncating took out of range wraps, as in Java. */
export function bytesOfKey(type: string, text: string): Buffer {
  if (decimalOf(type)) return twosComplement(BigInt(text)) as Buffer;
  if (type === 'boolean') return Buffer.of(text === 'true' ? 1 : 0);
  if (type === 'string') return Buffer.from(text);
  if (type === 'binary' || type === 'uuid') return Buffer.from(text, 'hex');
  const bytes = Buffer.alloc(8);
  if (type === 'float') bytes.writeFloatLE(Number(text.replace('inf', 'Infinity')));
  else if (type === 'double') bytes.writeDoubleLE(Number(text.replace('inf', 'Infinity')));
  else bytes.writeBigInt64LE(BigInt.asIntN(64, BigInt(text)));
  return type === 'float' || INTS.includes(type) ? bytes.subarray(0, 4) : bytes;
}

/** Undefined for the types that are no numbers. */
export function numberOf(type: string, bytes: Buffer): number | bigint | undefined {
  if (INTS.includes(type)) return bytes.readInt32LE();
  if (LONGS.includes(type)) return bytes.readBigInt64LE();
  if (isFloating(type)) return type === 'float' ? bytes.readFloatLE() : bytes.readDoubleLE();
  return decimalOf(type) && BigInt.asIntN(8 * bytes.length, BigInt(`0x${bytes.toString('hex')}`));
}

/** The least and the greatest, of values that are not NaN. Minus zero comes before zero. */
export function rangeOf(type: string, values: Buffer[]): { lower?: Buffer; upper?: Buffer } {
  function compare(a: Buffer, b: Buffer): number {
    const [left, right] = [numberOf(type, a), numberOf(type, b)];
    if (left === undefined || right === undefined) return Buffer.compare(a, b);
    if (left === right) return Number(Object.is(right, -0)) - Number(Object.is(left, -0));
    return left < right ? -1 : 1;
  }
  const sorted = values.toSorted(compare);
  return { lower: sorted[0], upper: sorted.at(-1) };
}

/** A value of at most `length` characters or bytes that is no greater. */
export function cutDown(type: string, bytes: Buffer, length: number): Buffer {
  if (type === 'string') return Buffer.from([...bytes.toString()].slice(0, length).join(''));
  return type === 'binary' ? bytes.subarray(0, length) : bytes;
}

/** One that is no less, if there is one. */
export function cutUp(type: string, bytes: Buffer, length: number): Buffer | undefined {
  const cut = cutDown(type, bytes, length);
  if (cut.length === bytes.length) return bytes;
  const isText = type === 'string';
  const units = isText ? [...cut.toString()].map((character) => character.codePointAt(0) as number) : [...cut];
  const last = units.findLastIndex((unit) => unit < (isText ? 0x10ffff : 0xff));
  if (last < 0) return undefined;
  // The surrogates are no characters.
  const raised = [...units.slice(0, last), units[last] === 0xd7ff ? 0xe000 : (units[last] as number) + 1];
  return isText ? Buffer.from(String.fromCodePoint(...raised)) : Buffer.from(raised);
}
