// The sink of every SQL database. A task's rows and its entry in the ledger are one transaction.
import { MillraceError, PipelineError } from '../support/errors.ts';
import { compareTasks, type TaskId } from '../support/task-order.ts';
import type { ConnectorContext } from './connector.ts';
import type { DatabaseSinkOptions } from './database/options.ts';
import type { EarlyChecks, Session, SinkDialect } from './database/sink/dialect.ts';
import { setsClocksBack } from './database/sink/instants.ts';
import { type Ledger, ledgerAt } from './database/sink/ledger.ts';
import { watchForLosses } from './database/sink/losses.ts';
import { outputOf } from './database/sink/output.ts';
import { holdRows } from './database/sink/refusals.ts';
import { matchTarget, roundedColumns, type Target } from './database/sink/target.ts';
import { type Writing, writeRows } from './database/sink/write-rows.ts';
import type { Table, TableColumn, TableName } from './database/table.ts';
import type { LastWritten, SealedTask, Sink, SinkContext } from './sink.ts';

/** With the pauses between them, these cover a restart of about 20 seconds. */
const RETRIES = 10;

type Prepared = Writing & { ledger: Ledger; batchId: number };

export function openDatabaseSink<Connection extends Session, Found extends Table>(
  dialect: SinkDialect<Connection, Found>,
  options: DatabaseSinkOptions,
  context: SinkContext,
): Sink {
  const { pool } = dialect;
  const output = outputOf(options, context);
  const action = `write to ${dialect.label}`;
  // An aggregate's rows are current in a redrive too.
  const onRedrive = options.onRedrive ?? (output.deleteWhen ? 'hold' : 'write');
  const holdsRedrives = onRedrive === 'hold' && output.key.length > 0 && !context.aggregated;
  const losses = watchForLosses(dialect.label, context.logger);
  /** Kept by connection, so that the table is looked at afresh after every failure. */
  const prepared = new WeakMap<Connection, Prepared>();
  let hasWarned = false;

  function targetIn(table: Found, name: TableName): Target<Found> {
    const objection = dialect.objection(table, name, 'table');
    if (objection) throw new PipelineError(['sink', 'table'], `${name.label} ${objection}.`);
    const target = matchTarget(table, name, output, dialect.quoteIdentifier);
    if (!hasWarned) warnOfLosses(target);
    hasWarned = true;
    return target;
  }

  function warnOfLosses(target: Target<Found>): void {
    const warn = ({ name, declaration }: TableColumn, effect: string): void =>
      context.logger.warn(`${target.name.label}.${name} is a ${declaration}, so ${effect}.`);
    for (const { from, to } of roundedColumns(target)) warn(to, `the ${from.type} values are rounded`);
    for (const { from, to } of target.key) {
      const zone = String(from.type) === 'TIMESTAMP WITH TIME ZONE' ? dialect.zoneOf(to) : undefined;
      if (!zone || !setsClocksBack(zone, context.clock.now())) continue;
      const fix = 'Give it a type with a zone, or write the key in UTC';
      warn(
        to,
        `when the clocks of ${zone} go back, two hours have the same keys, and the later replaces the earlier. ${fix}`,
      );
    }
  }

  async function create(connection: Connection, name: TableName): Promise<Found> {
    await dialect.create(connection, await dialect.definition(connection, name, output));
    const table = await dialect.find(connection, name);
    if (table) return table;
    throw new MillraceError('SINK_FAILED', `${name.label} was dropped as soon as it was created.`, { retryable: true });
  }

  async function prepare(connection: Connection, batchId: number): Promise<Prepared> {
    const known = prepared.get(connection);
    if (known && (known.batchId === batchId || !dialect.describesEachBatch)) return known;
    const names = await dialect.locate(connection);
    // Looking first spares an account whose tables exist the right to create them.
    const table = (await dialect.find(connection, names.table)) ?? (await create(connection, names.table));
    const target = targetIn(table, names.table);
    const ledger = ledgerAt(dialect, connection, names, context);
    if (!(await ledger.check())) await dialect.create(connection, ledger.definition);
    const writer = await dialect.writer(connection, target);
    const fresh = { target, writer, batchsize: options.batchsize, ledger, batchId };
    prepared.set(connection, fresh);
    return fresh;
  }

  async function apply(connection: Connection, writing: Writing, tasks: SealedTask[]): Promise<void> {
    // TRUNCATE would not leave readers the old content, and in some databases commits on its own.
    if (output.replaces) await connection.run(`DELETE FROM ${writing.target.name.sql}`);
    for (const task of tasks) {
      await (holdsRedrives && task.isRedrive ? holdRows(task, context) : writeRows(writing, task, context));
    }
  }

  /** When the answer to COMMIT is lost, the retry learns from the ledger whether it took. */
  function transact(id: TaskId, tasks: SealedTask[]): Promise<void> {
    return pool.use({ action, retries: RETRIES }, async (connection) => {
      const writing = await prepare(connection, id.batchId);
      const { ledger, writer } = writing;
      await dialect.begin(connection);
      const lastInLedger = await ledger.lock();
      if (!output.replaces) losses.check(lastInLedger, id);
      if (compareTasks(lastInLedger, id) < 0) {
        await ledger.record(id);
        const writes = (early?: EarlyChecks): Promise<void> => apply(connection, { ...writing, early }, tasks);
        await (writer.enclose?.(writes) ?? writes());
      }
      await connection.run('COMMIT');
      losses.saw(id);
    });
  }

  return {
    check: () =>
      pool.use({ action }, async (connection) => {
        await dialect.requireWritable(connection);
        const names = await dialect.locate(connection);
        const table = await dialect.find(connection, names.table);
        const target = table && targetIn(table, names.table);
        if (target) await dialect.writer(connection, target);
        const ledger = ledgerAt(dialect, connection, names, context);
        const creations = {
          table: table ? undefined : await dialect.definition(connection, names.table, output),
          ledger: (await ledger.check()) ? undefined : ledger.definition,
        };
        await dialect.requireRights(connection, { ...names, output, target, creations, ledgerProbes: ledger.probes });
      }),
    async write(task) {
      if (!output.replaces && task.rowCount > 0) await transact({ batchId: task.batchId, index: task.index }, [task]);
    },
    async commit({ batchId, rowCount, tasks }) {
      const isDue = context.outputMode === 'complete' || (output.replaces && rowCount > 0);
      if (isDue) await transact({ batchId, index: 0 }, tasks);
    },
    close: pool.close,
  };
}

/** The ledger's rows for the sink's table. It closes the dialect's pool. */
export function readLastWritten<Connection extends Session, Found extends Table>(
  dialect: SinkDialect<Connection, Found>,
  context: ConnectorContext,
): Promise<LastWritten[]> {
  return dialect.pool
    .use({ action: `read the ledger of ${dialect.label}` }, async (connection) =>
      ledgerAt(dialect, connection, await dialect.locate(connection), context).entries(),
    )
    .finally(dialect.pool.close);
}
