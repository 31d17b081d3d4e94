import type { Type } from '../values/types.ts';
import type { Value } from '../values/value.ts';

/** An operator is a call too, under its symbol or its keyword in lower case. */
export interface Call {
  kind: 'call';
  name: string;
  args: Expression[];
  distinct?: boolean;
  filter?: Expression;
  /** False for RESPECT NULLS. */
  ignoreNulls?: boolean;
  /** For `window`: the text of its first argument. */
  written?: string;
}

/** `at` is the offset in the text. */
export type Expression = { at: number } & (
  | Call
  | { kind: 'literal'; value: Value; shown: string }
  | { kind: 'param'; name: string }
  | { kind: 'name'; name: string }
  | { kind: 'field'; of: Expression; name: string }
  | { kind: 'star'; of: string[]; except: string[] }
  | { kind: 'alias'; of: Expression; names: string[] }
  | { kind: 'cast'; of: Expression; type: Type; trying: boolean }
  | { kind: 'lambda'; parameters: string[]; body: Expression }
  | { kind: 'subquery'; form: 'scalar' | 'exists' | 'in'; query: Query; operand?: Expression }
);

export interface Alias {
  name?: string;
  columns?: string[];
}

export type JoinType = 'INNER' | 'CROSS' | 'LEFT' | 'RIGHT' | 'FULL' | 'SEMI' | 'ANTI';

export type Relation = { at: number } & (
  | { kind: 'table'; name: string; alias: Alias }
  | { kind: 'query'; query: Query; alias: Alias }
  | { kind: 'join'; type: JoinType; left: Relation; right: Relation; on?: Expression; using?: string[] }
  | { kind: 'view'; left: Relation; generator: Expression; outer: boolean; alias: Alias }
);

export interface Select {
  kind: 'select';
  distinct: boolean;
  items: Expression[];
  from?: Relation;
  where?: Expression;
  groupBy?: Expression[] | 'all';
  having?: Expression;
}

export type Body =
  | Select
  | { kind: 'values'; rows: Expression[] }
  | { kind: 'combined'; operator: string; left: Body; right: Body; at: number }
  | { kind: 'nested'; query: Query };

export interface Ordering {
  by: Expression;
  descending: boolean;
  nullsFirst: boolean;
}

export interface Query {
  with: { name: string; columns?: string[]; query: Query }[];
  body: Body;
  orderBy: Ordering[];
  limit?: Expression;
}

/** The expressions directly inside one, but not those of a subquery. */
function partsOf(node: Expression): Expression[] {
  if (node.kind === 'call') return node.filter ? [...node.args, node.filter] : node.args;
  if (node.kind === 'lambda') return [node.body];
  if (node.kind === 'subquery') return node.operand ? [node.operand] : [];
  return node.kind === 'field' || node.kind === 'alias' || node.kind === 'cast' ? [node.of] : [];
}

export const contains = (node: Expression, test: (part: Expression) => boolean): boolean =>
  test(node) || partsOf(node).some((part) => contains(part, test));

/** Every call in a query or an expression, those of subqueries too. */
export function callsIn(tree: Query | Expression): (Expression & Call)[] {
  const parts: unknown[] = [tree];
  for (const part of parts) if (typeof part === 'object' && part !== null) parts.push(...Object.values(part));
  return (parts as (Expression | undefined)[]).filter((part): part is Expression & Call => part?.kind === 'call');
}

export const conjunctsOf = (node: Expression | undefined): Expression[] =>
  node?.kind === 'call' && node.name === 'and' ? node.args.flatMap(conjunctsOf) : node ? [node] : [];
