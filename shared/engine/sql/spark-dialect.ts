import { formatPath } from '../../pipeline/keys.ts';
import {
  checkText,
  defineScripts,
  Refusal,
  type Stored,
  translateExpression,
  translateQuery,
  translateTime,
  windowsIn,
} from '../../spark/index.ts';
import { dataTypeOf, sqlTypeOf } from '../../sql/duckdb-types.ts';
import type { Column, SqlSession } from '../../sql/sql-session.ts';
import { type OptionPath, PipelineError } from '../../support/errors.ts';
import type { Dialect, DialectOptions } from './dialect.ts';
import { sparkFailureCases } from './spark-causes.ts';

const OWN_COLUMN = /^__(row|plain_.*|found_.*|hit_.*)$/;
const spelling = (type: string): string =>
  type.replaceAll('TIMESTAMP WITH TIME ZONE', 'TIMESTAMPTZ').replace(/["\s]/g, '');

function storedOf(columns: readonly Column[]): Stored[] {
  return columns
    .filter(({ name }) => !OWN_COLUMN.test(name))
    .map(({ name, type: held }) => {
      const type = dataTypeOf(held);
      return { name, type, converts: spelling(String(held.alias ?? held)) !== spelling(sqlTypeOf(type)) };
    });
}

/** Lays a refusal at its line of the option. */
function reading<Result>(written: string, path: OptionPath, translate: () => Result, advice = ''): Result {
  try {
    return translate();
  } catch (cause) {
    if (!(cause instanceof Refusal)) throw cause;
    const line = cause.at === undefined ? [] : [written.slice(0, cause.at).split('\n').length - 1];
    throw new PipelineError(
      [...path, ...line],
      `${formatPath(path)}: ${cause.message.replace(/(?<![.?])$/, '.')}${advice}`,
      {
        cause,
      },
    );
  }
}

export function sparkDialect(session: SqlSession, { timeZone, params, sql, eventTime }: DialectOptions): Dialect {
  const settings = { timeZone, params };
  const asked = reading(sql, ['sql'], () => windowsIn(sql, settings));
  const windows = asked && { ...asked, column: eventTime?.column ?? asked.column };
  const described = new Map<string, Stored[]>();

  return {
    failureCases: sparkFailureCases,
    checkAll({ rules, sinks }) {
      function check(form: 'query' | 'expression', path: OptionPath, texts: string | readonly string[] = []): void {
        for (const written of [texts].flat()) reading(written, path, () => checkText(written, form, settings));
      }
      check('query', ['sql'], sql);
      check('expression', ['eventTime', 'column'], eventTime?.column);
      for (const sink of sinks) check('query', [...sink.path, 'sql'], sink.sql);
      for (const { name, table } of rules)
        for (const key of ['match', 'checks'] as const) check('expression', ['rules', name, key], table[key]);
    },
    eventTime(given) {
      if (!windows) return given;
      const {
        window = windows.window,
        slide = given?.window ?? windows.slide,
        startTime = windows.startTime,
      } = given ?? {};
      if (window !== windows.window || slide !== windows.slide || startTime !== windows.startTime)
        throw new PipelineError(
          ['eventTime', 'window'],
          'eventTime has other windows than window(...) in sql. Leave window, slide and startTime out of eventTime.',
        );
      return { onLate: 'drop', ...given, ...windows };
    },
    async query(written, readable, path) {
      const own = written === sql ? windows : undefined;
      const tables = (await readable()).map(({ name, columns, streams, hidden = [] }) => ({
        name,
        streams,
        columns: storedOf(columns).map((column) => ({
          ...column,
          hidden: hidden.includes(column.name),
          carried: Boolean(own && streams) && /^window_(start|end)$/.test(column.name),
        })),
      }));
      const translated = reading(written, path, () => translateQuery(written, tables, settings, own));
      await defineScripts(session, translated.sql);
      return translated.sql;
    },
    async expression(written, { rows, table }, path, role) {
      const columns =
        described.get(rows) ?? storedOf(await session.columns(rows)).map((column) => ({ ...column, table }));
      described.set(rows, columns);
      const translate = role === 'time' ? translateTime : translateExpression;
      const attempt = (): { sql: string } =>
        translate(written, columns, role === 'condition' ? { timeZone } : settings);
      // Without eventTime, the time is that of window(...), which may be a column of a subquery.
      const translated =
        role === 'time' && !eventTime
          ? reading(
              '',
              ['sql'],
              attempt,
              ' If window(...) has its time from a subquery, set eventTime.column to the same over the columns of input.',
            )
          : reading(written, path, attempt);
      await defineScripts(session, translated.sql);
      return translated.sql;
    },
  };
}
