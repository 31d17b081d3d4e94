// One SELECT over the block of its FROM.
import { type Column, findColumn, type Scope } from '../expressions/scope.ts';
import { expandStar, translate, translateCondition } from '../expressions/translate.ts';
import { mustBeOrdered, orderOf } from '../functions/comparisons.ts';
import { contains, type Expression, type Ordering, type Select } from '../syntax/tree.ts';
import { refuse } from '../values/refusal.ts';
import { BOOLEAN } from '../values/types.ts';
import { isVolatile, typed, type Value, value } from '../values/value.ts';
import { type Block, type Context, columnsAt, notOfRecord, type Output, seal } from './block.ts';
import { boundOf, isAggregate, translateAggregate, windowOf } from './grouping.ts';
import { conjunctsOf } from './joins.ts';
import { generate, isGenerator } from './lateral.ts';
import { nameOf } from './names.ts';
import { isWindow } from './windows.ts';

const bare = (item: Expression): Expression => (item.kind === 'alias' ? item.of : item);
const ordinalOf = (node: Expression): number | undefined =>
  node.kind === 'literal' && node.value.type.kind === 'int' ? Number(node.value.constant) : undefined;
/** DuckDB too would take a bare number for a position. */
const asKey = (key: Value): string => (/^\d+$/.test(key.sql) ? typed(key.sql, key.type).sql : key.sql);

/** The select list. A name that the rows do not have may be the alias of an earlier item. */
function itemsOf(items: readonly Expression[], scope: Scope): Omit<Output, 'at'>[][] {
  const aliases: Column[] = [];
  const withAliases = { ...scope, outer: { columns: aliases, outer: scope.outer } };
  return items.map((item, at) => {
    if (item.kind === 'star')
      return expandStar(item, scope).map((one) => ({
        name: one.name ?? '',
        value: value(one.sql, one.type),
        unnamed: scope.columns.some((column) => column.name === one.name && (column as Output).unnamed),
      }));
    if (item.kind === 'alias' && item.names.length > 1) refuse('Only a generator has several names', item.at);
    const { sql, type, lambda } = translate(item, withAliases);
    if (lambda) refuse('A lambda stands only as an argument', item.at);
    const name = nameOf(item);
    const column = { name: name ?? `__column${at + 1}`, value: value(sql, type), unnamed: name === undefined };
    if (item.kind === 'alias' && !isVolatile({ sql })) aliases.push(column);
    return [column];
  });
}

