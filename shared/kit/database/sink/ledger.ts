// A sink writes its tasks in order, so one row for each pipeline and table says all that has been written.
// Nothing is ever purged from it, and so an attempt that wakes after any length of time finds that it is too late.
import { MillraceError, PipelineError } from '../../../support/errors.ts';
import type { TaskId } from '../../../support/task-order.ts';
import { findColumn } from '../rows.ts';
import type { Table } from '../table.ts';
import type { Names, Session, SinkDialect } from './dialect.ts';

const FORMAT = 1;

export interface Ledger {
  /** Whether it exists. Throws if it cannot serve. */
  check(): Promise<boolean>;
  /** The statement that creates it. */
  definition: string;
  /** Statements that need the rights that `lock` and `record` do. */
  probes: string[];
  /** In an open transaction: waits for any other attempt to end, and gives the last task that was written. */
  lock(): Promise<TaskId>;
  record(task: TaskId): Promise<void>;
  /** Its rows for the table, of every checkpoint. */
  entries(): Promise<(TaskId & { pipelineId: string })[]>;
}

interface Entry {
  pipeline_id: string;
  format_version: unknown;
  batch_id: unknown;
  task_index: unknown;
}

const taskOf = (entry: Entry): TaskId => ({ batchId: Number(entry.batch_id), index: Number(entry.task_index) });

export function ledgerAt<Connection extends Session, Found extends Table>(
  dialect: SinkDialect<Connection, Found>,
  connection: Connection,
  { ledger: name, table: target }: Names,
  { pipelineId, pipelineName }: { pipelineId: string; pipelineName: string },
): Ledger {
  const { literal } = dialect;
  const { timeType, now, tableOptions, unlessPresent } = dialect.ledgerSyntax;
  const types = {
    pipeline_id: 'VARCHAR(128)',
    target_table: 'VARCHAR(129)',
    format_version: 'INT',
    pipeline_name: 'TEXT',
    batch_id: 'BIGINT',
    task_index: 'INT',
    written_at: timeType,
  };
  const columns = Object.entries(types).map(([column, type]) => `${column} ${type} NOT NULL`);
  const ofTarget = `target_table = ${literal(target.label)}`;
  const ours = `pipeline_id = ${literal(pipelineId)} AND ${ofTarget}`;
  const select = `SELECT pipeline_id, format_version, batch_id, task_index FROM ${name.sql}`;
  const enter = `INSERT INTO ${name.sql} (${Object.keys(types).join(', ')})
    VALUES (${literal(pipelineId)}, ${literal(target.label)}, ${FORMAT}, ${literal(pipelineName)}, -1, 0, ${now})
    ${unlessPresent}`;
  const update = ({ batchId, index }: TaskId): string =>
    `UPDATE ${name.sql} SET batch_id = ${batchId}, task_index = ${index}, written_at = ${now} WHERE ${ours}`;

  return {
    async check() {
      const table = await dialect.find(connection, name);
      if (!table) return false;
      const isLedger = Object.keys(types).every((column) => findColumn(table.columns, column));
      const problem =
        dialect.objection(table, name, 'ledger') ??
        (isLedger ? undefined : 'is not a ledger. Set ledgerTable to another name');
      if (problem) throw new PipelineError(['sink', 'ledgerTable'], `${name.label} ${problem}.`);
      return true;
    },

    definition: `CREATE TABLE IF NOT EXISTS ${name.sql} (${columns.join(', ')}, PRIMARY KEY (pipeline_id, target_table))
      ${tableOptions}`,

    probes: [enter, `${select} WHERE ${ours}`, update({ batchId: 0, index: 0 })],

    async lock() {
      // A locking read of a missing row would lock nothing, or else invite a deadlock.
      await connection.run(enter);
      const [entry] = await connection.all<Entry>(`${select} WHERE ${ours} FOR UPDATE`);
      if (entry && Number(entry.format_version) === FORMAT) return taskOf(entry);
      if (!entry) {
        const message = `${name.label} does not show the row that was just written to it.`;
        throw new MillraceError('SINK_FAILED', `${message} Take any policy or trigger off it.`);
      }
      const message = `A newer Millrace wrote this pipeline's row in ${name.label} (format ${entry.format_version}).`;
      throw new MillraceError('CHECKPOINT_TOO_NEW', `${message} Upgrade to go on.`);
    },

    async record(task) {
      await connection.run(update(task));
    },

    async entries() {
      if (!(await dialect.find(connection, name))) return [];
      const entries = await connection.all<Entry>(`${select} WHERE ${ofTarget}`);
      return entries.map((entry) => ({ pipelineId: entry.pipeline_id, ...taskOf(entry) }));
    },
  };
}
