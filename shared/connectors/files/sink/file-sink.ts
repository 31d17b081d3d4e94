// A staged file's name in the sink follows from the seal alone. So a repeated, racing or late write can only add the
// same bytes under the same name, and the folder needs no log.

import { gatherFiles } from '../../../formats/gathering/gather.ts';
import type { FilePlan } from '../../../formats/gathering/plan.ts';
import { REFUSALS, readRefusals } from '../../../formats/gathering/refusals.ts';
import type { OutputFormat } from '../../../formats/writers/format.ts';
import type { FileSinkOptions } from '../../../formats/writers/options.ts';
import type { SealedBatch, SealedTask, Sink, SinkContext, StagedFile } from '../../../kit/sink.ts';
import { sinkFailure } from '../../../storage/destinations/failures.ts';
import { openDestination } from '../../../storage/destinations/open-destination.ts';
import { openStorage } from '../../../storage/files/open-storage.ts';
import { absolute, childPath } from '../../../storage/files/storage.ts';
import { MillraceError, PipelineError } from '../../../support/errors.ts';
import { inParallel } from '../../../support/in-parallel.ts';
import { once } from '../../../support/once.ts';
import { folderNames, keyText, lengthFault, splitColumns } from './partitions.ts';

const FILES_AT_ONCE = 8;
/** S3's limit for a key, and that of macOS for a path. */
const MAX_PATH_BYTES = 1024;
const FILE_NAME_BYTES = 100;

export async function openFileSink(
  format: OutputFormat,
  options: FileSinkOptions,
  context: SinkContext,
): Promise<Sink> {
  const root = rootOf(options.path, context);
  const plan = planFiles(format, options, context, MAX_PATH_BYTES - FILE_NAME_BYTES - Buffer.byteLength(root));
  const storage = await openStorage(root);
  const destination = await openDestination(root);
  const fail = (error: unknown): never => {
    throw sinkFailure(root, error);
  };
  let checked = false;
  /** Tasks that are written side by side share one check. */
  const firstCheck = once(check);

  async function check(): Promise<void> {
    await destination.check();
    if (await destination.holdsFolder('_spark_metadata')) {
      throw new MillraceError(
        'SINK_FAILED',
        `${root} holds the _spark_metadata of a Spark stream, so Spark's readers would see only the files listed there, and none of the new ones. Write to another folder; or stop that stream, delete any files that its log does not list, and move _spark_metadata away.`,
      );
    }
    checked = true;
  }

  /** Names sort in the order of the stream. The pipeline id keeps checkpoints apart. */
  function pathOf({ batchId, index }: SealedTask, { name }: StagedFile, number: number): string {
    const padded = (value: number, digits: number): string => String(value).padStart(digits, '0');
    const folders = name.slice(0, name.lastIndexOf('/') + 1);
    const place = `${padded(batchId, 10)}-${padded(index, 5)}-${padded(number, 5)}`;
    return childPath(root, `${folders}part-${place}-${context.pipelineId}${format.extension}`);
  }

  function filesOf(task: SealedTask): { file: StagedFile; path: string }[] {
    const files = task.files.filter(({ name }) => name !== REFUSALS);
    return files.map((file, number) => ({ file, path: pathOf(task, file, number) }));
  }

  async function add(file: StagedFile, path: string): Promise<void> {
    const present = await storage.stat(path);
    if (!present) return destination.add(file, path);
    if (present.bytes === file.bytes) return;
    throw new MillraceError(
      'SINK_FAILED',
      `${path} is there already, with other content. That happens when a checkpoint is copied, or restored from a backup. Move away the files of this batch and of later ones, or start a new checkpoint.`,
    );
  }

  async function write(task: SealedTask): Promise<void> {
    if (!checked) await firstCheck();
    const refused = task.files.filter(({ name }) => name === REFUSALS);
    if (refused.length > 0) {
      await task.reject((await Promise.all(refused.map((file) => file.localPath()))).flatMap(readRefusals));
    }
    await inParallel(filesOf(task), FILES_AT_ONCE, ({ file, path }) => add(file, path));
  }

  /** Once for all tasks, since they share their folders. */
  async function flush({ tasks }: SealedBatch): Promise<void> {
    const paths = tasks.flatMap(filesOf).map(({ path }) => path);
    if (paths.length > 0) await destination.flush?.(paths);
  }

  return {
    check: () => check().catch(fail),
    gather: (session, scratch) => gatherFiles(plan, session, scratch),
    write: (task) => write(task).catch(fail),
    commit: (batch) => flush(batch).catch(fail),
    writesAtOnce: destination.tasksAtOnce,
  };
}

/** `room` is how many bytes the path of a file's partition folders may have. */
function planFiles(
  format: OutputFormat,
  options: FileSinkOptions,
  { columns, timeZone }: SinkContext,
  room: number,
): FilePlan {
  const { keys, data } = splitColumns(columns, options.partitionBy ?? []);
  const layout = format.layout(data, timeZone);
  return {
    columns,
    timeZone,
    layout,
    limits: options,
    keys: keys.map(keyText),
    unfit: layout.unfit ? [layout.unfit] : [],
    place(values) {
      const names = folderNames(keys, values);
      const cause = keys.length > 0 && lengthFault(names, room);
      return cause ? { cause } : { folder: names.join('/') };
    },
  };
}

function rootOf(path: string, context: SinkContext): string {
  if (path.trim() === '' || /^(?!s3a?:\/\/[^/]|file:)[a-z][a-z0-9]+:\/\//i.test(path)) {
    throw new PipelineError(['sink', 'path'], `path must be a local folder or s3://bucket/prefix, and is "${path}".`);
  }
  return absolute(path, context);
}
