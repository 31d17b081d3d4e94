// Finds the schema of the sink's table and of its ledger.

import type { DatabaseSinkOptions } from '../../../kit/database/options.ts';
import type { Names } from '../../../kit/database/sink/dialect.ts';
import type { TableName } from '../../../kit/database/table.ts';
import { PipelineError } from '../../../support/errors.ts';
import { type Connection, inReading, quoteIdentifier } from '../server/connection.ts';
import { namePartsOf } from '../server/names.ts';

/** The server cuts a longer name short without a word. */
export const LONGEST_NAME = 63;

/** The schema where the search path finds the name, or else where it would create it. */
const WHERE = `SELECT current_database() AS database, coalesce(
  (SELECT nspname FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = relnamespace
   WHERE c.oid = pg_catalog.to_regclass($1)), current_schema()) AS schema`;

function tableName(schema: string, name: string): TableName {
  return { schema, name, sql: `${quoteIdentifier(schema)}.${quoteIdentifier(name)}`, label: `${schema}.${name}` };
}

function read(options: DatabaseSinkOptions, option: 'table' | 'ledgerTable') {
  const refuse = (problem: string): never => {
    throw new PipelineError(['sink', option], `${options[option]} ${problem}.`);
  };
  const parts = namePartsOf(options[option], ['sink', option]);
  if (parts.some((part) => Buffer.byteLength(part) > LONGEST_NAME)) {
    refuse(`is too long for PostgreSQL, which allows ${LONGEST_NAME} bytes. Shorten it`);
  }
  const [name = '', schema, database] = parts.reverse();
  return { name, schema, database, refuse };
}

export function locatorOf(options: DatabaseSinkOptions): (connection: Connection) => Promise<Names> {
  const [table, ledger] = [read(options, 'table'), read(options, 'ledgerTable')];
  return async (connection) => {
    const [found] = await inReading(connection, () =>
      connection.all<{ database: string; schema: string | null }>(WHERE, [quoteIdentifier(table.name)]),
    );
    for (const { database, refuse } of [table, ledger]) {
      if (database !== undefined && database !== found?.database) refuse('is not in the database that url names');
    }
    const schema =
      table.schema ??
      found?.schema ??
      table.refuse('has no schema: none on the search path exists and may be used. Write schema.name, or grant USAGE');
    return { table: tableName(schema, table.name), ledger: tableName(ledger.schema ?? schema, ledger.name) };
  };
}