/** Spark computes a column once, in a step of its own, if it would otherwise be computed several times. */
function repeatsWork(nodes: readonly Expression[], source: Block): boolean {
  const costly = source.columns.filter((column) => column.value.sql.replace(/struct_extract\(/g, '').match(/\w\(/));
  if (costly.length === 0) return false;
  const uses = new Map<Column, number>();
  const count = (column: Column | undefined, times = 1): void => {
    if (column) uses.set(column, (uses.get(column) ?? 0) + times);
  };
  const named = (name: string): Output[] =>
    source.columns.filter((column) => column.name.toLowerCase() === name.toLowerCase());
  for (const node of nodes) {
    contains(node, (part) => {
      if (part.kind === 'name' || part.kind === 'field') for (const column of named(part.name)) count(column);
      // A struct's star reads it once for each field.
      if (part.kind === 'star') for (const name of part.of) for (const column of named(name)) count(column, 2);
      if (part.kind === 'star' && part.of.length < 2 && named(part.of[0] ?? '').length === 0)
        for (const column of source.columns) count(column);
      return false;
    });
  }
  return costly.some((column) => (uses.get(column) ?? 0) > 1 || column.value.sql.includes('(SELECT '));
}

/** Puts the rows of a generator in the select list beside the source's, and its columns in its place. */
function withGenerator(select: Select, source: Block, context: Context): { source: Block; items: Expression[] } {
  let block = source;
  const items = select.items.flatMap((item, at): Expression[] => {
    if (!isGenerator(bare(item))) return [item];
    const table = `__generator${at}`;
    const { block: next, added } = generate(
      block,
      bare(item),
      false,
      { name: table, columns: item.kind === 'alias' ? item.names : undefined },
      context,
    );
    for (const column of added) column.qualified = true;
    block = next;
    return [{ kind: 'star', of: [table], except: [], at: item.at }];
  });
  return { source: block, items };
}

function orderClause(orderBy: readonly Ordering[], columns: Output[], scope: Scope): string | undefined {
  const keys = orderBy.map(({ by, descending, nullsFirst }) => {
    const ordinal = ordinalOf(by);
    const key =
      ordinal === undefined
        ? translate(by, { ...scope, columns, outer: scope })
        : (columns[ordinal - 1]?.value ?? refuse(`There is no column ${ordinal}`, by.at));
    mustBeOrdered(key.type);
    return `${asKey(orderOf(key))} ${descending ? 'DESC' : 'ASC'} NULLS ${nullsFirst ? 'FIRST' : 'LAST'}`;
  });
  return keys.length > 0 ? `ORDER BY ${keys.join(', ')}` : undefined;
}

function project(items: Expression[], orderBy: readonly Ordering[], source: Block, context: Context): Block {
  const scope: Scope = {
    ...context.scope(source.columns),
    intercept: (node, inner) => boundOf(node, inner, source.group?.window),
  };
  const columns = itemsOf(items, scope).flatMap((list, item) =>
    list.map(
      (column, at): Output => ({
        ...column,
        at(level) {
          // Earlier items are worked out only if they may be needed for their aliases.
          const node = items[item] as Expression;
          const needsAliases = contains(
            node,
            (part) =>
              part.kind === 'name' &&
              items
                .slice(0, item)
                .some((one) => one.kind === 'alias' && nameOf(one)?.toLowerCase() === part.name.toLowerCase()) &&
              !findColumn(scope, part.name),
          );
          const lower = itemsOf(
            needsAliases ? items.slice(0, item + 1) : [node],
            context.scope(columnsAt(source.columns, level)),
          );
          return lower.at(-1)?.[at]?.value ?? column.value;
        },
      }),
    ),
  );
  const carried = source.columns.filter((column) => column.carried);
  return { ...source, columns: [...columns, ...carried], tail: orderClause(orderBy, columns, scope) };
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

function aggregate(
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
  const columns = itemsOf(items, scope)
    .flat()
    .map(
      (column): Output => ({
        ...column,
        at: (level) => (level === 'filter' ? column.value : notOfRecord(column.name)),
      }),
    );
  // In HAVING a name is a key's first, then an item's, and then a column's.
  const keyColumns = source.columns.filter((column) => keys.some(({ sql }) => sql === column.value.sql));
  const overGroups = { ...scope, columns: keyColumns, outer: { columns, outer: scope } };
  const having = conjunctsOf(select.having).map((condition) => translateCondition(condition, overGroups));
  const group = { keys: [...new Set([...(window?.bounds ?? []), ...keys].map(asKey))], having, window };
  return { ...source, columns, group, tail: orderClause(orderBy, columns, scope) };
}

export function translateSelect(select: Select, orderBy: readonly Ordering[], from: Block, context: Context): Block {
  const aggregates =
    Boolean(select.groupBy || select.having) || select.items.some((item) => contains(item, isAggregate));
  const generates = select.items.map(bare).some(isGenerator);
  // The engine takes an aggregate of the stream only as the outermost SELECT, so one around it is folded into it.
  const folds = from.group && from.streams && !aggregates && !generates;
  const isClosed =
    from.distinct || from.tail || (from.group && !folds) || from.columns.some((column) => isVolatile(column.value));
  let source = isClosed ? seal(from, context) : from;

  const filterScope = context.scope(columnsAt(source.columns, 'filter'));
  const conditions = conjunctsOf(select.where).map((condition) => translateCondition(condition, filterScope));
  if (source.group?.keys.length === 0) source.group.having.push(value('count(1) >= 0', BOOLEAN));
  (source.group?.having ?? source.filters).push(...conditions);

  const generated = withGenerator(select, source, context);
  source = generated.source;
  if (!source.group && repeatsWork(generated.items, source)) source = seal(source, context, true);
  const block = aggregates
    ? aggregate(select, generated.items, orderBy, source, context)
    : project(generated.items, orderBy, source, context);
  return { ...block, distinct: select.distinct };
}
