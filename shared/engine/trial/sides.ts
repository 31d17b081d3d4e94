// Runs the same records under two sets of rules, and counts what differs. It keeps a digest of each output row only.
import { ROW_COLUMN } from '../../formats/records/input-chunk.ts';
import { codeOf } from '../../support/errors.ts';
import { withoutBadRecords } from '../bad-records.ts';
import type { BatchFacts } from '../input/input-relation.ts';
import type { Joined } from '../join-once.ts';
import type { Query } from '../query.ts';

export interface Side {
  query: Query;
  batch: BatchFacts;
}

/** The sides share a session, and differ in one table. */
export interface Sides {
  table: string;
  before: Side;
  after: Side;
  signal: AbortSignal;
}

/** What became of some records, by their numbers. */
export interface Run {
  /** The SQL fails, and no single record is to blame. */
  broken: boolean;
  /** Records past this one were not looked at. */
  through: number;
  /** With the cause. */
  failed: Map<number, string>;
  /** For each record that did not fail, whether the table had a row for it. */
  matched: Map<number, boolean>;
  outputs: { id: number; digest: bigint }[];
}

/** All but `newlyFailing` count the records that pass on both sides. */
export interface Difference {
  newlyFailing: number[];
  passing: number;
  changed: number;
  matchedBefore: number;
  matchedAfter: number;
}

/** A mistyped pattern fails every record, and halving down to each of them would show nothing more. */
const FAULTS_BY_HALVING = 20;

export const onlyRows = (records: string, rows: readonly number[]): string =>
  `SELECT * FROM (${records}) WHERE ${ROW_COLUMN} IN (SELECT unnest([${rows}]::BIGINT[])) OFFSET 0`;

/** Takes the records with their rules. Throws if the SQL fails on any of them. */
export async function digestRecords(
  { query, batch }: Side,
  table: string,
  { sql: joined }: Joined,
): Promise<Pick<Run, 'matched' | 'outputs'>> {
  const { session, input } = query;
  const found = input.joins.find((join) => join.table === table)?.found ?? 'false';
  const rows = query.rows(joined, batch);
  const traced = query.tracesRecords ? rows : `SELECT * REPLACE (-1 AS ${ROW_COLUMN}) FROM (${rows})`;
  const all = await session.all<{ id: number; found: boolean | null; digest: bigint }>(`
    SELECT ${ROW_COLUMN}::DOUBLE AS id, ${found} AS found, hash(__all) AS digest FROM (${input.enriched(joined)}) __all
    UNION ALL SELECT ${ROW_COLUMN}::DOUBLE, NULL, hash(__all) FROM (${traced}) __all`);
  return {
    matched: new Map(all.flatMap(({ id, found }) => (found === null ? [] : [[id, found] as const]))),
    outputs: all.filter(({ found }) => found === null),
  };
}

export async function runSide({ table, signal }: Sides, side: Side, records: string): Promise<Run> {
  signal.throwIfAborted();
  const { query, batch } = side;
  await query.beginBatch(batch);
  try {
    const work = async (_rest: string, join: () => Promise<Joined>): ReturnType<typeof digestRecords> =>
      digestRecords(side, table, await join());
    const { result, faults, through } = await withoutBadRecords(query, batch, records, work, FAULTS_BY_HALVING);
    return { ...result, broken: false, through, failed: new Map(faults.map(({ row, cause }) => [row, cause])) };
  } catch (error) {
    if (codeOf(error) !== 'SQL_FAILED') throw error;
    return { broken: true, through: -1, failed: new Map(), matched: new Map(), outputs: [] };
  }
}

export function differenceOf(before: Run, after: Run): Difference {
  const passing = new Set([...before.matched.keys()].filter((id) => after.matched.has(id)));
  const matchedIn = ({ matched }: Run): number => [...passing].filter((id) => matched.get(id)).length;
  return {
    newlyFailing: [...after.failed.keys()].filter((id) => before.matched.has(id)),
    passing: passing.size,
    changed: Math.min(passing.size, countChanged(before, after, passing)),
    matchedBefore: matchedIn(before),
    matchedAfter: matchedIn(after),
  };
}

/** Equal rows cancel out. Those that cannot be traced to their records, which have the id -1, are paired off. */
function countChanged(before: Run, after: Run, passing: ReadonlySet<number>): number {
  const balances = new Map<bigint, { id: number; balance: number }>();
  for (const [index, { outputs }] of [before, after].entries()) {
    for (const { id, digest } of outputs) {
      balances.set(digest, { id, balance: (balances.get(digest)?.balance ?? 0) + (index === 0 ? -1 : 1) });
    }
  }
  const left = [...balances.values()].filter(({ balance }) => balance !== 0);
  const untraced = (sign: number): number =>
    left.reduce((sum, { id, balance }) => sum + (id < 0 ? Math.max(0, sign * balance) : 0), 0);
  return new Set(left.map(({ id }) => id).filter((id) => passing.has(id))).size + Math.max(untraced(1), untraced(-1));
}
