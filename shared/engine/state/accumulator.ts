import type { DuckDBType } from '@duckdb/node-api';

export interface AggregateCall {
  name: string;
  distinct: boolean;
  /** Columns that hold the arguments, the FILTER condition and the ORDER BY keys. */
  values: string[];
  filter: string;
  order: { key: string; direction: string }[];
  /** Whether `first` and `last` may go by arrival, as Spark's do. */
  byArrival: boolean;
  /** The type of the first argument. */
  type: DuckDBType | undefined;
  /** The SQL of an estimate's further arguments, which are constants. */
  settings: string[];
}

/** A column of state. `partial` aggregates records into it. */
export type Cell = { partial: string } & (
  | { merge(cell: string): string }
  /** Where one aggregate will not do: a SELECT of `keys` and of the column, merged, from rows that have both. */
  | { mergeRows(parts: string, keys: string[], cell: string): string }
);

export interface Accumulator {
  cells: Cell[];
  result(cells: string[]): string;
}
