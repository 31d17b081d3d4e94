import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { borrowBytes, returnBytes } from '../../support/byte-pool.ts';
import { concatenateParquet } from '../parquet/concatenate.ts';
import { inSparkTypes, isUncompressed, type OutputFormat } from './format.ts';
import type { ParquetSinkOptions } from './options.ts';

/** Spark's infixes. */
const INFIXES = { snappy: '.snappy', zstd: '.zstd', gzip: '.gz', lz4_raw: '.lz4raw', brotli: '.br' };

/** A larger dictionary costs more time than all the rest of its column's writing, and saves little after compression. */
const DICTIONARY_ENTRIES = 2048;

export function parquetOutput(options: ParquetSinkOptions): OutputFormat {
  const { compression } = options;
  const settings = [
    'FORMAT parquet',
    `COMPRESSION ${isUncompressed(compression) ? 'uncompressed' : compression}`,
    // Spark writes none by default either.
    'WRITE_BLOOM_FILTER false',
  ];
  const dictionaryEntries = (rows: number): number =>
    options['parquet.enable.dictionary'] ? Math.min(DICTIONARY_ENTRIES, Math.ceil(rows / 8)) : 0;
  return {
    extension: `${isUncompressed(compression) ? '' : INFIXES[compression]}.parquet`,
    layout: (columns) => ({
      values: inSparkTypes(columns),
      settings: (rows) => [...settings, `DICTIONARY_SIZE_LIMIT ${dictionaryEntries(rows)}`],
      join(write) {
        const file = concatenateParquet();
        return {
          async add(piece) {
            const bytes = readIntoBorrowed(piece);
            write(file.add(bytes));
            returnBytes(bytes);
          },
          end: async () => write(file.end()),
        };
      },
    }),
  };
}

/** A new buffer for each piece would stay until the next full collection. */
function readIntoBorrowed(path: string): Buffer {
  const file = openSync(path, 'r');
  try {
    const bytes = borrowBytes(fstatSync(file).size);
    for (let at = 0; at < bytes.length; ) {
      const count = readSync(file, bytes, at, bytes.length - at, at);
      if (count === 0) throw new Error(`${path} was cut short while it was read.`);
      at += count;
    }
    return bytes;
  } finally {
    closeSync(file);
  }
}
