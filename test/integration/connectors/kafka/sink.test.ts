import { devNull } from 'node:os';
import { describe, expect, it } from 'vitest';
import { committedOffsets, consume, createTopic } from '../../../support/kafka.ts';
import { uniqueName } from '../../../support/services.ts';
import { numbers, openSink } from './harness.ts';
import { javaProduce } from './java.ts';

const counting = (from, to) => `SELECT CAST(n AS VARCHAR) AS value FROM range(${from}, ${to}) AS t(n)`;

/** A commit is answered before its markers reach the partitions, so a reader may have to look twice. */
async function visible(topic, count, options?) {
  let records = [];
  const read = async () => {
    records = await consume(topic, options);
    return records.length;
  };
  await expect.poll(read, { timeout: 20_000 }).toBeGreaterThanOrEqual(count);
  return records;
}

const valuesOf = async (topic, count) => (await visible(topic, count)).map(({ value }) => value);

async function writeOnce(options, sql) {
  const sink = await openSink(options, sql);
  const task = await sink.task();
  await sink.write(task);
  return task.refusals.map(({ json, cause }) => ({ row: JSON.parse(json), cause }));
}

describe('columns', () => {
  it('give the topic, partition, key, value and headers', async () => {
    const [a, b] = [await createTopic({ partitions: 3 }), await createTopic()];
    await writeOnce(
      {},
      `FROM (VALUES
      ('${a}', 2, 'é', '"x",' || chr(10) || chr(13) || chr(0) || '\\😀-', [{key: 'h', value: '1'}, {key: 'h', value: NULL}], 1),
      ('${a}', 1, '', '', [], 2),
      ('${b}', NULL, NULL, NULL, NULL, 3)) AS t(topic, "partition", "Key", value, headers, ignored)`,
    );
    expect(await visible(a, 2)).toMatchObject([
      { partition: 1, key: '', value: '', headers: [] },
      {
        partition: 2,
        key: 'é',
        value: '"x",\n\r\0\\😀-',
        headers: [
          ['h', '1'],
          ['h', null],
        ],
      },
    ]);
    expect(await visible(b, 1)).toMatchObject([{ key: null, value: null, headers: [] }]);
  });

  it('carry any bytes, and the topic option beats the column', async () => {
    const topic = await createTopic();
    const all = Buffer.from(numbers(0, 256).map(Number)).toString('hex');
    const bytes = `unhex('${all}')`;
    await writeOnce(
      { topic },
      `SELECT 7 AS topic, ${bytes} AS key, ${bytes} AS value, [{key: 'h', value: ${bytes}}] AS headers`,
    );
    expect(await visible(topic, 1, { encoding: 'hex' })).toMatchObject([
      { key: all, value: all, headers: [['h', all]] },
    ]);
  });

  it('go as JSON when none is called value', async () => {
    const topic = await createTopic();
    await writeOnce(
      { topic },
      "SELECT 'k' AS key, 9007199254740993 AS v, NULL AS gap, TIMESTAMPTZ '2024-01-02 03:04:05Z' AS t",
    );
    const value = '{"key":"k","v":9007199254740993,"t":"2024-01-02T03:04:05.000Z"}';
    expect(await visible(topic, 1)).toMatchObject([{ key: 'k', value }]);
  });

  it.each([
    ['SELECT 1 AS value', /value column must be STRING or BINARY, not INTEGER/],
    ["SELECT 'a' AS sensor, 1 AS value", /without sensor, and this one is INTEGER. (?!.*CAST).*another name/],
    ['SELECT 1.5 AS key', /key column must be/],
    [`SELECT '1' AS "partition"`, /partition column must be a whole number/],
    ["SELECT ['a'] AS headers", /headers column must be a list of key and value/],
  ])('of the wrong type are refused at once: %s', async (sql, message) => {
    await expect(openSink({ topic: 't' }, sql)).rejects.toThrow(message);
  });

  it.each([
    [
      "SELECT 'k' AS key, 'a' AS sensor, 'v' AS Value, 1 AS time",
      [expect.stringContaining('leaves out sensor, time.')],
    ],
    ["SELECT 'k' AS key, 'v' AS value, 't' AS topic", []],
    ["SELECT 'a' AS sensor, 'v' AS reading", []],
  ])('that value would leave out are warned of once: %s', async (sql, expected) => {
    const warnings = [];
    const logger = { info() {}, warn: (message) => warnings.push(message) };
    const sink = await openSink({ topic: await createTopic() }, sql, { logger });
    await sink.check();
    expect(warnings).toEqual(expected);
    await sink.write(await sink.task());
    expect(warnings).toEqual(expected);
  });

  it('or the options must name a topic that exists', async () => {
    await expect(openSink({}, counting(0, 1))).rejects.toThrow('needs a topic option');
    const topic = uniqueName('absent');
    const sink = await openSink({ topic }, counting(0, 1));
    await expect(sink.check()).rejects.toThrow(`topic ${topic} does not exist`);
    await expect(sink.write(await sink.task())).rejects.toThrow(`topic ${topic} does not exist`);
  });
});

