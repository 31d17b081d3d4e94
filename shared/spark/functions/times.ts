// Timestamps: the clock, text, counts from the epoch, zones, and steps.
import { cast, tryCast } from '../values/cast.ts';
import { type Entry, type Functions, fn, guarded, lazy } from '../values/entry.ts';
import { formatTime, parseTime } from '../values/java-pattern.ts';
import { refuse } from '../values/refusal.ts';
import { settings } from '../values/settings.ts';
import { bind, share } from '../values/share.ts';
import { BIGINT, DATE, isDatetime, isIntegral, STRING, TIMESTAMP, TIMESTAMP_NTZ, type Type } from '../values/types.ts';
import { fail, literal, textOf, typed, type Value, value } from '../values/value.ts';
import {
  DAY,
  instantAt,
  inZone,
  micros,
  readingAt,
  SECOND,
  sessionZone,
  toInstant,
  toLocal,
  UTC,
  type Zone,
} from '../values/zones.ts';
import { calendarUnit, dateOf, TIMESTAMPS } from './dates.ts';
import { after, localOf, onClock, plusMicros, plusMonths } from './time-arithmetic.ts';

/** The engine puts the batch's time in its place. */
const NOW = value('now()', TIMESTAMP);
const DEFAULT_PATTERN = literal('yyyy-MM-dd HH:mm:ss');

const SIZES: Record<string, number> = {
  microsecond: 1,
  millisecond: 1000,
  second: SECOND,
  minute: 60 * SECOND,
  hour: 3600 * SECOND,
  day: DAY,
  week: 7 * DAY,
};
const MONTHS: Record<string, number> = { month: 1, quarter: 3, year: 12 };

const floored = (count: string, size: number): string =>
  bind(count, (all) => `${all} - (${all} % ${size} + ${size}) % ${size}`);

function parsed(source: Value, pattern: Value, type: Type, trying: boolean): Value {
  const { kind } = source.type;
  if (kind === type.kind || (kind === 'date' && type.kind === 'timestamp')) return cast(source, type);
  if (isDatetime(source.type)) refuse(`A pattern is for text, and this is a ${kind}. Leave it out`);
  return share([cast(source, STRING)], (written) => {
    const time = parseTime(written, textOf(pattern), type);
    const failure = fail(
      type,
      "CANNOT_PARSE_TIMESTAMP: '",
      written,
      `' does not fit the pattern ${textOf(pattern)}. try_to_timestamp gives NULL instead`,
    );
    return value(trying ? time : `coalesce(${time}, CASE WHEN ${written} IS NOT NULL THEN ${failure} END)`, type);
  });
}

function converting(type: Type, trying = false): Entry {
  return lazy('any, const string?', (source, pattern) => {
    if (pattern) return cast(parsed(source, pattern, type === DATE ? TIMESTAMP : type, trying), type);
    const asText = type !== TIMESTAMP && !isDatetime(source.type);
    return (trying ? tryCast : cast)(asText ? cast(source, STRING) : source, type);
  });
}

/** Spark takes a TIMESTAMP_NTZ here as one in UTC. */
const unixTime = (source: Value, pattern = DEFAULT_PATTERN): string =>
  `${micros(source.type.kind === 'timestamp_ntz' ? source : parsed(source, pattern, TIMESTAMP, false))} // ${SECOND}`;
const UNIX_TIME = ['string', 'date', ...TIMESTAMPS].map((type) =>
  lazy(`only ${type}, const string? -> bigint`, unixTime),
);

const counting = (size: number): Entry[] =>
  TIMESTAMPS.map((type) => fn(`only ${type} -> bigint`, (time) => `${floored(micros(time), size)} // ${size}`));
const fromCount = (count: Value, size: number): string =>
  instantAt(`multiply(${cast(count, BIGINT)}, ${literal(size, BIGINT)})`);

function fromSeconds(seconds: Value): string {
  if (isIntegral(seconds.type)) return fromCount(seconds, SECOND);
  if (seconds.type.kind !== 'decimal') return `CASE WHEN isfinite(${seconds}) THEN ${cast(seconds, TIMESTAMP)} END`;
  const failure = fail(TIMESTAMP, 'ROUNDING_NECESSARY: ', seconds, ' has more than six places');
  return `CASE WHEN ${seconds} <> trunc(${seconds}, 6) THEN ${failure} ELSE ${cast(seconds, TIMESTAMP)} END`;
}

