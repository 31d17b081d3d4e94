import pg from 'pg';
import { startPostgres } from '../../../scripts/services/postgres.ts';
import { isTransient } from '../../../shared/connectors/postgres/server/server-errors.ts';
import { FRAMINGS } from '../../support/fault-proxy.ts';
import { postgresMessage } from '../targets.ts';
import { UNHEEDED_LEDGER } from '../unfenced.ts';
import type { Destination, Setting } from './destination.ts';

export async function postgres({ behindProxy, timeoutMs = 0 }: Setting): Promise<Destination> {
  const server = await startPostgres();
  const { host, user, password } = server;
  const urlAt = (port: number): string => `postgresql://${user}:${password}@${host}:${port}/postgres?sslmode=disable`;
  const pool = new pg.Pool({ connectionString: urlAt(server.port) }).on('error', () => {});
  const query = async (sql: string) => (await pool.query(sql)).rows;
  await query('CREATE TABLE output (serial serial PRIMARY KEY, n int, text text, label text)');
  const proxied = urlAt(await behindProxy(server.port, FRAMINGS.postgres));
  return {
    sink: { format: 'postgres', url: `${proxied}&socketTimeout=${Math.ceil(timeoutMs / 1000)}`, table: 'output' },
    reader() {
      // The ledger lets one writer in at a time, so rows commit in the order of their serials.
      let after = 0;
      return {
        async read() {
          const rows = await query(`SELECT * FROM output WHERE serial > ${after} ORDER BY serial LIMIT 100000`).catch(
            (error) => (isTransient(error) ? [] : Promise.reject(error)),
          );
          after = rows.at(-1)?.serial ?? after;
          return rows;
        },
        hasReadAll: async () => (await query(`SELECT FROM output WHERE serial > ${after} LIMIT 1`)).length === 0,
      };
    },
    isMidWrite: async () =>
      (await query("SELECT FROM pg_locks WHERE relation = 'output'::regclass AND mode = 'RowExclusiveLock'")).length >
      0,
    writes: [
      postgresMessage('COPY', 'Q', /COPY \S*"output"/),
      postgresMessage("COPY's rows", 'd', /record/),
      postgresMessage('COMMIT', 'Q', /^COMMIT/),
      postgresMessage('the ledger', 'Q', /millrace_ledger"/),
    ],
    unfence: UNHEEDED_LEDGER,
    database: server,
    close: () => pool.end().finally(server.stop),
  };
}
