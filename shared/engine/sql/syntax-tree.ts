// DuckDB's own syntax tree, from json_serialize_sql. Only the parts that we look at are typed.
import { LosslessNumber, parse, stringify } from 'lossless-json';
import { syntaxAdvice } from '../../sql/advice/advise.ts';
import type { SqlSession } from '../../sql/sql-session.ts';
import { type OptionPath, PipelineError } from '../../support/errors.ts';
import { isPlainObject } from '../../support/json.ts';

export interface Ordering {
  type: 'ASCENDING' | 'DESCENDING' | 'ORDER_DEFAULT';
  null_order: string;
  expression: Expression;
}

export interface Expression {
  class: string;
  type: string;
  alias: string;
  column_names?: string[];
  identifier?: string;
  value?: { type: { id: string }; value?: unknown };
  function_name?: string;
  children?: Expression[];
  filter?: Expression | null;
  order_bys?: { type: string; orders: Ordering[] };
  distinct?: boolean;
  child?: Expression | null;
  cast_type?: { id: string; type_info?: { scale?: number } | null };
  try_cast?: boolean;
  subquery?: { node: QueryNode };
  relation_name?: string;
  exclude_list?: string[];
  columns?: boolean;
}

export interface TableRef {
  type: string;
  alias: string;
  sample: unknown;
  table_name?: string;
  schema_name?: string;
  subquery?: { node: QueryNode };
  left?: TableRef;
  right?: TableRef;
  join_type?: string;
  ref_type?: string;
  function?: Expression;
  source?: TableRef;
  unpivot_names?: string[];
}

export interface NamedQuery {
  key: string;
  value: { query: { node: QueryNode } };
}

export interface Modifier {
  type: string;
  orders?: Ordering[];
  limit?: Expression | null;
  offset?: Expression | null;
}

interface Node {
  modifiers: Modifier[];
  cte_map: { map: NamedQuery[] };
}

export interface SelectNode extends Node {
  type: 'SELECT_NODE';
  select_list: Expression[];
  from_table: TableRef;
  where_clause: Expression | null;
  group_expressions: Expression[];
  group_sets: number[][];
  aggregate_handling: string;
  having: Expression | null;
  sample: unknown;
  qualify: Expression | null;
}

export interface CombinedNode extends Node {
  type: 'SET_OPERATION_NODE' | 'RECURSIVE_CTE_NODE';
  setop_type?: string;
  setop_all?: boolean;
  cte_name?: string;
  left: QueryNode;
  right: QueryNode;
}

export type QueryNode = SelectNode | CombinedNode;

export interface SqlSyntax {
  /** A syntax error is a PipelineError at `path`. */
  parseQuery(sql: string, path: OptionPath): Promise<QueryNode>;
  parseExpression(sql: string, path: OptionPath): Promise<Expression>;
  printQuery(node: QueryNode): Promise<string>;
  /** Without its alias. */
  printExpression(expression: Expression): Promise<string>;
}

type Serialized =
  | { error: true; error_type: string; error_message: string; position?: string }
  | { error: false; statements: { node: QueryNode }[] };