/** For a time that is not null. */
function zoned(name: Value, type: Type, build: (zone: Zone) => string): string {
  const sql = inZone(name, build);
  return name.constant
    ? sql
    : `coalesce(${sql}, ${fail(type, "INVALID_TIMEZONE: there is no time zone '", name, "'")})`;
}

const readIn = (instant: string | Value, name: Value): string =>
  zoned(name, TIMESTAMP_NTZ, (zone) => toLocal(instant, zone));
const placeIn = (reading: string | Value, name: Value): string =>
  zoned(name, TIMESTAMP, (zone) => toInstant(reading, zone));

function truncated(written: Value, time: Value): string {
  const name = textOf(written).toLowerCase().replace(/^dd$/, 'day');
  const unit = calendarUnit(name);
  if (unit) return toInstant(`CAST(date_trunc('${unit}', ${toLocal(time)}) AS TIMESTAMP)`);
  const size = Object.hasOwn(SIZES, name) ? SIZES[name] : undefined;
  if (!size) return typed('NULL', TIMESTAMP).sql;
  return size <= SECOND
    ? instantAt(floored(micros(time), size))
    : onClock(time, (reading) => readingAt(floored(micros(reading), size)));
}

function unitOf(written: Value): { size: number; inMonths: boolean } {
  const name = textOf(written).toLowerCase().replace('dayofyear', 'day');
  const size = SIZES[name] ?? MONTHS[name];
  return typeof size === 'number' ? { size, inMonths: name in MONTHS } : refuse(`There is no unit ${name}`);
}

function stepped(unit: Value, count: Value, time: Value): Value {
  const { size, inMonths } = unitOf(unit);
  return share([value(`multiply(${count}, ${literal(size, BIGINT)})`, BIGINT)], (amount) =>
    value(inMonths ? plusMonths(time, amount) : (size < DAY ? after : plusMicros)(time, amount), time.type),
  );
}

/** Whole units between the two readings of the clocks. */
function stepsBetween(unit: Value, start: Value, end: Value): string {
  const { size, inMonths } = unitOf(unit);
  if (!inMonths) return `(${micros(localOf(end))} - ${micros(localOf(start))}) // ${size}`;
  return bind(localOf(start), (from) =>
    bind(localOf(end), (to) => {
      const [first, last] = [`CAST(${from} AS DATE)`, `CAST(${to} AS DATE)`];
      const [opens, closes] = [`CAST(${from} AS TIME)`, `CAST(${to} AS TIME)`];
      // As in Java, a last day that is not whole does not count. With 32 days to a month, the day orders two in one.
      const cut = `CASE WHEN ${last} > ${first} AND ${closes} < ${opens} THEN -1 WHEN ${last} < ${first} AND ${closes} > ${opens} THEN 1 ELSE 0 END`;
      const place = (date: string): string => `(year(${date}) * 12 + month(${date})) * 32 + day(${date})`;
      return `(${bind(`${last} + ${cut}`, place)} - (${place(first)})) // ${32 * size}`;
    }),
  );
}

function making(type: Type, trying = false): Entry {
  const zone = type === TIMESTAMP ? ', string?' : '';
  return guarded(
    `int, int, int, int, int, decimal(16,6)${zone} -> ${type.kind}`,
    (year, month, day, hour, minute, second, name) => {
      const valid = `${hour} BETWEEN 0 AND 23 AND ${minute} BETWEEN 0 AND 59 AND ${second} BETWEEN 0 AND 60`;
      const sinceMidnight = `CAST(${hour} * 60 + ${minute} AS BIGINT) * ${60 * SECOND} + CAST(${second} * ${SECOND} AS BIGINT)`;
      const reading = `CASE WHEN ${valid} THEN ${readingAt(`${micros(`TRY_CAST(${dateOf(year, month, day)} AS TIMESTAMP)`)} + ${sinceMidnight}`)} END`;
      const time =
        type === TIMESTAMP
          ? bind(reading, (local) =>
              name
                ? `CASE WHEN ${local} IS NULL AND ${readIn(instantAt('0'), name)} IS NOT NULL THEN NULL ELSE ${placeIn(local, name)} END`
                : toInstant(local),
            )
          : reading;
      const failure = fail(
        type,
        'DATETIME_FIELD_OUT_OF_BOUNDS: there is no time ',
        year,
        '-',
        month,
        '-',
        day,
        ' ',
        hour,
        ':',
        minute,
        ':',
        second,
      );
      return trying ? time : `coalesce(${time}, ${failure})`;
    },
  );
}

