import { isDisconnection } from '../../../shared/connectors/mysql/server-errors.ts';
import { mysqlQuery } from '../targets.ts';
import { UNHEEDED_LEDGER } from '../unfenced.ts';
import type { Destination, Setting } from './destination.ts';

export async function mysql({ database: { url, pool } }: Setting): Promise<Destination> {
  await pool.query('CREATE TABLE output (serial BIGINT AUTO_INCREMENT PRIMARY KEY, n BIGINT, text TEXT, label TEXT)');
  async function lastSerial(isolation: string): Promise<number> {
    const query = `SET TRANSACTION ISOLATION LEVEL ${isolation}; SELECT coalesce(max(serial), 0) AS last FROM output`;
    return Number((await pool.query(query))[0][1][0].last);
  }
  return {
    sink: { format: 'mysql', url, table: 'output' },
    reader() {
      // The ledger lets one writer in at a time, so rows commit in the order of their serials.
      let after = 0;
      return {
        async read() {
          const [rows] = await pool
            .query(`SELECT * FROM output WHERE serial > ${after} ORDER BY serial LIMIT 100000`)
            .catch((error) => (isDisconnection(error) ? [[]] : Promise.reject(error)));
          after = rows.at(-1)?.serial ?? after;
          return rows;
        },
        hasReadAll: async () => after === (await lastSerial('READ COMMITTED')),
      };
    },
    isMidWrite: async () => (await lastSerial('READ UNCOMMITTED')) > (await lastSerial('READ COMMITTED')),
    writes: [
      mysqlQuery('INSERT', /INSERT INTO \S*`output`/),
      mysqlQuery('COMMIT', /COMMIT$/),
      mysqlQuery('the ledger', /millrace_ledger`/),
    ],
    unfence: UNHEEDED_LEDGER,
  };
}
