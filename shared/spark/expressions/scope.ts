import { quoteName } from '../../sql/quote.ts';
import { nearest } from '../../support/nearest.ts';
import type { Expression, Query } from '../syntax/tree.ts';
import { refuse } from '../values/refusal.ts';
import type { TypedName } from '../values/types.ts';
import { typed, type Value, value } from '../values/value.ts';

export interface Column {
  name: string;
  value: Value;
  /** The name or alias of its table. */
  table?: string;
  /** `*` leaves it out. */
  hidden?: boolean;
  /** Only `table.name` finds it, as with the two sides of a USING. */
  qualified?: boolean;
}

/** A column of a table in DuckDB. */
export interface Stored extends TypedName {
  /** DuckDB keeps it in a type that Spark lacks, such as an unsigned integer. */
  converts?: boolean;
  table?: string;
}

/** `table` is quoted. */
export const read = ({ name, type, converts }: Stored, table?: string): Value =>
  (converts ? typed : value)(`${table ? `${table}.` : ''}${quoteName(name)}`, type);

export interface Translated {
  sql: string;
  columns: TypedName[];
}

/** What the names in an expression mean. */
export interface Scope {
  columns: Column[];
  /** Where a name that is not here is looked for: the query around a subquery, or the row around a lambda. */
  outer?: Scope;
  /** Asked first about each expression, for aggregates and the keys of groups. */
  intercept?(node: Expression, scope: Scope): Value | undefined;
  subquery?(query: Query, scope: Scope): Translated;
}

export const sameName = (one: string | undefined, other: string): boolean => one?.toLowerCase() === other.toLowerCase();

export function findColumn(scope: Scope | undefined, name: string, table?: string): Column | undefined {
  if (!scope) return undefined;
  const [found, second] = scope.columns.filter(
    (column) =>
      sameName(column.name, name) && (table === undefined ? !column.qualified : sameName(column.table, table)),
  );
  if (second) refuse(`The name ${name} is ambiguous. Put its table's name before it`);
  return found ?? findColumn(scope.outer, name, table);
}

export const hasTable = (scope: Scope | undefined, table: string): boolean =>
  scope !== undefined &&
  (scope.columns.some((column) => sameName(column.table, table)) || hasTable(scope.outer, table));

const namesIn = (scope: Scope | undefined): string[] =>
  scope ? [...scope.columns.map(({ name }) => name), ...namesIn(scope.outer)] : [];

export function unknownName(what: string, name: string, known: readonly string[]): never {
  return refuse(`There is no ${what} ${name}${known.length > 0 ? `. Did you mean ${nearest(name, known)}?` : ''}`);
}

export const unknownColumn = (scope: Scope, name: string): never => unknownName('column', name, namesIn(scope));
