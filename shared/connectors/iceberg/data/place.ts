// Puts a batch's data files into the table's folder. No reader sees them before a snapshot lists them.
import { randomUUID } from 'node:crypto';
import { REFUSALS, readRefusals } from '../../../formats/gathering/refusals.ts';
import type { SealedBatch, SealedTask, SinkContext, StagedFile } from '../../../kit/sink.ts';
import { inParallel } from '../../../support/in-parallel.ts';
import { contentHash } from '../../../support/json.ts';
import type { Table } from '../catalog/contract.ts';
import { folderFor } from '../table/metadata.ts';
import type { Partition, Target } from '../table/target.ts';
import { layoutFor } from './layout.ts';
import { restage, type TaskFiles } from './restage.ts';
import { LISTING, type ListedFile, readListing } from './staging.ts';

const TASKS_AT_ONCE = 16;
/** Together they keep a path well within S3's 1,024 bytes. */
const [LONGEST_NAME, MOST_FOLDERS] = [48, 6];

export type DataFile = ListedFile & { path: string };

export interface Placing {
  batch: SealedBatch;
  context: SinkContext;
  scratch: string;
}

/** Each call gives the files for the table as it is then. Those of the call before are used if they still suit it. */
export function createPlacer({
  batch,
  context,
  scratch,
}: Placing): (table: Table, target: Target) => Promise<DataFile[]> {
  let last: { key: string; files: DataFile[] } | undefined;

  return async ({ metadata, store }, target) => {
    const { signature } = layoutFor(target);
    const folder = folderFor({ location: metadata.location, properties: target.properties }, 'data');
    const key = [metadata['table-uuid'], folder, signature].join();
    if (last?.key === key) return last.files;

    const tasks: (TaskFiles & { signature?: string })[] = [];
    await inParallel(batch.tasks, TASKS_AT_ONCE, async (task, index) => {
      tasks[index] = await stagedBy(task);
    });
    const files: (DataFile & TaskFiles['files'][number])[] = [];
    for (const [index, staged] of tasks.entries()) {
      const suits = (staged.signature ?? signature) === signature;
      const own = suits ? staged : await restage(staged, target, context, scratch);
      tasks[index] = own;
      // A name that follows from the seal lets a repeat find its file, where files made again may differ each time.
      const mark = suits
        ? contentHash(JSON.stringify([context.pipelineId, key, batch.tasks[index]?.files]))
        : randomUUID();
      for (const [number, file] of own.files.entries()) {
        const name = `${String(batch.batchId).padStart(10, '0')}-${index}-${number}-${mark}.parquet`;
        const folders = target.partitions
          .slice(0, MOST_FOLDERS)
          .map((partition, at) => folderName(partition, file.keys[at] ?? null));
        files.push({ ...file, path: [folder, ...folders, name].join('/') });
      }
    }
    await inParallel(batch.tasks, TASKS_AT_ONCE, (task, index) => task.reject(tasks[index]?.refusals ?? []));
    if (files.length > 0)
      await store.add(
        folder,
        files.map(({ source, path }) => ({ file: source, path })),
      );
    last = { key, files };
    return files;
  };
}

async function stagedBy({ files }: SealedTask): Promise<TaskFiles & { signature?: string }> {
  const byName = new Map(files.map((file) => [file.name, file]));
  const listed = await byName.get(LISTING)?.localPath();
  const listing = listed ? readListing(listed) : undefined;
  const refused = await Promise.all(files.filter(({ name }) => name === REFUSALS).map((file) => file.localPath()));
  return {
    signature: listing?.signature,
    files: (listing?.files ?? []).map((file) => ({ ...file, source: byName.get(file.name) as StagedFile })),
    refusals: refused.flatMap(readRefusals),
  };
}

/** Only for people: readers take a file's partition from its manifest. So it holds nothing that a path could misread. */
function folderName({ name, transform, type }: Partition, key: string | null): string {
  const plain = (text: string): string => text.slice(0, LONGEST_NAME).replace(/[^\w.-]/g, '_');
  const count = Number(key);
  const iso = (time: number, length: number) => new Date(time).toJSON()?.slice(0, length).replace('T', '-');
  const times: Record<string, string | undefined> = {
    year: String(1970 + count),
    month: iso(Date.UTC(1970, count), 7),
    hour: iso(count * 3_600_000, 13),
  };
  const text = (type === 'date' ? iso(count * 86_400_000, 10) : times[transform]) ?? key;
  return `${plain(name)}=${key === null ? 'null' : plain(String(text))}`;
}
