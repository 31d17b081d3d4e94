import { findColumn, sameName, unknownName } from '../expressions/scope.ts';
import { translate, translateCondition } from '../expressions/translate.ts';
import { comparable } from '../functions/comparisons.ts';
import { conjunctsOf, type Expression, type Relation } from '../syntax/tree.ts';
import { refuse, unlessRefused } from '../values/refusal.ts';
import { canFail, type Value } from '../values/value.ts';
import { allOf, type Block, type Context, notOfRecord, type Output, plain } from './block.ts';

type Join = Relation & { kind: 'join' };

/** Its value, if it reads this side's columns and no others. */
function overSide(node: Expression, { columns }: Block): Value | undefined {
  const result = unlessRefused(() => translate(node, { columns }));
  return result?.constant === undefined && result?.sql.includes('"."') ? result : undefined;
}

/** The two sides of an equality that a hash join can use. */
function keysOf(node: Expression, left: Block, right: Block): Value[] | undefined {
  if (node.kind !== 'call' || node.name !== '=') return undefined;
  for (const [one, other] of [node.args, node.args.toReversed()]) {
    const [a, b] = [one && overSide(one, left), other && overSide(other, right)];
    if (a && b) return comparable([a, b]);
  }
  return undefined;
}

/** A key that can fail is computed in a SELECT of its side, where the engine finds the records at fault in one pass. */
function withKeys(side: Block, keys: Value[], context: Context): { block: Block; keys: Value[] } {
  const extra = keys.map((key): Output => ({ name: '__key', value: key, at: () => notOfRecord('A key') }));
  const isSimple = !keys.some(canFail) && plain(side, context) === side;
  const { columns, ...rest } = isSimple
    ? { ...side, columns: [...side.columns, ...extra] }
    : plain({ ...side, columns: [...side.columns, ...extra] }, context);
  const count = side.columns.length;
  return { block: { ...rest, columns: columns.slice(0, count) }, keys: columns.slice(count).map((key) => key.value) };
}

function usingColumn({ columns }: Block, name: string): Output {
  const found = findColumn({ columns }, name);
  return (
    columns.find((column) => column === found) ??
    unknownName(
      'column',
      name,
      columns.map((column) => column.name),
    )
  );
}

/** USING puts its columns first, and once. */
function joinedColumns({ type, using = [] }: Join, left: Block, right: Block): Output[] {
  if (type === 'SEMI' || type === 'ANTI') return left.columns;
  if (type === 'FULL' && using.length > 0) refuse('FULL JOIN with USING is not supported. Write its condition with ON');
  const shown = using.map((name) => ({ ...usingColumn(type === 'RIGHT' ? right : left, name), table: undefined }));
  const isUsed = ({ name }: Output): boolean => using.some((one) => sameName(one, name));
  return [
    ...shown,
    ...[...left.columns, ...right.columns].map((column) => (isUsed(column) ? { ...column, qualified: true } : column)),
  ];
}

export function join(node: Join, first: Block, second: Block, context: Context): Block {
  // Names are checked over both sides, where one may be ambiguous.
  if (node.on) translateCondition(node.on, context.scope([...first.columns, ...second.columns]));
  const conjuncts = conjunctsOf(node.on).map((conjunct) => ({ conjunct, keys: keysOf(conjunct, first, second) }));
  const pairs = [
    ...(node.using ?? []).map((name) => comparable([first, second].map((side) => usingColumn(side, name).value))),
    ...conjuncts.flatMap(({ keys }) => (keys ? [keys] : [])),
  ];
  const left = withKeys(
    first,
    pairs.flatMap((pair) => pair[0] ?? []),
    context,
  );
  const right = withKeys(
    second,
    pairs.flatMap((pair) => pair[1] ?? []),
    context,
  );

  const scope = context.scope([...left.block.columns, ...right.block.columns]);
  const rest = conjuncts.filter(({ keys }) => !keys).map(({ conjunct }) => translateCondition(conjunct, scope));
  const isInner = node.type === 'INNER' || node.type === 'CROSS';
  const conditions = [
    ...left.keys.map((key, at) => `${key} = ${right.keys[at]}`),
    isInner || rest.length === 0 ? [] : allOf(rest),
  ].flat();
  const on = conditions.join(' AND ') || 'true';
  const filters = isInner ? rest : [];
  // A filter on a side that the join may fill with nulls has to come after it.
  const kept = [
    node.type === 'RIGHT' || node.type === 'FULL' ? [] : left.block.below,
    isInner || node.type === 'RIGHT' ? right.block.below : [],
  ];
  return {
    columns: joinedColumns(node, left.block, right.block).map((column) => ({
      ...column,
      at: (level) => (level === filters ? column.value : column.at(level)),
    })),
    from(above) {
      const [a, b] = [left, right].map(({ block }) => block.from(`${above} ${on}`));
      return `(${a} ${isInner ? 'INNER' : node.type} JOIN ${b} ON ${on})`;
    },
    filters,
    below: kept.flatMap((lists) => lists ?? []),
    joins: true,
    streams: first.streams || second.streams,
  };
}
