// Whole queries: WITH, FROM, set operations, and the SQL that comes out.
import { quoteName } from '../../sql/quote.ts';
import { read, type Scope, type Stored, type Translated, unknownName } from '../expressions/scope.ts';
import { located, translate } from '../expressions/translate.ts';
import type { Alias, Body, Expression, Query, Relation } from '../syntax/tree.ts';
import { cast } from '../values/cast.ts';
import { commonType } from '../values/coercion.ts';
import { refuse } from '../values/refusal.ts';
import { type Type, VOID } from '../values/types.ts';
import { numberOf, type Value, value } from '../values/value.ts';
import { type Block, type Context, madeIn, namer, type Output, render, seal, tableNamer } from './block.ts';
import { join } from './joins.ts';
import { generate } from './lateral.ts';
import { translateSelect } from './select.ts';

export interface Table {
  name: string;
  columns: (Stored &
    Pick<Output, 'hidden' | 'carried'> & {
      /** The engine adds it only after it has computed the event time. */
      late?: boolean;
    })[];
  streams?: boolean;
}

type Shared = Omit<Context, 'scope'>;

const shown = ({ columns }: Block): Output[] => columns.filter(({ carried }) => !carried);

function contextOf(shared: Shared, outer?: Scope): Context {
  const subquery = (query: Query, around: Scope): Translated => {
    const block = translateBlock(query, contextOf(shared, { ...around, intercept: undefined }));
    const name = namer();
    return {
      sql: render(
        block,
        shown(block).map((column) => `${column.value} AS ${name(column.name)}`),
      ),
      columns: shown(block).map((column) => ({ name: column.name, type: column.value.type })),
    };
  };
  return { ...shared, scope: (columns) => ({ columns, outer, subquery }) };
}

/** The block of a FROM entry whose columns are bare. */
function blockOf(from: Block['from'], table: string, { columns, streams = false }: Omit<Table, 'name'>): Block {
  const filters: Value[] = [];
  return {
    columns: columns.map((column) => {
      const { name, hidden, carried } = column;
      const own = madeIn(filters, {
        name,
        value: read(column, table),
        hidden: hidden || carried,
        carried,
        qualified: carried,
      });
      return { ...own, at: (level) => (level === 'record' && streams && !column.late ? read(column) : own.at(level)) };
    }),
    from,
    filters,
    streams,
  };
}

function renamed(block: Block, { name: table, columns: names }: Alias): Block {
  if (names && names.length !== shown(block).filter(({ hidden }) => !hidden).length)
    refuse(`${table} has ${shown(block).length} columns, and ${names.length} are named`);
  const left = [...(names ?? [])];
  const rename = (column: Output): Output =>
    names && !column.hidden ? { ...column, name: left.shift() ?? '', unnamed: false } : column;
  return { ...block, columns: block.columns.map((column) => (column.carried ? column : { ...rename(column), table })) };
}

function translateRelation(node: Relation, context: Context): Block {
  const side = (relation: Relation): Block => {
    const block = translateRelation(relation, context);
    return block.distinct || block.tail || block.group ? seal(block, context) : block;
  };
  return located(node.at, () => {
    if (node.kind === 'join') return join(node, side(node.left), side(node.right), context);
    if (node.kind === 'query') return renamed(translateBlock(node.query, context), node.alias);
    if (node.kind === 'view') return generate(side(node.left), node.generator, node.outer, node.alias, context).block;
    const open =
      context.tables.get(node.name.toLowerCase()) ?? unknownName('table', node.name, [...context.tables.keys()]);
    const name = node.alias.name ?? node.name;
    return renamed(open(name), { ...node.alias, name });
  });
}

const NO_TABLE = (): Block => blockOf(() => '', '', { columns: [] });

/** The rows of several blocks, in their common types and under the first one's names. */
function combine(operator: string, blocks: Block[], context: Context): Block {
  const [first = [], ...others] = blocks.map(shown);
  if (others.some(({ length }) => length !== first.length))
    refuse('Each side or row must have as many columns as the first');
  const types = first.map((_, at): Type => commonType(blocks.map((block) => shown(block)[at]?.value.type ?? VOID)));
  const table = context.alias('__t');
  const name = namer();
  const names = first.map((column) => name(column.name));
  const from = (above: string): string => {
    const isNeeded = (at: number): boolean => operator !== 'UNION ALL' || above.includes(`${table}.${names[at]}`);
    const sides = blocks.map((block) => {
      const whole = block.distinct ? seal(block, context) : block;
      return render(
        whole,
        shown(whole).flatMap((column, at) =>
          isNeeded(at) ? `${cast(column.value, types[at] ?? VOID)} AS ${names[at]}` : [],
        ),
      );
    });
    return `((${sides.join(`) ${operator} (`)})) AS ${table}`;
  };
  const filters: Value[] = [];
  const columns = first.map(({ name, unnamed }, at) =>
    madeIn(filters, { name, unnamed, value: value(`${table}.${names[at]}`, types[at] ?? VOID) }),
  );
  return { columns, from, filters, streams: blocks.some(({ streams }) => streams) };
}

function translateBody(body: Body, context: Context): Block {
  switch (body.kind) {
    case 'select':
      return translateSelect(body, [], body.from ? translateRelation(body.from, context) : NO_TABLE(), context);
    case 'nested':
      return translateBlock(body.query, context);
    case 'combined':
      return located(body.at, () =>
        combine(
          body.operator,
          [body.left, body.right].map((side) => translateBody(side, context)),
          context,
        ),
      );
    default: {
      const rows = body.rows.map((row): Block => {
        const cells = row.kind === 'call' && row.name === 'struct' ? row.args : [row];
        const items = cells.map(
          (of, at): Expression =>
            of.kind === 'alias' ? of : { kind: 'alias', of, names: [`col${at + 1}`], at: of.at },
        );
        return translateBody({ kind: 'select', distinct: false, items }, context);
      });
      return combine('UNION ALL', rows, context);
    }
  }
}

function translateBlock({ with: entries, body, orderBy, limit }: Query, outer: Context): Block {
  let context = outer;
  for (const { name, columns, query } of entries) {
    const before = context;
    const tables = new Map(before.tables).set(name.toLowerCase(), () =>
      renamed(translateBlock(query, before), { name, columns }),
    );
    context = contextOf({ ...before, tables }, before.scope([]).outer);
  }
  const star: Expression = { kind: 'star', of: [], except: [], at: 0 };
  const block =
    body.kind === 'select'
      ? translateSelect(body, orderBy, body.from ? translateRelation(body.from, context) : NO_TABLE(), context)
      : translateSelect(
          { kind: 'select', distinct: false, items: [star] },
          orderBy,
          translateBody(body, context),
          context,
        );
  if (!limit) return block;
  const count = located(limit.at, () => numberOf(translate(limit, { columns: [] })), 'LIMIT');
  return {
    ...block,
    tail: `${block.tail ?? ''} LIMIT ${Number.isInteger(count) && count >= 0 ? count : refuse('LIMIT takes a count', limit.at)}`,
  };
}

/** The block of the outermost query, with the columns that it gives. */
export function translateRoot(query: Query, tables: readonly Table[], windows: Context['windows']): Block {
  const alias = tableNamer();
  const open = (table: Table) => (wanted: string) => {
    const name = alias(wanted);
    return blockOf(() => `${quoteName(table.name)} AS ${name}`, name, table);
  };
  const block = translateBlock(
    query,
    contextOf({ alias, windows, tables: new Map(tables.map((table) => [table.name.toLowerCase(), open(table)])) }),
  );
  return { ...block, columns: shown(block) };
}
