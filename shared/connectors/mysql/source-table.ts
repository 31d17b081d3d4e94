import { findColumn } from '../../kit/database/rows.ts';
import { PipelineError } from '../../support/errors.ts';
import type { Logger } from '../../support/logger.ts';
import { nearest } from '../../support/nearest.ts';
import { describeTable, isInteger, nextAutoIncrement, type Table, type TableColumn } from './catalog.ts';
import { type IdReader, MAX_OVERDUE } from './follow.ts';
import * as ids from './id-set.ts';
import { quoteIdentifier, type TableName } from './names.ts';
import type { Connection } from './server.ts';

/** The table that a source follows. */
export interface SourceTable {
  name: TableName;
  columns: TableColumn[];
  id: TableColumn;
}

/** Past this many, runs are asked for together with some of the ids between them, which are dropped here. */
const MAX_CONDITIONS = 100 + MAX_OVERDUE;
const IDS_PER_QUERY = 50_000;

export async function describeSource(
  connection: Connection,
  name: TableName,
  column: string | undefined,
  logger: Logger,
): Promise<SourceTable> {
  const table = await describeTable(connection, name);
  const id = chooseColumn(table, name, column);
  const leading = table.indexes.filter((index) => index.columns[0] === id.name);
  const isUnique = id.autoIncrement || leading.some((index) => index.unique && index.columns.length === 1);
  if (table.engine !== null && (!isUnique || leading.length === 0)) {
    const risk = leading.length === 0 ? 'Every trigger scans the table, and a' : 'A';
    logger.warn(
      `${name.label} has no unique index on ${id.name}. ${risk} row that repeats a value already read is missed. Add one.`,
    );
  }
  return { name, columns: table.columns, id };
}

function chooseColumn({ columns }: Table, { label }: TableName, wanted: string | undefined): TableColumn {
  const refuse = (message: string): never => {
    throw new PipelineError(['source', 'incrementingColumn'], message);
  };
  const fix = 'Set incrementingColumn to an integer column that is unique and rises with each new row.';
  if (wanted === undefined) {
    return columns.find((column) => column.autoIncrement) ?? refuse(`${label} has no auto-increment column. ${fix}`);
  }
  const names = columns.map(({ name }) => name);
  const column =
    findColumn(columns, wanted) ?? refuse(`${label} has no column ${wanted}. Did you mean ${nearest(wanted, names)}?`);
  return isInteger(column) ? column : refuse(`${label}.${column.name} is a ${column.declaration}. ${fix}`);
}

/** Selects, in order, the rows of `among` and perhaps some between them. */
export function selectAmong(table: SourceTable, selection: string, among: ids.IdSet): string {
  const id = `${table.name.sql}.${quoteIdentifier(table.id.name)}`;
  const conditions = ids.cover(among, MAX_CONDITIONS).map(([first, last]) => `${id} >= ${first} AND ${id} <= ${last}`);
  return `SELECT ${selection} FROM ${table.name.sql} WHERE ${conditions.join(' OR ')} ORDER BY ${id}`;
}

export interface TableIds extends IdReader {
  /** The highest `count` ids that are not above `last`, in rising order. */
  newest(count: number, last?: bigint): Promise<bigint[]>;
  /** How many rows have ids above `id`, counting no further than `most`. */
  countAbove(id: bigint, most: number): Promise<number>;
  countThrough(id: bigint, most: number): Promise<number>;
  /** Whether new rows will get ids that are not above `id`. */
  willReuse(id: bigint): Promise<boolean>;
}

export function idsOf(connection: Connection, table: SourceTable): TableIds {
  const id = quoteIdentifier(table.id.name);
  const query = async (sql: string): Promise<bigint[]> =>
    (await connection.all<{ id: string | number }>(sql)).map((row) => BigInt(row.id));
  async function count(condition: string, most: number): Promise<number> {
    const rows = `SELECT 1 FROM ${table.name.sql} WHERE ${condition} LIMIT ${most}`;
    return Number((await query(`SELECT COUNT(*) AS id FROM (${rows}) AS counted`))[0]);
  }

  async function committed(among: ids.IdSet, limit: number): Promise<ids.IdSet> {
    const isWanted = ids.memberOf(among);
    const found: bigint[] = [];
    for (let rest = among; rest.length > 0 && found.length < limit; ) {
      const size = rest.length > MAX_CONDITIONS ? IDS_PER_QUERY : Math.min(IDS_PER_QUERY, limit - found.length);
      const page = await query(`${selectAmong(table, `${id} AS id`, rest)} LIMIT ${size}`);
      for (const value of page) if (isWanted(value)) found.push(value);
      const last = page[size - 1];
      rest = last === undefined ? [] : ids.above(rest, last);
    }
    return ids.fromSorted(found.slice(0, limit));
  }

  return {
    committed,
    async written(among, limit) {
      if (among.length === 0) return [];
      await connection.run('SET TRANSACTION ISOLATION LEVEL READ UNCOMMITTED');
      await connection.run('START TRANSACTION');
      const found = await committed(among, limit);
      await connection.run('COMMIT');
      return found;
    },
    async newest(count, last) {
      const bound = last === undefined ? 'IS NOT NULL' : `<= ${last}`;
      const sql = `SELECT ${id} AS id FROM ${table.name.sql} WHERE ${id} ${bound} ORDER BY 1 DESC LIMIT ${count}`;
      return (await query(sql)).reverse();
    },
    countAbove: (after, most) => count(`${id} > ${after}`, most),
    countThrough: (last, most) => count(`${id} <= ${last}`, most),
    async willReuse(used) {
      const next = table.id.autoIncrement ? await nextAutoIncrement(connection, table.name) : undefined;
      return next !== undefined && next <= used;
    },
  };
}
