import { randomBytes } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { collector } from '../../../support/collector.ts';
import { beginTransaction, consume, createTopic, produce } from '../../../support/kafka.ts';
import { numbers, onPartition, openSource } from './harness.ts';
import { javaProduce } from './java.ts';

const range = (topic, start, end, partition = 0) => ({ topic, partition, start, end, size: end - start });
const padded = (count) => numbers(0, count).map((number) => number.padStart(100, '-'));

describe('records', () => {
  it('keep their key, value, time and headers, with nulls apart from empties', async () => {
    // Kafka 3.5 takes any time, and lacks the setting.
    const topic = await createTopic({ config: { 'message.timestamp.after.max.ms': String(2 ** 53) } }).catch(() =>
      createTopic(),
    );
    const headers = [
      ['a', '1'],
      ['b', null],
      ['a', ''],
      ['é', '😀'],
    ];
    await produce(topic, [
      { key: 'k', value: 'v', timestamp: 1_700_000_000_000, headers },
      { key: null, value: '', timestamp: 5 },
      { key: '', value: null, timestamp: 4_000_000_000_000 },
    ]);
    const common = { topic, partition: 0, timestampType: 0 };
    expect((await (await openSource({ subscribe: topic })).drain()).records).toEqual([
      { ...common, offset: 0, key: 'k', value: 'v', timestamp: 1_700_000_000_000, headers },
      { ...common, offset: 1, key: null, value: '', timestamp: 5 },
      { ...common, offset: 2, key: '', value: null, timestamp: 4_000_000_000_000 },
    ]);
  });

  it("carry the broker's time when the topic stamps them", async () => {
    const topic = await createTopic({ config: { 'message.timestamp.type': 'LogAppendTime' } });
    await produce(topic, [
      { value: 'a', timestamp: 5 },
      { value: 'b', timestamp: 9 },
    ]);
    const { records } = await (await openSource({ subscribe: topic })).drain();
    const stamped = (await consume(topic)).map(({ timestamp }) => ({ timestamp, timestampType: 1 }));
    expect(records).toMatchObject(stamped);
  });

  it.each(['none', 'gzip', 'snappy', 'lz4', 'zstd'])(
    'from librdkafka under %s are cut to their range',
    async (codec) => {
      const topic = await createTopic();
      const values = padded(3000);
      await produce(topic, values, { 'compression.type': codec, 'batch.num.messages': 1000 });
      const source = await openSource({ subscribe: topic });
      expect((await source.collect([range(topic, 7, 2500)])).values).toEqual(values.slice(7, 2500));
    },
  );

  it('from the Java producer are read under every codec, its snappy framing included', async () => {
    const topic = await createTopic();
    const codecs = ['none', 'gzip', 'snappy', 'lz4', 'zstd'];
    const values = padded(2000);
    await javaProduce(topic, codecs, values);
    const source = await openSource({ subscribe: topic });
    expect((await source.drain()).values).toEqual(codecs.flatMap(() => values));
  });

  it('come whole when they are larger than a fetch', async () => {
    const topic = await createTopic({ partitions: 3 });
    const values = [0, 1, 2].map(() => randomBytes(300_000).toString('hex'));
    await produce(
      topic,
      values.map((value, partition) => ({ value, partition })),
    );
    const source = await openSource({ subscribe: topic, 'kafka.fetch.max.bytes': 10_000 });
    expect((await source.drain()).values).toEqual(values);
  });

  it('in a batch that expands past the limit are one dead letter, which a higher limit can read again', async () => {
    const topic = await createTopic();
    const bomb = 'x'.repeat(900_000);
    await produce(topic, ['before', bomb, 'after'], { 'compression.type': 'zstd', 'batch.num.messages': 1 });
    const out = await (await openSource({ subscribe: topic, maxRecordBatchBytes: 100_000 })).collect([
      range(topic, 0, 3),
    ]);
    expect(out.values).toEqual(['before', 'after']);
    expect(out.rejections).toEqual([
      { cause: expect.stringContaining('maxRecordBatchBytes'), position: 1, range: range(topic, 1, 2) },
    ]);
    const again = await (await openSource({ subscribe: topic })).collect([out.rejections[0].range]);
    expect(again.values).toEqual([bomb]);
  });
});

