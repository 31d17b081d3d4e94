import type { TaskResult } from '../../shared/checkpoint/entries.ts';
import { outputTo } from '../../shared/checkpoint/tasks.ts';
import type { SealedTask, Sink, StagedFile } from '../../shared/kit/sink.ts';
import { DEFAULT_SINK } from '../../shared/pipeline/sinks.ts';
import { unpackedColumns } from '../../shared/sql/deep-values.ts';
import { quoteName, scanParquet } from '../../shared/sql/quote.ts';
import type { Column, SqlSession } from '../../shared/sql/sql-session.ts';
import { type BlobStore, requireLocalPath } from '../../shared/storage/blobs.ts';
import { inParallel } from '../../shared/support/in-parallel.ts';
import { once } from '../../shared/support/once.ts';
import { scratchPath, withScratch } from '../../shared/support/scratch.ts';

export type Refusals = Parameters<SealedTask['reject']>[0];

export interface Delivery {
  sink: Sink;
  name: string;
  columns: readonly Column[];
  session: SqlSession;
  batchId: number;
  isRedrive?: boolean;
  results: readonly TaskResult[];
  blobs: BlobStore;
  signal: AbortSignal;
  /** Stores the rows of one task that the destination refused. */
  onRefused(index: number, refusals: Refusals): Promise<void>;
}

/** Hands a batch's sealed output to one sink. */
export function deliver(delivery: Delivery): Promise<void> {
  const { sink, batchId, results, blobs, signal } = delivery;
  async function write(folder: string): Promise<void> {
    const tasks = results.map((result, index) => sealedTask(delivery, result, index, folder));
    await inParallel(tasks, Math.max(1, sink.writesAtOnce ?? 1), async (task) => {
      signal.throwIfAborted();
      await sink.write?.(task);
    });
    await sink.commit?.({ batchId, tasks, rowCount: tasks.reduce((total, { rowCount }) => total + rowCount, 0) });
  }
  // The folder is for downloads. To make and remove one is a fiftieth of a small batch's time.
  const isLocal = results.every(({ files }) => files.every(({ key }) => blobs.locate(key).kind === 'file'));
  return isLocal ? write(scratchPath()) : withScratch(write);
}

function sealedTask(
  { name: sinkName, columns, session, batchId, isRedrive, blobs, onRefused }: Delivery,
  result: TaskResult,
  index: number,
  folder: string,
): SealedTask {
  const files = result.files
    .filter(({ sink = DEFAULT_SINK }) => sink === sinkName)
    .map(
      ({ name, key, bytes }): StagedFile => ({
        name,
        bytes,
        location: blobs.locate(key),
        localPath: once(() => requireLocalPath(blobs, key, folder, bytes)),
      }),
    );
  const noRows = (): string =>
    `SELECT ${columns.map(({ name, type }) => `CAST(NULL AS ${type}) AS ${quoteName(name)}`).join(', ')} LIMIT 0`;
  const scan = (paths: string[]): string => `SELECT ${unpackedColumns(columns)} FROM ${scanParquet(paths)}`;
  return {
    batchId,
    index,
    rowCount: outputTo(sinkName, result),
    isRedrive,
    files,
    sql: async () => (files.length === 0 ? noRows() : scan(await Promise.all(files.map((file) => file.localPath())))),
    async *rows() {
      for (const file of files) yield* session.stream(scan([await file.localPath()]));
    },
    reject: (refusals) => onRefused(index, refusals),
  };
}
