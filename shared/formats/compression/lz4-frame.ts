// The library reads frames too, but with no limit on what they expand to.
import { xxh32 } from '@node-rs/xxhash';
import { compressFrameSync } from 'lz4-napi';
import { bufferOf, joinBytes, viewOf } from '../../support/bytes.ts';
import { type Codec, corrupt, readingViews, tooLarge } from './codec.ts';
import { expandBlock } from './lz4-block.ts';

const MAGIC = 0x184d2204;
const SKIPPABLE_MAGIC = 0x184d2a50;
const FLAG = { version: 0x40, independent: 0x20, blockSum: 0x10, contentSize: 0x08, contentSum: 0x04, dictionary: 1 };
const STORED = 2 ** 31;
const HISTORY_BYTES = 65536;

/** Decodes the frame whose descriptor is at `start`. Undefined if it holds more than `room` bytes. */
function decodeFrame(bytes: Uint8Array, start: number, room: number): { content: Buffer; end: number } | undefined {
  const input = viewOf(bytes);
  const flags = input.getUint8(start);
  if ((flags & 0xc0) !== FLAG.version) throw corrupt('lz4', 'the frame has an unknown version');
  if (flags & FLAG.dictionary) throw corrupt('lz4', 'the frame needs a dictionary');
  const statedSize = flags & FLAG.contentSize ? Number(input.getBigUint64(start + 2, true)) : 0;
  let at = start + (flags & FLAG.contentSize ? 10 : 2);
  const descriptorSum = (xxh32(bytes.subarray(start, at)) >> 8) & 0xff;
  if (descriptorSum !== input.getUint8(at++)) throw corrupt('lz4', 'wrong header checksum');
  if (statedSize > room) return undefined;

  const blocks: Buffer[] = [];
  let size = 0;
  let history: Buffer | undefined;
  for (let header = input.getUint32(at, true); header !== 0; header = input.getUint32(at, true)) {
    const [from, end] = [at + 4, at + 4 + (header & 0x7fffffff)];
    if (end > bytes.length) throw corrupt('lz4', 'it is cut short');
    const stored = bytes.subarray(from, end);
    if (flags & FLAG.blockSum && xxh32(stored) !== input.getUint32(end, true))
      throw corrupt('lz4', 'wrong block checksum');
    const block = header >= STORED ? Buffer.from(stored) : expandBlock(stored, room - size, history);
    if (!block || size + block.length > room) return undefined;
    blocks.push(block);
    size += block.length;
    if (!(flags & FLAG.independent)) history = joinBytes(history ? [history, block] : [block]).subarray(-HISTORY_BYTES);
    at = flags & FLAG.blockSum ? end + 4 : end;
  }

  if (statedSize && statedSize !== size) throw corrupt('lz4', 'it is not of its stated size');
  const content = joinBytes(blocks);
  if (!(flags & FLAG.contentSum)) return { content, end: at + 4 };
  if (xxh32(content) !== input.getUint32(at + 4, true)) throw corrupt('lz4', 'wrong content checksum');
  return { content, end: at + 8 };
}

function decompress(bytes: Uint8Array, maxBytes: number): Buffer {
  const input = viewOf(bytes);
  return readingViews('lz4', () => {
    const frames: Buffer[] = [];
    let [at, room] = [0, maxBytes];
    do {
      const magic = input.getUint32(at, true);
      if ((magic & ~0xf) === SKIPPABLE_MAGIC) {
        at += 8 + input.getUint32(at + 4, true);
        continue;
      }
      if (magic !== MAGIC) throw corrupt('lz4', 'it does not start as a frame');
      const frame = decodeFrame(bytes, at + 4, room);
      if (!frame) throw tooLarge('lz4', maxBytes);
      frames.push(frame.content);
      [at, room] = [frame.end, room - frame.content.length];
    } while (at < bytes.length);
    if (at > bytes.length) throw corrupt('lz4', 'it is cut short');
    return joinBytes(frames);
  });
}

export const lz4Frame: Codec = {
  // Its blocks are independent, as they must be for Kafka's Java client.
  compress: (input) => compressFrameSync(bufferOf(input)),
  decompress,
};
