import { join } from 'node:path';
import { createConnection } from 'mysql2/promise';
import type { Scenario } from '../harness/bench.ts';
import { kafkaToDatabase } from './kafka-to-database.ts';

export const kafkaToMysql: Scenario = async (bench) => {
  const { host, port, user, password } = bench.services.mariadb;
  const url = `mysql://${host}:${port}/bench`;
  const connection = await createConnection(bench.services.mariadb);
  try {
    await connection.query('CREATE OR REPLACE DATABASE bench');
    await connection.query('USE bench');
    return await kafkaToDatabase(bench, {
      name: 'MySQL',
      sink: { format: 'mysql', url, user, password },
      jdbc: {
        // MySQL's own driver takes this server for version 5.5, and drops fractions of a second.
        url: `jdbc:${url}?permitMysqlScheme=true&useBulkStmts=true`,
        driver: 'org.mariadb.jdbc.Driver',
        user,
        password,
      },
      timeType: 'DATETIME(3)',
      target: 1,
      query: (sql) => connection.query(sql),
      async dump({ engine, folder }) {
        const file = join(folder, 'table.tsv');
        await connection.query(`SELECT * FROM ${engine} INTO OUTFILE ?`, [file]);
        return file;
      },
    });
  } finally {
    // Otherwise the server would go on flushing these tables during the next scenario.
    await connection.query('DROP DATABASE IF EXISTS bench').finally(() => connection.end());
  }
};
