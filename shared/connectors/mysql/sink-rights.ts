// Finds out, without writing, whether the server will let the sink write.
import type { Intent } from '../../kit/database/sink/dialect.ts';
import { PipelineError } from '../../support/errors.ts';
import type { Table } from './catalog.ts';
import { quoteIdentifier } from './names.ts';
import { type Connection, hasSetting } from './server.ts';
import { errnoOf, isDenied } from './server-errors.ts';

export async function requireWritable(connection: Connection): Promise<void> {
  // Under read_only this fails, but not for the accounts that may write all the same.
  await connection.run('START TRANSACTION READ WRITE');
  await connection.run('COMMIT');
  if (await hasSetting(connection, ['innodb_read_only'])) {
    throw new PipelineError(['sink', 'url'], 'The server is read-only (innodb_read_only). Point url at the primary.');
  }
}

/** Statements that need the rights that writing the output does. */
function writesOf({ table, output: { columns, key, deleteWhen, replaces } }: Intent<Table>): string[] {
  const names = columns.map(({ name }) => quoteIdentifier(name));
  const insert = `INSERT INTO ${table.sql} (${names.join(', ')}) VALUES (${names.map(() => 'DEFAULT').join(', ')})`;
  const values = columns.filter((column) => !key.includes(column));
  const assigned = (values.length > 0 ? values : key).map(({ name }) => quoteIdentifier(name));
  const upsert = `${insert} ON DUPLICATE KEY UPDATE ${assigned.map((name) => `${name} = VALUES(${name})`).join(', ')}`;
  return [key.length > 0 ? upsert : insert, ...(replaces || deleteWhen ? [`DELETE FROM ${table.sql}`] : [])];
}

/** The server checks rights when it prepares a statement, and before it looks for the table. Nothing is run. */
export async function requireRights(connection: Connection, intent: Intent<Table>): Promise<void> {
  const { creations, ledgerProbes } = intent;
  for (const statement of [creations.table ?? [], writesOf(intent), creations.ledger ?? [], ledgerProbes].flat()) {
    await connection.describe(statement).catch((error: unknown) => {
      if (isDenied(error) || errnoOf(error) === 0) throw error;
    });
  }
}
