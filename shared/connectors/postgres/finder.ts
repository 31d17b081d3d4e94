// Finds rows by key. Each part goes as one array of its column's own type, so that the server compares by the index.
import type { KeyValue } from '../../kit/database/keys.ts';
import type { Finder } from '../../kit/database-loader.ts';
import { type Connection, inReading, quoteIdentifier } from './server/connection.ts';
import type { DescribedColumn } from './server/result-columns.ts';
import { stateOf } from './server/server-errors.ts';

const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/;

/** A data exception, or the syntax error of some types' input. */
const isBadValue = (error: unknown): boolean => /^(22|42601)/.test(stateOf(error));

/** `from` is a table, or a subquery with its alias. */
export function openFinder(from: string, columns: DescribedColumn[], key: DescribedColumn[]): Finder<Connection> {
  const list = (some: DescribedColumn[]): string => some.map(({ name }) => quoteIdentifier(name)).join(', ');
  const arrays = key.map(({ sqlType }, index) => `$${index + 1}::${sqlType}[]`);
  // Unlike a join, ANY reaches into a view that groups.
  const conditions = key.map(({ name }, index) => `${quoteIdentifier(name)} = ANY (${arrays[index]})`);
  if (key.length > 1) conditions.push(`(${list(key)}) IN (SELECT * FROM unnest(${arrays.join(', ')}))`);
  const sql = `SELECT ${list(columns)} FROM ${from} WHERE ${conditions.join(' AND ')}`;
  const byPart = (keys: KeyValue[][]): unknown[] => key.map((_, index) => keys.map((parts) => parts[index]));

  async function run(connection: Connection, statement: string, keys: KeyValue[][]): Promise<unknown[][]> {
    return (await inReading(connection, () => connection.query(statement, byPart(keys)))).rows;
  }

  async function undo(connection: Connection, error: unknown): Promise<void> {
    if (!isBadValue(error)) throw error;
    await connection.query('ROLLBACK');
  }

  /** Those that are values of their types, as of an enum or `inet`. This reads no row, so a row cannot be the cause. */
  async function valid(connection: Connection, keys: KeyValue[][]): Promise<KeyValue[][]> {
    try {
      await run(connection, `SELECT ${arrays.map((array) => `${array} IS NULL`).join(', ')}`, keys);
      return keys;
    } catch (error) {
      await undo(connection, error);
      const half = keys.length >> 1;
      if (half === 0) return [];
      return [...(await valid(connection, keys.slice(0, half))), ...(await valid(connection, keys.slice(half)))];
    }
  }

  return {
    async find(connection, asked) {
      const keys = asked.filter((parts) =>
        parts.every((part, index) => key[index]?.sqlType !== 'uuid' || UUID.test(String(part))),
      );
      try {
        return await run(connection, sql, keys);
      } catch (error) {
        await undo(connection, error);
        return run(connection, sql, await valid(connection, keys));
      }
    },
    scans: (connection) =>
      inReading(connection, async () => {
        // Reading a small table whole is the server's own good choice.
        await connection.query('SET LOCAL enable_seqscan = off');
        const { rows } = await connection.query(`EXPLAIN ${sql}`, byPart([]));
        return rows.some(([line]) => line?.includes('Seq Scan'));
      }),
  };
}
