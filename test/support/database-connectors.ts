// Opens database connectors as the engine does, so that a test can make each call itself.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { openDatabase } from '../../shared/sql/database.ts';
import { scanParquet } from '../../shared/sql/quote.ts';
import { systemClock } from '../../shared/support/clock.ts';

export async function openConnector(definition, options, extra) {
  const warnings = [];
  const logger = { info() {}, warn: (message) => warnings.push(message) };
  const base = { pipelineName: 'test', pipelineId: 'p1', timeZone: 'UTC', clock: systemClock, resolvePath: String };
  const connector = await definition.open(definition.options.parse(options), { ...base, logger, ...extra });
  onTestFinished(() => connector.close());
  return Object.assign(connector, { warnings });
}

/** A sink for output shaped like the DuckDB query `shape`. `task` stages a query's rows. */
export async function openDatabaseSink(plugin, options, shape, extra = {}) {
  const database = await openDatabase();
  const folder = mkdtempSync(join(tmpdir(), 'millrace-sink-'));
  onTestFinished(() => {
    database.close();
    rmSync(folder, { recursive: true });
  });
  const timeZone = extra.timeZone ?? 'UTC';
  const [own, session] = [await database.session(timeZone), await database.session(timeZone)];
  const columns = await session.columns(shape);
  const context = { columns, outputMode: 'append', aggregated: 'groupKey' in extra, sql: async () => own, ...extra };
  const sink = await openConnector(plugin.sinks[0], options, context);
  const refusals = [];
  let files = 0;

  async function task(batchId, sql = shape, index = 0) {
    const path = join(folder, `${files++}.parquet`);
    const rowCount = await session.run(`COPY (${sql}) TO '${path}'`);
    const reject = async (some) => void refusals.push(...some);
    return { batchId, index, rowCount, sql: async () => `SELECT * FROM ${scanParquet([path])}`, reject };
  }

  async function batch(batchId, ...queries) {
    const tasks = [];
    for (const sql of queries) tasks.push(await task(batchId, sql, tasks.length));
    for (const each of tasks) await sink.write(each);
    await sink.commit({ batchId, tasks, rowCount: tasks.reduce((total, each) => total + each.rowCount, 0) });
  }

  return Object.assign(sink, { task, batch, refusals });
}
