import type { Column } from '../../sql/sql-session.ts';
import type { Layout } from '../writers/format.ts';

export interface FileLimits {
  targetFileSize: number;
  /** 0 sets no limit. */
  maxRecordsPerFile: number;
}

/** How a sink wants its rows put into files. All its SQL is over the output columns. */
export interface FilePlan {
  columns: Column[];
  timeZone: string;
  layout: Layout;
  limits: FileLimits;
  /** Rows with the same values of these go together. */
  keys: string[];
  /** Rows that no file can take. Each becomes a dead letter, with the first cause that applies. */
  unfit: NonNullable<Layout['unfit']>[];
  /** Given the keys' values as text: the path of the folder for such rows, or why they can have none. */
  place(values: (string | null)[]): { folder: string } | { cause: string };
}
