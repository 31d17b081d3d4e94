import {
  type DuckDBConnection,
  DuckDBInstance,
  type DuckDBMaterializedResult,
  type DuckDBValue,
} from '@duckdb/node-api';
import type { Row } from '../schema/data-type.ts';
import { MillraceError, messageOf, withFullStop } from '../support/errors.ts';
import { scratchPath } from '../support/scratch.ts';
import { guardConnection } from './guard-try.ts';
import { quoteText } from './quote.ts';
import { rowsOf } from './rows.ts';
import type { SqlSession } from './sql-session.ts';

/** An in-memory DuckDB. Its sessions share its tables, but not temporary objects, variables or the time zone. */
export interface Database {
  session(timeZone: string): Promise<SqlSession>;
  close(): void;
}

/** The rest is for Node, the chunk's buffers and the connectors. */
const SHARE_OF_FUNCTION = 0.6;

/** DuckDB sizes itself by the machine. Lambda kills a function that passes its own memory, where DuckDB would spill. */
function memoryLimit(): { memory_limit?: string } {
  const megabytes = Number(process.env.AWS_LAMBDA_FUNCTION_MEMORY_SIZE);
  return megabytes > 0 ? { memory_limit: `${Math.floor(megabytes * SHARE_OF_FUNCTION)}MiB` } : {};
}

export async function openDatabase(): Promise<Database> {
  const instance = await DuckDBInstance.create(':memory:', {
    // Tasks are the unit of parallel work, and one thread keeps rows in their input order through a join.
    threads: '1',
    autoinstall_known_extensions: 'false',
    autoload_known_extensions: 'false',
    // Chunk files are read once, so caching them would only make memory follow the range.
    enable_external_file_cache: 'false',
    // The first lifts an expression that occurs twice out of TRY(), where its error then fails the query.
    // The second pushes a join's keys below a LIMIT, which then counts other rows.
    // The last two cost more than they save on a chunk, which is small and has no statistics.
    disabled_optimizers:
      'common_subexpressions, join_filter_pushdown, compressed_materialization, statistics_propagation',
    temp_directory: scratchPath(),
    ...memoryLimit(),
  });
  return {
    async session(timeZone) {
      const connection = guardConnection(await instance.connect());
      await connection.run(`SET TimeZone = ${quoteText(timeZone)}`);
      return sessionOn(connection);
    },
    close: () => instance.closeSync(),
  };
}

/** DuckDB's own advice names settings that a pipeline cannot change. */
function explainMemory(cause: unknown): never {
  const [reason = ''] = messageOf(cause).split('\n');
  if (!reason.startsWith('Out of Memory')) throw cause;
  const more = memoryLimit().memory_limit ? 'raise the stack parameter memorySize' : 'run it with more memory';
  const fix = `Rule tables and an aggregate's state must fit in memory. Load fewer rules, shorten the watermark's delay, take smaller batches, or ${more}: nothing is lost.`;
  throw new MillraceError('LIMIT_EXCEEDED', `${withFullStop(reason)} ${fix}`, { cause });
}

function sessionOn(connection: DuckDBConnection): SqlSession {
  const run = (sql: string, values?: DuckDBValue[]): Promise<DuckDBMaterializedResult> =>
    connection.run(sql, values).catch(explainMemory);

  // A streamed result ends early, with no error, when the query fails half way. A materialized one throws.
  async function* stream(sql: string, values?: DuckDBValue[]): AsyncGenerator<Row[]> {
    const result = await run(sql, values);
    const names = result.deduplicatedColumnNames();
    for await (const chunk of result) yield rowsOf(chunk, names);
  }

  return {
    connection,
    run: async (sql, values) => (await run(sql, values)).rowsChanged,
    async all<Result>(sql: string, values?: DuckDBValue[]) {
      const result = await run(sql, values);
      const names = result.deduplicatedColumnNames();
      // Unlike fetching, this makes no trip to the thread pool for each chunk.
      const chunks = Array.from({ length: result.chunkCount }, (_, index) => rowsOf(result.getChunk(index), names));
      return chunks.flat() as Result[];
    },
    stream,
    async columns(sql) {
      const statement = await connection.prepare(sql);
      try {
        return Array.from({ length: statement.columnCount }, (_, index) => ({
          name: statement.columnName(index),
          type: statement.columnType(index),
        }));
      } finally {
        statement.destroySync();
      }
    },
    close: () => connection.closeSync(),
  };
}
