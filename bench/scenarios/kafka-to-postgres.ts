import { join } from 'node:path';
import pg from 'pg';
import { startPostgres } from '../../scripts/services/postgres.ts';
import type { Scenario } from '../harness/bench.ts';
import { kafkaToDatabase } from './kafka-to-database.ts';

/** Commits wait for the disk. No vacuum or checkpoint of one engine's rows falls in another's run. */
const SETTINGS = { fsync: 'on', shared_buffers: '512MB', max_wal_size: '4GB', autovacuum: 'off', timezone: 'UTC' };

export const kafkaToPostgres: Scenario = async (bench) => {
  const server = await startPostgres({ settings: SETTINGS });
  const { host, port, user, password } = server;
  const url = `postgresql://${host}:${port}/postgres`;
  const client = new pg.Client({ host, port, user, password, database: 'postgres' });
  try {
    await client.connect();
    return await kafkaToDatabase(bench, {
      name: 'PostgreSQL',
      sink: { format: 'postgres', url, user, password },
      jdbc: { url: `jdbc:${url}?reWriteBatchedInserts=true`, driver: 'org.postgresql.Driver', user, password },
      timeType: 'timestamptz(3)',
      target: 2,
      query: (sql) => client.query(sql),
      async dump({ engine }) {
        const file = join(server.folder, `${engine}.tsv`);
        await client.query(`COPY ${engine} TO ${pg.escapeLiteral(file)}`);
        return file;
      },
    });
  } finally {
    await client.end().finally(server.stop);
  }
};
