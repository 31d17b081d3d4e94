import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Sink, SinkContext } from '../../kit/sink.ts';
import { packedColumns, unpackedColumns } from '../../sql/deep-values.ts';
import { quoteReadPath, quoteText } from '../../sql/quote.ts';
import { type BlobStore, requireLocalPath, sequenceKey } from '../../storage/blobs.ts';
import { withScratch } from '../../support/scratch.ts';

const FOLDER = 'memory/';
/** Marks a batch of complete mode, which stands in place of all before it. */
const WHOLE = '-whole';
/** Beside a batch with packed columns lies the SELECT list that reads it, since later batches may have other types. */
const LIST = '.columns';

/** Each batch is one blob named by its id, so writing it again changes nothing. */
export function openMemorySink({ blobs, columns, outputMode, sql }: SinkContext): Sink {
  const isWhole = outputMode === 'complete';
  const packed = packedColumns(columns);
  return {
    async commit({ batchId, tasks }) {
      if (tasks.length === 0) return;
      const key = `${FOLDER}${sequenceKey(batchId)}${isWhole ? WHOLE : ''}.parquet`;
      const parts = await Promise.all(tasks.map((task) => task.sql()));
      await withScratch(async (folder) => {
        const path = join(folder, 'batch.parquet');
        await (await sql()).run(
          `COPY (SELECT ${packed} FROM (${parts.map((part) => `(${part})`).join(' UNION ALL ')})) TO ${quoteText(path)} (FORMAT parquet)`,
        );
        if (packed !== '*') await blobs.put(key + LIST, Buffer.from(unpackedColumns(columns)));
        await blobs.putFile(key, path);
      });
      if (isWhole) await blobs.delete((await blobs.list(FOLDER)).filter((other) => other < key));
    },
  };
}

/** A SELECT of all that the sink holds in `stores`, or undefined before its first batch. */
export async function memoryTable(stores: readonly BlobStore[], folder: string): Promise<string | undefined> {
  const stored = new Map<string, BlobStore>();
  for (const blobs of stores) for (const key of await blobs.list(FOLDER)) stored.set(key, blobs);
  const keys = [...stored.keys()].filter((key) => !key.endsWith(LIST)).sort();
  const current = keys.slice(
    Math.max(
      0,
      keys.findLastIndex((key) => key.includes(WHOLE)),
    ),
  );
  if (current.length === 0) return undefined;
  const runs: { list: string; paths: string[] }[] = [];
  for (const key of current) {
    const blobs = stored.get(key) as BlobStore;
    const list = stored.has(key + LIST) ? readFileSync(await requireLocalPath(blobs, key + LIST, folder), 'utf8') : '*';
    if (runs.at(-1)?.list !== list) runs.push({ list, paths: [] });
    runs.at(-1)?.paths.push(quoteReadPath(await requireLocalPath(blobs, key, folder)));
  }
  const scans = runs.map(
    ({ list, paths }) =>
      `SELECT ${list} FROM read_parquet([${paths.join(', ')}], union_by_name = true, hive_partitioning = false)`,
  );
  return scans.join(' UNION ALL BY NAME ');
}
