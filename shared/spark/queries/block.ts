// A query on its way to SQL. Spark folds a SELECT into the one that reads it, and moves filters down to the table, so
// a row that is filtered out further up never reaches an expression that would fail on it. A block does the same.
import { ROW_COLUMN } from '../../formats/records/input-chunk.ts';
import { quoteName } from '../../sql/quote.ts';
import type { Column, Scope } from '../expressions/scope.ts';
import { refuse } from '../values/refusal.ts';
import { canFail, isVolatile, type Value, value } from '../values/value.ts';
import type { TracedWindows, Window } from './windows.ts';

/** Where else a column may be computed: among the filters of some block, or straight from a record. */
export type Level = Value[] | 'record';

export interface Output extends Column {
  /** Refuses if it cannot be computed there. */
  at(level: Level): Value;
  /** Its name is ours, since the one that Spark would give it is not known. */
  unnamed?: boolean;
  /** The bounds of the engine's window. They pass through every SELECT, and no name finds them. */
  carried?: boolean;
}

export interface Block {
  columns: Output[];
  /** `above` is the SQL that reads from it, so that columns which that never names can be left out. */
  from(above: string): string;
  /** Later ones are computed only for the rows that earlier ones keep. */
  filters: Value[];
  /** The filters are those of a block inside `from`. */
  filtersInside?: boolean;
  /** The filters of subqueries inside `from` that may take a filter of this block's instead, innermost first. */
  below?: Value[][];
  joins?: boolean;
  /** Whether the stream flows through it. */
  streams: boolean;
  /** With this, the columns are those of groups. */
  group?: { keys: string[]; having: Value[]; window?: Window };
  distinct?: boolean;
  /** ORDER BY and LIMIT. */
  tail?: string;
}

const MOST_TABLES = 500;

/** Gives names that differ even when case is ignored. */
export function namer(most = Number.POSITIVE_INFINITY): (wanted: string) => string {
  const taken = new Set([ROW_COLUMN]);
  return (wanted) => {
    if (taken.size >= most) refuse(`This query reads tables and subqueries more than ${most} times`);
    const name = taken.has(wanted.toLowerCase()) ? `${wanted}__${taken.size}` : wanted;
    taken.add(name.toLowerCase());
    return quoteName(name);
  };
}

/** What one query's translation shares. */
export interface Context {
  alias: ReturnType<typeof namer>;
  /** A WITH entry is translated anew wherever it is read. */
  tables: ReadonlyMap<string, (alias: string) => Block>;
  /** If the query has window(...). */
  windows?: TracedWindows;
  /** A scope over these columns, in which subqueries and the names of enclosing queries work. */
  scope(columns: Column[]): Scope;
}

export const tableNamer = (): Context['alias'] => namer(MOST_TABLES);

/** The same columns, as they are computed at that level. Only those that are used are worked out. */
export const columnsAt = (columns: readonly Output[], level: Level): Column[] =>
  columns.map((column) => ({
    ...column,
    get value() {
      return column.at(level);
    },
  }));

export const notOfRecord = (name: string): never => refuse(`${name} does not come from the record alone`);

/** A column that comes to be in the block with these filters. */
export const madeIn = (filters: Value[], column: Omit<Output, 'at'>): Output => ({
  ...column,
  at: (level) => (level === filters ? column.value : notOfRecord(column.name)),
});

/** A row goes no further than the first condition that is not true. DuckDB would try them in any order. */
export function allOf(conditions: readonly Value[], joins = false): string {
  const risky = conditions.findIndex(canFail);
  if (risky < 0 || conditions.length === 1) return conditions.join(' AND ');
  const inOrder = `CASE ${conditions.map((condition) => `WHEN ${condition} IS DISTINCT FROM true THEN false`).join(' ')} ELSE true END`;
  // Those that DuckDB can join on stand outside too.
  return [...(joins ? conditions.slice(0, risky).filter((condition) => !isVolatile(condition)) : []), inOrder].join(
    ' AND ',
  );
}

const hasFilters = ({ filters, filtersInside }: Block): boolean => filters.length > 0 && !filtersInside;

/** The block's SELECT, with this select list. */
export function render(block: Block, list: readonly string[]): string {
  const { group } = block;
  const items = list.join(', ') || '0 AS __none';
  const clauses = [
    hasFilters(block) ? `WHERE ${allOf(block.filters, block.joins)}` : '',
    group?.keys.length ? `GROUP BY ${group.keys.join(', ')}` : '',
    group?.having.length ? `HAVING ${allOf(group.having)}` : '',
    block.tail ?? '',
  ].filter(Boolean);
  const from = block.from([items, ...clauses].join(' '));
  return [block.distinct ? 'SELECT DISTINCT' : 'SELECT', items, from && `FROM ${from}`, ...clauses]
    .filter(Boolean)
    .join(' ');
}

/** The block as a subquery, whose columns are computed once. With `sharesFilters`, later filters still go inside. */
export function seal(inner: Block, { alias }: Context, sharesFilters = false): Block {
  const table = alias('__t');
  const name = namer();
  const ordered = [
    ...inner.columns.filter(({ carried }) => carried),
    ...inner.columns.filter(({ carried }) => !carried),
  ];
  const names = new Map(ordered.map((column) => [column, name(column.name)]));
  const filters = sharesFilters ? inner.filters : [];
  const isOpen =
    !inner.distinct && !inner.tail && !inner.group && !inner.columns.some((column) => isVolatile(column.value));
  return {
    columns: inner.columns.map((column) => {
      const own = value(`${table}.${names.get(column)}`, column.value.type);
      return { ...column, value: own, at: (level) => (level === filters && !sharesFilters ? own : column.at(level)) };
    }),
    from(above) {
      const isNeeded = (column: Output): boolean =>
        Boolean(inner.distinct || inner.group) ||
        column.value.sql.startsWith('unnest(') ||
        above.includes(`${table}.${names.get(column)}`);
      const sql = render(
        inner,
        inner.columns.filter(isNeeded).map((column) => `${column.value} AS ${names.get(column)}`),
      );
      // DuckDB would move the filters above inside, try them in any order, and compute their columns again.
      const isBarred = !sharesFilters && !inner.tail && canFail({ sql: inner.filters.length > 0 ? sql + above : sql });
      return `(${sql}${isBarred ? ' OFFSET 0' : ''}) AS ${table}`;
    },
    filters,
    below: isOpen ? [...(inner.below ?? []), ...(sharesFilters ? [] : [inner.filters])] : [],
    filtersInside: sharesFilters,
    streams: inner.streams,
  };
}

const isReference = ({ value: { sql } }: Output): boolean => /^"(?:[^"]|"")*"\."(?:[^"]|"")*"$/.test(sql);

/** A block that is no more than its FROM. */
export function plain(block: Block, context: Context): Block {
  const isPlain =
    block.filters.length === 0 && !block.filtersInside && !block.group && block.columns.every(isReference);
  return isPlain ? block : seal(block, context);
}