it('puts each key on the partition that the Java client picks', async () => {
  const [ours, theirs] = [await createTopic({ partitions: 7 }), await createTopic({ partitions: 7 })];
  const keys = ['', ...numbers(0, 300).map((number) => ['é', 'ab', '😀'][number % 3].repeat(number % 7) + number)];
  await javaProduce(theirs, ['none'], keys);
  await writeOnce({ topic: ours }, `SELECT unnest(['${keys.join("', '")}']) AS key`);
  const places = async (topic) => (await visible(topic, keys.length)).map(({ partition, key }) => [partition, key]);
  expect(await places(ours)).toEqual(await places(theirs));
});

it('spreads rows without a key over the partitions', async () => {
  const topic = await createTopic({ partitions: 4 });
  await writeOnce({ topic }, "SELECT repeat('x', 1000) AS value FROM range(200)");
  expect(new Set((await visible(topic, 200)).map(({ partition }) => partition)).size).toBe(4);
});

it.each(['none', 'gzip', 'snappy', 'lz4', 'zstd'])(
  'keeps the order of many batches and chunks under %s',
  async (codec) => {
    const topic = await createTopic();
    const wide = (from, to) => `SELECT rpad(value, 1000, '.') AS value FROM (${counting(from, to)})`;
    const sink = await openSink({ topic, 'kafka.compression.type': codec }, wide(0, 1));
    await sink.write(await sink.task(0, 0, [wide(0, 2500), wide(0, 0), wide(2500, 2600)]));
    expect(await valuesOf(topic, 2600)).toEqual(numbers(0, 2600).map((number) => number.padEnd(1000, '.')));
  },
);

describe('a row that Kafka would refuse is a dead letter', () => {
  it('for its topic, partition, headers or size', async () => {
    const topic = await createTopic();
    const refused = await writeOnce(
      { 'kafka.max.request.size': 1000 },
      `FROM (VALUES
      (NULL, 0, 'a', NULL), ('no such!', 0, 'b', NULL), ('${topic}x', 0, 'c', NULL), ('${topic}', 1, 'd', NULL),
      ('${topic}', -1, 'e', NULL), ('${topic}', 0, 'f', [{key: NULL::VARCHAR, value: 'v'}]),
      ('${topic}', 0, repeat('g', 3000000), NULL), ('${topic}', 0, 'good', NULL)) AS t(topic, "partition", value, headers)`,
    );
    expect(await valuesOf(topic, 1)).toEqual(['good']);
    expect(refused[3]).toEqual({
      row: { topic, partition: 1, value: 'd' },
      cause: `The topic ${topic} has partitions 0 to 0, not 1.`,
    });
    const causes = [
      'is null',
      'does not exist',
      'does not exist',
      'not 1',
      'not -1',
      'null key',
      'kafka.max.request.size',
    ];
    expect(refused.map(({ cause }) => cause)).toEqual(causes.map((cause) => expect.stringContaining(cause)));
  });

  it('until a later attempt can send it', async () => {
    const topic = uniqueName('late');
    const sink = await openSink({}, `SELECT '${topic}' AS topic, 'v' AS value`);
    const task = await sink.task();
    await sink.write(task);
    expect(task.refusals).toHaveLength(1);
    await createTopic({ name: topic });
    await (await openSink({}, `SELECT '${topic}' AS topic, 'v' AS value`)).write(task);
    expect(task.refusals).toEqual([]);
    expect(await valuesOf(topic, 1)).toEqual(['v']);
  });

  it("for the topic's own size limit and its need of keys, while its neighbours keep their order", async () => {
    const topic = await createTopic({ config: { 'max.message.bytes': '2000', 'cleanup.policy': 'compact' } });
    const refused = await writeOnce(
      { topic },
      `SELECT if(value = '400', NULL, value) AS key,
      if(value = '77', repeat('x', 5000), value) AS value FROM (${counting(0, 500)})`,
    );
    expect(refused).toEqual([
      { row: { key: '77', value: 'x'.repeat(5000) }, cause: expect.stringContaining('max.message.bytes') },
      { row: { value: '400' }, cause: expect.stringContaining('needs a key') },
    ]);
    expect(await valuesOf(topic, 498)).toEqual(numbers(0, 500).filter((value) => value !== '77' && value !== '400'));
  });
});

