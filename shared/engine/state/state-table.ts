// State is stored as a few immutable Parquet segments, of which later ones override earlier ones. A batch writes the
// rows that it changed, and now and then folds small segments together, so its cost follows the keys that it touched.
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import type { StateVersion } from '../../checkpoint/entries.ts';
import { packedColumns, unpackedColumns } from '../../sql/deep-values.ts';
import { quoteText, scanParquet } from '../../sql/quote.ts';
import type { Column, SqlSession } from '../../sql/sql-session.ts';
import { type BlobStore, damagedBlob, requireLocalPath, sequenceKey } from '../../storage/blobs.ts';
import { messageOf } from '../../support/errors.ts';

/** The time, in microseconds, at which the watermark removes a row of state. Null for never. */
export const EXPIRY_COLUMN = 'expires';

export const STATE_PREFIX = 'state/';

export interface StateShape {
  keys: string[];
  /** A SELECT with the columns of the state, and no rows. */
  empty: string;
  /** The keys and the cells, in order. `label` is what the pipeline calls one. */
  columns: { name: string; type: string; label: string }[];
  /** Names what the state keeps, were its columns of these types. */
  signature(types: string[]): string;
}

/** One operator's state in memory, kept across batches. Every `sql` here is a SELECT with the state's columns. */
export interface StateTable {
  /** Makes the table hold `version`. It costs nothing if that is what it last saved. */
  load(version: StateVersion | undefined, folder: string): Promise<void>;
  /** A SELECT of the rows; with `through` (ms), of those that expire by then. */
  rows(through?: number): string;
  /** A SELECT of the rows that have the key of a row of `sql`. */
  matching(sql: string): string;
  /** Returns how many rows `sql` has. */
  upsert(sql: string, batchId: number): Promise<number>;
  /** Returns how many rows it removed. */
  expire(through: number): Promise<number>;
  /** Stores the changes since `load`. */
  save(batchId: number, stateId: string, folder: string): Promise<{ version: StateVersion; rows: number }>;
}

/** SQL that is true when the rows `a` and `b` have the same key. */
export function sameKey({ keys }: Pick<StateShape, 'keys'>, a: string, b: string): string {
  return keys.map((key) => `${a}.${key} IS NOT DISTINCT FROM ${b}.${key}`).join(' AND ') || 'true';
}

export function unreadableSegment(key: string, error: unknown): unknown {
  return /^Out of Memory/.test(messageOf(error)) ? error : damagedBlob(key, 'cannot be read as state', error);
}

