import { CHECKED_CALLS, FAILURE_MARK } from '../../sql/failures.ts';
import { quoteText } from '../../sql/quote.ts';
import { refuse } from './refusal.ts';
import { BIGINT, BOOLEAN, DOUBLE, INT, STRING, sqlType, type Type, VOID } from './types.ts';

export { causeOf } from '../../sql/failures.ts';

/** A decimal's is its text. */
export type Constant = string | number | bigint | boolean | null;

/** A translated expression. It prints as its SQL, which is safe as any operator's operand. */
export interface Value {
  sql: string;
  type: Type;
  /** What it is, where that is known at the start. */
  constant?: Constant;
  /** That of the column, field or alias. */
  name?: string;
  /** The entries of a map of constant texts, which some functions take as their options. */
  options?: ReadonlyMap<string, string>;
  lambda?: { arity: number; body(...parameters: Value[]): Value };
  toString(): string;
}

/** Stands for a variable that has no name yet. `text` keeps these two characters out of literals. */
export const PLACEHOLDER = /\uE000\d+\uE001/g;
const QUOTED = /'[^']*'|"[^"]*"/g;

/** Whether it is a name, a literal, a call or in brackets, with no operator outside. */
function isOperand(sql: string): boolean {
  let depth = 0;
  for (const character of sql.replace(QUOTED, '')) {
    if ('([{'.includes(character)) depth++;
    else if (')]}'.includes(character)) depth--;
    else if (depth === 0 && !/[\w.\uE000\uE001]/.test(character)) return false;
  }
  return true;
}

export function value(
  sql: string,
  type: Type,
  known: Pick<Value, 'constant' | 'name' | 'options' | 'lambda'> = {},
): Value {
  const operand = isOperand(sql) ? sql : `(${sql})`;
  const { constant, name, options, lambda } = known;
  return { sql: operand, type, constant, name, options, lambda, toString: () => operand };
}

/** For SQL whose type in DuckDB may be another, such as a wider number. */
export const typed = (sql: string, type: Type): Value => value(`CAST(${sql} AS ${sqlType(type)})`, type);

export const nullOf = (type: Type): Value => value(typed('NULL', type).sql, type, { constant: null });

/** Text as a literal. */
export function text(content: string): string {
  const parts = content.split(/([\0\uE000\uE001])/);
  const sql = parts.map((part, at) => (at % 2 ? `chr(${part.charCodeAt(0)})` : quoteText(part))).join(' || ');
  return parts.length > 1 ? `(${sql})` : sql;
}

function typeOfConstant(constant: Constant): Type {
  if (constant === null) return VOID;
  if (typeof constant === 'string') return STRING;
  if (typeof constant === 'boolean') return BOOLEAN;
  if (typeof constant === 'number' && !Number.isSafeInteger(constant)) return DOUBLE;
  return typeof constant === 'number' && constant === (constant | 0) ? INT : BIGINT;
}

export function literal(constant: Constant, type: Type = typeOfConstant(constant)): Value {
  if (constant === null) return nullOf(type);
  if (type.kind === 'string') return value(text(String(constant)), type, { constant });
  const bare = type.kind === 'boolean' || (type.kind === 'int' && Number(constant) >= 0);
  const digits = Object.is(constant, -0) ? '-0.0' : String(constant);
  return value(bare ? digits : typed(quoteText(digits), type).sql, type, { constant });
}

/** A constant that is not a parameter or a cast. */
export const isLiteral = ({ constant, sql, type }: Value): boolean =>
  constant !== undefined && constant !== null && sql === literal(constant, type).sql;

export function textOf({ constant }: Value): string {
  return typeof constant === 'string' ? constant : refuse('This argument must be constant text, and not NULL');
}

export function numberOf({ constant }: Value): number {
  if (constant === undefined || constant === null) refuse('This argument must be a constant number, and not NULL');
  return Number(constant);
}

/**
 * SQL that fails when a row reaches it. It is a cast that cannot succeed, since DuckDB's `error` is volatile and so
 * barred from TRY.
 */
export function fail(type: Type, ...cause: (string | Value)[]): string {
  const parts = cause.map((part) => (typeof part === 'string' ? text(part) : `left(CAST(${part} AS VARCHAR), 200)`));
  return `CAST(CAST(concat(${[quoteText(FAILURE_MARK), ...parts].join(', ')}) AS BOOLEAN) AS ${sqlType(type)})`;
}

const FAILS = new RegExp(`${FAILURE_MARK}|\\b(${Object.keys(CHECKED_CALLS).join('|')})\\(`);

/** How many places in it may fail. */
export const failuresIn = ({ sql }: Value): number => sql.match(new RegExp(FAILS, 'g'))?.length ?? 0;

/** It errs towards yes. */
export const canFail = ({ sql }: Pick<Value, 'sql'>): boolean => FAILS.test(sql);

export const isVolatile = ({ sql }: Pick<Value, 'sql'>): boolean =>
  /\b(random|uuid|uuidv4|gen_random_uuid)\(\)/.test(sql);
