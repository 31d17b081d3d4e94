import { dataTypeOf, sqlTypeOf } from '../../sql/duckdb-types.ts';
import { quoteName, quoteText } from '../../sql/quote.ts';
import type { Column, SqlSession } from '../../sql/sql-session.ts';
import type { PageCompression } from '../parquet/page-codecs.ts';

export interface OutputFormat {
  /** How a file's name ends, as in `.snappy.parquet`. */
  extension: string;
  /** Throws a PipelineError for columns that the format cannot hold. */
  layout(columns: Column[], timeZone: string): Layout;
}

/** DuckDB writes rows as pieces, and a file is joined from one or more of those. */
export interface Layout {
  /** What a piece holds: SQL over the output columns. */
  values: { sql: string; name: string }[];
  /** Rows that the format cannot hold, as SQL over the output columns. They become dead letters. */
  unfit?: { when: string; cause: string };
  /** The options of the COPY that writes pieces of about this many rows. */
  settings(rows: number): string[];
  /** Where pieces are Parquet: what `settings` says of their pages. Millrace then writes some pieces itself. */
  pages?: { compression: PageCompression; dictionaryEntries(rows: number): number };
  /** Starts a file, whose bytes go to `write` in order. */
  join(write: (bytes: Uint8Array) => void, session: SqlSession): Joiner;
}

export interface Joiner {
  /** Takes the local path of a piece with at least one row. */
  add(piece: string): Promise<void>;
  end?(): Promise<void>;
  /** A piece is a whole file as it is, so a file of one piece needs no joining. */
  keepsLonePiece?: boolean;
}

/** Returns how many rows it wrote. */
export function copyTo(session: SqlSession, sql: string, path: string, settings: readonly string[]): Promise<number> {
  return session.run(`COPY (${sql}) TO ${quoteText(path)} (${settings.join(', ')})`);
}

export function selectList(values: Layout['values']): string {
  return values.map(({ sql, name }) => `${sql} AS ${quoteName(name)}`).join(', ');
}

/** The columns in Spark's types, which every reader knows. DuckDB drops a cast that changes nothing. */
export function inSparkTypes(columns: Column[]): Layout['values'] {
  return columns.map(({ name, type }) => ({ sql: `CAST(${quoteName(name)} AS ${sqlTypeOf(dataTypeOf(type))})`, name }));
}

export function isUncompressed(compression: string): compression is 'none' | 'uncompressed' {
  return compression === 'none' || compression === 'uncompressed';
}
