// Has DuckDB write a chunk's rows beside their keys, and works out where each belongs.
import { rmSync } from 'node:fs';
import { quoteName } from '../../sql/quote.ts';
import { rowAsJson } from '../../sql/row-json.ts';
import type { SqlSession } from '../../sql/sql-session.ts';
import type { LeafType } from '../parquet/leaf.ts';
import { openPlainFile, type RowGroup, withoutLastColumns } from '../parquet/plain-file.ts';
import type { ThriftFields } from '../parquet/thrift.ts';
import { copyTo, selectList } from '../writers/format.ts';
import type { Carrier } from './carrier.ts';
import { groupRows } from './group-rows.ts';
import type { FilePlan } from './plan.ts';
import type { Refusal } from './refusals.ts';
import type { Share } from './spool.ts';

export interface SortedChunk {
  rows: number;
  /** These two leave the keys out. */
  footer: ThriftFields;
  types: LeafType[];
  /** One at a time is in memory. */
  parts: { rowGroup: RowGroup; shares: Share[]; refusals(): Refusal[] }[];
}

/** Undefined if `sql` has no rows. The result is valid until the next call. */
export type ChunkSorter = (sql: string, carrier: Carrier) => Promise<SortedChunk | undefined>;

interface Refused {
  cause: string;
  rows: Int32Array;
  /** SQL that holds for these rows, and perhaps for others. */
  when: string;
}

/** A row group is in memory twice over while it is spooled. */
const ROWS_AT_ONCE = 32_768;
/** No output column is likely to have this name. */
const FAULT = quoteName('millrace fault');

export function openSorter(plan: FilePlan, session: SqlSession, path: string): ChunkSorter {
  const faults = plan.unfit.map(({ when }, index) => `WHEN ${when} THEN '${index}'`).join(' ');
  const keys = [...plan.keys.map((key) => `CAST(${key} AS VARCHAR)`), ...(faults ? [FAULT] : [])];
  /** A refusal holds its row as JSON. That is slow to make, so it is made only under conditions that have refused a row. */
  const quotedWhen = new Set<string>();

  function write(sql: string, { values, settings }: Carrier, added: string[]): Promise<number> {
    // Parquet too may be unable to hold an unfit row's values.
    const fitting = values.map(({ sql, name }) => ({
      sql: faults ? `CASE WHEN ${FAULT} IS NULL THEN ${sql} END` : sql,
      name,
    }));
    const list = selectList([...fitting, ...added.map((sql, index) => ({ sql, name: `millrace key ${index}` }))]);
    const rows = faults ? `SELECT *, CASE ${faults} END AS ${FAULT} FROM (${sql})` : sql;
    // ext4 flushes a file that takes the place of another.
    rmSync(path, { force: true });
    return copyTo(session, `SELECT ${list} FROM (${rows})`, path, [...settings, `ROW_GROUP_SIZE ${ROWS_AT_ONCE}`]);
  }

  function place(rowGroup: RowGroup, firstKey: number): { rowGroup: RowGroup; shares: Share[]; refused: Refused[] } {
    const [shares, refused]: [Share[], Refused[]] = [[], []];
    const leaves = keys.map((_, index) => firstKey + index);
    for (const { values, rows } of groupRows(rowGroup, leaves)) {
      const fault = plan.unfit[Number(values[plan.keys.length] ?? -1)];
      const found = fault ?? plan.place(values.slice(0, plan.keys.length));
      if ('cause' in found) refused.push({ cause: found.cause, rows, when: fault ? `${FAULT} IS NOT NULL` : 'true' });
      else shares.push({ partition: found.folder, rows });
    }
    return { rowGroup, shares, refused };
  }

  return async function sort(sql, carrier) {
    const conditions = [...quotedWhen].join(' OR ');
    const added = conditions
      ? [...keys, `CASE WHEN ${conditions} THEN ${rowAsJson(plan.columns, plan.timeZone)} END`]
      : keys;
    const rows = await write(sql, carrier, added);
    if (rows === 0) return undefined;

    const { footer, types, rowGroups } = openPlainFile(path);
    const firstKey = types.length - added.length;
    const placed = rowGroups.map((rowGroup) => place(rowGroup, firstKey));
    const known = quotedWhen.size;
    for (const { refused } of placed) for (const { when } of refused) quotedWhen.add(when);
    if (quotedWhen.size > known) return sort(sql, carrier);
    return {
      rows,
      footer: withoutLastColumns(footer, added.length),
      types: types.slice(0, firstKey),
      parts: placed.map(({ rowGroup, shares, refused }) => ({
        rowGroup,
        shares,
        refusals: () => (refused.length > 0 ? quote(refused, rowGroup, types.length - 1) : []),
      })),
    };
  };
}

function quote(refused: readonly Refused[], rowGroup: RowGroup, jsonLeaf: number): Refusal[] {
  const jsonOf = new Map<number, string>();
  for (const { values, rows } of groupRows(rowGroup, [jsonLeaf]))
    if (values[0]) for (const row of rows) jsonOf.set(row, values[0]);
  return refused.flatMap(({ cause, rows }) => Array.from(rows, (row) => ({ json: jsonOf.get(row) as string, cause })));
}
