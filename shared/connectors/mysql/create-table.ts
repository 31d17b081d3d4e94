import { DuckDBTypeId } from '@duckdb/node-api';
import { isNested, isWallClock, type Output } from '../../kit/database/sink/output.ts';
import type { Column } from '../../sql/sql-session.ts';
import { PipelineError } from '../../support/errors.ts';
import { UTC_COMMENT } from './catalog.ts';
import { literal, quoteIdentifier, quoteIdentifiers, type TableName } from './names.ts';
import { type Connection, hasSetting } from './server.ts';

const FIXED_WIDTH: Record<string, string> = {
  BOOLEAN: 'BOOLEAN',
  TINYINT: 'TINYINT',
  SMALLINT: 'SMALLINT',
  INTEGER: 'INT',
  BIGINT: 'BIGINT',
  UTINYINT: 'TINYINT UNSIGNED',
  USMALLINT: 'SMALLINT UNSIGNED',
  UINTEGER: 'INT UNSIGNED',
  UBIGINT: 'BIGINT UNSIGNED',
  HUGEINT: 'DECIMAL(39,0)',
  UHUGEINT: 'DECIMAL(39,0)',
  FLOAT: 'FLOAT',
  DOUBLE: 'DOUBLE',
  DATE: 'DATE',
  TIME: 'TIME(6)',
  UUID: 'CHAR(36) CHARACTER SET ascii',
  // Not TIMESTAMP, which ends in 2038, and not local time, which repeats an hour each year.
  'TIMESTAMP WITH TIME ZONE': `DATETIME(6) COMMENT ${literal(UTC_COMMENT)}`,
};

const MAX_SCALE = 30;
const MAX_INDEX_BYTES = 3072;
const WIDEST_FIXED_BYTES = 36;

function fixedWidthType(column: Column): string | undefined {
  const { type } = column;
  if (isWallClock(column)) return 'DATETIME(6)';
  if (type.typeId !== DuckDBTypeId.DECIMAL) return FIXED_WIDTH[String(type)];
  // MySQL holds no more places than this, so a finer decimal keeps its digits as text.
  return type.scale <= MAX_SCALE ? `DECIMAL(${type.width},${type.scale})` : undefined;
}

/** Refuses the names that MySQL would, so that `check` can tell before there is a table. */
function checkColumnNames({ columns }: Output): void {
  const bad = columns.find(({ name }) => name.length > 64 || /[\u{10000}-\u{10ffff}\0]| $/u.test(name));
  if (!bad) return;
  const rule = 'at most 64 characters, with no emoji and no space at the end';
  throw new PipelineError(['sql'], `MySQL cannot name a column "${bad.name}": it allows ${rule}. Rename it with AS.`);
}

/** The collation in which only equal text is equal. `utf8mb4_bin` ignores spaces at the end. */
const EXACT_COLLATION = { MySQL: 'utf8mb4_0900_bin', MariaDB: 'utf8mb4_nopad_bin' };

/** `SELECT *` leaves it out, on all but MySQL before 8.0.23. */
const ROW_ID =
  'millrace_row_id BIGINT UNSIGNED NOT NULL AUTO_INCREMENT /*!80023 INVISIBLE */ /*M! INVISIBLE */ PRIMARY KEY';

/** The statement that creates the table on this server. */
export async function tableDefinition(connection: Connection, table: TableName, output: Output): Promise<string> {
  checkColumnNames(output);
  const { columns, key, isGroupKey } = output;
  const varying = key.filter((column) => fixedWidthType(column) === undefined).length;
  const keyBytes = Math.floor((MAX_INDEX_BYTES - WIDEST_FIXED_BYTES * (key.length - varying)) / varying);
  const collation = EXACT_COLLATION[connection.server.product];

  function varyingType(column: Column): string {
    const isBinary = column.type.typeId === DuckDBTypeId.BLOB;
    if (key.includes(column)) {
      return isBinary ? `VARBINARY(${keyBytes})` : `VARCHAR(${Math.floor(keyBytes / 4)}) COLLATE ${collation}`;
    }
    if (isBinary) return 'LONGBLOB';
    return isNested(column) || column.type.alias === 'JSON' ? 'JSON' : 'LONGTEXT';
  }

  const parts = columns.map(
    (column) => `${quoteIdentifier(column.name)} ${fixedWidthType(column) ?? varyingType(column)}`,
  );
  if (key.length > 0) {
    // A primary key could not hold the group of nulls.
    parts.push(`${isGroupKey ? 'UNIQUE' : 'PRIMARY'} KEY (${quoteIdentifiers(key.map(({ name }) => name))})`);
  }
  const lacksPrimaryKey = key.length === 0 || isGroupKey;
  if (lacksPrimaryKey && (await hasSetting(connection, ['sql_require_primary_key', 'innodb_force_primary_key']))) {
    parts.push(ROW_ID);
  }
  return `CREATE TABLE IF NOT EXISTS ${table.sql} (${parts.join(', ')}) ENGINE=InnoDB ROW_FORMAT=DYNAMIC CHARSET=utf8mb4`;
}
