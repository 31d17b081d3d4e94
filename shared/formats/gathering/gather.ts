// Turns a task's chunks into finished files, in the folders that they will have in the sink. A large chunk with no
// partitions is at once a piece of a file. Other rows go through a spool.
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { SqlSession } from '../../sql/sql-session.ts';
import { withLoan } from '../../support/byte-pool.ts';
import { copyTo, selectList } from '../writers/format.ts';
import { type Carrier, openCarrier } from './carrier.ts';
import { growFiles } from './growing-files.ts';
import type { FilePlan } from './plan.ts';
import { stageRefusals } from './refusals.ts';
import { openSorter, type SortedChunk } from './sorted-chunk.ts';
import { openSpool } from './spool.ts';

const MIB = 1024 * 1024;
/** It lies in the temporary folder. More would make larger row groups where there are many partitions. */
const SPOOL_BYTES = 64 * MIB;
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
  const spool = openSpool(join(scratch, 'spool'), limits, files.rowsIn);
  const sort = openSorter(plan, session, join(scratch, 'chunk'));
  const path = join(scratch, 'piece');
  let carrier: Carrier | undefined;
  /** What all spooled chunks have in common. */
  let spooled: Pick<SortedChunk, 'footer' | 'types'> | undefined;
  let chunksAreLarge = true;

  async function addAsPiece(sql: string, folder: string): Promise<number> {
    const values = `SELECT ${selectList(layout.values)} FROM (${sql})`;
    const rows = await copyTo(session, values, path, layout.settings(FAIR_ROWS));
    if (rows === 0) return 0;
    chunksAreLarge = rows >= FAIR_ROWS || statSync(path).size >= FAIR_BYTES;
    await files.add('', { path, rows }, folder);
    return rows;
  }

  async function addToSpool(sql: string, folder: string): Promise<number> {
    carrier ??= await openCarrier(layout, session, sql);
    const chunk = await sort(sql, carrier);
    if (!chunk) return 0;
    const { footer, types, parts } = chunk;
    spooled ??= { footer, types };
    if (!isDeepStrictEqual(types, spooled.types)) throw new Error('The chunks of one task differ in their types.');
    for (const { rowGroup, shares, refusals } of parts) {
      stageRefusals(folder, refusals());
      withLoan((loan) => {
        const leaves = types.map((_, index) => rowGroup.read(index, loan));
        spool.add({ leaves, rows: rowGroup.rows }, shares, loan);
      });
      if (spool.bytes >= SPOOL_BYTES) await emptySpool(folder);
    }
    return chunk.rows;
  }

  async function emptySpool(folder: string): Promise<void> {
    if (!carrier || !spooled) return;
    const { footer, types } = spooled;
    for (const piece of spool.pieces) {
      const { partition, rows } = piece;
      await carrier.deliver({ footer, rows, read: (loan) => spool.read(piece, types, loan) }, path);
      await files.add(partition, { path, rows }, folder);
    }
    spool.clear();
  }

  return {
    async stage({ sql, folder, isWholeBatch }) {
      if (takesWholeChunks && chunksAreLarge && !isWholeBatch && spool.bytes === 0) return addAsPiece(sql, folder);
      const rows = await addToSpool(sql, folder);
      chunksAreLarge = rows >= FAIR_ROWS;
      return rows;
    },
    async finish(folder) {
      await emptySpool(folder);
      await files.finish(folder);
    },
  };
}
