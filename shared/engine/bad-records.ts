import { type RecordFault, ROW_COLUMN } from '../formats/records/input-chunk.ts';
import type { SqlSession } from '../sql/sql-session.ts';
import { MillraceError } from '../support/errors.ts';
import type { BatchFacts } from './input/input-relation.ts';
import { type Joined, joinOnce } from './join-once.ts';
import type { Query } from './query.ts';
import { isValueError, sqlMessageOf } from './sql/bind.ts';
import { CAUSE_COLUMN } from './sql/probes.ts';

export { isValueError };

/** Halving costs several queries for each bad record. Past this many in a chunk, the SQL is at fault. */
const MAX_FAULTS_BY_HALVING = 2000;

export function sqlFailure(cause: unknown): MillraceError {
  return new MillraceError(
    'SQL_FAILED',
    `The SQL fails, and no single record is to blame: ${sqlMessageOf(cause)}. Mend the SQL or the rules.`,
    { cause },
  );
}

/** Gives the chunk's records that are not set aside, or those of a relation with the same row numbers. */
type Remaining = (records?: string) => string;

/** SQL that may fail on some of its records, and the means to find which. */
export interface Suspect {
  session: SqlSession;
  /** Queries of row number and cause. Each can run once the records that the earlier ones name are left out. */
  probes(remaining: Remaining): Promise<string[]>;
  /** Queries that fail if the SQL does on these records. */
  queriesOver(records: string): string[];
}

interface Outcome<Result> {
  result: Result;
  faults: RecordFault[];
  through: number;
}

/** `withoutFaults` for a pipeline's SQL. `join` gives `work` the same records with their rules. */
export function withoutBadRecords<Result>(
  query: Query,
  batch: BatchFacts,
  chunk: string,
  work: (records: string, join: () => Promise<Joined>) => Promise<Result>,
  mostByHalving?: number,
): Promise<Outcome<Result>> {
  /** The whole chunk's join, if that went well. The search and the next try then need no other. */
  let joined: string | undefined;

  async function join(remaining: Remaining): Promise<Joined> {
    if (joined) return { sql: remaining(joined) };
    const fresh = await joinOnce(query, remaining(), batch);
    if (remaining() === chunk) joined = fresh.sql;
    return fresh;
  }

  const suspect: Suspect = {
    session: query.session,
    probes: (remaining) => query.probes(remaining(), batch, joined && remaining(joined)),
    queriesOver(records) {
      const withRules = query.input.joined(records, batch);
      const rows = query.rows(withRules, batch);
      // The output's own casts can fail too, as for an integer of 39 digits.
      return [query.input.enriched(withRules), query.aggregation ? rows : query.output(rows)];
    },
  };
  return withoutFaults(suspect, chunk, (remaining) => work(remaining(), () => join(remaining)), mostByHalving);
}

/**
 * Runs `work` on a chunk's records. If the SQL fails on some of them, it finds those and runs `work` again on the
 * rest, so `work` must leave nothing behind when it throws. With `mostByHalving`, the search ends at that many, and
 * the records past `through` are left out unseen.
 */
export async function withoutFaults<Result>(
  suspect: Suspect,
  chunk: string,
  work: (remaining: Remaining) => Promise<Result>,
  mostByHalving?: number,
): Promise<Outcome<Result>> {
  const { session } = suspect;
  const faults: RecordFault[] = [];
  let through = Number.MAX_SAFE_INTEGER;
  // OFFSET keeps the optimizer from running the user's expressions before this filter.
  const remaining = (records: string = chunk): string =>
    faults.length === 0
      ? records
      : `SELECT * FROM (${records}) WHERE ${ROW_COLUMN} <= ${through} AND ${ROW_COLUMN} NOT IN (SELECT unnest(getvariable('bad rows'))) OFFSET 0`;

  async function setAside(found: readonly { row: number; cause: string }[]): Promise<void> {
    if (found.length === 0) return;
    for (const { row, cause } of found) faults.push({ row, stage: 'sql', cause });
    await session.run('SET VARIABLE "bad rows" = CAST($1 AS BIGINT[])', [JSON.stringify(faults.map(({ row }) => row))]);
  }

  async function probe(): Promise<void> {
    const count = (await suspect.probes(remaining)).length;
    for (let index = 0; index < count; index++) {
      const sql = (await suspect.probes(remaining))[index];
      const failing = `SELECT ${ROW_COLUMN}::DOUBLE AS row, min(${CAUSE_COLUMN}) AS cause FROM (${sql}) WHERE ${CAUSE_COLUMN} IS NOT NULL GROUP BY 1`;
      // A probe can fail too, as on a join condition. Halving finds whatever it leaves.
      await setAside(await session.all<{ row: number; cause: string }>(failing).catch(() => []));
    }
  }

  async function halve(): Promise<void> {
    const found = await findByHalving(suspect, remaining(), mostByHalving);
    if (found.length === mostByHalving) through = found.at(-1)?.row ?? through;
    await setAside(found);
  }

  const searches = [probe, halve];
  for (;;) {
    try {
      return { result: await work(remaining), faults, through };
    } catch (error) {
      if (!isValueError(error)) throw error;
      const search = searches.shift();
      if (!search) throw sqlFailure(error);
      await search();
    }
  }
}

async function findByHalving(
  { session, queriesOver }: Suspect,
  records: string,
  most: number | undefined,
): Promise<{ row: number; cause: string }[]> {
  const found: { row: number; cause: string }[] = [];

  async function errorIn(first: number, last: number): Promise<unknown> {
    const part = `SELECT * FROM __suspects WHERE ${ROW_COLUMN} BETWEEN ${first} AND ${last} OFFSET 0`;
    try {
      for (const sql of queriesOver(part)) await session.run(`SELECT bit_xor(hash(__all)) FROM (${sql}) __all`);
      return undefined;
    } catch (error) {
      if (isValueError(error)) return error;
      throw error;
    }
  }

  async function search(first: number, last: number): Promise<void> {
    const error = found.length !== most && (await errorIn(first, last));
    if (!error) return;
    if (first < last) {
      const middle = Math.floor((first + last) / 2);
      await search(first, middle);
      return search(middle + 1, last);
    }
    if (first > last || found.length === MAX_FAULTS_BY_HALVING) throw sqlFailure(error);
    found.push({ row: first, cause: sqlMessageOf(error) });
  }

  await session.run(`CREATE OR REPLACE TEMP TABLE __suspects AS ${records}`);
  try {
    const [span] = await session.all<{ first: number; last: number }>(
      `SELECT coalesce(min(${ROW_COLUMN}), 0)::DOUBLE AS first, coalesce(max(${ROW_COLUMN}), -1)::DOUBLE AS last FROM __suspects`,
    );
    // An error with no records at all lies in a constant or in a rule table.
    await search(0, -1);
    await search(span?.first ?? 0, span?.last ?? -1);
    return found;
  } finally {
    await session.run('DROP TABLE __suspects');
  }
}
