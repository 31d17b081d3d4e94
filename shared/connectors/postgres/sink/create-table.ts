import { type DuckDBType, DuckDBTypeId } from '@duckdb/node-api';
import { isNested, type Output } from '../../../kit/database/sink/output.ts';
import type { TableName } from '../../../kit/database/table.ts';
import { PipelineError } from '../../../support/errors.ts';
import { type Connection, quoteIdentifier } from '../server/connection.ts';
import { LONGEST_NAME } from './locate.ts';

const TYPES: Record<string, string> = {
  BOOLEAN: 'boolean',
  TINYINT: 'smallint',
  SMALLINT: 'smallint',
  INTEGER: 'integer',
  BIGINT: 'bigint',
  UTINYINT: 'smallint',
  USMALLINT: 'integer',
  UINTEGER: 'bigint',
  UBIGINT: 'numeric(20)',
  HUGEINT: 'numeric(39)',
  UHUGEINT: 'numeric(39)',
  FLOAT: 'real',
  DOUBLE: 'double precision',
  BLOB: 'bytea',
  UUID: 'uuid',
  DATE: 'date',
  TIME: 'time',
  INTERVAL: 'interval',
  TIMESTAMP: 'timestamp',
  TIMESTAMP_S: 'timestamp',
  TIMESTAMP_MS: 'timestamp',
  TIMESTAMP_NS: 'timestamp',
  'TIME WITH TIME ZONE': 'timetz',
  'TIMESTAMP WITH TIME ZONE': 'timestamptz',
};

const SYSTEM_COLUMNS = ['tableoid', 'xmin', 'cmin', 'xmax', 'cmax', 'ctid'];
const FIRST_WITH_EQUAL_NULLS = 150_000;
/** Any number would do, so long as every runner takes the same. */
const CREATION_LOCK = 0x6d69_6c6c_7261;

function columnType(type: DuckDBType): string {
  if (type.typeId === DuckDBTypeId.DECIMAL) return `numeric(${type.width},${type.scale})`;
  // An array of arrays must be rectangular, which a list of lists need not be.
  if (
    (type.typeId === DuckDBTypeId.LIST || type.typeId === DuckDBTypeId.ARRAY) &&
    !isNested({ type: type.valueType })
  ) {
    return `${columnType(type.valueType)}[]`;
  }
  return isNested({ type }) || type.alias === 'JSON' ? 'jsonb' : (TYPES[String(type)] ?? 'text');
}

function checkColumnName(name: string): void {
  const refuse = (reason: string): never => {
    throw new PipelineError(['sql'], `PostgreSQL cannot name a column "${name}": ${reason}. Rename it with AS.`);
  };
  if (Buffer.byteLength(name) > LONGEST_NAME) refuse(`it allows ${LONGEST_NAME} bytes`);
  if (SYSTEM_COLUMNS.includes(name)) refuse('every table has a system column of that name');
}

export async function tableDefinition(connection: Connection, table: TableName, output: Output): Promise<string> {
  for (const { name } of output.columns) checkColumnName(name);
  const parts = output.columns.map(({ name, type }) => `${quoteIdentifier(name)} ${columnType(type)}`);
  const key = output.key.map(({ name }) => quoteIdentifier(name)).join(', ');
  if (key && output.isGroupKey) {
    // A primary key could not hold the group of nulls.
    const [version] = await connection.all<{ server_version_num: string }>('SHOW server_version_num');
    const nulls = Number(version?.server_version_num) >= FIRST_WITH_EQUAL_NULLS ? 'NULLS NOT DISTINCT' : '';
    parts.push(`UNIQUE ${nulls} (${key})`);
  } else if (key) parts.push(`PRIMARY KEY (${key})`);
  return `CREATE TABLE IF NOT EXISTS ${table.sql} (${parts.join(', ')})`;
}

/** IF NOT EXISTS does not see a table that another transaction is creating, so creators take turns. */
export async function createTable(connection: Connection, definition: string): Promise<void> {
  await connection.beginWriting();
  await connection.run(`SELECT pg_advisory_xact_lock(${CREATION_LOCK}); ${definition}; COMMIT`);
}
