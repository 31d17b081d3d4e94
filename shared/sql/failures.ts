// How SQL that was translated from Spark's shows where a row can fail.

/** Opens a text that is cast to BOOLEAN, and so fails. The rest of the text is the cause. */
export const FAILURE_MARK = 'Spark fails: ';

/** Arithmetic that can overflow is written as these calls, which DuckDB's optimizer also leaves alone. */
export const CHECKED_CALLS = { add: '+', subtract: '-', multiply: '*' } as const;

/** The cause, out of DuckDB's message. */
export function causeOf(message: string): string | undefined {
  return new RegExp(`'${FAILURE_MARK}(.*?)' to BOOL`, 's').exec(message)?.[1];
}
