import { expect, it, onTestFinished } from 'vitest';
import { startKafka } from '../../../../scripts/services/kafka.ts';
import { numbers, openSource } from '../../../integration/connectors/kafka/harness.ts';
import { createJob } from '../../../support/job.ts';
import { kafkaAt } from '../../../support/kafka.ts';

const at = (address) => ({ format: 'kafka', 'kafka.bootstrap.servers': address });

it('copies each record once through a crash of the broker in the middle of a transaction', async () => {
  const broker = await startKafka({ heap: '256m' });
  onTestFinished(() => broker.stop());
  const own = kafkaAt(broker.brokers);
  const [from, to] = [await own.createTopic({ partitions: 2 }), await own.createTopic({ partitions: 2 })];
  const values = numbers(0, 600);
  await own.produce(
    from,
    values.map((value) => ({ value, key: value })),
  );

  // A new broker makes its coordinators when it is first asked for them, which can outlast the short timeout below.
  const idle = { ...at(broker.brokers), subscribe: to, valueFormat: 'text' };
  await createJob({ source: idle, sink: { ...at(broker.brokers), topic: from } }).run();

  const connection = { ...at(broker.brokers), 'kafka.default.api.timeout.ms': 500 };
  const reading = { ...connection, subscribe: from, startingOffsets: 'earliest', valueFormat: 'text' };
  // One record a request keeps each transaction open long enough for the crash to fall inside one.
  const copier = createJob({
    source: { ...reading, maxOffsetsPerTrigger: 200 },
    sink: { ...connection, topic: to, 'kafka.batch.size': 1 },
  });
  const watcher = createJob({ source: { ...reading, subscribe: to } });
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  const runs = [copier, watcher].map((job) => job.run({ availableNow: false, signal: stop.signal }));

  const dirty = await openSource({
    'kafka.bootstrap.servers': broker.brokers,
    subscribe: to,
    'kafka.isolation.level': 'read_uncommitted',
  });
  const written = async () => Object.values((await dirty.horizon({}))[to]).reduce((a, b) => a + b);
  await expect.poll(written, { timeout: 60_000, interval: 1 }).toBeGreaterThan(220);
  await broker.restart();

  await Promise.race([
    ...runs,
    expect.poll(() => watcher.rows.length, { timeout: 120_000 }).toBeGreaterThanOrEqual(600),
  ]);
  stop.abort();
  await Promise.all(runs);
  const sorted = (records) => records.map(({ value }) => value).sort((a, b) => a - b);
  expect(sorted(watcher.rows)).toEqual(values);
  expect(sorted(await own.consume(to))).toEqual(values);
  expect(copier.warnings.join()).toContain('Kafka');
  expect(watcher.warnings.join()).toContain('Cannot reach the Kafka broker');
});
