import type { ConnectorContext } from '../../kit/connector.ts';
import type { SinkDialect } from '../../kit/database/sink/dialect.ts';
import { openDatabaseSink, readLastWritten } from '../../kit/database-sink.ts';
import type { LastWritten, Sink, SinkContext } from '../../kit/sink.ts';
import { findTable, type Table, UTC_COMMENT } from './catalog.ts';
import { createClient } from './client.ts';
import { tableDefinition } from './create-table.ts';
import { literal, quoteIdentifier, requireTableName } from './names.ts';
import type { SinkOptions } from './options.ts';
import type { Connection } from './server.ts';
import { requireRights, requireWritable } from './sink-rights.ts';
import { writerFor } from './writer.ts';

const WRITING_SESSION = [
  // The server drops a writer that froze in its transaction after wait_timeout, which frees the ledger's row.
  `SET time_zone = '+00:00', autocommit = 1, wait_timeout = 60, sql_safe_updates = 0, sql_mode =
   'STRICT_ALL_TABLES,NO_ZERO_DATE,NO_ZERO_IN_DATE,NO_AUTO_VALUE_ON_ZERO,NO_ENGINE_SUBSTITUTION'`,
];

function dialectOf(options: SinkOptions, context: ConnectorContext): SinkDialect<Connection, Table> {
  const client = createClient(options, context, { path: ['sink'], code: 'SINK_FAILED', setUp: WRITING_SESSION });
  const table = requireTableName(options.table, client.settings.database, ['sink', 'table']);
  const ledger = requireTableName(options.ledgerTable, table.schema, ['sink', 'ledgerTable']);
  const zones = { shown: context.timeZone, server: client.settings.serverTimeZone ?? context.timeZone };
  return {
    pool: client,
    label: table.label,
    quoteIdentifier,
    literal,
    ledgerSyntax: {
      timeType: 'DATETIME(3)',
      now: 'NOW(3)',
      tableOptions: 'ENGINE=InnoDB ROW_FORMAT=DYNAMIC CHARSET=utf8mb4 COLLATE=utf8mb4_bin',
      unlessPresent: 'ON DUPLICATE KEY UPDATE batch_id = batch_id',
    },
    zoneOf: ({ type, comment }) => (type === 'datetime' && comment !== UTC_COMMENT ? zones.server : undefined),
    locate: async () => ({ table, ledger }),
    find: findTable,
    objection({ transactional, engine }, name) {
      if (transactional) return undefined;
      if (engine === null) return 'is a view. Name the table under it';
      const fix = `Run ALTER TABLE ${name.sql} ENGINE=InnoDB`;
      return `uses the ${engine} engine, which has no transactions, so a retry would repeat rows. ${fix}`;
    },
    definition: tableDefinition,
    create: (connection, definition) => connection.run(definition),
    requireWritable,
    requireRights,
    writer: (connection, target) => writerFor(connection, target, zones),
    begin: (connection) => connection.run('START TRANSACTION'),
  };
}

export function openSink(options: SinkOptions, context: SinkContext): Sink {
  return openDatabaseSink(dialectOf(options, context), options, context);
}

export function lastWritten(options: SinkOptions, context: ConnectorContext): Promise<LastWritten[]> {
  return readLastWritten(dialectOf(options, context), context);
}
