// Dates, and the fields of dates, times and intervals.
import { cast } from '../values/cast.ts';
import { UNITS } from '../values/coercion.ts';
import { apply, type Entry, type Functions, fn, guarded, lazy } from '../values/entry.ts';
import { refuse } from '../values/refusal.ts';
import { bind } from '../values/share.ts';
import { UNIT_SIZES } from '../values/to-text.ts';
import { DATE, decimal, INT, type IntervalType, type IntervalUnit, isInterval, TINYINT } from '../values/types.ts';
import { fail, text, textOf, typed, type Value } from '../values/value.ts';
import { DAY, micros, SECOND, toLocal } from '../values/zones.ts';
import { localOf, plusDays, plusMonths } from './time-arithmetic.ts';

export const TIMESTAMPS = ['timestamp', 'timestamp_ntz'];
const EPOCH = "CAST('1970-01-01' AS DATE)";

const ofDate = (template: (date: Value) => string, result = 'int'): Entry => fn(`date -> ${result}`, template);
const ofTime = (template: (reading: string) => string, result = 'int'): Entry[] =>
  TIMESTAMPS.map((type) => fn(`${type} -> ${result}`, (time) => template(localOf(time))));

const YEAR = ofDate((date) => `year(${date})`);
const QUARTER = ofDate((date) => `quarter(${date})`);
const MONTH = ofDate((date) => `month(${date})`);
const WEEK = ofDate((date) => `weekofyear(${date})`);
const DAY_OF_MONTH = ofDate((date) => `day(${date})`);
const DAY_OF_WEEK = ofDate((date) => `dayofweek(${date}) + 1`);
const DAY_OF_YEAR = ofDate((date) => `dayofyear(${date})`);
const HOUR = ofTime((time) => `hour(${time})`);
const MINUTE = ofTime((time) => `minute(${time})`);

/** By the names that `extract` takes. The first is the unit of an interval. */
const FIELDS: Functions = {
  'year y years yr yrs': YEAR,
  yearofweek: ofDate((date) => `isoyear(${date})`),
  'quarter qtr': QUARTER,
  'month mon mons months': MONTH,
  'week w weeks': WEEK,
  'day d days': DAY_OF_MONTH,
  'dayofweek dow': DAY_OF_WEEK,
  'dayofweek_iso dow_iso': ofDate((date) => `isodow(${date})`),
  doy: DAY_OF_YEAR,
  'hour h hours hr hrs': HOUR,
  'minute m min mins minutes': MINUTE,
  'second s sec seconds secs': ofTime(
    (time) => `CAST(microsecond(${time}) AS DECIMAL(8,0)) * 0.000001`,
    'decimal(8,6)',
  ),
};

function intervalField(name: string, interval: Value, { from, to }: IntervalType): Value {
  const at = UNITS.indexOf(name as IntervalUnit);
  const unit = UNITS[at];
  if (!unit || at < UNITS.indexOf(from) || at > UNITS.indexOf(to)) refuse(`This interval has no field ${name}`);
  if (unit === 'year' || unit === 'day') return typed(`${interval} // ${UNIT_SIZES[unit]}`, INT);
  const rest = `(${interval} % ${UNIT_SIZES[UNITS[at - 1] ?? unit]})`;
  return unit === 'second'
    ? typed(`CAST(${rest} AS DECIMAL(8,0)) * 0.000001`, decimal(8, 6))
    : typed(`${rest} // ${UNIT_SIZES[unit]}`, TINYINT);
}

function extract(field: Value, source: Value): Value {
  const found = Object.entries(FIELDS).find(([names]) => names.split(' ').includes(textOf(field).toLowerCase()));
  const [names, entries] = found ?? refuse(`There is no field ${textOf(field)}`);
  return isInterval(source.type)
    ? intervalField(names.split(' ')[0] ?? '', source, source.type)
    : apply(entries, source);
}

/** The days are a whole number no wider than an INT, or text. */
const movingDays = (sign: string): Entry[] =>
  ['int', 'smallint', 'tinyint', 'string'].map((type) =>
    fn(`date, only ${type} -> date`, (date, days) => plusDays(date, `${sign}${cast(days, INT)}`)),
  );

