/** Stable across releases: scripts and listeners may branch on these. docs/troubleshooting.md explains each. */
export type ErrorCode =
  | 'BAD_USAGE'
  | 'BAD_PIPELINE'
  | 'BAD_RECORD'
  | 'TOO_MANY_BAD_RECORDS'
  | 'LIMIT_EXCEEDED'
  | 'SOURCE_FAILED'
  | 'DATA_LOSS'
  | 'RULES_UNAVAILABLE'
  | 'RULES_REJECTED'
  | 'SQL_FAILED'
  | 'SINK_FAILED'
  | 'PLUGIN_FAILED'
  | 'CHECKPOINT_FAILED'
  | 'CHECKPOINT_DAMAGED'
  | 'CHECKPOINT_TOO_NEW'
  | 'TEST_FAILED';

export interface ErrorDetails {
  cause?: unknown;
  /** True when the same call may succeed later with nothing changed. */
  retryable?: boolean;
  /** How long the other side has asked to be left alone, as HTTP's `Retry-After` does. */
  retryAfterMs?: number;
}

/** An expected failure. Its message names the cause and the fix, and holds no secret. */
export class MillraceError extends Error {
  override name = 'MillraceError';
  readonly code: ErrorCode;
  readonly retryable: boolean;
  readonly retryAfterMs?: number;

  constructor(code: ErrorCode, message: string, { cause, retryable = false, retryAfterMs }: ErrorDetails = {}) {
    super(message, cause === undefined ? undefined : { cause });
    this.code = code;
    this.retryable = retryable;
    this.retryAfterMs = retryAfterMs;
  }
}

export type OptionPath = readonly (string | number)[];

/** A mistake in the pipeline. `path` starts at the file's root, as in `['sink', 'key']`, and yields the line. */
export class PipelineError extends MillraceError {
  override name = 'PipelineError';
  readonly path: OptionPath;

  constructor(path: OptionPath, message: string, details: Pick<ErrorDetails, 'cause'> = {}) {
    super('BAD_PIPELINE', message, details);
    this.path = path;
  }
}

export function messageOf(error: unknown): string {
  // Node reports a failed connection to a name with several addresses as an AggregateError with no message.
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}

/** For text from elsewhere that more sentences will follow. */
export function withFullStop(text: string): string {
  return /[.?!]$/.test(text) ? text : `${text}.`;
}

/** As users see a failure, so that they can look it up: `[DATA_LOSS] The topic ...`. */
export function withCode(code: string | null | undefined, message: string): string {
  return code ? `[${code}] ${message}` : message;
}

/** The `code` of a Node system error, such as `ENOENT`, or of a MillraceError. */
export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' ? code : undefined;
}

/** DuckDB gives the system's words, and no code. */
export function isDiskFull(error: unknown): boolean {
  return (
    ['ENOSPC', 'EDQUOT', 'EFBIG'].includes(codeOf(error) ?? '') ||
    /^IO Error.*(No space left on device|quota exceeded|File too large)/is.test(messageOf(error))
  );
}
