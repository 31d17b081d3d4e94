import { ROW_COLUMN } from '../formats/records/input-chunk.ts';
import { quoteName } from '../sql/quote.ts';
import type { BatchFacts } from './input/input-relation.ts';
import type { Query } from './query.ts';

const ADDED = '__added';

export interface Joined {
  sql: string;
  /** What `matchFigures` gives over these records, if that is known already. */
  figures?: Record<string, number | null>;
}

/** Aggregates over joined records: how many there are, and how many each join has matched. */
export function matchFigures({ input }: Query): Record<string, string> {
  const found = input.joins.map(({ found }, index) => [`found${index}`, `count_if(${found})`]);
  return { records: 'count(*)', ...Object.fromEntries(found) };
}

export async function takeFigures(
  { session }: Query,
  figures: Record<string, string>,
  rows: string,
): Promise<Joined['figures']> {
  const list = Object.entries(figures).map(([name, sql]) => `CAST(${sql} AS DOUBLE) AS "${name}"`);
  return (await session.all<Record<string, number | null>>(`SELECT ${list.join(', ')} FROM (${rows})`))[0];
}

/**
 * What `input.joined` gives, with the joins done now. The columns that they add wait in a table, row beside row with
 * the records, for each query that follows. The result is valid until the next call.
 */
export async function joinOnce(query: Query, records: string, batch: BatchFacts): Promise<Joined> {
  const { session, input } = query;
  if (input.joins.length === 0) return { sql: input.joined(records, batch) };
  const added = input.joins.flatMap(({ found, columns }) => [found, ...columns.map(quoteName)]);
  const fill = `CREATE OR REPLACE TEMP TABLE ${ADDED} AS
    SELECT ${ROW_COLUMN}, ${added.join(', ')} FROM (${input.joined(records, batch)})`;
  await session.run(fill);
  // A join keeps its rows' order unless it spills to disk. Out of order, records would get each other's rules.
  const flags = input.joins.map(({ found }) => found).join(', ');
  const figures = await takeFigures(
    query,
    { ...matchFigures(query), moved: 'count_if(moved)' },
    `SELECT ${flags}, ${ROW_COLUMN} < lag(${ROW_COLUMN}) OVER () AS moved FROM ${ADDED}`,
  );
  if (figures?.moved) await session.run(`${fill} ORDER BY ${ROW_COLUMN}`);
  const sql = `SELECT record.*, ${added.map((name) => `added.${name}`).join(', ')}
    FROM (${input.joined(records, batch, 0)}) record POSITIONAL JOIN ${ADDED} added`;
  // A key that is drawn by chance may match otherwise the second time.
  return figures?.moved ? { sql } : { sql, figures };
}
