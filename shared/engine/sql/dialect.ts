// Every piece of a pipeline's SQL comes this way, and goes on as DuckDB's.
import type { Pipeline } from '../../pipeline/pipeline.ts';
import type { Column } from '../../sql/sql-session.ts';
import type { OptionPath } from '../../support/errors.ts';
import { type FailureCases, failureCases } from './probes.ts';

/** A table that a query may read. */
export interface Readable {
  name: string;
  columns: readonly Column[];
  streams?: boolean;
  /** The columns that `*` leaves out. */
  hidden?: readonly string[];
}

/** An event time, a condition that may use no parameter, or any other value. */
export type Role = 'time' | 'condition' | 'value';

/** Each mistake is a PipelineError at `path`. Columns are asked for only by a dialect that needs them. */
export interface Dialect {
  /** Of a dialect that cannot be translated without columns: the checks that need none. */
  checkAll?(pipeline: Pipeline): void;
  /** The pipeline's `eventTime`, with the windows that its SQL asks for. */
  eventTime(given: Pipeline['eventTime'], tables: () => Promise<Readable[]>): Promise<Pipeline['eventTime']>;
  /** Whether a record with no event time is dropped, as by Spark's window(...), and not a dead letter. */
  dropsNullTimes: boolean;
  query(written: string, tables: () => Promise<Readable[]>, path: OptionPath): Promise<string>;
  /** SQL over one row of the query `rows`, which it may call `table`. */
  expression(written: string, over: { rows: string; table: string }, path: OptionPath, role: Role): Promise<string>;
  failureCases: FailureCases;
}

export type DialectOptions = Pick<Pipeline, 'dialect' | 'timeZone' | 'params' | 'sql' | 'eventTime'>;

export const DUCKDB: Dialect = {
  eventTime: async (given) => given,
  dropsNullTimes: false,
  query: async (written) => written,
  expression: async (written) => written,
  failureCases,
};
