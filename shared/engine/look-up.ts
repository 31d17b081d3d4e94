// Gives a chunk the rows that it needs of each table with `lookup`. From there on, the join is that of a loaded table.
import type { Counts } from '../checkpoint/entries.ts';
import { type RecordFault, ROW_COLUMN } from '../formats/records/input-chunk.ts';
import { quoteName, quoteText } from '../sql/quote.ts';
import { withoutBadRecords } from './bad-records.ts';
import type { BatchFacts } from './input/input-relation.ts';
import type { Query } from './query.ts';

const WANTED = '__wanted';

export interface LookedUp {
  /** With a relation of the chunk's own rows for each such table. It is valid until the next call for its `side`. */
  batch: BatchFacts;
  /** The chunk, less the faults. */
  records: string;
  /** The records whose key cannot be computed or asked for, or has a row that cannot be used. */
  faults: RecordFault[];
  /** To add to the census: how many keys each origin was asked for. */
  matches: Counts['matches'];
}

export interface LookUpOptions {
  signal: AbortSignal;
  /** Keeps the result apart from that of other calls in the same session. */
  side?: string;
  afresh?: boolean;
}

export async function lookUp(
  query: Query,
  batch: BatchFacts,
  chunk: string,
  { signal, side = '', afresh }: LookUpOptions,
): Promise<LookedUp> {
  const { session, input } = query;
  const result: LookedUp = { batch, records: chunk, faults: [], matches: {} };

  async function setAside(faults: RecordFault[]): Promise<void> {
    if (faults.length === 0) return;
    result.faults = result.faults.concat(faults);
    const variable = `rows without lookup ${side}`;
    const rows = JSON.stringify(result.faults.map(({ row }) => row));
    await session.run(`SET VARIABLE ${quoteName(variable)} = CAST($1 AS BIGINT[])`, [rows]);
    result.records = `SELECT * FROM (${chunk}) WHERE ${ROW_COLUMN} NOT IN (SELECT unnest(getvariable(${quoteText(variable)}))) OFFSET 0`;
  }

  for (const [index, { table, keys }] of input.joins.entries()) {
    const attached = batch.rules[table];
    if (!attached?.lookup) continue;
    const names = attached.lookup.keys.map(quoteName);
    const list = keys.map((key, part) => `${key} AS ${names[part]}`).join(', ');
    const keysOf = (joined: string): string => `SELECT ${ROW_COLUMN}, ${list} FROM (${joined}) input`;
    const keyed = (records: string): string => keysOf(input.joined(records, result.batch, index));

    const { faults } = await withoutBadRecords(
      upToKeys(query, index, keysOf),
      result.batch,
      result.records,
      (records) =>
        session.run(`CREATE OR REPLACE TEMP TABLE ${WANTED} AS FROM (SELECT DISTINCT ${names.join(', ')} FROM (${keyed(records)}))
        WHERE ${names.map((name) => `${name} IS NOT NULL`).join(' AND ')}`),
    );
    await setAside(faults);

    const into = quoteName(`__answers_${side}_${table}`);
    const asked = await attached.lookup.answer({ session, wanted: WANTED, into, afresh, signal });
    result.matches[table] = { tried: 0, found: 0, asked };
    const relation = `(SELECT * EXCLUDE (__found, __fault) FROM ${into} WHERE __found)`;
    result.batch = { ...result.batch, rules: { ...result.batch.rules, [table]: { ...attached, relation } } };

    const faulty = `FROM ${into} WHERE __fault IS NOT NULL`;
    if ((await session.all(`SELECT 1 ${faulty} LIMIT 1`)).length === 0) continue;
    const cause = `${quoteText(`rules.${table} has no answer for the key `)} || left(concat_ws(', ', ${names.join(', ')}), 80) || '. ' || __fault`;
    await setAside(
      await session.all<RecordFault>(`SELECT ${ROW_COLUMN}::DOUBLE AS row, 'sql' AS stage, ${cause} AS cause
        FROM (${keyed(result.records)}) JOIN (${faulty}) USING (${names.join(', ')})`),
    );
  }
  return result;
}

/** The query as far as the keys of one join, so that no record is judged by SQL that needs the answers. */
function upToKeys(query: Query, index: number, keysOf: (joined: string) => string): Query {
  const { input } = query;
  return {
    ...query,
    input: { ...input, joined: (chunk, batch) => input.joined(chunk, batch, index), enriched: (records) => records },
    rows: keysOf,
    probes: async (chunk, batch) => input.matchProbes(chunk, batch).slice(0, index + 1),
  };
}
