import { createServer } from 'node:net';
import { describe, expect, it, onTestFinished } from 'vitest';
import { check } from '../../../../cli/verbs/check.ts';
import { redrive } from '../../../../cli/verbs/dead-letters.ts';
import { freePort, LOOPBACK } from '../../../../scripts/services/server.ts';
import { createJob } from '../../../support/job.ts';
import { brokers, consume, createTopic, produce, transactionsEnded } from '../../../support/kafka.ts';
import { numbers, openSource } from './harness.ts';

const at = (address) => ({ format: 'kafka', 'kafka.bootstrap.servers': address });

async function jobOver(records, source, keys = {}) {
  const topic = await createTopic();
  await produce(topic, records);
  return createJob({ source: { ...at(brokers), subscribe: topic, startingOffsets: 'earliest', ...source }, ...keys });
}

describe('values', () => {
  const schema = 'id BIGINT, name STRING';

  it('as JSON give a record for each element, and a dead letter with its origin for each bad one', async () => {
    const job = await (await jobOver(['{"id":1,"name":"a"}', null, '[{"id":2},{"id":3}]', '{"id":'], { schema })).run();
    expect(job.rows.map(({ id }) => id)).toEqual([1n, 2n, 3n]);
    expect(await job.deadLetters()).toMatchObject([
      { text: '{"id":', origin: { topic: job.definition.source.subscribe, partition: 0, position: 3 } },
    ]);
  });

  it('follow the options of any text, and a redrive follows a changed one', async () => {
    const gbk = Buffer.from('{"city":"\xb1\xb1\xbe\xa9","t":1767600000121}', 'latin1');
    const source = { schema: 'city STRING, t TIMESTAMP', timestampFormat: 'epochMillis' };
    const job = await (await jobOver([gbk], source)).run();
    expect(await job.deadLetters()).toMatchObject([{ cause: expect.stringContaining('"encoding"') }]);
    await job.change({ source: { ...job.definition.source, encoding: 'gbk' } }).verb(redrive);
    expect(job.rows).toEqual([{ city: '北京', t: new Date(1767600000121) }]);
  });

  it('as CSV follow the schema and the separator', async () => {
    const job = await (await jobOver(['1;"a;""b"""', '2;\r\n', 'x;c'], { schema, valueFormat: 'csv', sep: ';' })).run();
    expect(job.rows).toEqual([
      { id: 1n, name: 'a;"b"' },
      { id: 2n, name: null },
    ]);
    expect(await job.deadLetters()).toMatchObject([{ text: 'x;c' }]);
  });

  it('as text are one column, and must be UTF-8', async () => {
    const job = await (await jobOver(['two\nlines 😀', Buffer.of(0xff)], { valueFormat: 'text' })).run();
    expect(job.rows).toEqual([{ value: 'two\nlines 😀' }]);
    expect(await job.deadLetters()).toMatchObject([{ value: '/w==' }]);
  });

  it('as bytes go from topic to topic unchanged, with their keys and headers', async () => {
    const topic = await createTopic();
    const bytes = Buffer.from(numbers(0, 256).map(Number));
    const job = await jobOver(
      [
        {
          key: bytes,
          value: bytes,
          headers: [
            ['h', bytes],
            ['none', null],
          ],
        },
        'a',
      ],
      { valueFormat: 'binary' },
      { sql: 'SELECT _key AS key, value, _headers AS headers FROM input', sink: { ...at(brokers), topic } },
    );
    await job.run();
    await transactionsEnded(topic);
    const hex = bytes.toString('hex');
    expect(await consume(topic, { encoding: 'hex' })).toMatchObject([
      {
        key: hex,
        value: hex,
        headers: [
          ['h', hex],
          ['none', null],
        ],
      },
      { key: null, value: '61', headers: [] },
    ]);
  });

  it('come with their place and time as hidden columns', async () => {
    const sql = 'SELECT _topic, _partition, _offset, _timestamp, _timestamp_type, _headers FROM input';
    const job = await (await jobOver([{ value: 'a', timestamp: 1234 }], { valueFormat: 'text' }, { sql })).run();
    expect(job.rows).toEqual([
      {
        _topic: job.definition.source.subscribe,
        _partition: 0,
        _offset: 0n,
        _timestamp: new Date(1234),
        _timestamp_type: 0,
        _headers: null,
      },
    ]);
  });

  it('past the size limit are a dead letter, and their neighbours go through', async () => {
    const size = 65 << 20;
    const topic = await createTopic();
    const config = { 'compression.type': 'zstd', 'message.max.bytes': 2 * size, 'batch.num.messages': 1 };
    await produce(topic, ['a', { value: 'x', repeat: size }, 'b'], config);
    const job = createJob({
      source: { ...at(brokers), subscribe: topic, startingOffsets: 'earliest', valueFormat: 'text' },
    });
    expect((await job.run()).rows).toEqual([{ value: 'a' }, { value: 'b' }]);
    expect(await job.deadLetters()).toMatchObject([
      { origin: { position: 1 }, cause: expect.stringContaining('maxRecordBatchBytes') },
    ]);
  });
});

describe('a broker that cannot be reached', () => {
  const quickly = { 'kafka.default.api.timeout.ms': 50, 'kafka.socket.connection.setup.timeout.ms': 200 };

  async function serverThat(onConnection) {
    const server = createServer((socket) => onConnection(socket.on('error', () => {}).unref()));
    await new Promise((resolve) => server.listen(0, LOOPBACK, resolve));
    onTestFinished(() => void server.close());
    return `${LOOPBACK}:${server.address().port}`;
  }

  it.each([
    ['nothing listens', async () => `${LOOPBACK}:${await freePort()}`, 'ECONNREFUSED'],
    ['it never answers', () => serverThat(() => {}), 'no answer within 200ms'],
    [
      'it is a web server',
      () => serverThat((socket) => socket.write('HTTP/1.1 400 Bad Request\r\n\r\n')),
      'another service',
    ],
  ])('is named by source and sink when %s', async (_, serve, reason) => {
    const address = await serve();
    const message = expect.stringMatching(
      new RegExp(`Cannot reach the Kafka broker ${address}: .*${reason}.*kafka.bootstrap.servers`),
    );
    const reading = createJob({ source: { ...at(address), ...quickly, subscribe: 't', valueFormat: 'text' } });
    await expect(reading.run()).rejects.toMatchObject({ code: 'SOURCE_FAILED', message });
    const writing = createJob({ source: { schema: 'id INT' }, sink: { ...at(address), ...quickly, topic: 't' } });
    await expect(writing.verb(check)).rejects.toMatchObject({ code: 'SINK_FAILED', message });
  });

  it('does not matter while another in the list answers', async () => {
    const source = await openSource({
      'kafka.bootstrap.servers': `${await serverThat(() => {})},${brokers}`,
      subscribe: await createTopic(),
    });
    expect(Object.values((await source.drain()).end)).toEqual([{ 0: 0 }]);
  });
});
