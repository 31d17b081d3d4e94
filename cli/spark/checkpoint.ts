// What a Structured Streaming checkpoint says of how far its query got. `offsets/N` holds where batch N ends and is
// written before the batch runs; `commits/N` is written after its sink is done; `sources/` is the sources' own.
import * as z from 'zod';
import type { SparkProgress } from '../../shared/kit/source.ts';
import { MillraceError } from '../../shared/support/errors.ts';
import { damaged, expectVersion, type LogFile, parseLine, type SparkFolder } from './log-folder.ts';

export interface SparkCheckpoint {
  /** Undefined if no batch was committed. */
  committedBatch: number | undefined;
  progress: SparkProgress;
  /** A batch that Spark began and did not commit, and its input, as offset ranges or files. */
  interrupted?: { batchId: number; input: string[] };
}

const count = z.int().min(0);
const kafkaOffsets = z.record(z.string(), z.record(z.string().regex(/^\d+$/), count));
const fileOffset = z.object({ logOffset: count });
const fileEntry = z.object({ path: z.string().refine(decodeURIComponent), timestamp: z.number(), batchId: count });

/** Where a batch ends, in the terms of the query's one source. */
interface BatchEnd {
  path: string;
  /** The source's own folder. */
  folder: string;
  offset: string;
}

export async function readSparkCheckpoint(spark: SparkFolder): Promise<SparkCheckpoint> {
  const [offsets, commits] = [await spark.log('offsets'), await spark.log('commits')];
  const newest = offsets.at(-1);
  if (!newest) {
    throw refusal(
      `${spark.root} holds no batch of a Spark query.`,
      'Give its checkpointLocation, the folder that has offsets/ in it.',
    );
  }
  if (await spark.holdsFiles('state')) {
    const cause =
      'The Spark query has state, from an aggregate, a deduplication or a join, which cannot be carried over.';
    throw refusal(cause, "Start early enough to rebuild it, with the source's own starting options.");
  }

  const committedBatch = commits.at(-1)?.id;
  const committedFile = offsets.find(({ id }) => id === committedBatch);
  if (committedBatch !== undefined && !committedFile) throw damaged(spark.root, `lacks offsets/${committedBatch}`);
  if (committedBatch === undefined && newest.id > 0) throw damaged(spark.root, 'has several batches and no commit');
  const begun = await readBatchEnd(newest);
  const committed = committedFile && (await readBatchEnd(committedFile));

  const offset = parseLine(z.unknown(), begun.offset, begun.path);
  const read = fileOffset.safeParse(offset).success ? filesRead : kafkaOffsets.safeParse(offset).success && offsetsRead;
  if (!read) throw refusal("The Spark query's source is neither Kafka nor files.", 'Only those can be imported.');
  const { progress, input } = await read(spark, committed, begun);
  return { committedBatch, progress, ...(input.length > 0 && { interrupted: { batchId: newest.id, input } }) };
}

/** Format 1 lists the sources by position. Format 2 puts a name and a colon before each. */
async function readBatchEnd(file: LogFile): Promise<BatchEnd> {
  const entry = await file.read();
  expectVersion(entry, 2);
  const [, ...sources] = entry.lines;
  if (sources.length > 1) {
    throw refusal(
      `The Spark query has ${sources.length} sources, and a pipeline has one.`,
      'Start one pipeline for each, with its own starting options.',
    );
  }
  const [, name, offset] = (entry.version === 1 ? /^()(.+)$/ : /^(\w+):(.+)$/).exec(sources[0] ?? '') ?? [];
  if (offset === undefined) throw damaged(entry.path, 'names no source');
  return { path: entry.path, folder: `sources/${name || 0}`, offset };
}

interface Read {
  progress: SparkProgress;
  /** What lies between the committed end and the begun one. */
  input: string[];
}

async function offsetsRead(spark: SparkFolder, committed: BatchEnd | undefined, begun: BatchEnd): Promise<Read> {
  const { path, offset } = committed ?? (await initialOffsets(spark, begun.folder));
  const offsets = parseLine(kafkaOffsets, offset, path);
  const input = Object.entries(parseLine(kafkaOffsets, begun.offset, begun.path)).flatMap(([topic, ends]) =>
    Object.entries(ends).flatMap(([partition, end]) => {
      const start = offsets[topic]?.[partition] ?? 0;
      return start < end ? `${topic}-${partition}, offsets ${start} to ${end - 1}` : [];
    }),
  );
  return { progress: { kind: 'kafka', offsets }, input };
}

async function initialOffsets(spark: SparkFolder, folder: string): Promise<{ path: string; offset?: string }> {
  const entry = await (await spark.log(folder))[0]?.read();
  if (!entry) throw damaged(spark.root, `lacks ${folder}/0`);
  expectVersion(entry, 1);
  return { path: entry.path, offset: entry.lines[0] };
}

/** The source logs files under a counter of its own before their batch begins, so its log runs ahead of the commits. */
async function filesRead(spark: SparkFolder, committed: BatchEnd | undefined, begun: BatchEnd): Promise<Read> {
  const counterAt = (end: BatchEnd): number => parseLine(fileOffset, end.offset, end.path).logOffset;
  const [done, reached] = [committed ? counterAt(committed) : -1, counterAt(begun)];
  const log = await spark.log(begun.folder);
  const first = log.findLast(({ compact }) => compact)?.id ?? 0;

  const files: { uri: string; modifiedAt: number }[] = [];
  const input: string[] = [];
  for (let id = first; id <= Math.max(first, reached); id++) {
    const entry = await log.find((file) => file.id === id)?.read();
    if (!entry) throw damaged(spark.root, `lacks ${begun.folder}/${id}`);
    expectVersion(entry, 1);
    for (const line of entry.lines) {
      const { path, timestamp, batchId } = parseLine(fileEntry, line, entry.path);
      if (batchId <= done) files.push({ uri: path, modifiedAt: timestamp });
      else if (batchId <= reached) input.push(decodeURIComponent(path));
    }
  }
  return { progress: { kind: 'files', files }, input };
}

function refusal(cause: string, fix: string): MillraceError {
  return new MillraceError('BAD_USAGE', `${cause} ${fix}`);
}
