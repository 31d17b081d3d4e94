// A SELECT that aggregates.
import { findColumn, type Scope } from '../expressions/scope.ts';
import {
  AGGREGATE_NAMES,
  located,
  translate,
  translateArguments,
  translateCondition,
} from '../expressions/translate.ts';
import { aggregatesOver, type Over } from '../functions/aggregates.ts';
import { mustBeOrdered } from '../functions/comparisons.ts';
import { type Call, conjunctsOf, contains, type Expression, type Ordering, type Select } from '../syntax/tree.ts';
import { apply, byName } from '../values/entry.ts';
import { refuse } from '../values/refusal.ts';
import { INT, structOf, typeName } from '../values/types.ts';
import { canFail, literal, type Value, value } from '../values/value.ts';
import { type Block, type Context, columnsAt, madeIn } from './block.ts';
import { nameOf } from './names.ts';
import { asKey, bare, itemsOf, orderClause, ordinalOf } from './select-list.ts';
import { asTime, boundOf, isWindow, lenient, specOf, type Window } from './windows.ts';

export const isAggregate = (node: Expression): node is Expression & Call =>
  node.kind === 'call' && AGGREGATE_NAMES.has(node.name);

/** `rows` is the scope of the rows that are grouped. */
function translateAggregate(node: Expression & Call, rows: Scope): Value {
  const [first] = node.args;
  const countsRows = node.name === 'count' && !node.distinct && first?.kind === 'star' && first.of.length === 0;
  const filter = node.filter && translateCondition(node.filter, rows);
  // The engine computes an argument for every record, and Spark only for those that pass the filter.
  const args = (countsRows ? [value('*', INT)] : translateArguments(node.args, rows)).map((arg) =>
    filter && canFail(arg) && arg.constant === undefined ? value(`CASE WHEN ${filter} THEN ${arg} END`, arg.type) : arg,
  );
  if (node.ignoreNulls !== undefined) {
    if (/^(first|last|any_value)/.test(node.name)) args.splice(1, 1, literal(node.ignoreNulls));
    else if (!node.ignoreNulls) refuse(`${node.name}: RESPECT NULLS is not supported`, node.at);
  }
  const over: Over = (name, list, condition) => {
    const conditions = [filter, condition].filter(Boolean).join(' AND ');
    const distinct = node.distinct && name !== 'first' && !String(list).startsWith('DISTINCT ') ? 'DISTINCT ' : '';
    return `${name}(${distinct}${list})${conditions && ` FILTER (WHERE ${conditions})`}`;
  };
  const result = located(node.at, () => apply(byName([aggregatesOver(over)]).get(node.name) ?? [], ...args), node.name);
  return value(result.sql, result.type);
}

/** The engine makes the windows before the query runs, so their time is traced back to the record. */
function windowOf(node: Expression & Call, source: Block, context: Context): Window {
  const [time] = node.args;
  const { windows } = context;
  const carried = source.columns.filter((column) => column.carried);
  if (!time || !windows || carried.length === 0)
    refuse('window(...) is supported over input, and not over a UNION or a rule table', node.at);
  const own = located(
    node.at,
    () => asTime(translate(time, context.scope(columnsAt(source.columns, 'record')))),
    'window',
  );
  if (!own.type.kind.startsWith('timestamp'))
    refuse(`window: Its time is ${typeName(own.type)}, and must be a timestamp`, node.at);
  const { window, slide, startTime } = specOf(node);
  windows.time ??= own;
  windows.lenientTime ??= lenient(own, windows.filters);
  if (
    window !== windows.window ||
    slide !== windows.slide ||
    startTime !== windows.startTime ||
    own.sql !== windows.time.sql
  )
    refuse('window: A query has one kind of window, and this differs from another', node.at);

  const bounds = carried.map((column) => value(column.value.sql, own.type));
  const type = structOf(['start', 'end'].map((name) => ({ name, type: own.type })));
  return { whole: value(`struct_pack("start" := ${bounds[0]}, "end" := ${bounds[1]})`, type), bounds };
}

/** A position or an alias stands for that item of the select list. */
function groupsOf({ groupBy = [] }: Select, items: Expression[], rows: Scope): Expression[] {
  if (groupBy === 'all') return items.map(bare).filter((item) => !contains(item, isAggregate));
  return groupBy.map((key) => {
    const ordinal = ordinalOf(key);
    if (ordinal !== undefined) return bare(items[ordinal - 1] ?? refuse(`There is no column ${ordinal}`, key.at));
    const isAlias = key.kind === 'name' && !findColumn({ columns: rows.columns }, key.name);
    return bare(
      (isAlias &&
        items.find((item) => item.kind !== 'name' && nameOf(item)?.toLowerCase() === key.name.toLowerCase())) ||
        key,
    );
  });
}

export function aggregate(
  select: Select,
  items: Expression[],
  orderBy: readonly Ordering[],
  source: Block,
  context: Context,
): Block {
  const rows = context.scope(source.columns);
  const groups = groupsOf(select, items, rows);
  const [window] = groups.filter(isWindow).map((call) => windowOf(call, source, context));
  const keys = groups.filter((key) => !isWindow(key)).map((key) => translate(key, rows));
  for (const key of keys) mustBeOrdered(key.type);

  const scope: Scope = {
    ...rows,
    columns: [...source.columns, ...(window ? [{ name: 'window', value: window.whole, hidden: true }] : [])],
    intercept(node, inner) {
      if (isAggregate(node)) return translateAggregate(node, rows);
      if (window && isWindow(node)) return windowOf(node, source, context).whole;
      return boundOf(node, inner, window);
    },
  };
  const having: Value[] = [];
  const columns = itemsOf(items, scope)
    .flat()
    .map((column) => madeIn(having, column));
  // In HAVING a name is a key's first, then an item's, and then a column's.
  const keyColumns = source.columns.filter((column) => keys.some(({ sql }) => sql === column.value.sql));
  const overGroups = { ...scope, columns: keyColumns, outer: { columns, outer: scope } };
  having.push(...conjunctsOf(select.having).map((condition) => translateCondition(condition, overGroups)));
  const group = { keys: [...new Set([...(window?.bounds ?? []), ...keys].map(asKey))], having, window };
  return { ...source, columns, group, below: [], tail: orderClause(orderBy, columns, scope) };
}
