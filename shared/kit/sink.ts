import type { z } from 'zod';
import type { Row } from '../schema/data-type.ts';
import type { Column, SqlSession } from '../sql/sql-session.ts';
import type { BlobLocation, BlobStore } from '../storage/blobs.ts';
import type { ConnectorContext, Definition } from './connector.ts';

export type OutputMode = 'append' | 'update' | 'complete';

/** One chunk of a task's output, not yet computed. */
export interface OutputChunk {
  /** A SELECT of the output columns, to run once, in `session`, which no other sink is given. */
  sql: string;
  session: SqlSession;
  /** An empty folder. Every file left in it or below it is staged under its relative path. */
  folder: string;
  /** It is all the output of an aggregate or of `dropDuplicates`, and so may be of any size. */
  isWholeBatch?: boolean;
}

/** Stages the chunks of one task, and may hold rows back from one for the folder of a later one. */
export interface Gathering {
  /** As `Sink.stage`. When it fails on an error from `sql`, it must keep none of the chunk's rows. */
  stage(chunk: OutputChunk): Promise<number>;
  /** Leaves what it still holds in an empty folder. It is not called if the task fails. */
  finish(folder: string): Promise<void>;
}

export interface StagedFile {
  /** Its path in the chunk's folder, with `/` between the parts. Two chunks may use the same name. */
  name: string;
  bytes: number;
  /** The sink may move the file away from here. */
  location: BlobLocation;
  /** A local path to read it at, valid until the batch is committed. */
  localPath(): Promise<string>;
}

/** A task's output. It is the same on every attempt to write it. */
export interface SealedTask {
  batchId: number;
  /** Counts the batch's tasks from 0. With the pipeline id and the batch id it names this output for ever. */
  index: number;
  rowCount: number;
  /** Its rows come from dead letters, and so may be older than rows that were written before them. */
  isRedrive?: boolean;
  files: StagedFile[];
  /** A SELECT of the rows in order, for the sink's own session. For sinks whose staged files are Parquet. */
  sql(): Promise<string>;
  /** The same rows as objects, some at a time. */
  rows(): AsyncIterable<Row[]>;
  /**
   * Stores dead letters for the rows that the destination refused, each given as JSON. Call it before the write
   * becomes final, since a repeated write is skipped; and call it with none, too: it replaces an earlier attempt's.
   */
  reject(refusals: { json: string; cause: string }[]): Promise<void>;
}

export interface SealedBatch {
  batchId: number;
  rowCount: number;
  tasks: SealedTask[];
}

/**
 * For each batch: `stage` for each chunk in the batch step; then, in the sink step, `write` for each task in order,
 * up to `writesAtOnce` at a time, and `commit` once all have ended. After an error or a crash the sink step starts again
 * from the first task, perhaps while an older attempt still runs, so both must be idempotent on (pipeline id, batch id,
 * task index). Batch ids rise, with gaps.
 */
export interface Sink {
  /** Tries the connection and compares the output columns with the destination's. Changes nothing. */
  check?(): Promise<void>;
  /**
   * Writes a chunk in the form that `write` wants, and returns how many rows it held. Default: one Parquet file.
   * A column of over 8 lists inside one another is text in that file, which a task's `sql` and `rows` turn back.
   * Errors from `sql` must be let through: the engine then sets the failing records aside and calls again.
   */
  stage?(chunk: OutputChunk): Promise<number>;
  /** In place of `stage`, for files that hold more than one chunk. `scratch` is the task's own, and goes with it. */
  gather?(session: SqlSession, scratch: string): Gathering;
  write?(task: SealedTask): Promise<void>;
  /** Lets this many calls of `write` overlap, for a destination that takes tasks in any order. Default: 1. */
  writesAtOnce?: number;
  commit?(batch: SealedBatch): Promise<void>;
  close?(): Promise<void>;
}

/** Each of a pipeline's `sinks` has a `pipelineId` and `blobs` of its own, as if it were the one sink of a checkpoint. */
export interface SinkContext extends ConnectorContext {
  /** Its name under `sinks`, for people. Errors and warnings get it by themselves. */
  sinkName?: string;
  columns: Column[];
  outputMode: OutputMode;
  /** Whether the rows are groups of an aggregate, so that in update mode a later row replaces an earlier one. */
  aggregated: boolean;
  /** The output columns that identify a group. Undefined without an aggregate, or if the SQL leaves one of them out. */
  groupKey: string[] | undefined;
  /** Blobs of the sink's own in the checkpoint. The sink deletes them. */
  blobs: BlobStore;
  /** Writes to the process's data output. */
  print(text: string): Promise<void>;
}

/** The last task of which a destination holds anything, from one checkpoint. */
export interface LastWritten {
  pipelineId: string;
  batchId: number;
  index: number;
}

export interface SinkDefinition<Options extends z.ZodType = z.ZodType> extends Definition<Options, SinkContext, Sink> {
  /** Default: all three. */
  outputModes?: OutputMode[];
  /** Each task leaves files of its own, so a local run gives each core one task, however large the batch. */
  largeTasks?: boolean;
  /**
   * What the destination shows of `context.pipelineId`, and of other checkpoints if it can list them. Changes nothing.
   * It tells whether a new address leads to the same destination, and what `abandon` and `recover` would repeat.
   */
  lastWritten?(options: z.output<Options>, context: ConnectorContext): Promise<LastWritten[]>;
}

export function defineSink<Options extends z.ZodType>(definition: SinkDefinition<Options>): SinkDefinition<Options> {
  return definition;
}
