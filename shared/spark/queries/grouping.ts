// What aggregates and window(...) mean in a select list, HAVING and ORDER BY.
import { findColumn, type Scope } from '../expressions/scope.ts';
import {
  AGGREGATE_NAMES,
  located,
  translate,
  translateArguments,
  translateCondition,
} from '../expressions/translate.ts';
import { aggregatesOver, type Over } from '../functions/aggregates.ts';
import type { Call, Expression } from '../syntax/tree.ts';
import { cast } from '../values/cast.ts';
import { apply, byName } from '../values/entry.ts';
import { refuse } from '../values/refusal.ts';
import { INT, structOf } from '../values/types.ts';
import { canFail, type Value, value } from '../values/value.ts';
import { type Block, type Context, columnsAt } from './block.ts';
import { isWindow, specOf, type Window } from './windows.ts';

export const isAggregate = (node: Expression): node is Expression & Call =>
  node.kind === 'call' && AGGREGATE_NAMES.has(node.name);

/** `rows` is the scope of the rows that are grouped. */
export function translateAggregate(node: Expression & Call, rows: Scope): Value {
  const [first] = node.args;
  const countsRows = node.name === 'count' && !node.distinct && first?.kind === 'star' && first.of.length === 0;
  const filter = node.filter && translateCondition(node.filter, rows);
  // The engine computes an argument for every record, and Spark only for those that pass the filter.
  const args = (countsRows ? [value('*', INT)] : translateArguments(node.args, rows)).map((arg) =>
    filter && canFail(arg) && arg.constant === undefined ? value(`CASE WHEN ${filter} THEN ${arg} END`, arg.type) : arg,
  );
  const over: Over = (name, list, condition) => {
    const conditions = [filter, condition].filter(Boolean).join(' AND ');
    const distinct = node.distinct && name !== 'first' && !String(list).startsWith('DISTINCT ') ? 'DISTINCT ' : '';
    return `${name}(${distinct}${list})${conditions && ` FILTER (WHERE ${conditions})`}`;
  };
  const result = located(node.at, () => apply(byName([aggregatesOver(over)]).get(node.name) ?? [], ...args), node.name);
  return value(result.sql, result.type);
}

/** The engine's window, which the call must describe. */
export function windowOf(node: Expression & Call, source: Block, context: Context): Window {
  const bounds = source.columns.filter(({ carried }) => carried).map((column) => column.value);
  const [start, end] = bounds;
  const [time] = node.args;
  const { eventTime } = context;
  if (!start || !end || !time || !eventTime)
    refuse('window(...) is supported over input, and not over a UNION or a rule table', node.at);
  const { window, slide, startTime } = specOf(node);
  if (window !== eventTime.window || slide !== eventTime.slide || startTime !== eventTime.startTime)
    refuse('window: A query has one kind of window, and this differs from another', node.at);
  const own = located(
    node.at,
    () => cast(translate(time, context.scope(columnsAt(source.columns, 'record'))), start.type),
    'window',
  );
  if (own.sql !== eventTime.time.sql)
    refuse(
      `window: Its time must be the event time, which is ${eventTime.column}. Set eventTime.column to the same expression, over the columns of input`,
      node.at,
    );
  const type = structOf(['start', 'end'].map((name) => ({ name, type: start.type })));
  return { whole: value(`struct_pack("start" := ${start}, "end" := ${end})`, type), bounds };
}

/** `window.start` is given as the bare bound, by which the engine and the sinks know a window's group. */
export function boundOf(node: Expression, scope: Scope, window: Window | undefined): Value | undefined {
  if (!window || node.kind !== 'field') return undefined;
  const { of } = node;
  const isWhole = isWindow(of) || (of.kind === 'name' && findColumn(scope, of.name)?.value.sql === window.whole.sql);
  return isWhole ? window.bounds[['start', 'end'].indexOf(node.name.toLowerCase())] : undefined;
}
