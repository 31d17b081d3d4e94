// The Kafka source and sink on their own, with no pipeline around them.
import { randomUUID } from 'node:crypto';
import { mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { kafka } from '../../shared/connectors/kafka/index.ts';
import { sparkOffsetsIn } from '../../shared/connectors/kafka/source/position.ts';
import { openDatabase } from '../../shared/sql/database.ts';
import { systemClock } from '../../shared/support/clock.ts';
import { collector } from './collector.ts';
import { tempFolder } from './temp-folder.ts';

export const numbers = (from, to) => Array.from({ length: to - from }, (_, index) => String(from + index));

export const onPartition = (partition, values) => values.map((value) => ({ value, partition }));

async function open(definition, options, context) {
  const warnings = [];
  const stored = new Map();
  const connector = await definition.open(definition.options.parse(options), {
    pipelineName: 'test',
    pipelineId: randomUUID(),
    timeZone: 'UTC',
    clock: systemClock,
    logger: { info() {}, warn: (message) => warnings.push(message) },
    blobs: { get: async (key) => stored.get(key), put: async (key, bytes) => void stored.set(key, bytes) },
    resolvePath: (path) => path,
    ...context,
  });
  onTestFinished(() => connector.close());
  return { ...connector, warnings };
}

/** `brokers` is asked at each opening, so the server may start later. */
export function connectorsAt(brokers: () => string) {
  const at = (options) => ({ 'kafka.bootstrap.servers': brokers(), ...options });
  return {
    openSource: (options, context = {}) => openSource(at(options), context),
    openSink: (options, sql, context = {}) => openSink(at(options), sql, context),
  };
}

async function openSource(options, context = {}) {
  const defaults = { startingOffsets: 'earliest', 'fetchOffset.retryIntervalMs': 10 };
  const source = await open(kafka.sources[0], { ...defaults, ...options }, context);

  async function collect(ranges, out = collector()) {
    await source.read(ranges, out, new AbortController().signal);
    return out;
  }

  /** Plans and reads until there is nothing new. Gives each batch's values, all records, and the end as stored and as shown. */
  async function drain(start?, request = {}) {
    const result = { batches: [], records: [], position: start ?? (await source.start()) };
    for (;;) {
      const plan = await source.plan({ ...request, from: result.position });
      if (!plan) return { ...result, end: sparkOffsetsIn(result.position), values: result.batches.flat() };
      const out = await collect(plan.ranges);
      result.batches.push(out.values);
      result.records = result.records.concat(out.records);
      result.position = plan.end;
    }
  }

  return { ...source, collect, drain };
}

/** A sink for the columns of `sql`, and a way to stage queries with those columns as tasks. */
async function openSink(options, sql, context = {}) {
  const database = await openDatabase();
  const session = await database.session('UTC');
  onTestFinished(() => database.close());
  const sink = await open(kafka.sinks[0], options, { columns: await session.columns(sql), ...context });

  async function task(batchId = 0, index = 0, chunks = [sql]) {
    const sealed = { batchId, index, rowCount: 0, files: [], refusals: undefined };
    for (const chunk of chunks) {
      const folder = join(tempFolder(), 'chunk');
      mkdirSync(folder);
      sealed.rowCount += await sink.stage({ sql: chunk, session, folder });
      sealed.files.push(...readdirSync(folder).map((name) => ({ name, localPath: async () => join(folder, name) })));
    }
    return Object.assign(sealed, { reject: async (refusals) => void Object.assign(sealed, { refusals }) });
  }

  return { ...sink, task };
}
