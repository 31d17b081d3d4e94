import type { Habits } from '../spelling/habits.ts';

/** Where a record came from. Bytes are base64. */
export interface Origin {
  topic?: string;
  partition?: number;
  file?: string;
  /** A Kafka offset, a row's id, or a line number in `file`. */
  position?: number;
  /** The index in a message that was an array. */
  element?: number;
  timestamp?: number;
  timestampType?: number;
  key?: string;
  /** The value was null, and not empty. */
  tombstone?: true;
  headers?: { key: string; value: string | null }[];
  /** Columns that the place gave the record, such as those of `key=value` folders. */
  columns?: Record<string, string | null>;
  /** What its file had shown of how it spells numbers and dates. */
  habits?: Habits;
}

export const STAGES = ['source', 'decode', 'sql', 'miss', 'late', 'sink'] as const;

/** A record that could not go through, with all that is needed to run it again. */
export interface DeadLetter {
  /** What refused it: the source, the schema, the SQL, a rule table's `onMiss`, the watermark, or the sink. */
  stage: (typeof STAGES)[number];
  cause: string;
  origin: Origin;
  /** The exact bytes, in base64; of the one element, when the message was an array. For an output row, its JSON. */
  value: string;
  /**
   * Which of `sinks` it belongs to. It is then an output row: as that sink's SQL takes it at the stage `sql`, and as the
   * sink itself does at `sink`.
   */
  sink?: string;
  /** At the stage `sink`: it is a transform's row that did not fit its schema, and so reached no sink. */
  everySink?: true;
  /** The record as JSON, when `value` cannot be decoded alone, as with a CSV line under a header. */
  record?: string;
  /** What to read again, when the letter stands for a whole range, such as a corrupt file. */
  range?: SourceRange;
}

export function outputLetter(
  stage: 'sql' | 'sink',
  sink: string | undefined,
  { json, cause }: { json: string; cause: string },
): DeadLetter {
  return { stage, cause, origin: {}, value: Buffer.from(json).toString('base64'), sink };
}

/** For people: `readings/3@1200`, `in/a.csv:17`, with `[2]` for an element of an array. */
export function describeOrigin({ topic, partition, file, position, element }: Origin): string {
  let place = position === undefined ? 'the output' : `position ${position}`;
  if (topic !== undefined) place = `${topic}/${partition}@${position}`;
  if (file !== undefined) place = position === undefined ? file : `${file}:${position}`;
  return element === undefined ? place : `${place}[${element}]`;
}

/** A piece of the stream that reads the same every time. It is stored as JSON, with whatever the source adds. */
export interface SourceRange {
  /** About how many records it holds. Ranges are packed into tasks by this. */
  size: number;
  /** True where each half would have to read what comes before it: it is then halved only if its task fails for its size. */
  sequential?: boolean;
}
