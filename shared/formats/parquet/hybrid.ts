// Parquet's hybrid of runs and bit-packed groups, which holds levels and the indexes into a dictionary.
import { repeats, viewOf } from '../../support/bytes.ts';
import { uint32 } from './footer.ts';
import { varint } from './thrift.ts';

type Numbers = Uint8Array | Int32Array;

export const bitWidth = (highest: number): number => Math.max(1, 32 - Math.clz32(highest));

/** One number, `count` times over. */
export function encodeRun(value: number, count: number, highest: number): Buffer {
  const bytes = varint(count * 2);
  for (let bit = 0; bit < bitWidth(highest); bit += 8) bytes.push((value >> bit) & 0xff);
  return Buffer.from(bytes);
}

/** At least one number, each of up to 24 bits. */
export function encodeHybrid(numbers: Numbers, highest: number): Buffer {
  const first = numbers[0] as number;
  if (repeats(numbers, numbers.BYTES_PER_ELEMENT)) return encodeRun(first, numbers.length, highest);
  const header = varint(Math.ceil(numbers.length / 8) * 2 + 1);
  return Buffer.concat([Buffer.from(header), packBits(numbers, bitWidth(highest))]);
}

/** Lowest bit first, and filled up to a multiple of eight numbers. */
export function packBits(numbers: Numbers, width: number): Buffer {
  const size = Math.ceil(numbers.length / 8) * width;
  // Each step stores a whole word, so that it needs no branch.
  const packed = Buffer.allocUnsafe(size + 4).fill(0);
  const view = viewOf(packed);
  for (let index = 0, to = 0, word = 0, bits = 0; index < numbers.length; index++) {
    word |= (numbers[index] as number) << bits;
    view.setInt32(to, word, true);
    bits += width;
    to += bits >> 3;
    word >>= bits & ~7;
    bits &= 7;
  }
  return packed.subarray(0, size);
}

/** Fills `numbers`, each of up to 8 bits, from `start` on. */
export function unpackBits(bytes: Uint8Array, start: number, width: number, numbers: Uint8Array): void {
  for (let index = 0, bit = 0; index < numbers.length; index++, bit += width) {
    const at = start + (bit >>> 3);
    const next = at + 1 < bytes.length ? (bytes[at + 1] as number) : 0;
    numbers[index] = (((bytes[at] as number) | (next << 8)) >> (bit & 7)) & ((1 << width) - 1);
  }
}

/** Fills `levels`, of which none is over 255. */
export function decodeLevels(bytes: Buffer, highest: number, levels: Uint8Array): void {
  const width = bitWidth(highest);
  for (let at = 0, filled = 0; filled < levels.length; ) {
    let header = 0;
    for (let scale = 1, byte = 0x80; byte >= 0x80; scale *= 0x80) {
      byte = bytes.readUInt8(at++);
      header += (byte & 0x7f) * scale;
    }
    const [size, isPacked] = [Math.floor(header / 2), header % 2 === 1];
    const run = levels.subarray(filled, filled + (isPacked ? size * 8 : size));
    if (isPacked) unpackBits(bytes, at, width, run);
    else run.fill(bytes.readUInt8(at));
    at += isPacked ? size * width : 1;
    filled += run.length;
  }
}

/** A data page holds each kind of level behind its length. */
export const behindLength = (levels: Buffer): Buffer[] => [uint32(levels.length), levels];
