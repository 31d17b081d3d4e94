// Where windows lie. Every time here is SQL for microseconds since the epoch, and every length is in microseconds.
import type { EventTimeOptions } from '../../pipeline/core-options.ts';

/** Each record's time. */
export const TIME_COLUMN = '__time';

export interface Windows {
  /** Adds `columns` to records that have their time. What follows may read them. */
  place(records: string): string;
  columns: string[];
  /** The end of the last window that a record falls in. */
  lastEnd: string;
  /** Repeats each record for each of its windows, with `__start` and `__end`. */
  each(records: string): string;
  /** The end of the window that begins at `start`. */
  endOf(start: string): string;
  /** What places them besides their length and slide, for the state's signature. Empty for windows from the epoch. */
  alignment: (number | string)[];
}

/** Windows of `size` that start at `offset` plus each multiple of `slide`. */
interface Grid {
  size: number;
  slide: number;
  offset: number;
}

const DAY = 86_400_000_000;

export function windowsOf(
  { window, slide = window, startTime = 0, alignTo }: EventTimeOptions,
  timeZone: string,
): Windows | undefined {
  if (window === undefined || slide === undefined) return undefined;
  const grid = { size: window * 1000, slide: slide * 1000, offset: ((startTime + slide) % slide) * 1000 };
  return alignTo === 'timeZone' ? localWindows(grid, timeZone) : evenWindows(grid);
}

/** The second remainder is for times before 1970. */
function lastStartBy(time: string, { slide, offset }: Grid): string {
  return `(${time} - ((${time} - ${offset}) % ${slide} + ${slide}) % ${slide})`;
}

function evenWindows(grid: Grid): Windows {
  const { size, slide, offset } = grid;
  const last = lastStartBy(TIME_COLUMN, grid);
  const start = slide === size ? last : `unnest(range(${last}, ${TIME_COLUMN} - ${size}, -${slide}))`;
  return {
    place: (records) => records,
    columns: [],
    lastEnd: `(${last} + ${size})`,
    each: (records) => `SELECT *, __start + ${size} AS __end FROM (SELECT *, ${start} AS __start FROM (${records}))`,
    endOf: (time) => `${time} + ${size}`,
    alignment: offset === 0 ? [] : [offset],
  };
}

/** What the clocks of the session's zone show at an instant. */
const clockAt = (instant: string): string => `epoch_us(make_timestamptz(${instant})::TIMESTAMP)`;

/** When the clocks first show a time. Of two such instants DuckDB gives the later. A skipped time moves on by the gap. */
function instantOf(clock: string): string {
  const dayBefore = `(${clock} - ${DAY})`;
  const byEarlierOffset = `(${clock} - (${clockAt(dayBefore)} - ${dayBefore}))`;
  return `if(${clockAt(byEarlierOffset)} = ${clock}, ${byEarlierOffset}, epoch_us(make_timestamp(${clock})::TIMESTAMPTZ))`;
}

/** The grid is laid over the zone's clocks, so a day's window has 23 or 25 hours when they change. */
function localWindows(grid: Grid, timeZone: string): Windows {
  const { size, slide, offset } = grid;
  // No zone is a day from UTC, so a record's windows are at most a slide from those that it would have there.
  // Zones are slow to compute with, and a subquery runs once for each value of __start.
  const nearby = `(SELECT list_transform(range(__start + ${slide}, __start - ${size + slide + 1}, -${slide}),
    lambda __clock: {opens: ${instantOf('__clock')}, closes: ${instantOf(`(__clock + ${size})`)}}))`;
  return {
    place: (records) => `
      SELECT * EXCLUDE (__start) REPLACE (
        list_filter(__windows, lambda __one: __one.opens <= ${TIME_COLUMN} AND ${TIME_COLUMN} < __one.closes) AS __windows)
      FROM (SELECT *, ${nearby} AS __windows FROM (SELECT *, ${lastStartBy(TIME_COLUMN, grid)} AS __start FROM (${records})))`,
    columns: ['__windows'],
    lastEnd: '__windows[1].closes',
    each: (records) => `
      SELECT * REPLACE (__start.opens AS __start), __start.closes AS __end
      FROM (SELECT *, unnest(__windows) AS __start FROM (${records}))`,
    endOf: (start) => instantOf(`(${lastStartBy(clockAt(start), grid)} + ${size})`),
    alignment: [offset, timeZone.toLowerCase()],
  };
}