describe('a task', () => {
  it('reads many ranges, several of one partition among them, each in order', async () => {
    const topic = await createTopic({ partitions: 40 });
    const partitions = numbers(0, 40).map(Number);
    await produce(
      topic,
      partitions.flatMap((partition) => onPartition(partition, numbers(0, 100))),
    );
    const ranges = partitions.flatMap((p) => [range(topic, 50, 60, p), range(topic, 60, 61, p), range(topic, 3, 9, p)]);
    const { records } = await (await openSource({ subscribe: topic })).collect(ranges);
    for (const partition of partitions) {
      const values = records.filter((record) => record.partition === partition).map(({ value }) => value);
      expect(values).toEqual([...numbers(50, 61), ...numbers(3, 9)]);
    }
  });

  it('flushes as soon as the writer is full, even inside a batch', async () => {
    const topic = await createTopic();
    await produce(topic, numbers(0, 1000));
    const out = await (await openSource({ subscribe: topic })).collect([range(topic, 0, 1000)], collector(7));
    expect(out.values).toEqual(numbers(0, 1000));
    expect(out.mostHeld).toBe(7);
  });

  it('stops when it is aborted, and the source can read again', async () => {
    const topic = await createTopic();
    await produce(topic, numbers(0, 500), { 'batch.num.messages': 10 });
    const source = await openSource({ subscribe: topic, 'kafka.fetch.max.bytes': 200 });
    const controller = new AbortController();
    const out = collector(20);
    const reading = source.read(
      [range(topic, 0, 500)],
      { ...out, full: false, from: () => controller.abort() },
      controller.signal,
    );
    await expect(reading).rejects.toMatchObject({ name: 'AbortError' });
    expect(out.values.length).toBeLessThan(50);
    expect((await source.drain()).values).toEqual(numbers(0, 500));
  });
});

describe('transactions', () => {
  const settled = (source, topic, end) =>
    expect.poll(async () => (await source.horizon({}))[topic][0], { timeout: 20_000 }).toBe(end);

  it("give Spark's batches under both isolation levels", async () => {
    const topic = await createTopic();
    for (const [values, end] of [
      [numbers(0, 5), 'commit'],
      [numbers(6, 11), 'abort'],
    ]) {
      const transaction = await beginTransaction(topic);
      await transaction.send(topic, values);
      await transaction[end]();
    }
    const options = { subscribe: topic, maxOffsetsPerTrigger: 3 };
    const committed = await openSource(options);
    await settled(committed, topic, 12);
    expect((await committed.drain()).batches).toEqual([['0', '1', '2'], ['3', '4'], [], []]);
    const all = await openSource({ ...options, 'kafka.isolation.level': 'READ_UNCOMMITTED' });
    expect((await all.drain()).batches).toEqual([
      ['0', '1', '2'],
      ['3', '4'],
      ['6', '7', '8'],
      ['9', '10'],
    ]);
  });

  it('that overlap are filtered as librdkafka does, wherever a range starts or ends', async () => {
    const topic = await createTopic();
    const [a, b, c] = [await beginTransaction(`${topic}a`), await beginTransaction(), await beginTransaction()];
    for (const round of [1, 2]) {
      for (const [name, open] of Object.entries({ a, b, c })) await open.send(topic, [`${name}${round}`]);
    }
    await produce(topic, ['plain']);
    await a.abort();
    const again = await beginTransaction(`${topic}a`);
    await again.send(topic, ['a3']);
    await b.send(topic, ['b3']);
    await c.commit();
    await b.abort();
    await again.commit();

    const source = await openSource({ subscribe: topic });
    await settled(source, topic, 13);
    const expected = await consume(topic);
    expect(expected.map(({ value }) => value)).toEqual(['c1', 'c2', 'plain', 'a3']);
    for (let start = 0; start < 13; start++) {
      for (let end = start + 1; end <= 13; end++) {
        const wanted = expected.filter(({ offset }) => offset >= start && offset < end).map(({ value }) => value);
        expect((await source.collect([range(topic, start, end)])).values).toEqual(wanted);
      }
    }
  });

  it('hold the end back while they are open, which is no loss to a position beyond it', async () => {
    const topic = await createTopic();
    await produce(topic, ['before']);
    const open = await beginTransaction();
    await open.send(topic, ['inside']);
    await produce(topic, ['after']);
    const source = await openSource({ subscribe: topic, 'kafkaConsumer.pollTimeoutMs': 100 });
    const first = await source.drain();
    expect(first.values).toEqual(['before']);
    expect(await source.plan({ from: { [topic]: { 0: 3 } } })).toBeUndefined();
    await expect(source.collect([range(topic, 1, 3)])).rejects.toThrow(/served none .* open transaction/);
    await open.commit();
    await settled(source, topic, 4);
    expect((await source.drain(first.end)).values).toEqual(['inside', 'after']);
  });
});

it('passes the gaps that compaction leaves, with failOnDataLoss on', async () => {
  const config = { 'cleanup.policy': 'compact', 'segment.ms': '1', 'min.cleanable.dirty.ratio': '0' };
  const topic = await createTopic({ config });
  const keyed = (from, to, timestamp) => numbers(from, to).map((value) => ({ key: `k${value % 3}`, value, timestamp }));
  await produce(topic, keyed(0, 30, 1000), { 'batch.num.messages': 4, 'enable.idempotence': true });
  await produce(topic, [{ key: 'roll', value: '30', timestamp: 9000 }]);
  await expect.poll(async () => (await consume(topic)).length, { timeout: 60_000, interval: 200 }).toBe(4);
  const { values, end } = await (await openSource({ subscribe: topic, maxOffsetsPerTrigger: 5 })).drain();
  expect(values).toEqual(['27', '28', '29', '30']);
  expect(end).toEqual({ [topic]: { 0: 31 } });
});
