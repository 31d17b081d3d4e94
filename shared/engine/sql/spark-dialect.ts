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
import { type OptionPath, PipelineError, withFullStop } from '../../support/errors.ts';
import type { Dialect, DialectOptions, Readable } from './dialect.ts';
import { sparkFailureCases } from './spark-causes.ts';

const OWN_COLUMN = /^__(row|plain_.*|found_.*|hit_.*)$/;
const spelling = (type: string): string =>
  type.replaceAll('TIMESTAMP WITH TIME ZONE', 'TIMESTAMPTZ').replace(/["\s]/g, '');

const squeezed = (written: string): string => written.replace(/[\s`]/g, '').toLowerCase();

function storedOf(columns: readonly Column[]): Stored[] {
  return columns
    .filter(({ name }) => !OWN_COLUMN.test(name))
    .map(({ name, type: held }) => {
      const type = dataTypeOf(held);
      return { name, type, converts: spelling(String(held.alias ?? held)) !== spelling(sqlTypeOf(type)) };
    });
}

/** Lays a refusal at its line of the option. */
function reading<Result>(written: string, path: OptionPath, translate: () => Result): Result {
  try {
    return translate();
  } catch (cause) {
    if (!(cause instanceof Refusal)) throw cause;
    const line = cause.at === undefined ? [] : [written.slice(0, cause.at).split('\n').length - 1];
    throw new PipelineError([...path, ...line], `${formatPath(path)}: ${withFullStop(cause.message)}`, {
      cause,
    });
  }
}

export function sparkDialect(session: SqlSession, { timeZone, params, sql, eventTime }: DialectOptions): Dialect {
  const settings = { timeZone, params };
  const windows = reading(sql, ['sql'], () => windowsIn(sql, settings));
  /** What `sql` reads, if it has window(...), whose time may be computed in a subquery. */
  let windowed: Readable[] | undefined;
  const described = new Map<string, Stored[]>();

  /** `timed` are the columns that a record has when its time is computed. */
  function translated(
    written: string,
    readable: Readable[],
    path: OptionPath,
    timed?: Stored[],
  ): ReturnType<typeof translateQuery> {
    const tables = readable.map(({ columns, hidden = [], ...table }) => ({
      ...table,
      columns: storedOf(columns).map((column) => ({
        ...column,
        hidden: hidden.includes(column.name),
        late: timed?.every(({ name }) => name !== column.name),
      })),
    }));
    return reading(written, path, () => translateQuery(written, tables, settings));
  }

  async function defined(own: string): Promise<string> {
    await defineScripts(session, own);
    return own;
  }

  return {
    dropsNullTimes: windows !== undefined,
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
    async eventTime(given, readable) {
      if (!windows) return given;
      const {
        window = windows.window,
        slide = given?.window ?? windows.slide,
        startTime = windows.startTime,
      } = given ?? {};
      if (window !== windows.window || slide !== windows.slide || startTime !== windows.startTime) {
        const message =
          'eventTime has other windows than window(...) in sql. Leave window, slide and startTime out of eventTime.';
        throw new PipelineError(['eventTime', 'window'], message);
      }
      windowed = await readable();
      return { onLate: 'drop', ...windows, ...given, window, slide, startTime };
    },
    async query(written, readable, path) {
      return defined(translated(written, await readable(), path).sql);
    },
    async expression(written, { rows, table }, path, role) {
      const columns =
        described.get(rows) ?? storedOf(await session.columns(rows)).map((column) => ({ ...column, table }));
      described.set(rows, columns);
      const traced = role === 'time' && windowed ? translated(sql, windowed, ['sql'], columns) : undefined;
      const time = traced?.lenientTime?.sql;
      if (time && squeezed(written) === squeezed(windows?.column ?? '')) return defined(time);

      const translate = role === 'time' ? translateTime : translateExpression;
      const own = reading(written, path, () =>
        translate(written, columns, role === 'condition' ? { timeZone } : settings),
      );
      if (time && own.sql !== traced.time?.sql)
        throw new PipelineError(
          path,
          `eventTime.column must be the time of window(...) in sql. Set it to ${windows?.column}.`,
        );
      return defined(time ?? own.sql);
    },
  };
}
