import type { TableName } from '../../kit/database/table.ts';
import { type OptionPath, PipelineError } from '../../support/errors.ts';

export type { TableName };

export function quoteIdentifier(name: string): string {
  return `\`${name.replaceAll('`', '``')}\``;
}

export function quoteIdentifiers(names: readonly string[]): string {
  return names.map(quoteIdentifier).join(', ');
}

/** Text as a literal that reads the same in every sql_mode: what a backslash means depends on it, so that goes as hex. */
export function literal(text: string): string {
  return text.includes('\\') ? `_utf8mb4 X'${Buffer.from(text).toString('hex')}'` : `'${text.replaceAll("'", "''")}'`;
}

const PART = /`(?:[^`]|``)+`|[^`.]+/.source;
const QUALIFIED = new RegExp(`^(?:(${PART})\\.)?(${PART})$`);

function unquote(part: string): string {
  return part.startsWith('`') ? part.slice(1, -1).replaceAll('``', '`') : part;
}

/** Reads `name` or `database.name`, either part in backticks or not. Undefined without a database. */
export function parseTableName(text: string, defaultDatabase: string | undefined): TableName | undefined {
  const [, qualifier, last] = QUALIFIED.exec(text.trim()) ?? [];
  const database = qualifier === undefined ? defaultDatabase : unquote(qualifier);
  if (last === undefined || database === undefined) return undefined;
  const name = unquote(last);
  return {
    schema: database,
    name,
    sql: `${quoteIdentifier(database)}.${quoteIdentifier(name)}`,
    label: `${database}.${name}`,
  };
}

export function requireTableName(text: string, defaultDatabase: string | undefined, path: OptionPath): TableName {
  if (text.trim().startsWith('(')) {
    throw new PipelineError(path, 'A subquery cannot stand for this MySQL table. Name a table or a view.');
  }
  const table = parseTableName(text, defaultDatabase);
  if (table) return table;
  throw new PipelineError(
    path,
    QUALIFIED.test(text.trim())
      ? `No database is named for the table ${text}. End the url with /database, or write database.${text}.`
      : `"${text}" is not a table name. Write name or database.name, with backticks around a part that holds a dot.`,
  );
}
