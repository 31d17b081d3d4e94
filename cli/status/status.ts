// What `status --json` prints. Scripts rely on it: add to it, and keep what is there. Times are ISO 8601 in UTC.
import type { Counts, SinkCounts } from '../../shared/checkpoint/entries.ts';
import type { Overrides } from '../../shared/pipeline/overrides.ts';
import type { ErrorCode } from '../../shared/support/errors.ts';
import type { Beat, RunnerFailure } from '../runners/beats.ts';

export const STATES = [
  'new',
  'running',
  'idle',
  'paused',
  'stopped',
  'failing',
  'halted',
  'blocked',
  'stuck',
  'unattended',
  'unknown',
] as const;
export type State = (typeof STATES)[number];

export interface Health {
  state: State;
  /** Running or idle, with no problems. */
  healthy: boolean;
  /** Why it is in that state, and what to do about it. */
  summary: string;
  /** Whatever else needs attention. */
  problems: string[];
}

export interface LagStatus {
  /** Null where the source cannot tell. */
  records: number | null;
  /** The age of the oldest record that waits. Null where the source cannot tell. */
  ms: number | null;
  /** Why the source did not answer. `records` is then what the last batch left behind. */
  error: string | null;
}

export interface RuleStatus {
  table: string;
  /** Null, as are `rows` and `ageMs`, until a load has been accepted. */
  version: string | null;
  rows: number | null;
  /** Since the origin last confirmed this version. */
  ageMs: number | null;
  pinned: boolean;
  /** Older than its `maxStaleness`. */
  stale: boolean;
  /** Why the latest load failed or was rejected. */
  problem: string | null;
  /** Over the listed batches. */
  matchRate: number | null;
  /** Only for a table that is looked up. Its `rows` is null, and its version is that of its columns. */
  lookup?: true;
  cacheHitRate?: number;
  /** Only for a table with `when`: the records that each rule took over the listed batches, by its key. */
  hits?: Record<string, number>;
}

/** The counts are over the listed batches. */
export interface SinkStatus extends Pick<SinkCounts, 'output' | 'deadLetters'> {
  /** `sink`, for a pipeline's `sink`. */
  name: string;
  format: string;
  /** It holds up a batch that is not getting done. */
  down: boolean;
}

export interface BatchStatus extends Counts {
  sinks: Record<string, SinkCounts>;
  batchId: number;
  committedAt: string;
  durationMs: number;
  /** Over the time since the batch before was planned, or its own duration if that is longer. */
  recordsPerSecond: number;
  behind: number | null;
  ruleVersions: Record<string, string>;
  /** The tables whose version differs from that of the batch before. */
  rulesChanged: string[];
  /** Nothing was written, and its input is planned again. */
  abandoned: boolean;
}

export interface OpenBatch {
  batchId: number;
  ageMs: number;
  tasks: number;
  tasksDone: number;
  /** Once its tasks are done: the sinks that have not yet taken it. */
  waitsFor: string[];
}

export interface RunnerStatus extends Pick<Beat, 'host' | 'pid' | 'turnMs' | 'stalledMs'> {
  state: Beat['state'] | 'dead' | 'suspended' | 'silent';
  startedAt: string;
  /** Since it was last heard. */
  silentMs: number;
  failure: RunnerFailure | null;
  refusedEdit: string | null;
}

/** A stack's last few minutes, as CloudWatch has them. */
export interface WorkflowStatus {
  /** The last minute in which an execution started. */
  startedAt: string | null;
  /** The minutes in which an execution or a function failed. */
  failedAt: string[];
  /** Why CloudWatch did not answer. */
  error: string | null;
}

export interface Status extends Health {
  name: string;
  at: string;
  source: string;
  sink: string;
  sinks: SinkStatus[];
  triggerMs: number;
  timeZone: string;
  halt: { batchId: number; code: ErrorCode; reason: string } | null;
  /** Each `millrace run` that is alive, or was lately. Empty for a stack. */
  runners: RunnerStatus[];
  /** Null but for a stack. */
  workflow: WorkflowStatus | null;
  lag: LagStatus;
  /** The batch that is planned and not yet committed. */
  openBatch: OpenBatch | null;
  watermark: string | null;
  rules: RuleStatus[];
  /** What the source's schema has gained that the columns lack, and the command that takes it on. */
  drift: string | null;
  /** From `set`. */
  settings: Overrides;
  /** Those that wait for a redrive. */
  deadLetters: number;
  /** Newest first. */
  batches: BatchStatus[];
}
