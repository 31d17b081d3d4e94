// No time-out of the server ends a session whose client froze or vanished half way through sending a statement's rows.
// It would hold the ledger's row for ever, so the next writer ends it. That only rolls its task back.
import { contentHash } from '../../../support/json.ts';
import type { Connection } from '../server/connection.ts';

const LONGEST_STALL_MS = 60_000;

const STALLED = `SELECT pid FROM pg_catalog.pg_stat_activity
  WHERE starts_with(query, $1) AND usename = session_user AND datname = current_database()
    AND state = 'active' AND wait_event = 'ClientRead' AND query_start < now() - $2 * interval '1 millisecond'`;

/** A comment to start each statement that carries rows with, by which pg_stat_activity tells whose it is. */
export function markOf(pipelineId: string): string {
  return `/* millrace ${contentHash(pipelineId)} */`;
}

export async function endStalledWriters(connection: Connection, mark: string): Promise<void> {
  // After its socketTimeout, a writer has given up in any case.
  const patience = Math.min(LONGEST_STALL_MS, connection.socketTimeout || Infinity);
  for (const { pid } of await connection.all<{ pid: string }>(STALLED, [mark, patience])) {
    await connection.query('SELECT pg_terminate_backend($1)', [pid]);
  }
}
