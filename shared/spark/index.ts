// What cannot be given Spark's answer throws a Refusal. The SQL that comes out needs `defineScripts`.
import { ROW_COLUMN } from '../formats/records/input-chunk.ts';
import { quoteName } from '../sql/quote.ts';
import { read, type Stored, sameName, type Translated } from './expressions/scope.ts';
import { checkName, translate } from './expressions/translate.ts';
import { render } from './queries/block.ts';
import { type Table, translateRoot } from './queries/query.ts';
import { isWindow, specOf, type WindowSpec } from './queries/windows.ts';
import { parseExpression, parseQuery } from './syntax/queries.ts';
import { callsIn } from './syntax/tree.ts';
import { cast } from './values/cast.ts';
import { refuse } from './values/refusal.ts';
import { type Settings, withSettings } from './values/settings.ts';
import { holds, isInterval, TIMESTAMP } from './values/types.ts';
import type { Value } from './values/value.ts';

export { defineScripts } from './scripts/define.ts';
export { Refusal } from './values/refusal.ts';
export type { Settings, Stored, Table, WindowSpec };

/** An expression over one row of these columns. */
export function translateExpression(sql: string, columns: readonly Stored[], settings: Settings): Value {
  const scope = { columns: columns.map((column) => ({ ...column, value: read(column) })) };
  return withSettings(settings, () => translate(parseExpression(sql), scope));
}

/** The same for an event time. As in Spark's window(...), text and dates are taken as timestamps. */
export function translateTime(sql: string, columns: readonly Stored[], settings: Settings): Value {
  const time = translateExpression(sql, columns, settings);
  return withSettings(settings, () => (/^(string|date)$/.test(time.type.kind) ? cast(time, TIMESTAMP) : time));
}

/** The windows that the query groups by. The stream's table must then have their bounds, as `carried` columns. */
export function windowsIn(sql: string, settings: Settings): WindowSpec | undefined {
  return withSettings(settings, () => callsIn(parseQuery(sql)).filter(isWindow).map(specOf)[0]);
}

/** The checks that need no columns. */
export function checkText(sql: string, form: 'query' | 'expression', settings: Settings): void {
  withSettings(settings, () => callsIn(form === 'query' ? parseQuery(sql) : parseExpression(sql)).forEach(checkName));
}

export function translateQuery(
  sql: string,
  tables: readonly Table[],
  settings: Settings,
  windows?: WindowSpec,
): Translated {
  const record = tables.find(({ streams }) => streams)?.columns.map((column) => ({ ...column, table: 'input' })) ?? [];
  const eventTime = windows && { ...windows, time: translateTime(windows.column, record, settings) };
  return withSettings(settings, () => {
    const block = translateRoot(parseQuery(sql), tables, eventTime);
    for (const [
      at,
      {
        name,
        unnamed,
        value: { type },
      },
    ] of block.columns.entries()) {
      if (sameName(name, ROW_COLUMN)) refuse(`${name} is a name that Millrace keeps for itself. Choose another`);
      if (unnamed) refuse(`Column ${at + 1} needs a name. Give it one with AS`);
      if (block.columns.slice(0, at).some((other) => sameName(other.name, name)))
        refuse(`Two columns are called ${name}. Rename one with AS, or leave one out`);
      if (holds(type, isInterval))
        refuse(`The column ${name} is an interval, which no sink takes. Cast it to BIGINT or STRING`);
    }
    return {
      sql: render(
        block,
        block.columns.map((column) => `${column.value} AS ${quoteName(column.name)}`),
      ),
      columns: block.columns.map((column) => ({ name: column.name, type: column.value.type })),
    };
  });
}
