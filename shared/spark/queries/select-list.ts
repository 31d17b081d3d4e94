import { type Column, findColumn, type Scope, sameName } from '../expressions/scope.ts';
import { expandStar, translate } from '../expressions/translate.ts';
import { mustBeOrdered, orderOf } from '../functions/comparisons.ts';
import { contains, type Expression, type Ordering } from '../syntax/tree.ts';
import { refuse } from '../values/refusal.ts';
import { isVolatile, typed, type Value, value } from '../values/value.ts';
import { type Block, type Context, columnsAt, type Level, type Output } from './block.ts';
import { nameOf } from './names.ts';
import { boundOf } from './windows.ts';

export const bare = (item: Expression): Expression => (item.kind === 'alias' ? item.of : item);
export const ordinalOf = (node: Expression): number | undefined =>
  node.kind === 'literal' && node.value.type.kind === 'int' ? Number(node.value.constant) : undefined;
/** DuckDB too would take a bare number for a position. */
export const asKey = (key: Value): string => (/^\d+$/.test(key.sql) ? typed(key.sql, key.type).sql : key.sql);

/** The columns of each item. A name that the rows do not have may be the alias of an earlier item. */
export function itemsOf(items: readonly Expression[], scope: Scope): Omit<Output, 'at'>[][] {
  const aliases: Column[] = [];
  const withAliases = { ...scope, outer: { columns: aliases, outer: scope.outer } };
  const isUnnamed = (name: string): boolean =>
    scope.columns.some((column: Column & Partial<Output>) => column.name === name && column.unnamed);
  return items.map((item, at) => {
    if (item.kind === 'star')
      return expandStar(item, scope).map(({ name = '', sql, type }) => ({
        name,
        value: value(sql, type),
        unnamed: isUnnamed(name),
      }));
    if (item.kind === 'alias' && item.names.length > 1) refuse('Only a generator has several names', item.at);
    const { sql, type, lambda } = translate(item, withAliases);
    if (lambda) refuse('A lambda stands only as an argument', item.at);
    const name = nameOf(item, scope);
    const column = { name: name ?? `__column${at + 1}`, value: value(sql, type), unnamed: name === undefined };
    if (item.kind === 'alias' && !isVolatile({ sql })) aliases.push(column);
    return [column];
  });
}

export function orderClause(orderBy: readonly Ordering[], columns: Output[], scope: Scope): string | undefined {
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

/** A SELECT that does not aggregate. */
export function project(items: Expression[], orderBy: readonly Ordering[], source: Block, context: Context): Block {
  const scope: Scope = {
    ...context.scope(source.columns),
    intercept: (node, inner) => boundOf(node, inner, source.group?.window),
  };

  /** The item again, with the earlier ones whose aliases it uses. */
  function withAliases(item: Expression, before: Expression[]): Expression[] {
    const uses = (other: Expression): boolean =>
      other.kind === 'alias' &&
      contains(
        item,
        (part) => part.kind === 'name' && sameName(nameOf(other), part.name) && !findColumn(scope, part.name),
      );
    const needed = before.flatMap((other, at) => (uses(other) ? withAliases(other, before.slice(0, at)) : []));
    return [...new Set([...needed, item])];
  }

  const columns = itemsOf(items, scope).flatMap((list, index) =>
    list.map((column, position): Output => {
      const passed = source.columns.find((one) => one.value.sql === column.value.sql);
      const known = new Map<Level, Value>();
      function at(level: Level): Value {
        const needed = withAliases(items[index] as Expression, items.slice(0, index));
        const lower =
          known.get(level) ??
          itemsOf(needed, context.scope(columnsAt(source.columns, level))).at(-1)?.[position]?.value ??
          column.value;
        known.set(level, lower);
        return lower;
      }
      return { ...column, at: passed?.at ?? at };
    }),
  );
  const carried = source.columns.filter((column) => column.carried);
  return { ...source, columns: [...columns, ...carried], tail: orderClause(orderBy, columns, scope) };
}
