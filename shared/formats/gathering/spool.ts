import { dataTypeOf } from '../../sql/duckdb-types.ts';
import { quoteName } from '../../sql/quote.ts';
import type { Column, SqlSession } from '../../sql/sql-session.ts';
import { selectList } from '../writers/format.ts';
import type { FilePlan } from './plan.ts';

/** Rows that wait in DuckDB until there are enough for pieces of a fair size. */
export interface Spool {
  readonly rows: number;
  /** An estimate, before any compression. */
  readonly bytes: number;
  /** Returns how many rows `sql` gave. If it fails, none is kept. */
  add(sql: string): Promise<number>;
  /**
   * The rows in order: the columns as `c0`, `c1` and so on, the keys as `key0` and so on, why they are
   * `unfit`, and their `place` from 0. By number, so that none of the user's names can hide one of these.
   */
  relation(): string;
  clear(): Promise<void>;
}

const SAMPLE_ROWS = 2048;
/** Adding to a table copies the rows twice, so only a small one is added to. */
const SMALL_TABLE_ROWS = 16_384;

const tableName = (index: number): string => `__file_sink_rows_${index}`;

export function openSpool(session: SqlSession, { columns, keys, unfit }: FilePlan): Spool {
  const causes = unfit.map(({ when }, index) => `WHEN ${when} THEN ${index}`);
  const stored = selectList([
    ...columns.map(({ name }, index) => ({ sql: quoteName(name), name: `c${index}` })),
    ...keys.map((sql, index) => ({ sql, name: `key${index}` })),
    ...(causes.length > 0 ? [{ sql: `CASE ${causes.join(' ')} END`, name: 'unfit' }] : []),
  ]);
  /** How many rows each table has. */
  let tables: number[] = [];
  const spool = {
    rows: 0,
    bytes: 0,
    async add(sql: string): Promise<number> {
      const index = tables.length - ((tables.at(-1) ?? SMALL_TABLE_ROWS) < SMALL_TABLE_ROWS ? 1 : 0);
      const [table, before] = [tableName(index), tables[index]];
      const into = before === undefined ? `CREATE OR REPLACE TEMP TABLE ${table} AS` : `INSERT INTO ${table}`;
      await session.run(`${into} SELECT ${stored} FROM (${sql})`);
      const [{ rows, mean } = { rows: 0, mean: 0 }] = await session.all<{ rows: number; mean: number }>(`
        SELECT (SELECT count(*)::DOUBLE FROM ${table}) AS rows, coalesce(avg(list_sum([${columns.map(sizeSql).join(', ')}])), 0) AS mean
        FROM (FROM ${table} WHERE rowid >= ${before ?? 0} LIMIT ${SAMPLE_ROWS})`);
      const added = rows - (before ?? 0);
      tables[index] = rows;
      spool.rows += added;
      spool.bytes += added * mean;
      return added;
    },
    relation(): string {
      const before = (index: number): number => tables.slice(0, index).reduce((sum, rows) => sum + rows, 0);
      const parts = tables.map((_, index) => `SELECT *, ${before(index)} + rowid AS place FROM ${tableName(index)}`);
      return `(${parts.join(' UNION ALL ')})`;
    },
    async clear(): Promise<void> {
      for (const index of tables.keys()) await session.run(`DROP TABLE ${tableName(index)}`);
      [tables, spool.rows, spool.bytes] = [[], 0, 0];
    },
  };
  return spool;
}

function sizeSql({ type }: Column, index: number): string {
  const varies = ['string', 'binary', 'array', 'map', 'struct'].includes(dataTypeOf(type).kind);
  return varies ? `4 + coalesce(strlen(c${index}::VARCHAR), 0)` : '8';
}
