import { DuckDBTypeId } from '@duckdb/node-api';
import type { EventTimeOptions } from '../../pipeline/core-options.ts';
import { PipelineError } from '../../support/errors.ts';
import type { Compiler, RecordExpression } from './compiler.ts';
import { TIME_COLUMN, type Windows, windowsOf } from './windows.ts';

export { TIME_COLUMN };

export interface EventTime extends RecordExpression {
  options: EventTimeOptions;
  dropsNulls: boolean;
  windows: Windows | undefined;
  /** Adds `columns` to the records: their time, and what places them in windows. */
  timed(records: string): string;
  columns: string[];
  /** The end of the last window that a record falls in, in microseconds; without windows, its time. */
  lastEnd: string;
  /** Repeats each record for each of its windows that ends after `late` (ms), with `window_start` and `window_end`. */
  inWindows(records: string, late: number | undefined): string;
}

const ZONELESS = [
  DuckDBTypeId.TIMESTAMP,
  DuckDBTypeId.TIMESTAMP_S,
  DuckDBTypeId.TIMESTAMP_MS,
  DuckDBTypeId.TIMESTAMP_NS,
  DuckDBTypeId.DATE,
];

const LONG_SQL = 500;

const MAKE_INSTANT =
  'Use timestamp_millis(x) for milliseconds, timestamp_seconds(x) for seconds, or CAST(x AS TIMESTAMPTZ) for text.';

export async function compileEventTime(
  compiler: Compiler,
  options: EventTimeOptions,
  timeZone: string,
  emptyRecords: string,
): Promise<EventTime> {
  const path = ['eventTime', 'column'];
  const time = await compiler.expression(options.column, emptyRecords, path, 'time');
  const isInstant = time.type.typeId === DuckDBTypeId.TIMESTAMP_TZ;
  if (!isInstant && !ZONELESS.includes(time.type.typeId)) {
    throw new PipelineError(path, `eventTime.column must be a timestamp, and it is ${time.type}. ${MAKE_INSTANT}`);
  }
  if (!isInstant && options.alignTo === 'timeZone') {
    throw new PipelineError(
      ['eventTime', 'alignTo'],
      `eventTime.alignTo: timeZone needs an instant, and eventTime.column is a ${time.type} with no zone. ` +
        `If that is local time already, remove alignTo. ${MAKE_INSTANT}`,
    );
  }

  const windows = windowsOf(options, timeZone);
  // OFFSET keeps the optimizer from copying a long computation into each filter on its result.
  const barrier = time.sql.length > LONG_SQL ? 'OFFSET 0' : '';
  const timed = (records: string): string =>
    `SELECT *, epoch_us(${time.sql}) AS ${TIME_COLUMN} FROM (${records}) input ${barrier}`;
  const common = {
    ...time,
    options,
    dropsNulls: compiler.dialect.dropsNullTimes,
    windows,
    columns: [TIME_COLUMN, ...(windows?.columns ?? [])],
  };
  if (!windows) return { ...common, timed, lastEnd: TIME_COLUMN, inWindows: (records) => records };

  const asTime = isInstant ? 'make_timestamptz' : 'make_timestamp';
  return {
    ...common,
    timed: (records) => windows.place(timed(records)),
    lastEnd: windows.lastEnd,
    inWindows: (records, late) => `
      SELECT * EXCLUDE (__start, __end), ${asTime}(__start) AS window_start, ${asTime}(__end) AS window_end
      FROM (${windows.each(records)})
      ${late === undefined ? '' : `WHERE __end > ${late * 1000}`}`,
  };
}
