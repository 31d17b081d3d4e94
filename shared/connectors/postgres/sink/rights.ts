// Finds out, without writing, whether the server will let the sink write.
import type { Intent } from '../../../kit/database/sink/dialect.ts';
import { assignedColumns } from '../../../kit/database/sink/target.ts';
import type { TableName } from '../../../kit/database/table.ts';
import { PipelineError } from '../../../support/errors.ts';
import { type Connection, literal, quoteIdentifier } from '../server/connection.ts';
import type { Table } from './catalog.ts';
import type { Pairing, Target } from './statements.ts';

/** `grant` is its name in a GRANT, and `test` is SQL for whether the role has it. */
interface Right {
  grant: string;
  test: string;
}

export async function requireWritable(connection: Connection): Promise<void> {
  const [state] = await connection.all<{ standby: string; read_only: string }>(
    "SELECT pg_is_in_recovery() AS standby, current_setting('transaction_read_only') AS read_only",
  );
  if (state?.read_only !== 'on') return;
  throw new PipelineError(
    ['sink', 'url'],
    state.standby === 't'
      ? 'The PostgreSQL server is a standby. Point url at the primary.'
      : 'The database is read-only for this role. Turn default_transaction_read_only off, or point url at another.',
  );
}

function onSchema(right: string, { schema }: TableName): Right {
  return {
    grant: `${right} ON SCHEMA ${quoteIdentifier(schema)}`,
    test: `has_schema_privilege(${literal(schema)}, '${right}')`,
  };
}

/** A right on each of `columns` does as well as one on the table. */
function onTable(right: string, { sql }: TableName, columns?: Pairing[]): Right {
  const tests = columns?.map(({ to }) => `has_column_privilege(${literal(sql)}, ${literal(to.name)}, '${right}')`);
  return {
    grant: `${right} ON ${sql}`,
    test: tests?.join(' AND ') ?? `has_table_privilege(${literal(sql)}, '${right}')`,
  };
}

function rightsOn(target: Target): Right[] {
  const { name, table, columns, key, output } = target;
  const defaulted = table.columns.filter((column) => !columns.some(({ to }) => to === column));
  return [
    onTable('INSERT', name, columns),
    ...(key.length > 0 ? [onTable('SELECT', name, columns), onTable('UPDATE', name, assignedColumns(target))] : []),
    ...(output.replaces || output.deleteWhen ? [onTable('DELETE', name)] : []),
    ...defaulted
      .flatMap(({ sequence }) => sequence ?? [])
      .map((sequence) => ({
        grant: `USAGE ON SEQUENCE ${sequence}`,
        test: `has_sequence_privilege(${literal(sequence)}, 'USAGE, UPDATE')`,
      })),
  ];
}

async function requireAll(connection: Connection, rights: Right[]): Promise<void> {
  const tests = rights.map(({ test }) => test);
  const [[role, ...held] = []] = (await connection.query(`SELECT ${['current_user', ...tests].join(', ')}`)).rows;
  const lacking = new Set(rights.filter((_, index) => held[index] !== 't').map(({ grant }) => grant));
  if (lacking.size === 0) return;
  const grants = [...lacking].map((grant) => `GRANT ${grant} TO ${quoteIdentifier(String(role))};`);
  throw new PipelineError(['sink', 'user'], `${role} lacks rights that the sink needs. Run ${grants.join(' ')}`);
}

export async function requireRights(connection: Connection, intent: Intent<Table>): Promise<void> {
  const { table, ledger, target, creations } = intent;
  // Without these, asking about a table is itself refused.
  await requireAll(connection, [onSchema('USAGE', table), onSchema('USAGE', ledger)]);
  await requireAll(connection, [
    ...(target ? rightsOn(target) : [onSchema('CREATE', table)]),
    ...(creations.ledger
      ? [onSchema('CREATE', ledger)]
      : ['SELECT', 'INSERT', 'UPDATE'].map((right) => onTable(right, ledger))),
  ]);
}
