// The pipeline of a soak run, its input, and what its checkpoint says.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { openCheckpoint } from '../../shared/checkpoint/checkpoint.ts';
import { openStores } from '../../shared/checkpoint/stores/open-stores.ts';
import { tasksOf } from '../../shared/checkpoint/tasks.ts';
import type { Destination, Setting } from './destinations/destination.ts';
import { SENSORS } from './tally.ts';
import { kafkaRequest, mysqlQuery } from './targets.ts';

/** How far the open batch has come. `sealed` is before, between or after the sink's writes. */
export const MOMENTS = ['mid-write', 'computing', 'sealed'] as const;
export type Moment = (typeof MOMENTS)[number];

/** What the pipeline asks of its source and its rule table, whatever the sink. Fetches get most of the faults. */
export const READS = [
  ...Array.from({ length: 3 }, () => kafkaRequest('Fetch')),
  kafkaRequest('ListOffsets'),
  mysqlQuery('the rules', /FROM \S*`sensors`/),
];

export type Scene = Awaited<ReturnType<typeof createScene>>;

export async function createScene(setting: Setting, destination: Destination, batchSize: number) {
  const { name, folder, kafka, database } = setting;
  const topic = `${name}-input`;
  await kafka.call('create_topic', topic);
  await database.pool.query('CREATE TABLE sensors (id INT PRIMARY KEY, label TEXT)');
  await database.pool.query('INSERT INTO sensors VALUES ?', [
    Array.from({ length: SENSORS }, (_, id) => [id, `sensor ${id}`]),
  ]);
  const pipeline = join(folder, 'pipeline.json');
  const definition = {
    name,
    plugins: [fileURLToPath(new URL('announce.ts', import.meta.url))],
    listeners: [{ format: 'announce' }],
    source: {
      format: 'kafka',
      'kafka.bootstrap.servers': kafka.brokers,
      subscribe: topic,
      startingOffsets: 'earliest',
      maxOffsetsPerTrigger: batchSize,
      minPartitions: 3,
      schema: 'n BIGINT, sensor INT, text STRING',
      ...setting.kafkaTimeouts,
    },
    rules: { sensors: { format: 'mysql', url: database.url, table: 'sensors', key: 'id', match: 'sensor', ttl: '1s' } },
    sql: 'SELECT n, text, label FROM input',
    sink: destination.sink,
    sinks: destination.sinks,
    // Both runners wake on the same tick, so they race for every batch. Purges happen among the faults too.
    trigger: '50ms',
    retainBatches: 5,
  };
  writeFileSync(pipeline, JSON.stringify(definition));
  const location = { kind: 'files', folder: join(folder, '.millrace', name) } as const;
  const { batches } = openCheckpoint(await openStores(location, { create: true }));
  let fed = 0;

  async function progress() {
    const commit = await batches.lastCommit();
    const offsets: number[] = Object.values(commit?.position[topic] ?? {});
    return { nextBatch: (commit?.batchId ?? -1) + 1, committed: offsets.reduce((sum, offset) => sum + offset, 0) };
  }

  return {
    pipeline,
    progress,
    get fed() {
      return fed;
    },
    async feed(count: number): Promise<void> {
      await kafka.call('feed', topic, fed, count, SENSORS);
      fed += count;
    },
    isCaughtUp: async () => (await progress()).committed === fed,
    /** Undefined between batches. */
    async moment(): Promise<Moment | undefined> {
      const { nextBatch, committed } = await progress();
      const plan = await batches.plan(nextBatch);
      if (!plan) return undefined;
      if (tasksOf(plan, await batches.seals(nextBatch)).some(({ seal }) => !seal)) return 'computing';
      return (await destination.isMidWrite(committed)) ? 'mid-write' : 'sealed';
    },
  };
}
