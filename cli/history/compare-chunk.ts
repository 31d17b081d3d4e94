// Runs one chunk of records under two sets of rules, and adds what differs to a running total.
import { withoutBadRecords } from '../../shared/engine/bad-records.ts';
import type { BatchFacts } from '../../shared/engine/input/input-relation.ts';
import type { Query } from '../../shared/engine/query.ts';
import { ROW_COLUMN } from '../../shared/formats/records/input-chunk.ts';
import { quoteText } from '../../shared/sql/quote.ts';
import { rowAsJson } from '../../shared/sql/row-json.ts';

/** The first three count output rows, and the rest count records. */
export const DIFFERENCE_KINDS = [
  'changed',
  'added',
  'removed',
  'newlyMatched',
  'noLongerMatched',
  'newlyFailing',
  'noLongerFailing',
] as const;

export type DifferenceKind = (typeof DIFFERENCE_KINDS)[number];

/** `record`, `before` and `after` are JSON text, in which a number keeps all its digits. */
export interface Sample {
  batchId: number;
  record?: string;
  before?: string;
  after?: string;
  /** For a match: the table. */
  table?: string;
  /** For a failure: what the SQL failed on. */
  cause?: string;
}

export type Differences = Record<DifferenceKind, { count: number; samples: Sample[] }>;

export interface Side {
  query: Query;
  /** What `throughSinks` makes of it. */
  withSinks: Query;
  batch: BatchFacts;
}

/** The two queries share a session. */
export interface Comparison {
  before: Side;
  after: Side;
  timeZone: string;
  total: Differences;
}

const SAMPLES = 5;

export function noDifferences(): Differences {
  return Object.fromEntries(
    DIFFERENCE_KINDS.map((kind) => [kind, { count: 0, samples: [] as Sample[] }]),
  ) as Differences;
}

export async function compareChunk(comparison: Comparison, chunk: string): Promise<void> {
  const { before, after, timeZone, total } = comparison;
  const { session, aggregation, tracesRecords } = before.query;
  // It is read several times, and decoded once.
  await session.run(`CREATE OR REPLACE TEMP TABLE __records AS ${chunk}`);
  await runSide('before', before, timeZone);
  await runSide('after', after, timeZone);
  const found = [rowDifferences(tracesRecords), ...matchDifferences(before.query), FAILURE_DIFFERENCES];
  await session.run(`CREATE OR REPLACE TEMP TABLE __differences AS (${found.join(') UNION ALL BY NAME (')})`);

  const counts = await session.all<{ kind: DifferenceKind; count: bigint }>(
    'SELECT kind, count(*) AS count FROM __differences GROUP BY kind',
  );
  for (const { kind, count } of counts) {
    const { samples } = total[kind];
    total[kind].count += Number(count);
    if (samples.length === SAMPLES) continue;
    const chosen = `FROM __differences WHERE kind = '${kind}' ORDER BY id, before, after LIMIT ${SAMPLES - samples.length}`;
    const records = await asJson(
      before.query,
      `FROM __records WHERE ${ROW_COLUMN} IN (SELECT id FROM (${chosen}))`,
      timeZone,
    );
    // What an aggregate takes from a record is in a form of the engine's own, which would tell a reader nothing.
    const rows = await session.all<Record<string, string | null>>(`
      SELECT json AS record, chosen.* EXCLUDE (kind, id ${aggregation ? ', before, after' : ''})
      FROM (${chosen}) chosen LEFT JOIN (${records}) USING (id) ORDER BY id, before, after`);
    for (const row of rows) {
      const present = Object.entries(row).filter(([, value]) => value !== null);
      samples.push({ batchId: before.batch.batchId, ...Object.fromEntries(present) });
    }
  }
}

/** A SELECT of `id`, the record's number, and `json`, the rest of the row. */
async function asJson({ session }: Query, sql: string, timeZone: string): Promise<string> {
  const columns = (await session.columns(sql)).filter(({ name }) => name !== ROW_COLUMN);
  const json = columns.length > 0 ? rowAsJson(columns, timeZone) : "'{}'";
  return `SELECT ${ROW_COLUMN} AS id, ${json} AS json FROM (${sql})`;
}

/** Fills one side's tables of rows, matches and failures. */
async function runSide(name: string, { query, withSinks, batch }: Side, timeZone: string): Promise<void> {
  const { session, input } = query;
  const fill = (table: string, sql: string): string => `CREATE OR REPLACE TEMP TABLE __${name}_${table} AS ${sql}`;
  let { faults } = await withoutBadRecords(query, batch, 'FROM __records', async (chunk) => {
    const records = input.joined(chunk, batch);
    await session.run(fill('rows', await asJson(query, query.rows(records, batch), timeZone)));
    const flags = [`${ROW_COLUMN} AS id`, ...input.joins.map(({ found }) => found)];
    await session.run(fill('matches', `SELECT ${flags.join(', ')} FROM (${input.enriched(records)})`));
  });
  // A record that fails in one sink still has its rows, for the others.
  if (withSinks !== query) {
    ({ faults } = await withoutBadRecords(withSinks, batch, 'FROM __records', (chunk) =>
      session.run(`SELECT bit_xor(hash(__all)) FROM (${withSinks.rows(input.joined(chunk, batch), batch)}) __all`),
    ));
  }
  const listed = `SELECT unnest(CAST(CAST($1 AS JSON) AS STRUCT(id BIGINT, cause VARCHAR)[]), recursive := true)`;
  await session.run(fill('failures', listed), [JSON.stringify(faults.map(({ row, cause }) => ({ id: row, cause })))]);
}

/**
 * A record may give any number of rows. Those on both sides cancel out, and the rest are paired off as changes.
 * Rows that cannot be traced to their records are never paired.
 */
function rowDifferences(tracesRecords: boolean): string {
  const rowsOf = (side: string): string =>
    `SELECT ${tracesRecords ? 'id' : 'NULL::BIGINT AS id'}, json FROM __${side}_rows`;
  const only = (side: string, other: string): string => `
    SELECT id, json AS ${side}, row_number() OVER (PARTITION BY id ORDER BY json) AS place
    FROM (${rowsOf(side)} EXCEPT ALL ${rowsOf(other)})`;
  return `
    SELECT CASE WHEN before IS NULL THEN 'added' WHEN after IS NULL THEN 'removed' ELSE 'changed' END AS kind,
           id, before, after
    FROM (${only('before', 'after')}) FULL JOIN (${only('after', 'before')}) USING (id, place)`;
}

function matchDifferences({ input }: Query): string[] {
  return input.joins.map(
    ({ table, found }) => `
      SELECT if(later.${found}, 'newlyMatched', 'noLongerMatched') AS kind, id, ${quoteText(table)} AS "table"
      FROM __before_matches earlier JOIN __after_matches later USING (id) WHERE earlier.${found} <> later.${found}`,
  );
}

const FAILURE_DIFFERENCES = `
  SELECT if(earlier.id IS NULL, 'newlyFailing', 'noLongerFailing') AS kind, id, coalesce(later.cause, earlier.cause) AS cause
  FROM __before_failures earlier FULL JOIN __after_failures later USING (id) WHERE earlier.id IS NULL OR later.id IS NULL`;
