import { compressSync, uncompressSync } from 'lz4-napi';
import { borrowBytes, returnBytes } from '../../support/byte-pool.ts';
import { bufferOf } from '../../support/bytes.ts';
import { messageOf } from '../../support/errors.ts';
import { type Codec, corrupt, tooLarge } from './codec.ts';

const MIN_MATCH = 4;
/** A length of this much continues in the bytes that follow. */
const EXTENDED = 15;
/** The library keeps a block's size before it, and allocates that much. Kafka and ORC store none. */
const SIZE_BYTES = 4;

/** Adds up the lengths of a block's literals and matches. */
function expandedSize(block: Uint8Array): number {
  let size = 0;
  for (let at = 0; at < block.length; ) {
    const token = block[at++] as number;
    let literal = token >> 4;
    if (literal === EXTENDED) for (let more = 255; more === 255; literal += more) more = block[at++] ?? 0;
    at += literal;
    if (at === block.length) return size + literal;
    at += 2;
    let match = token & EXTENDED;
    if (match === EXTENDED) for (let more = 255; more === 255; match += more) more = block[at++] ?? 0;
    size += literal + match + MIN_MATCH;
  }
  throw corrupt('lz4', 'a block does not end with a literal');
}

/** Undefined if the block holds more than `maxBytes`. Its matches may reach back into `history`. */
export function expandBlock(block: Uint8Array, maxBytes: number, history?: Uint8Array): Buffer | undefined {
  const size = expandedSize(block);
  if (size > Math.min(maxBytes, 2 ** 31)) return undefined;
  const sized = borrowBytes(SIZE_BYTES + block.length);
  sized.writeUInt32LE(size);
  sized.set(block, SIZE_BYTES);
  try {
    return uncompressSync(sized, history);
  } catch (error) {
    throw corrupt('lz4', messageOf(error));
  } finally {
    returnBytes(sized);
  }
}

export const lz4Block: Codec = {
  compress: (input) => compressSync(bufferOf(input)).subarray(SIZE_BYTES),
  decompress(input, maxBytes) {
    const output = expandBlock(input, maxBytes);
    if (!output) throw tooLarge('lz4', maxBytes);
    return output;
  },
};
