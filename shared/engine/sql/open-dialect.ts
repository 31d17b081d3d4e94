import type { SqlSession } from '../../sql/sql-session.ts';
import { type Dialect, type DialectOptions, DUCKDB } from './dialect.ts';

/** The translator of Spark's SQL is loaded only for a pipeline that asks for it. */
export async function openDialect(session: SqlSession, options: DialectOptions): Promise<Dialect> {
  if (options.dialect !== 'spark') return DUCKDB;
  const { sparkDialect } = await import('./spark-dialect.ts');
  return sparkDialect(session, options);
}