export function openStateTable(session: SqlSession, blobs: BlobStore, name: string, shape: StateShape): StateTable {
  const table = `__state_${name}`;
  const hash = shape.keys.length > 0 ? `hash(${shape.keys.join(', ')})` : '0::UBIGINT';
  const signature = shape.signature(shape.columns.map(({ type }) => type));
  const converted = shape.columns.map(({ name, type }) => `CAST(${name} AS ${type}) AS ${name}`).join(', ');
  /** The version that the table holds, as JSON. Undefined while it is being changed. */
  let held: string | undefined;
  let segments: StateVersion['segments'] = [];
  let expiredThrough: number | null = null;
  /** The segments have other types than the table, so the next one replaces them all. */
  let isRetyped = false;
  let columns: Column[] = [];
  let live = 0;
  let changed = 0;
  let deleted = 0;

  // Comparing hashes first spares reading every key of a large table.
  const withKeysOf = (sql: string, list: string): string => `
    SELECT ${list} FROM (SELECT *, rowid AS __id FROM ${table} WHERE __hash IN (SELECT ${hash} FROM (${sql}))) kept
    SEMI JOIN (${sql}) wanted ON ${sameKey(shape, 'kept', 'wanted')}`;

  async function remove(condition: string): Promise<number> {
    const count = live === 0 ? 0 : await session.run(`DELETE FROM ${table} WHERE ${condition}`);
    live -= count;
    deleted += count;
    return count;
  }

  /** `sql` also has `batch`: the id of the batch that last changed each row. */
  async function replace(sql: string): Promise<number> {
    await remove(`rowid IN (${withKeysOf(sql, '__id')})`);
    const count = await session.run(`INSERT INTO ${table} SELECT *, ${hash} FROM (${sql})`);
    live += count;
    return count;
  }

  function expire(through: number): Promise<number> {
    expiredThrough = through;
    return remove(`${EXPIRY_COLUMN} <= ${through * 1000}`);
  }

  async function writeSegment(batchId: number, folder: string): Promise<void> {
    let firstBatch = batchId;
    let size = changed;
    // Each segment stays over twice the size of all later ones, so there are few, and a row is rewritten seldom.
    const stored = segments.reduce((total, { rows }) => total + rows, 0);
    const foldsAll = isRetyped || stored > live * 3;
    isRetyped = false;
    for (let last = segments.at(-1); last && (last.rows <= size * 2 || foldsAll); last = segments.at(-1)) {
      segments = segments.slice(0, -1);
      firstBatch = last.firstBatch;
      size += last.rows;
    }
    if (size === 0 || live === 0) return;
    const key = `${STATE_PREFIX}${sequenceKey(batchId)}-${name}-${randomUUID()}.parquet`;
    const path = join(folder, `${name}-segment.parquet`);
    const recent = `SELECT * EXCLUDE (__hash) FROM ${table} WHERE batch >= ${firstBatch}`;
    const rows = await session.run(
      `COPY (SELECT ${packedColumns(columns)} FROM (${recent})) TO ${quoteText(path)} (FORMAT parquet)`,
    );
    await blobs.putFile(key, path);
    segments = [...segments, { key, rows, firstBatch }];
  }

  return {
    expire,
    rows: (through) =>
      `SELECT * EXCLUDE (batch, __hash) FROM ${table} ${through === undefined ? '' : `WHERE ${EXPIRY_COLUMN} <= ${through * 1000}`}`,
    matching: (sql) => withKeysOf(sql, '* EXCLUDE (batch, __hash, __id)'),
    async load(version, folder) {
      const isHeld = version !== undefined && held === JSON.stringify(version);
      held = undefined;
      changed = 0;
      if (isHeld) return;
      await session.run(
        `CREATE OR REPLACE TEMP TABLE ${table} AS SELECT *, 0::BIGINT AS batch, ${hash} AS __hash FROM (${shape.empty}) LIMIT 0`,
      );
      columns = await session.columns(`FROM ${table}`);
      segments = version?.segments ?? [];
      expiredThrough = version?.expiredThrough ?? null;
      isRetyped = version !== undefined && version.signature !== signature;
      live = 0;
      deleted = 0;
      const list = isRetyped ? `* REPLACE (${converted})` : '*';
      for (const { key } of segments) {
        const stored = scanParquet([await requireLocalPath(blobs, key, folder)]);
        await replace(`SELECT ${list} FROM (SELECT ${unpackedColumns(columns)} FROM ${stored})`).catch(
          (error: unknown) => {
            throw unreadableSegment(key, error);
          },
        );
      }
      if (expiredThrough !== null) await expire(expiredThrough);
    },
    async upsert(sql, batchId) {
      const count = await replace(`SELECT *, ${batchId}::BIGINT AS batch FROM (${sql})`);
      changed += count;
      return count;
    },
    async save(batchId, stateId, folder) {
      await writeSegment(batchId, folder);
      // DuckDB never reclaims the deleted rows of a table in memory.
      if (deleted > live + 50_000) {
        await session.run(`CREATE OR REPLACE TEMP TABLE ${table} AS FROM ${table}`);
        deleted = 0;
      }
      const version = { signature, stateId, segments, expiredThrough };
      held = JSON.stringify(version);
      return { version, rows: live };
    },
  };
}
