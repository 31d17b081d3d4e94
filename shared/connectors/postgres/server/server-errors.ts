import pg from 'pg';
import { codeOf, messageOf } from '../../../support/errors.ts';

/** The SQLSTATE of an error that the server sent, or else nothing. */
export function stateOf(error: unknown): string {
  return error instanceof pg.DatabaseError ? (error.code ?? '') : '';
}

/** A lost connection; a deadlock or a standby's conflict; no room; a lock not granted; a restart; an idle time-out. */
const PASSING_STATES = /^(08|40|53|55P03|57P0[1235]|25P03)/;
/** A pooler reports every refusal under the state of a protocol violation. */
const LOGIN_REFUSED = /authentication failed|no such (user|database)|SSL required/i;

/** The server quotes a value whole. */
const LONGEST_CAUSE = 1000;

function isDisconnection(error: unknown): boolean {
  const isCutOff = /Connection terminated|timeout|not queryable|socket disconnected/i.test(messageOf(error));
  return isCutOff || /^E(CONN|PIPE|TIMEDOUT|HOST|NET|AI_AGAIN)/.test(codeOf(error) ?? '');
}

export function isTransient(error: unknown): boolean {
  if (!stateOf(error)) return isDisconnection(error);
  return PASSING_STATES.test(stateOf(error)) && !LOGIN_REFUSED.test(messageOf(error));
}

/** For a writer, these pass too: a former primary is read-only until its name moves, and a wait for a lock times out. */
export function mayPassForWriter(error: unknown): boolean {
  return isTransient(error) || stateOf(error) === '25006' || isCancelled(error);
}

/** As by statement_timeout. */
export function isCancelled(error: unknown): boolean {
  return stateOf(error) === '57014';
}

/**
 * Data exceptions, but for a sequence that has run out; constraints; a key twice in one upsert; a view's check; a value
 * too large for an index, or too deep; a trigger's exception.
 */
const ROW_FAULTS = /^(22(?!00H)|23|21000|44|5400[01]|P0)/;

/** Whether a statement failed for the values in one of its rows. */
export function isRowFault(error: unknown): boolean {
  if (!(error instanceof pg.DatabaseError) || mayPassForWriter(error)) return false;
  // A policy's refusal has the state of a missing right, and a trigger may raise any state.
  if (error.routine === 'ExecWithCheckOptions' || error.routine === 'exec_stmt_raise') return true;
  // Types such as tsquery and ltree call a bad value a syntax error. One in a statement has a position.
  if (error.code === '42601') return !error.position && !error.internalQuery;
  // PostGIS, and hstore before version 16, give a bad value no state of its own.
  if (error.code === 'XX000') return error.file === 'lwgeom_pg.c' || error.file === 'hstore_io.c';
  return ROW_FAULTS.test(stateOf(error));
}

/** As SQL names it, if it is in a schema that the role is known to have the use of. A trigger's error may name any. */
export function constraintOf(error: unknown, usable: string): string | undefined {
  const { schema, constraint, where } = error as pg.DatabaseError;
  return schema === usable && constraint && !where
    ? [schema, constraint].map(pg.escapeIdentifier).join('.')
    : undefined;
}

export function causeOf(error: unknown): string {
  const { where = '', detail = '' } = error as pg.DatabaseError;
  const column = /^COPY .*?, line \d+, (column .+?): /m.exec(where)?.[1];
  // The dead letter holds the row already.
  const more = detail && !detail.startsWith('Failing row') ? `. ${detail.replace(/\.$/, '')}` : '';
  const cause = `PostgreSQL refused the row: ${messageOf(error)}${column ? `, in ${column}` : ''}${more}`;
  return cause.slice(0, LONGEST_CAUSE);
}

export function lacksTls(error: unknown): boolean {
  return /does not support SSL/.test(messageOf(error));
}

/** What went wrong and, where that is known, what to do. The server's messages never hold a password. */
export function explain(error: unknown, user: string, writes: boolean): string {
  const fixes: Record<string, string> = {
    '28P01': 'Check user and password.',
    '28000': 'Check user, and whether pg_hba.conf asks for TLS or a client certificate (sslCert, sslKey).',
    '3D000': 'Create the database, or correct its name in url.',
    '42P01': 'Check the name of the table and its schema. A name with capitals needs double quotes.',
    '42501': `Grant that to ${user}.`,
    '25006': writes ? 'Point url at a primary that takes writes.' : 'A rule query may only read.',
    '3F000': 'Create the schema, or correct its name.',
    '55P03': 'Look in pg_stat_activity for a long transaction that holds the lock, and end it.',
    '53300': "If that lasts, raise the server's or the role's limit.",
    '57014': `Raise the role's statement_timeout, ${writes ? 'or end what blocks the write' : 'or make the query quicker'}.`,
  };
  const fix = stateOf(error) ? fixes[stateOf(error)] : fixOnTheWay(error);
  return `${messageOf(error).replace(/\.$/, '')}.${fix ? ` ${fix}` : ''}`;
}

function fixOnTheWay(error: unknown): string | undefined {
  if (lacksTls(error)) return 'Turn TLS on at the server, or set sslMode: disabled.';
  if (/ alert /.test(messageOf(error))) return 'Check that the server trusts the authority that signed sslCert.';
  if (/certificate/i.test(messageOf(error)))
    return "Check that sslCa signed the server's certificate, for the host in url.";
  if (/Query read timeout/.test(messageOf(error)))
    return 'No answer came within socketTimeout. Check the network, and pg_stat_activity for what blocks the statement.';
  if (/password/i.test(messageOf(error))) return 'Set password.';
  if (codeOf(error) !== 'ENOTFOUND' && !isDisconnection(error)) return undefined;
  return 'Check the host and port in url, and that the server is up and can be reached from here.';
}
