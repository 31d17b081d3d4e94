import type { ConnectorContext } from '../../../kit/connector.ts';
import type { DatabaseSinkOptions } from '../../../kit/database/options.ts';
import type { SinkDialect } from '../../../kit/database/sink/dialect.ts';
import type { TableName } from '../../../kit/database/table.ts';
import { openDatabaseSink, readLastWritten } from '../../../kit/database-sink.ts';
import type { LastWritten, Sink, SinkContext } from '../../../kit/sink.ts';
import { createClient } from '../server/client.ts';
import { type Connection, literal, quoteIdentifier } from '../server/connection.ts';
import { findTable, type Table } from './catalog.ts';
import { createTable, tableDefinition } from './create-table.ts';
import { locatorOf } from './locate.ts';
import { requireRights, requireWritable } from './rights.ts';
import { endStalledWriters, markOf } from './stalled.ts';
import { writerFor } from './writer.ts';

function objection({ kind, isLogged }: Table, name: TableName, role: string): string | undefined {
  if (kind === 'f')
    return 'is a foreign table, which commits apart from the ledger. Point url at the server that holds it';
  if (!'rpv'.includes(kind)) return 'is neither a table nor a plain view. Name one that is';
  if (isLogged || role !== 'ledger') return undefined;
  return `is unlogged, so a crash would empty it and rows would repeat. Run ALTER TABLE ${name.sql} SET LOGGED`;
}

function dialectOf(options: DatabaseSinkOptions, context: ConnectorContext): SinkDialect<Connection, Table> {
  const mark = markOf(context.pipelineId);
  const used = new WeakSet<Connection>();
  let hasWarned = false;
  return {
    pool: createClient(options, context, { path: ['sink'], code: 'SINK_FAILED' }),
    label: options.table.trim(),
    quoteIdentifier,
    literal,
    ledgerSyntax: { timeType: 'timestamptz', now: 'now()', tableOptions: '', unlessPresent: 'ON CONFLICT DO NOTHING' },
    describesEachBatch: true,
    zoneOf: ({ type }) => (type === 'timestamp' ? context.timeZone : undefined),
    locate: locatorOf(options),
    find: findTable,
    objection,
    definition: tableDefinition,
    create: createTable,
    requireWritable,
    requireRights,
    async writer(connection, target) {
      if (!target.table.isLogged && !hasWarned) {
        hasWarned = true;
        context.logger.warn(
          `${target.name.label} is unlogged. A crash empties it, and its rows are not written again.`,
        );
      }
      return writerFor(connection, target, context.timeZone, mark);
    },
    async begin(connection) {
      // A wait for the ledger times out, and the retry comes with a new connection.
      if (!used.has(connection)) await endStalledWriters(connection, mark);
      used.add(connection);
      await connection.beginWriting();
    },
  };
}

export function openSink(options: DatabaseSinkOptions, context: SinkContext): Sink {
  return openDatabaseSink(dialectOf(options, context), options, context);
}

export function lastWritten(options: DatabaseSinkOptions, context: ConnectorContext): Promise<LastWritten[]> {
  return readLastWritten(dialectOf(options, context), context);
}