describe('exactly once', () => {
  async function writers(count) {
    const topic = await createTopic();
    const pipelineId = uniqueName();
    const sinks = [];
    while (sinks.length < count) sinks.push(await openSink({ topic }, counting(0, 1), { pipelineId }));
    const task = (batchId, index, from, to) => sinks[0].task(batchId, index, [counting(from, to)]);
    return { topic, pipelineId, sinks, task };
  }

  /** The task, stopped after its records are sent and before it commits. */
  function stalling(task) {
    let [reached, resume] = [];
    const stalled = new Promise((resolve) => {
      reached = resolve;
    });
    const resumed = new Promise((resolve) => {
      resume = resolve;
    });
    async function localPath() {
      reached();
      await resumed;
      return devNull;
    }
    return { task: { ...task, files: [...task.files, { localPath }] }, stalled, resume };
  }

  it('skips a task that this writer or another has written, and records the last in the ledger', async () => {
    const {
      topic,
      pipelineId,
      sinks: [a, b],
      task,
    } = await writers(2);
    const tasks = [await task(0, 0, 0, 3), await task(0, 1, 3, 5), await task(4, 0, 5, 6), await task(5, 0, 6, 7)];
    for (const [sink, index] of [
      [a, 0],
      [a, 0],
      [b, 0],
      [b, 1],
      [a, 1],
      [a, 2],
      [b, 0],
      [b, 2],
      [b, 3],
      [a, 3],
    ]) {
      await sink.write(tasks[index]);
    }
    expect(await valuesOf(topic, 7)).toEqual(numbers(0, 7));
    expect(await consume(topic, { isolation: 'read_uncommitted' })).toHaveLength(7);
    expect(await committedOffsets(`millrace-${pipelineId}`)).toMatchObject([
      { metadata: '{"millrace":1,"batch":5,"task":0}' },
    ]);
  });

  it('writes the same batch ids again for a new checkpoint', async () => {
    const topic = await createTopic();
    await writeOnce({ topic }, counting(0, 1));
    await writeOnce({ topic }, counting(1, 2));
    expect(await valuesOf(topic, 2)).toEqual(['0', '1']);
  });

  it('aborts what a stalled writer left open, and gives that writer nothing to add when it wakes', async () => {
    const {
      topic,
      sinks: [zombie, live],
      task,
    } = await writers(2);
    const first = await task(0, 0, 0, 3);
    const frozen = stalling(first);
    const late = zombie.write(frozen.task);
    await frozen.stalled;
    expect(await consume(topic)).toEqual([]);
    await live.write(first);
    frozen.resume();
    await late;
    await live.write(await task(1, 0, 3, 4));
    expect(await valuesOf(topic, 4)).toEqual(numbers(0, 4));
    expect(await consume(topic, { isolation: 'read_uncommitted' })).toHaveLength(7);
  });

  it('lets a late repeat of an old task pass without fencing the writer at work', async () => {
    const {
      topic,
      sinks: [late, live],
      task,
    } = await writers(2);
    const old = await task(0, 0, 0, 1);
    await live.write(old);
    const current = stalling(await task(1, 0, 1, 3));
    const writing = live.write(current.task);
    await current.stalled;
    await late.write(old);
    current.resume();
    await writing;
    expect(await consume(topic, { isolation: 'read_uncommitted' })).toHaveLength(3);
  });

  it('commits nothing if dead letters cannot be stored', async () => {
    const topic = await createTopic();
    const sink = await openSink({ topic }, `SELECT 'v' AS value, n AS "partition" FROM range(2) AS t(n)`);
    const task = await sink.task();
    await expect(sink.write({ ...task, reject: () => Promise.reject(new Error('disk full')) })).rejects.toThrow(
      'disk full',
    );
    await sink.write(task);
    expect(task.refusals).toHaveLength(1);
    expect(await valuesOf(topic, 1)).toEqual(['v']);
  });

  it('holds with three writers racing through the same tasks', async () => {
    const { topic, sinks, task } = await writers(3);
    const tasks = [];
    for (let index = 0; index < 6; index++)
      tasks.push(await task(index >> 1, index & 1, index * 100, index * 100 + 100));
    await Promise.all(
      sinks.map(async (sink) => {
        for (const each of tasks) await sink.write(each);
      }),
    );
    expect(await valuesOf(topic, 600)).toEqual(numbers(0, 600));
  });
});
