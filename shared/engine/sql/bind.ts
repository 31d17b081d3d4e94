import { type DuckDBType, DuckDBTypeId } from '@duckdb/node-api';
import { advise } from '../../sql/advice/advise.ts';
import { causeOf } from '../../sql/failures.ts';
import { quoteName } from '../../sql/quote.ts';
import type { Column, SqlSession } from '../../sql/sql-session.ts';
import { MillraceError, messageOf, type OptionPath, PipelineError } from '../../support/errors.ts';
import { dialectFunctions } from './dialect-functions.ts';

/** Whether DuckDB failed on a value, rather than on the SQL itself, memory or a file. */
export function isValueError(error: unknown): boolean {
  return (
    !(error instanceof MillraceError) &&
    /^(Conversion|Invalid Input|Out of Range|Invalid type|Syntax) Error/.test(messageOf(error))
  );
}

/** DuckDB's message on one line, without its excerpt of SQL that the user never wrote. */
export function sqlMessageOf(error: unknown): string {
  const [message = ''] = (causeOf(messageOf(error)) ?? messageOf(error)).split(
    /\n+(?:LINE \d+:|\s*Candidate functions:)/,
  );
  return message
    .replace(/\s*\n\s*/g, ' ')
    .replace(/, "__\w+"|"__\w+", /g, '')
    .trim();
}

/** The columns of generated SQL. A failure is laid at the option whose text, `written`, went into it. */
export async function bindOption(
  session: SqlSession,
  sql: string,
  path: OptionPath,
  written: string,
): Promise<Column[]> {
  try {
    return await session.columns(sql);
  } catch (cause) {
    const message = sqlMessageOf(cause)
      .replace(/^(Binder|Catalog) Error: /, '')
      .replace('Candidate bindings:', 'Did you mean one of these?');
    const culprit = message
      .match(/with name "?(\w+)|"([^"]+)"|'(\w+)\(/)
      ?.slice(1)
      .find(Boolean)
      ?.toLowerCase();
    const line = written
      .toLowerCase()
      .split('\n')
      .findIndex((text) => culprit && text.split(/\W+/).includes(culprit));
    throw new PipelineError(
      line < 0 ? path : [...path, line],
      `${path.join('.')}: ${advise(message, written, await dialectFunctions())}`,
      { cause },
    );
  }
}

/** The type in which a column is stored. Parquet has no 128-bit integer, and DuckDB would round one to a double. */
export function storableType({ type }: Column, wideInteger = 'DECIMAL(38,0)'): string {
  const name = String(type);
  if (/^(ENUM|"NULL"|SQLNULL|BIGNUM|BIT$)/.test(name)) return 'VARCHAR';
  // A table cannot hold a struct whose fields have no names.
  return /HUGEINT|BIGNUM|STRUCT\("" /.test(name) ? withoutWideIntegers(type, wideInteger) : name;
}

function withoutWideIntegers(type: DuckDBType, wideInteger: string): string {
  const inner = (part: DuckDBType): string => storableType({ name: '', type: part }, wideInteger);
  switch (type.typeId) {
    case DuckDBTypeId.LIST:
      return `${inner(type.valueType)}[]`;
    case DuckDBTypeId.ARRAY:
      return `${inner(type.valueType)}[${type.length}]`;
    case DuckDBTypeId.MAP:
      return `MAP(${inner(type.keyType)}, ${inner(type.valueType)})`;
    case DuckDBTypeId.STRUCT: {
      const fields = type.entryTypes.map(
        (part, at) => `${quoteName(type.entryNames[at] || `col${at + 1}`)} ${inner(part)}`,
      );
      return `STRUCT(${fields.join(', ')})`;
    }
    default:
      return String(type).replace(/(?<!")\bU?HUGEINT\b(?!")/g, wideInteger);
  }
}

/** A select list that gives `columns` their storable types. */
export function storableColumns(columns: readonly Column[], wideInteger?: string): string {
  return columns
    .map((column) => {
      const type = storableType(column, wideInteger);
      const name = quoteName(column.name);
      return type === String(column.type) ? name : `CAST(${name} AS ${type}) AS ${name}`;
    })
    .join(', ');
}
