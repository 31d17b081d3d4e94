// What cannot be given Spark's answer throws a Refusal. The SQL that comes out needs `defineScripts`.
import { quoteName } from '../sql/quote.ts';
import { read, type Stored, sameName } from './expressions/scope.ts';
import { checkName, translate } from './expressions/translate.ts';
import { type Output, render } from './queries/block.ts';
import { type Table, translateRoot } from './queries/query.ts';
import { asTime, isWindow, specOf, type TracedWindows, type WindowSpec } from './queries/windows.ts';
import { parseExpression, parseQuery } from './syntax/queries.ts';
import { callsIn } from './syntax/tree.ts';
import { refuse } from './values/refusal.ts';
import { type Settings, withSettings } from './values/settings.ts';
import { holds, isInterval, TIMESTAMP } from './values/types.ts';
import type { Value } from './values/value.ts';

export { defineScripts } from './scripts/define.ts';
export { Refusal } from './values/refusal.ts';
export type { Stored };

/** An expression over one row of these columns. */
export function translateExpression(sql: string, columns: readonly Stored[], settings: Settings): Value {
  const scope = { columns: columns.map((column) => ({ ...column, value: read(column) })) };
  return withSettings(settings, () => translate(parseExpression(sql), scope));
}

/** The same for an event time. */
export function translateTime(sql: string, columns: readonly Stored[], settings: Settings): Value {
  return withSettings(settings, () => asTime(translateExpression(sql, columns, settings)));
}

/** The windows that the query groups by. */
export function windowsIn(sql: string, settings: Settings): WindowSpec | undefined {
  return withSettings(settings, () => callsIn(parseQuery(sql)).filter(isWindow).map(specOf)[0]);
}

/** The checks that need no columns. */
export function checkText(sql: string, form: 'query' | 'expression', settings: Settings): void {
  withSettings(settings, () => callsIn(form === 'query' ? parseQuery(sql) : parseExpression(sql)).forEach(checkName));
}

function checkOutput(columns: readonly Output[]): void {
  for (const [at, { name, unnamed, value }] of columns.entries()) {
    if (unnamed) refuse(`Column ${at + 1} needs a name. Give it one with AS`);
    if (columns.slice(0, at).some((other) => sameName(other.name, name)))
      refuse(`Two columns are called ${name}. Rename one with AS, or leave one out`);
    if (holds(value.type, isInterval))
      refuse(`The column ${name} is an interval, which no sink takes. Cast it to BIGINT or STRING`);
  }
}

function withBounds(table: Table): Table {
  const bounds = ['window_start', 'window_end'];
  const own = table.columns.filter(({ name }) => !bounds.includes(name));
  return { ...table, columns: [...own, ...bounds.map((name) => ({ name, type: TIMESTAMP, carried: true }))] };
}

/**
 * If the query has window(...), `time` and `lenientTime` are SQL over a row of the stream's table. That table must then repeat each row
 * for each of its windows, with `window_start` and `window_end`.
 */
export function translateQuery(
  sql: string,
  tables: readonly Table[],
  settings: Settings,
): { sql: string } & Pick<TracedWindows, 'time' | 'lenientTime'> {
  const spec = windowsIn(sql, settings);
  const windows: TracedWindows | undefined = spec && { ...spec, filters: [] };
  return withSettings(settings, () => {
    const block = translateRoot(
      parseQuery(sql),
      tables.map((table) => (windows && table.streams ? withBounds(table) : table)),
      windows,
    );
    checkOutput(block.columns);
    return {
      sql: render(
        block,
        block.columns.map(({ name, value }) => `${value} AS ${quoteName(name)}`),
      ),
      time: windows?.time,
      lenientTime: windows?.lenientTime,
    };
  });
}
