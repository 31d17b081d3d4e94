// One SELECT over the block of its FROM.
import { conjunctsOf, contains, type Expression, type Ordering, type Select } from '../syntax/tree.ts';
import { BOOLEAN } from '../values/types.ts';
import { isVolatile, value } from '../values/value.ts';
import { type Block, type Context, seal } from './block.ts';
import { computedOnce, filtered, parsedOnce } from './folding.ts';
import { aggregate, isAggregate } from './grouping.ts';
import { generate, isGenerator } from './lateral.ts';
import { bare, project } from './select-list.ts';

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

export function translateSelect(select: Select, orderBy: readonly Ordering[], from: Block, context: Context): Block {
  const aggregates =
    Boolean(select.groupBy || select.having) || select.items.some((item) => contains(item, isAggregate));
  const generates = select.items.map(bare).some(isGenerator);
  // The engine takes an aggregate of the stream only as the outermost SELECT, so one around it is folded into it.
  const folds = from.group && from.streams && !aggregates && !generates;
  const isClosed =
    from.distinct || from.tail || (from.group && !folds) || from.columns.some((column) => isVolatile(column.value));
  let source = isClosed
    ? seal(from, context)
    : parsedOnce(from, [...select.items, ...conjunctsOf(select.where)], context);

  // It stays an aggregate, whichever of its columns are left out.
  if (source.group?.keys.length === 0) source.group.having.push(value('count(*) >= 0', BOOLEAN));
  for (const condition of conjunctsOf(select.where)) source = filtered(source, condition, context);

  const generated = withGenerator(select, source, context);
  source = generated.source;
  if (!source.group) source = computedOnce(source, generated.items, context);
  const block = aggregates
    ? aggregate(select, generated.items, orderBy, source, context)
    : project(generated.items, orderBy, source, context);
  return { ...block, distinct: select.distinct };
}
