// The functions that Millrace adds to DuckDB's, wherever a pipeline has SQL.
import { IP_MACROS } from './ip-functions.ts';
import type { SqlSession } from './sql-session.ts';

const instantOf = (count: string, micros: number): string =>
  `make_timestamptz(CAST(trunc(${count} * ${micros}::BIGINT) AS BIGINT))`;

/** Rounds down, also before 1970. A time with no zone is read in the session's. */
function countOf(time: string, micros: number): string {
  const all = `epoch_us(${time}::TIMESTAMPTZ)`;
  return `(${all} - (${all} % ${micros} + ${micros}) % ${micros}) // ${micros}`;
}

/** Spark's conversions between times and counts from the epoch. */
const EPOCH_MACROS = [
  `timestamp_seconds(seconds) AS CASE WHEN isfinite(seconds) THEN ${instantOf('seconds', 1_000_000)} END`,
  `timestamp_millis(millis) AS ${instantOf('millis', 1000)}`,
  `timestamp_micros(micros) AS ${instantOf('micros', 1)}`,
  `unix_seconds(instant) AS ${countOf('instant', 1_000_000)}`,
  `unix_millis(instant) AS ${countOf('instant', 1000)}`,
  'unix_micros(instant) AS epoch_us(instant::TIMESTAMPTZ)',
  `unix_date(calendar_day) AS (calendar_day::DATE - DATE '1970-01-01')::INTEGER`,
  `date_from_unix_date(day_count) AS DATE '1970-01-01' + day_count::INTEGER`,
];

const nameOf = (macro: string): string => macro.slice(0, macro.indexOf('('));

export const ADDED_NAMES: readonly string[] = [...IP_MACROS, ...EPOCH_MACROS].map(nameOf);

/** The macros of one family may call each other. */
const FAMILIES = [IP_MACROS, ...EPOCH_MACROS.map((macro) => [macro])].map((macros) => ({
  macros,
  mention: new RegExp(`\\b(${macros.map(nameOf).join('|')})\\b`, 'i'),
  equipped: new WeakSet<SqlSession>(),
}));

/** Gives a session those that `sql` names. Most SQL names none, and need not pay for them. */
export async function defineFunctions(session: SqlSession, sql: string): Promise<void> {
  for (const { macros, mention, equipped } of FAMILIES) {
    if (equipped.has(session) || !mention.test(sql)) continue;
    for (const macro of macros) await session.run(`CREATE OR REPLACE TEMP MACRO ${macro}`);
    equipped.add(session);
  }
}