/** A number keeps its digits. That is several times slower, and most trees have none that would lose any. */
function readTree(serialized: string): Serialized {
  const json = serialized.replace(/"query_location":\d{16,}/g, '"query_location":0');
  if (!/[:,[]-?(\d{16}|\d+[.eE])/.test(json)) return JSON.parse(json);
  const keepDigits = (digits: string): unknown =>
    /^-?\d{1,15}$/.test(digits) ? Number(digits) : new LosslessNumber(digits);
  return parse(json, null, keepDigits) as Serialized;
}

function writeTree(tree: Serialized): string {
  const json = JSON.stringify(tree);
  return json.includes('"isLosslessNumber"') ? (stringify(tree) ?? '') : json;
}

export function sqlSyntax(session: SqlSession): SqlSyntax {
  async function call(name: string, argument: string): Promise<string> {
    const [row] = await session.all<{ result: string }>(`SELECT ${name}($1::VARCHAR) AS result`, [argument]);
    return row?.result ?? '';
  }

  async function parseQuery(sql: string, path: OptionPath): Promise<QueryNode> {
    const tree = readTree(await call('json_serialize_sql', sql));
    if (tree.error && tree.error_type === 'parser') {
      const line = [...sql].slice(0, Number(tree.position ?? 0)).filter((character) => character === '\n').length;
      const advice = syntaxAdvice(sql, true) ?? "It must be DuckDB's SQL.";
      throw new PipelineError([...path, line], `${path.join('.')}: ${tree.error_message}. ${advice}`);
    }
    const [statement, second] = tree.error ? [] : tree.statements;
    if (!statement || second) throw new PipelineError(path, `${path.join('.')} must be one SELECT statement.`);
    return statement.node;
  }

  const printQuery = (node: QueryNode): Promise<string> =>
    call('json_deserialize_sql', writeTree({ error: false, statements: [{ node }] }));

  return {
    parseQuery,
    printQuery,
    async parseExpression(sql, path) {
      const node = await parseQuery(`SELECT (${sql}\n)`, path);
      const [expression, second] =
        node.type === 'SELECT_NODE' && node.from_table.type === 'EMPTY' ? node.select_list : [];
      if (!expression || second) throw new PipelineError(path, `${path.join('.')} must be one SQL expression.`);
      return expression;
    },
    printExpression: async (expression) =>
      (await printQuery(selectOf([named(expression, '')]))).slice('SELECT '.length),
  };
}

export function selectOf(list: Expression[], parts: Partial<SelectNode> = {}): SelectNode {
  return {
    type: 'SELECT_NODE',
    modifiers: [],
    cte_map: { map: [] },
    select_list: list,
    from_table: { type: 'EMPTY', alias: '', sample: null },
    where_clause: null,
    group_expressions: [],
    group_sets: [],
    aggregate_handling: 'STANDARD_HANDLING',
    having: null,
    sample: null,
    qualify: null,
    ...parts,
  };
}

export function columnRef(name: string): Expression {
  return { class: 'COLUMN_REF', type: 'COLUMN_REF', alias: '', column_names: [name] };
}

export function named(expression: Expression, alias: string): Expression {
  return { ...expression, alias };
}

/** In lower case, for a column reference with no table in front. */
export function bareName({ column_names: names }: Expression): string | undefined {
  return names?.length === 1 ? names[0]?.toLowerCase() : undefined;
}

/**
 * A copy of `tree` in which `replace` has seen each expression, outermost first. What it returns takes the
 * expression's place and alias, and is not looked into.
 */
export function mapExpressions<Tree>(tree: Tree, replace: (expression: Expression) => Expression | undefined): Tree {
  if (Array.isArray(tree)) return tree.map((item) => mapExpressions(item, replace)) as Tree;
  if (!isPlainObject(tree)) return tree;
  if (typeof tree.class === 'string') {
    const expression = tree as unknown as Expression;
    const replacement = replace(expression);
    if (replacement) return named(replacement, expression.alias) as Tree;
  }
  const copy: Record<string, unknown> = { ...tree };
  for (const key in copy) if (typeof copy[key] === 'object') copy[key] = mapExpressions(copy[key], replace);
  return copy as Tree;
}

/** Every expression in `tree`, outermost first. With `own`, subqueries are listed but not looked into. */
export function expressionsIn(tree: unknown, depth: 'own' | 'all'): Expression[] {
  const found: Expression[] = [];
  function visit(part: unknown): void {
    if (typeof part !== 'object' || part === null) return;
    const expression = typeof (part as Expression).class === 'string' ? (part as Expression) : undefined;
    if (expression) found.push(expression);
    if (depth === 'own' && expression?.subquery) visit(expression.child);
    else for (const inner of Object.values(part)) visit(inner);
  }
  visit(tree);
  return found;
}

/** Every select in `tree`, however deep. */
export function selectsIn(tree: unknown): SelectNode[] {
  if (typeof tree !== 'object' || tree === null) return [];
  const inner = Object.values(tree).flatMap(selectsIn);
  return (tree as QueryNode).type === 'SELECT_NODE' ? [tree as SelectNode, ...inner] : inner;
}