function interval(parts: (Value | undefined)[], sizes: number[]): string {
  const terms = parts.flatMap((part, at) => (part ? `CAST(${part} AS DECIMAL(20,6)) * ${sizes[at]}` : []));
  return `add(CAST(${terms.join(' + ') || 0} AS BIGINT), 0)`;
}

export const TIMES: Functions = {
  'current_timestamp now': lazy('', () => NOW),
  'current_date curdate': lazy('', () => cast(NOW, DATE)),
  localtimestamp: lazy('', () => cast(NOW, TIMESTAMP_NTZ)),
  current_timezone: lazy('', () => literal(settings().timeZone)),
  to_date: converting(DATE),
  try_to_date: converting(DATE, true),
  'to_timestamp to_timestamp_ltz': converting(TIMESTAMP),
  to_timestamp_ntz: converting(TIMESTAMP_NTZ),
  try_to_timestamp: converting(TIMESTAMP, true),
  date_format: fn('timestamp, const string -> string', (time, pattern) => formatTime(time, textOf(pattern))),
  from_unixtime: fn('bigint, const string?', (seconds, pattern = DEFAULT_PATTERN) =>
    share([value(fromCount(seconds, SECOND), TIMESTAMP)], (time) => value(formatTime(time, textOf(pattern)), STRING)),
  ),
  unix_timestamp: [lazy(' -> bigint', () => unixTime(NOW)), ...UNIX_TIME],
  to_unix_timestamp: UNIX_TIME,
  unix_seconds: counting(SECOND),
  unix_millis: counting(1000),
  unix_micros: TIMESTAMPS.map((type) => fn(`only ${type} -> bigint`, micros)),
  timestamp_seconds: fn('only numeric -> timestamp', fromSeconds),
  timestamp_millis: fn('integral -> timestamp', (count) => fromCount(count, 1000)),
  timestamp_micros: fn('integral -> timestamp', instantAt),
  from_utc_timestamp: guarded('timestamp, string -> timestamp', (time, name) => toInstant(readIn(time, name), UTC)),
  to_utc_timestamp: guarded('timestamp, string -> timestamp', (time, name) => placeIn(toLocal(time, UTC), name)),
  convert_timezone: [
    guarded('string, string, timestamp_ntz -> timestamp_ntz', (from, to, time) =>
      bind(placeIn(time, from), (instant) => readIn(instant, to)),
    ),
    guarded('string, timestamp_ntz -> timestamp_ntz', (to, time) =>
      bind(toInstant(time, sessionZone()), (instant) => readIn(instant, to)),
    ),
  ],
  date_trunc: fn('const string, timestamp -> timestamp', truncated),
  timestampadd: TIMESTAMPS.map((type) => guarded(`const string, bigint, ${type}`, stepped)),
  timestampdiff: fn('const string, timestamp, timestamp -> bigint', stepsBetween),
  'make_timestamp make_timestamp_ltz': making(TIMESTAMP),
  make_timestamp_ntz: making(TIMESTAMP_NTZ),
  'try_make_timestamp try_make_timestamp_ltz': making(TIMESTAMP, true),
  try_make_timestamp_ntz: making(TIMESTAMP_NTZ, true),
  make_dt_interval: fn('int?, int?, int?, decimal(18,6)? -> daytime', (...parts) =>
    interval(parts, [DAY, 3600 * SECOND, 60 * SECOND, SECOND]),
  ),
  make_ym_interval: fn('int?, int? -> yearmonth', (...parts) => interval(parts, [12, 1])),
};
