// A generator's rows beside each row of a block.
import { GENERATOR_ENTRIES, located, translateArguments } from '../expressions/translate.ts';
import type { Alias, Call, Expression } from '../syntax/tree.ts';
import { apply } from '../values/entry.ts';
import { refuse } from '../values/refusal.ts';
import { bind } from '../values/share.ts';
import { fieldOf } from '../values/to-text.ts';
import { elementOf, fieldsOf } from '../values/types.ts';
import { value } from '../values/value.ts';
import { type Block, type Context, madeIn, notOfRecord, type Output, plain, seal } from './block.ts';

export const isGenerator = (node: Expression): node is Expression & Call =>
  node.kind === 'call' && GENERATOR_ENTRIES.has(node.name);

export function generate(
  source: Block,
  node: Expression,
  outer: boolean,
  alias: Alias,
  context: Context,
): { block: Block; added: Output[] } {
  if (!isGenerator(node)) refuse(`This must be a generator: ${[...GENERATOR_ENTRIES.keys()].join(', ')}`, node.at);
  const input = source.columns.some((column) => column.value.sql.includes('(')) ? plain(source, context) : source;
  const args = translateArguments(node.args, context.scope(input.columns));
  const rows = located(node.at, () => apply(GENERATOR_ENTRIES.get(node.name) ?? [], ...args), node.name);
  const fields = fieldsOf(elementOf(rows.type));
  if (alias.columns && alias.columns.length !== fields.length)
    refuse(`${node.name} gives ${fields.length} columns here, and ${alias.columns.length} are named`, node.at);

  const keepsEmpty = outer || node.name.endsWith('_outer');
  const list = keepsEmpty ? bind(rows, (all) => `CASE WHEN len(${all}) > 0 THEN ${all} ELSE [NULL] END`) : rows;
  const row: Output = {
    name: '__generated',
    value: value(`unnest(${list})`, elementOf(rows.type)),
    at: () => notOfRecord(node.name),
  };
  const { columns, ...block } = seal({ ...input, columns: [...input.columns, row] }, context);
  const added = fields.map(({ name }, at) =>
    madeIn(block.filters, {
      name: alias.columns?.[at] ?? name,
      table: alias.name,
      value: fieldOf((columns.at(-1) ?? row).value, name),
    }),
  );
  return { block: { ...block, columns: [...columns.slice(0, -1), ...added] }, added };
}
