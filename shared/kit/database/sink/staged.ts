// As much of a sink's task and context as the writing of rows needs.
import type { Column, SqlSession } from '../../../sql/sql-session.ts';

export interface StagedRows {
  batchId: number;
  rowCount: number;
  sql(): Promise<string>;
  reject(refusals: { json: string; cause: string }[]): Promise<void>;
}

export interface RowContext {
  columns: Column[];
  timeZone: string;
  sql(): Promise<SqlSession>;
}
