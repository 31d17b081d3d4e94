import pg from 'pg';
import { postgres } from '../../shared/connectors/postgres/index.ts';
import { openDatabaseSink } from './database-connectors.ts';

export const urlOf = ({ user, password, host, port }, database = 'postgres') =>
  `postgresql://${user}:${password}@${host}:${port}/${database}`;

export const openSink = (options, shape, extra?) => openDatabaseSink(postgres, options, shape, extra);

/** A DuckDB query for the rows `id` from `from` up to `to`. */
export const numbers = (from, to) => `SELECT CAST(range AS INT) AS id FROM range(${from}, ${to})`;

/** A session that spells values in ISO and UTC. `query` gives the last statement's rows, as lists of text. */
export async function connectTo(url) {
  const client = new pg.Client({ connectionString: url, types: { getTypeParser: () => String } });
  await client.on('error', () => {}).connect();
  const query = async (text) => [await client.query({ text, rowMode: 'array' })].flat().at(-1).rows;
  await query("SET timezone = 'UTC'; SET datestyle = 'ISO'; SET intervalstyle = 'postgres'");
  return Object.assign(query, { end: () => client.end() });
}
