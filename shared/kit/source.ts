import type { z } from 'zod';
import type { ConversionOptions } from '../formats/convert/options.ts';
import type { ChangeOptions } from '../formats/envelopes/options.ts';
import type { DecoderFactory } from '../formats/messages/decoder.ts';
import type { SourceRange } from '../formats/records/dead-letter.ts';
import type { RecordWriter, ValueFormat } from '../formats/records/record-writer.ts';
import type { Field } from '../schema/data-type.ts';
import type { BlobStore } from '../storage/blobs.ts';
import type { Json } from '../support/json.ts';
import type { ConnectorContext, Definition } from './connector.ts';

/** A cap on one batch from back-pressure, on top of the source's own options. */
export interface BatchLimit {
  records?: number;
  maxPerPartition?: number;
  minPerPartition?: number;
}

export interface PlanRequest<Position> {
  from: Position;
  /** Under `--available-now`, what `horizon` gave at the start: plan nothing past it, and hold nothing back. */
  horizon?: Json;
  limit?: BatchLimit;
  /** When the previous batch was planned. */
  lastPlannedAt?: number;
}

export interface SourcePlan<Position, Range> {
  end: Position;
  /** May be empty, to store a position that moved with no data. */
  ranges: Range[];
  /** Asks for at least this many tasks, where there are that many ranges. */
  minTasks?: number;
  /** Asks that ranges be packed into no task larger than this. */
  maxTaskSize?: number;
  /** Records left waiting after this batch, where known. */
  behind?: number;
  /** The source's default bound, and no limit of the user's, ended the batch early: the next one follows at once. */
  cutShort?: boolean;
  /** The newest position seen, and figures under Spark's names, for progress reports. */
  latest?: Position;
  metrics?: Record<string, string>;
}

export interface Lag {
  records?: number;
  /** The time of the oldest record not yet read. */
  oldestAt?: number;
}

/**
 * `start` and `plan` run in the trigger step, `read` in the batch step, `committed` in the sink step: possibly in
 * different processes, at once, and more than once. What they share must travel in positions and ranges.
 * An error fails the step, which is tried again from the checkpoint.
 */
export interface Source<Position = Json, Range extends SourceRange = SourceRange> {
  /** How the bytes given to `RecordWriter.message` are decoded. Default: JSON. */
  readonly values?: ValueFormat;
  /** How its text becomes values. Offer `conversionOptions`, and give `conversionOf` them. */
  readonly conversion?: ConversionOptions;
  /** True if, with no `schema`, `columns` guesses from samples. What a guess would lose is then never lost in silence. */
  readonly infersTypes?: boolean;
  /** For messages that `values` cannot decode alone, such as those that name a schema. Asked before each task. */
  decoder?(signal: AbortSignal): Promise<DecoderFactory | undefined>;
  /** Tries the connection and looks for the input. Changes nothing. */
  check?(): Promise<void>;
  /** The columns of `input`, given those of `schema` if the pipeline has one. Asked once, then stored. */
  columns?(declared: Field[] | undefined): Promise<Field[]>;
  /** For `status`: what the input has come to hold that `columns` lack, and how to take it on. Changes nothing. */
  drift?(columns: Field[], isDeclared: boolean, signal: AbortSignal): Promise<string | undefined>;
  /** Where a new checkpoint begins. Asked once, then stored. */
  start(): Promise<Position>;
  /** How many records lie before what `start` gave, and so are never read. `run` warns of them. Changes nothing. */
  countBefore?(start: Position): Promise<{ records: number; orMore?: boolean }>;
  /** Marks what is available now. Without it, `--available-now` runs until `plan` finds nothing. */
  horizon?(from: Position): Promise<Json>;
  /** The next batch, or undefined when there is none. The answer may be dropped, so it consumes nothing. */
  plan(request: PlanRequest<Position>): Promise<SourcePlan<Position, Range> | undefined>;
  /** Writes exactly the records of `ranges`, in their order within each. Stops soon after `signal` aborts. */
  read(ranges: Range[], out: RecordWriter, signal: AbortSignal): Promise<void>;
  /** Two ranges that together hold the records of one whose task ran out of time or room. */
  halve?(range: Range): [Range, Range] | undefined;
  /** Everything before `end` is in the sink. A crash can skip a call; an error is only a warning. */
  committed?(end: Position, ranges: Range[]): Promise<void>;
  /** How far `from` is behind. Changes nothing. */
  lag?(from: Position): Promise<Lag>;
  close?(): Promise<void>;
}

export interface SourceContext extends ConnectorContext {
  /** The columns of `input`. Only `read` may ask: before that they may not be known. */
  fields(): Field[];
  /** Blobs of the source's own in the checkpoint, for what is too large for a position. The source deletes them. */
  blobs: BlobStore;
  /** True for `replay` and `diff`: input that is gone is a DATA_LOSS error, whatever the options say. */
  replaying: boolean;
}

/** All that a Spark query has read of its source. */
export type SparkProgress =
  | { kind: 'kafka'; offsets: Record<string, Record<string, number>> }
  | { kind: 'files'; files: { uri: string; modifiedAt: number }[] };

/** How a source reads, as far as its options and local files tell. */
export interface OfflineReading extends Pick<Source, 'values' | 'conversion'> {
  /** The columns of `input`. Default: those of `schema`. Without any, a test must give them. */
  fields?: Field[];
  /** The `_topic` of a record that names none. */
  topic?: string;
}

export interface SourceDefinition<Options extends z.ZodType = z.ZodType>
  extends Definition<Options, SourceContext, Source<unknown>> {
  /** A position as progress reports give it, without what only the source needs. Default: as it is stored. */
  showPosition?(position: Json): Json;
  /** The option that decides `start`, for people, as in `startingOffsets: latest`. */
  startingOption?(options: z.output<Options>): string;
  /** For a source whose messages may be change events or tombstones. `input` then has `_op` and `_deleted`. */
  changes?(options: z.output<Options>): ChangeOptions | undefined;
  /** The options that `columns` depends on. It is asked again whenever this changes. */
  columnsBasis?(options: z.output<Options>): string | undefined;
  /**
   * For `millrace test`, which never opens the source. It connects to nothing, and options that hold a secret may be
   * missing. Default: JSON values, with the columns of `schema`.
   */
  offline?(
    options: z.output<Options>,
    declared: Field[] | undefined,
    context: Pick<SourceContext, 'resolvePath'>,
  ): Promise<OfflineReading>;
  /** Where the source cannot go on from positions stored under `before`: the reason. */
  refuseChange?(before: z.output<Options>, after: z.output<Options>): string | undefined;
  /**
   * For `import-spark`: the position after `progress`, or undefined if that is of another kind of source.
   * Throws a PipelineError if the options name other input than Spark read.
   */
  importSpark?(
    progress: SparkProgress,
    options: z.output<Options>,
    context: Pick<SourceContext, 'blobs' | 'resolvePath'>,
  ): Promise<unknown>;
}

export function defineSource<Options extends z.ZodType>(
  definition: SourceDefinition<Options>,
): SourceDefinition<Options> {
  return definition;
}
