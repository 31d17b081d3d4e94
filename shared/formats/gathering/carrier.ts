// Spooled rows leave DuckDB as plain Parquet. A Parquet layout takes them from there, and DuckDB writes any other.
import { unlinkSync } from 'node:fs';
import { exactlyInParquet } from '../../sql/deep-values.ts';
import { scanParquet } from '../../sql/quote.ts';
import type { SqlSession } from '../../sql/sql-session.ts';
import { type Loan, withLoan } from '../../support/byte-pool.ts';
import { encodeLeaf } from '../parquet/encode-leaf.ts';
import type { Leaf } from '../parquet/leaf.ts';
import { loadPageCodec, type PageCodec, UNCOMPRESSED } from '../parquet/page-codecs.ts';
import { PLAIN_SETTINGS } from '../parquet/plain-file.ts';
import type { ThriftFields } from '../parquet/thrift.ts';
import { writeParquet } from '../parquet/write-file.ts';
import { copyTo, type Layout, selectList } from '../writers/format.ts';

/** Rows that have been carried, and the footer of the file that they came in. */
export interface Carried {
  footer: ThriftFields;
  rows: number;
  read(loan: Loan): Leaf[];
}

export interface Carrier extends Pick<Layout, 'values'> {
  /** The options of the COPY that writes `values`. */
  settings: string[];
  /** Writes one of the layout's pieces. */
  deliver(carried: Carried, path: string): Promise<void>;
}

/** The options that show in a footer, and not in the pages. */
const OF_THE_FOOTER = /^(FIELD_IDS|KV_METADATA)\b/i;

/** `sql` has the output's columns, and is not run. */
export async function openCarrier(layout: Layout, session: SqlSession, sql: string): Promise<Carrier> {
  const { pages, values } = layout;
  if (pages) {
    const codec = await loadPageCodec(pages.compression);
    return {
      values,
      settings: [...PLAIN_SETTINGS, ...layout.settings(0).filter((setting) => OF_THE_FOOTER.test(setting))],
      deliver: async (carried, path) => write(carried, path, codec, pages.dictionaryEntries(carried.rows)),
    };
  }

  const columns = await session.columns(`SELECT ${selectList(values)} FROM (${sql})`);
  const ways = columns.map(({ type }) => exactlyInParquet(type));
  const restored = selectList(
    ways.map(({ back }, index) => ({ sql: back(`c${index}`), name: values[index]?.name as string })),
  );
  return {
    values: ways.map(({ there }, index) => ({ sql: there(values[index]?.sql as string), name: `c${index}` })),
    settings: PLAIN_SETTINGS,
    async deliver(carried, path) {
      const plain = `${path}.plain`;
      write(carried, plain, UNCOMPRESSED, 0);
      await copyTo(session, `SELECT ${restored} FROM ${scanParquet([plain])}`, path, layout.settings(carried.rows));
      unlinkSync(plain);
    },
  };
}

function write({ footer, rows, read }: Carried, path: string, codec: PageCodec, dictionaryEntries: number): void {
  withLoan((loan) => {
    const chunks = read(loan).map((leaf) => encodeLeaf(leaf, dictionaryEntries, loan));
    writeParquet(path, { footer, rows, codec }, chunks);
  });
}
