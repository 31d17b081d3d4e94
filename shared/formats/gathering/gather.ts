// Turns a task's chunks into finished files, in the folders that they will have in the sink. A large chunk with no
// partitions is at once a piece of a file. Other rows go through a spool.
import { statSync } from 'node:fs';
import { join } from 'node:path';
import type { SqlSession } from '../../sql/sql-session.ts';
import { copyTo, selectList } from '../writers/format.ts';
import { dealRows } from './deal-rows.ts';
import { growFiles } from './growing-files.ts';
import type { FilePlan } from './plan.ts';
import { openSpool } from './spool.ts';

const MIB = 1024 * 1024;
/** DuckDB holds the spool's rows several times over while it sorts them by partition. */
const SPOOL_BYTES = 20 * MIB;
/** After a piece with fewer rows and bytes than these, chunks are taken to be too small for a piece each. */
const [FAIR_ROWS, FAIR_BYTES] = [32_768, MIB / 4];
/** Below this, a whole chunk could take a file far past its size. */
const SMALL_TARGET = 64 * MIB;

/** What a sink's `gather` returns. */
export interface FileGathering {
  stage(chunk: { sql: string; folder: string; isWholeBatch?: boolean }): Promise<number>;
  finish(folder: string): Promise<void>;
}

export function gatherFiles(plan: FilePlan, session: SqlSession, scratch: string): FileGathering {
  const { layout, limits, keys, unfit } = plan;
  const takesWholeChunks =
    keys.length === 0 && unfit.length === 0 && !limits.maxRecordsPerFile && limits.targetFileSize >= SMALL_TARGET;
  const files = growFiles(layout, limits, session, scratch);
  const spool = openSpool(session, plan);
  let chunksAreLarge = true;

  async function addAsPiece(sql: string, folder: string): Promise<number> {
    const path = join(scratch, 'piece');
    const values = `SELECT ${selectList(layout.values)} FROM (${sql})`;
    const rows = await copyTo(session, values, path, layout.settings(FAIR_ROWS));
    if (rows === 0) return 0;
    chunksAreLarge = rows >= FAIR_ROWS || statSync(path).size >= FAIR_BYTES;
    await files.add('', { path, rows }, folder);
    return rows;
  }

  async function emptySpool(folder: string): Promise<void> {
    if (spool.rows > 0) await dealRows(spool, { session, scratch, plan, files }, folder);
    await spool.clear();
  }

  return {
    async stage({ sql, folder, isWholeBatch }) {
      if (takesWholeChunks && chunksAreLarge && !isWholeBatch && spool.rows === 0) return addAsPiece(sql, folder);
      const rows = await spool.add(sql);
      chunksAreLarge = rows >= FAIR_ROWS;
      if (spool.bytes >= SPOOL_BYTES) await emptySpool(folder);
      return rows;
    },
    async finish(folder) {
      await emptySpool(folder);
      await files.finish(folder);
    },
  };
}
