// What the log holds for each batch. These shapes are stored: a later release may add to them, and must still read them.
import type { SourceRange } from '../formats/records/dead-letter.ts';
import type { StateProgress } from '../kit/progress.ts';
import type { ErrorCode } from '../support/errors.ts';
import type { Json } from '../support/json.ts';
import type { RuleVersion } from './rule-version.ts';

/** Source ranges to read, or blobs of dead letters to run again. */
export type TaskWork = { ranges: SourceRange[] } | { deadLetters: string[] };

export interface PinnedRules extends RuleVersion {
  confirmedAt: number;
  /** The version to go back to, should this one make records fail. */
  fallback?: RuleVersion;
}

/** Microseconds would not fit a JSON number, so these are milliseconds, as in Spark. */
export interface Watermarks {
  /** Input at or before this is late. */
  late: number;
  /** Groups at or before this close. */
  closing: number;
}

export interface Plan {
  batchId: number;
  plannedAt: number;
  planningMs: number;
  /** The number of the control entry that it was planned under. */
  control: number;
  pipelineVersion: string;
  rules: Record<string, PinnedRules>;
  from: Json;
  end: Json;
  tasks: TaskWork[];
  watermarks?: Watermarks;
  /** For a redrive: it takes the dead letters of every batch up to this one. */
  redriveThrough?: number;
  behind?: number;
  /** The source's default bound ended the batch early, so the next one does not wait for the trigger. */
  cutShort?: boolean;
  latest?: Json;
  metrics?: Record<string, string>;
}

export interface Matches {
  tried: number;
  found: number;
  /** For a table with `when`: the records that each rule took, by its key. A rule that took none is left out. */
  hits?: Record<string, number>;
  /** For a table with `lookup`: the keys that the cache lacked. */
  asked?: number;
}

export interface Counts {
  /** Records read, bad ones included. */
  input: number;
  output: number;
  deadLetters: number;
  /** Null and empty values, which are no records. */
  skipped: number;
  /** Records left out on purpose: by `onMiss: drop`, as late, or as duplicates. */
  dropped: number;
  late: number;
  /** For each table with `match` or `when`: how many records were looked up, and how many found a row. */
  matches: Record<string, Matches>;
}

/** One sink's share of `Counts`, in which `output` and `deadLetters` are of all sinks together. */
export interface SinkCounts {
  output: number;
  /** Rows that it refused, or on which its own SQL failed. */
  deadLetters: number;
  /** Rows of which it may have some or none: it was removed or given up while it held the batch. */
  unwritten?: number;
}

/** One of several sinks is done with a batch. */
export interface Receipt {
  sink: string;
  /** It could not be written to, and was removed or given up. */
  leftOut?: boolean;
}

export interface StagedBlob {
  name: string;
  key: string;
  bytes: number;
  /** Which of `sinks` it is for. */
  sink?: string;
}

export interface EventTimes {
  min: number;
  max: number;
  sum: number;
  count: number;
}

/** The files that together hold a stateful query's state, oldest first. */
export interface StateVersion {
  /** Changes when the query keeps something else. */
  signature: string;
  stateId: string;
  segments: { key: string; rows: number; firstBatch: number }[];
  /** Rows that expire at or before this are no longer state, though old segments may hold them. */
  expiredThrough: number | null;
}

export interface TaskResult {
  kind: 'done';
  files: StagedBlob[];
  counts: Counts;
  /** By name. Read it with `countsBySink`. */
  sinks?: Record<string, SinkCounts>;
  deadLetters?: string;
  /** Some of its dead letters have `sink`. */
  namesSinks?: boolean;
  /** The cause of the first dead letter, for the message when there are too many. */
  firstCause?: string;
  eventTimes?: EventTimes;
  /** On the result of merging a stateful query's tasks: one entry for each operator. */
  state?: Record<string, StateVersion>;
  stateProgress?: StateProgress[];
}

export interface Halt {
  code: ErrorCode;
  reason: string;
}

/** How a task ended. The first one written is final, so a batch has one outcome however often its tasks run. */
export type Seal =
  | TaskResult
  /** Its work goes on as the tasks `<id>.0`, `<id>.1` and so on. */
  | { kind: 'split'; parts: TaskWork[] }
  /** The batch can never complete, so none of it reaches the sink and its input is planned again. */
  | Failure;

export interface Failure extends Halt {
  kind: 'failed';
  onRequest?: boolean;
  /** The rule table whose version is at fault. */
  harmedBy?: string;
}

export interface RateEstimate {
  at: number;
  rate: number;
  error: number;
  /** False after the first batch, which only sets the starting point. */
  ready: boolean;
}

/** Holds all that the next plan starts from. */
export interface Commit {
  batchId: number;
  plannedAt: number;
  committedAt: number;
  control: number;
  pipelineVersion: string;
  ruleVersions: Record<string, string>;
  position: Json;
  counts: Counts;
  /** By name, for each sink of the batch. Read it with `countsBySink`. */
  sinks?: Record<string, SinkCounts>;
  /** Entries of earlier batches are purged, or about to be. */
  retainedFrom: number;
  /** `position` is where the batch began. Nothing was written, unless it is in `givenUp`. */
  abandoned?: boolean;
  /** It was abandoned because a rule table's version harmed it. */
  fellBack?: boolean;
  /** Why no batch follows until the pipeline or its rules change. */
  halt?: Halt;
  behind?: number;
  cutShort?: boolean;
  /** `used` closed groups in this batch; `next` follows from its data. */
  watermark?: { used: number; next: number; stateId: string };
  state?: Record<string, StateVersion>;
  rate?: RateEstimate;
  redrivenThrough?: number;
  /** The batches so far that `abandon` closed. A sink step may have left output and dead letters of them. */
  givenUp?: number[];
}
