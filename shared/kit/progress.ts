import type { Json } from '../support/json.ts';

/** Spark's StreamingQueryProgress, in its order, followed by what Millrace adds. */
export interface Progress {
  id: string;
  runId: string;
  name: string;
  timestamp: string;
  batchId: number;
  batchDuration: number;
  numInputRows: number;
  inputRowsPerSecond: number;
  processedRowsPerSecond: number;
  durationMs: Record<string, number>;
  eventTime?: { avg?: string; max?: string; min?: string; watermark: string };
  stateOperators: StateProgress[];
  sources: SourceProgress[];
  /** All sinks together. */
  sink: { description: string; numOutputRows: number };
  /** By name. That of a pipeline's `sink` is `sink`. */
  sinks: Record<string, SinkProgress>;
  rules: Record<string, RuleProgress>;
  numDeadLetters: number;
  numSkipped: number;
  numDropped: number;
}

export interface SourceProgress {
  description: string;
  startOffset: Json;
  endOffset: Json;
  latestOffset: Json;
  numInputRows: number;
  inputRowsPerSecond: number;
  processedRowsPerSecond: number;
  metrics?: Record<string, string>;
}

export interface SinkProgress {
  description: string;
  numOutputRows: number;
  /** Rows that it refused, or on which its own SQL failed. */
  numDeadLetters: number;
  /** Rows of which it may have some or none: it was removed while it held the batch. */
  numUnwrittenRows?: number;
}

export interface StateProgress {
  operatorName: string;
  numRowsTotal: number;
  numRowsUpdated: number;
  numRowsRemoved: number;
  numRowsDroppedByWatermark: number;
}

export interface RuleProgress {
  version: string;
  /** How long before the batch was planned its origin last confirmed this version. */
  ageMs: number;
  /** The share of records that found a row, for a table with `match`. */
  matchRate?: number;
  /** The share of records that cost the origin nothing, for a table with `lookup`. */
  cacheHitRate?: number;
}
