import { type Codec, corrupt, loadCodec } from '../../../formats/compression/index.ts';
import { bufferOf, joinBytes } from '../../../support/bytes.ts';

/** In the order of their numbers in a batch's attributes. */
export const CODEC_NAMES = ['none', 'gzip', 'snappy', 'lz4', 'zstd'] as const;

/** Undefined for no compression, and for a number that Kafka has not assigned. */
export async function loadBatchCodec(id: number): Promise<Codec | undefined> {
  const name = CODEC_NAMES[id];
  if (name === undefined || name === 'none') return undefined;
  if (name === 'snappy') return withXerialFraming(await loadCodec('snappy'));
  return loadCodec(name === 'lz4' ? 'lz4-frame' : name);
}

const XERIAL_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1');
const XERIAL_HEADER_BYTES = 16;

/** Java producers cut snappy into sized blocks behind a header; librdkafka sends one raw block. All read both. */
function withXerialFraming(snappy: Codec): Codec {
  return {
    compress: (input) => snappy.compress(input),
    decompress(input, maxBytes) {
      const bytes = bufferOf(input);
      if (!bytes.subarray(0, XERIAL_MAGIC.length).equals(XERIAL_MAGIC)) return snappy.decompress(input, maxBytes);
      const blocks: Buffer[] = [];
      let size = 0;
      for (let at = XERIAL_HEADER_BYTES; at < bytes.length; ) {
        const end = at + 4 + (at + 4 <= bytes.length ? bytes.readUInt32BE(at) : 0);
        if (end > bytes.length) throw corrupt('snappy', 'it ends inside a block');
        const block = snappy.decompress(bytes.subarray(at + 4, end), maxBytes - size);
        if (block.length > 0) blocks.push(block);
        size += block.length;
        at = end;
      }
      return joinBytes(blocks);
    },
  };
}