/** DuckDB's name for a unit of a week or more. */
export function calendarUnit(written: string): string | undefined {
  const units = { year: /^(year|yyyy|yy)$/i, quarter: /^quarter$/i, month: /^(month|mm|mon)$/i, week: /^week$/i };
  return Object.entries(units).find(([, names]) => names.test(written))?.[0];
}

const WEEKDAYS = ['SUNDAY', 'MONDAY', 'TUESDAY', 'WEDNESDAY', 'THURSDAY', 'FRIDAY', 'SATURDAY'];

function nextDay(date: Value, name: Value): string {
  const spellings = WEEKDAYS.flatMap((day) => [day.slice(0, 2), day.slice(0, 3), day]).map(text);
  const wanted = `(list_position([${spellings.join(', ')}], upper(${name})) - 1) // 3`;
  const failure = fail(DATE, "ILLEGAL_DAY_OF_WEEK: '", name, "' is not a day of the week");
  return `coalesce(${plusDays(date, `(${wanted} - dayofweek(${date}) + 6) % 7 + 1`)}, ${failure})`;
}

/** Null if there is no such day. */
export const dateOf = (year: Value, month: Value, day: Value): string =>
  `TRY_CAST(printf('%04d-%d-%d', ${year}, ${month}, ${day}) AS DATE)`;

function monthsBetween(end: Value, start: Value, rounds?: Value): string {
  const months = bind(toLocal(end), (a) =>
    bind(toLocal(start), (b) => {
      const whole = `CAST((year(${a}) - year(${b})) * 12 + month(${a}) - month(${b}) AS DOUBLE)`;
      const isLast = (time: string): string => `day(${time}) = day(last_day(${time}))`;
      const sinceMidnight = (time: Value, local: string): string =>
        `(${micros(time)} - ${micros(cast(typed(local, DATE), time.type))}) // ${SECOND}`;
      const seconds = `(day(${a}) - day(${b})) * 86400 + ${sinceMidnight(end, a)} - ${sinceMidnight(start, b)}`;
      return `CASE WHEN day(${a}) = day(${b}) OR ${isLast(a)} AND ${isLast(b)} THEN ${whole} ELSE ${whole} + (${seconds}) / ${(31 * DAY) / SECOND} END`;
    }),
  );
  return bind(
    months,
    (exact) => `CASE WHEN ${rounds ?? true} THEN floor(${exact} * 1e8 + 0.5) / 1e8 ELSE ${exact} END`,
  );
}

export const DATES: Functions = {
  year: YEAR,
  quarter: QUARTER,
  month: MONTH,
  weekofyear: WEEK,
  'day dayofmonth': DAY_OF_MONTH,
  dayofweek: DAY_OF_WEEK,
  dayofyear: DAY_OF_YEAR,
  weekday: ofDate((date) => `isodow(${date}) - 1`),
  dayname: ofDate((date) => `strftime(${date}, '%a')`, 'string'),
  monthname: ofDate((date) => `strftime(${date}, '%b')`, 'string'),
  hour: HOUR,
  minute: MINUTE,
  second: ofTime((time) => `second(${time})`),
  'extract date_part datepart': lazy('const string, any', extract),
  'date_add dateadd': movingDays(''),
  date_sub: movingDays('-'),
  'datediff date_diff': fn('date, date -> int', (end, start) => `${end} - ${start}`),
  add_months: fn('date, int -> date', plusMonths),
  last_day: ofDate((date) => `last_day(${date})`, 'date'),
  next_day: guarded('date, string -> date', nextDay),
  months_between: guarded('timestamp, timestamp, boolean? -> double', monthsBetween),
  trunc: fn('date, const string -> date', (date, written) => {
    const unit = calendarUnit(textOf(written));
    return `CAST(${unit ? `date_trunc('${unit}', ${date})` : 'NULL'} AS DATE)`;
  }),
  make_date: guarded(
    'int, int, int -> date',
    (year, month, day) =>
      `coalesce(${dateOf(year, month, day)}, ${fail(DATE, 'DATETIME_FIELD_OUT_OF_BOUNDS: there is no day ', year, '-', month, '-', day)})`,
  ),
  date_from_unix_date: fn('int -> date', (days) => `add(${EPOCH}, ${days})`),
  unix_date: fn('only date -> int', (date) => `${date} - ${EPOCH}`),
};
