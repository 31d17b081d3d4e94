// A pooler may give each transaction another session. So nothing is set, prepared or left open beyond a transaction.
import { Socket } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import pg from 'pg';
import type { Pooled } from '../../../kit/database/pool.ts';
import type { ServerSettings } from './url.ts';

export interface Result {
  fields: pg.FieldDef[];
  /** Each value is the server's own text for it. */
  rows: (string | null)[][];
}

/** One connection. It runs one statement at a time, and is not used again after an error that was let through. */
export interface Connection extends Pooled {
  readonly socketTimeout: number;
  /** Takes a single statement. */
  query(sql: string, parameters?: unknown[]): Promise<Result>;
  /** The same, with each row as an object. */
  all<Row>(sql: string, parameters?: unknown[]): Promise<Row[]>;
  /** Takes several statements. A COPY FROM STDIN among them is sent `input`. */
  run(sql: string, input?: Buffer): Promise<void>;
  /** Opens a transaction in which the server takes values as the sink spells them. */
  beginWriting(): Promise<void>;
  /** Opens a transaction that reads one snapshot, and in which values are spelled as `resultColumns` expects. */
  beginReading(): Promise<void>;
}

const SPELLING = {
  TimeZone: 'UTC',
  DateStyle: 'ISO',
  IntervalStyle: 'iso_8601',
  bytea_output: 'hex',
  extra_float_digits: '3',
  client_encoding: 'UTF8',
  // A cursor is otherwise planned as if few of its rows were wanted.
  cursor_tuple_fraction: '1',
};

const WRITING = {
  IntervalStyle: 'postgres',
  // A writer that froze or vanished in its transaction is dropped, which frees the ledger's row.
  idle_in_transaction_session_timeout: '60s',
  tcp_keepalives_idle: '30',
  tcp_keepalives_interval: '10',
  tcp_keepalives_count: '3',
  // Compiling takes longer than any of the sink's statements would gain.
  jit: 'off',
};

/** Settings that are changed only from the first value to the second. */
const WRITING_IF = {
  // A crash of the server would lose rows that the checkpoint has moved past.
  synchronous_commit: ['off', 'on'],
  // The retry says what is being waited for.
  lock_timeout: ['0', '75s'],
};

interface CopyChannel {
  sendCopyFromChunk(bytes: Buffer): void;
  endCopyFrom(): void;
}

const AS_TEXT = { getTypeParser: () => (text: string) => text } as pg.CustomTypesConfig;

export function quoteIdentifier(name: string): string {
  return pg.escapeIdentifier(name);
}

export function literal(text: string): string {
  return pg.escapeLiteral(text);
}

function setLocal(settings: Record<string, string>): string[] {
  return Object.entries(settings).map(([name, value]) => `set_config('${name}', ${literal(value)}, true)`);
}

export async function connect(settings: ServerSettings, ssl: ConnectionOptions | undefined): Promise<Connection> {
  const { host, port, user, password, database, searchPath } = settings;
  const socket = new Socket();
  const client = new pg.Client({
    ...{ host, port, user, database, ssl: ssl ?? false },
    // As a function, so that the library does not fall back on PGPASSWORD or a password file.
    password: () => password ?? '',
    stream: () => socket,
    application_name: settings.applicationName,
    connectionTimeoutMillis: settings.connectTimeout,
    query_timeout: settings.socketTimeout,
    keepAlive: true,
    keepAliveInitialDelayMillis: 30_000,
    enableChannelBinding: true,
    types: AS_TEXT,
  });
  let isOpen = true;
  function destroy(): void {
    isOpen = false;
    socket.destroy();
  }
  client.on('error', destroy).on('end', destroy);
  await client.connect().catch((error: unknown) => {
    destroy();
    throw error;
  });

  const path = setLocal(searchPath ? { search_path: searchPath } : {});
  const reading = [...setLocal(SPELLING), ...path];
  const writing = [...setLocal(WRITING), ...path];
  for (const [name, [from, to = '']] of Object.entries(WRITING_IF)) {
    writing.push(`CASE current_setting('${name}') WHEN '${from}' THEN ${setLocal({ [name]: to })} END`);
  }

  function run(sql: string, input?: Buffer): Promise<void> {
    return new Promise((resolve, reject) => {
      const query = new pg.Query(sql, (error) => (error ? reject(error) : resolve()));
      function handleCopyInResponse(channel: CopyChannel): void {
        if (input) channel.sendCopyFromChunk(input);
        channel.endCopyFrom();
      }
      client.query(Object.assign(query, { handleCopyInResponse }));
    });
  }

  return {
    socketTimeout: settings.socketTimeout,
    // The extended protocol refuses a second statement, which could end the read-only transaction.
    query: (text, values) =>
      client.query({ text, values, rowMode: 'array', queryMode: 'extended' } as pg.QueryArrayConfig),
    all: async <Row>(sql: string, values?: unknown[]) => (await client.query(sql, values)).rows as Row[],
    run,
    beginWriting: () => run(`BEGIN ISOLATION LEVEL READ COMMITTED; SELECT ${writing.join(', ')}`),
    beginReading: () => run(`BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SELECT ${reading.join(', ')}`),
    get isOpen() {
      return isOpen;
    },
    destroy,
    async end() {
      // Saying goodbye keeps "unexpected EOF" out of the server's log. It needs no answer.
      if (isOpen) client.end().catch(() => {});
      await new Promise(setImmediate);
      destroy();
    },
  };
}

export async function inReading<Outcome>(connection: Connection, work: () => Promise<Outcome>): Promise<Outcome> {
  await connection.beginReading();
  const outcome = await work();
  // Also takes back any setting that a query has changed.
  await connection.query('ROLLBACK');
  return outcome;
}
