import { quoteText } from '../../../sql/quote.ts';

/** DuckDB SQL for the text of what clocks in `zone` read at an instant, followed by `suffix` unless it is infinite. */
export function readingIn(zone: string, instant: string, suffix?: string): string {
  // The calendar library is many times slower than arithmetic, and UTC needs none.
  const reading = zone === 'UTC' ? `make_timestamp(epoch_us(${instant}))` : `timezone(${quoteText(zone)}, ${instant})`;
  const text = `CAST(${reading} AS VARCHAR)${suffix ? ` || ${quoteText(suffix)}` : ''}`;
  return `CASE WHEN isfinite(${instant}) THEN ${text} ELSE CAST(${instant} AS VARCHAR) END`;
}

/** Whether the zone has summer time in the year of `now`, and so shows one hour twice. */
export function setsClocksBack(timeZone: string, now: number): boolean {
  const format = new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' });
  const year = new Date(now).getUTCFullYear();
  const offsets = Array.from({ length: 12 }, (_, month) => format.format(Date.UTC(year, month)).split('GMT')[1]);
  return new Set(offsets).size > 1;
}
