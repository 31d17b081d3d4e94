import type * as common from '../../kit/database/table.ts';
import { literal, type TableName } from './names.ts';
import type { Connection } from './server.ts';
import { Errno, errnoOf } from './server-errors.ts';

export interface TableColumn extends common.TableColumn {
  /** The first word of its declaration: `decimal`. */
  type: string;
  collation: string | null;
  autoIncrement: boolean;
  comment: string;
}

export interface Table extends common.Table<TableColumn> {
  /** Null for a view. */
  engine: string | null;
  transactional: boolean;
}

/** The comment that marks a DATETIME column as holding instants, in UTC. */
export const UTC_COMMENT = 'UTC';

export function isInteger({ type }: Pick<TableColumn, 'type'>): boolean {
  return /^(tiny|small|medium|big)?int$/.test(type);
}

interface ShownColumn {
  Field: string;
  Type: string;
  Collation: string | null;
  Null: string;
  Default: unknown;
  Extra: string;
  Comment: string;
}

interface ShownIndexPart {
  Key_name: string;
  Non_unique: number | string;
  Column_name: string | null;
  Sub_part: unknown;
}

/** Whether only equal text is equal in the column. */
export function isExactText({ collation }: TableColumn): boolean {
  return /(nopad|0900)_bin$/.test(collation ?? '');
}

function placesKept(type: string, declaration: string): number {
  if (type === 'date') return -1;
  if (isInteger({ type })) return 0;
  if (/^(datetime|timestamp)$/.test(type)) return Number(/\((\d)\)/.exec(declaration)?.[1] ?? 0);
  return Number(/^(?:decimal|float|double)\(\d+,(\d+)\)/.exec(declaration)?.[1] ?? Infinity);
}

function toColumn(shown: ShownColumn): TableColumn {
  // Some MySQL 8 releases give the type as bytes.
  const declaration = String(shown.Type).toLowerCase();
  const type = /^\w*/.exec(declaration)?.[0] ?? '';
  const nullable = shown.Null === 'YES';
  const autoIncrement = /auto_increment/i.test(shown.Extra);
  const generated = /(virtual|stored) generated/i.test(shown.Extra);
  const hasDefault = shown.Default !== null || autoIncrement || generated || type === 'enum';
  return {
    ...{ name: shown.Field, declaration, type, nullable, autoIncrement, generated },
    collation: shown.Collation,
    required: !nullable && !hasDefault,
    places: placesKept(type, declaration),
    isSinglePrecision: type === 'float',
    comment: String(shown.Comment),
  };
}

/** SHOW, because information_schema would present a missing privilege as a missing table. */
export async function describeColumns(connection: Connection, table: TableName): Promise<TableColumn[]> {
  return (await connection.all<ShownColumn>(`SHOW FULL COLUMNS FROM ${table.sql}`)).map(toColumn);
}

export async function describeTable(connection: Connection, table: TableName): Promise<Table> {
  const columns = await describeColumns(connection, table);
  const indexes = new Map<string, common.TableIndex>();
  for (const part of await connection.all<ShownIndexPart>(`SHOW INDEX FROM ${table.sql}`)) {
    const index = indexes.get(part.Key_name) ?? { name: part.Key_name, unique: !Number(part.Non_unique), columns: [] };
    index.columns.push(part.Sub_part === null ? part.Column_name : null);
    indexes.set(index.name, index);
  }
  const [storage] = await connection.all<{ engine: string | null; transactions: string | null }>(
    `SELECT t.ENGINE AS engine, e.TRANSACTIONS AS transactions
     FROM information_schema.TABLES t LEFT JOIN information_schema.ENGINES e ON e.ENGINE = t.ENGINE
     WHERE t.TABLE_SCHEMA = ${literal(table.schema)} AND t.TABLE_NAME = ${literal(table.name)}`,
  );
  return {
    columns,
    indexes: [...indexes.values()],
    engine: storage?.engine ?? null,
    transactional: storage?.transactions === 'YES',
  };
}

export async function findTable(connection: Connection, table: TableName): Promise<Table | undefined> {
  try {
    return await describeTable(connection, table);
  } catch (error) {
    if (errnoOf(error) === Errno.NO_SUCH_TABLE) return undefined;
    throw error;
  }
}

/** The id that the next row will get. MySQL 8 serves this from a day-old cache everywhere but in SHOW CREATE. */
export async function nextAutoIncrement(connection: Connection, table: TableName): Promise<bigint | undefined> {
  const [shown] = await connection.all<{ 'Create Table'?: string }>(`SHOW CREATE TABLE ${table.sql}`);
  const tableOptions = /^\)(?: \/\*.*?\*\/)? ENGINE=\w+(?: AUTO_INCREMENT=(\d+))?/m.exec(shown?.['Create Table'] ?? '');
  return tableOptions ? BigInt(tableOptions[1] ?? 1) : undefined;
}
