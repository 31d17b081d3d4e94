import { withLoan } from '../../support/byte-pool.ts';
import { joinInto, sizeOf } from '../../support/bytes.ts';
import { type CodecName, loadCodec } from '../compression/index.ts';

export interface PageCodec {
  /** Its CompressionCodec in parquet.thrift. */
  id: number;
  compress(content: Uint8Array[]): Uint8Array[];
}

export const UNCOMPRESSED: PageCodec = { id: 0, compress: (content) => content };

const CODECS = {
  snappy: { id: 1, name: 'snappy' },
  gzip: { id: 2, name: 'gzip' },
  brotli: { id: 4, name: 'brotli' },
  zstd: { id: 6, name: 'zstd' },
  lz4_raw: { id: 7, name: 'lz4-block' },
} satisfies Record<string, { id: number; name: CodecName }>;

export type PageCompression = keyof typeof CODECS | 'uncompressed';

export async function loadPageCodec(compression: PageCompression): Promise<PageCodec> {
  if (compression === 'uncompressed') return UNCOMPRESSED;
  const { id, name } = CODECS[compression];
  const codec = await loadCodec(name);
  return {
    id,
    compress: (content) => withLoan((loan) => [codec.compress(joinInto(loan.bytes(sizeOf(content)), content))]),
  };
}
