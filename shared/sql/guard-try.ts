// When a vector fails, DuckDB's TRY repeats it row by row, into a buffer for one value. A CASE or COALESCE right under
// the TRY writes there at the row's own place, which corrupts the heap (duckdb/duckdb#25280, in 1.5.6). Casts, macros
// and the optimizer can all leave one there, so every TRY gets a function between it and its operand.
import type { DuckDBConnection } from '@duckdb/node-api';

/** Gives its value back whatever its type, with no copy. */
const [BEFORE, AFTER] = ['struct_pack(v := ', ').v'];

const MENTION = /\btry"?\s*\(/i;
// `AS try(a)` and `try(a) AS (` name a table and its columns.
const CALL = /(?<call>(?<!\bAS\s+"?)(?:(?<![\w$])try|"try")\s*\((?![^()]*\)\s*AS\s*(?:\(|(?:NOT\s+)?MATERIALIZED\b)))/;
const TEXT = /\bE'(?:[^'\\]|\\.|'')*'|'[^']*'|"[^"]*"|(?<tag>\$(?:[a-z_]\w*)?\$).*?\k<tag>/;
const COMMENT = /--[^\n]*|\/\*.*?\*\//;
const TOKEN = new RegExp(`${CALL.source}|${TEXT.source}|${COMMENT.source}|[()]`, 'gis');

export function guardTry(sql: string): string {
  if (!MENTION.test(sql)) return sql;
  const closers: string[] = [];
  return sql.replace(TOKEN, (token, call?: string) => {
    if (call || token === '(') closers.push(call ? `${AFTER})` : ')');
    return call ? token + BEFORE : token === ')' ? (closers.pop() ?? token) : token;
  });
}

/** On the connection, since connectors use that too. All its other methods that take SQL call one of these. */
export function guardConnection(connection: DuckDBConnection): DuckDBConnection {
  const { run, prepare, extractStatements } = connection;
  // With values, `run` goes through `extractStatements`.
  connection.run = (sql, values, types) => run.call(connection, values ? sql : guardTry(sql), values, types);
  connection.prepare = (sql) => prepare.call(connection, guardTry(sql));
  connection.extractStatements = (sql) => extractStatements.call(connection, guardTry(sql));
  return connection;
}
