import { fstatSync } from 'node:fs';
import { withLoan } from '../../support/byte-pool.ts';
import { readInto, withOpenFile } from '../../support/open-file.ts';
import { concatenateParquet } from '../parquet/concatenate.ts';
import { inSparkTypes, isUncompressed, type OutputFormat } from './format.ts';
import type { ParquetSinkOptions } from './options.ts';

/** Spark's infixes. */
const INFIXES = { snappy: '.snappy', zstd: '.zstd', gzip: '.gz', lz4_raw: '.lz4raw', brotli: '.br' };

/** A larger dictionary costs more time than all the rest of its column's writing, and saves little after compression. */
const DICTIONARY_ENTRIES = 2048;

export function parquetOutput(options: ParquetSinkOptions): OutputFormat {
  const compression = isUncompressed(options.compression) ? 'uncompressed' : options.compression;
  const settings = [
    'FORMAT parquet',
    `COMPRESSION ${compression}`,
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
      pages: { compression, dictionaryEntries },
      join(write) {
        const joined = concatenateParquet();
        return {
          async add(piece) {
            withLoan((loan) => {
              write(
                joined.add(withOpenFile(piece, 'r', (file) => readInto(loan.bytes(fstatSync(file).size), file, 0))),
              );
            });
          },
          end: async () => write(joined.end()),
          keepsLonePiece: true,
        };
      },
    }),
  };
}
