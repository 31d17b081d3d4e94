// Whatever the pipeline names, nothing is reached: each address here is a closed port, or a server that counts.
import { existsSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { tempFolder } from '../../../support/temp-folder.ts';
import { onKafka, PASSES, tested } from './harness.ts';

test('a record may give hidden columns, raw text or a tombstone', async () => {
  const sql = `sql: SELECT id, decode(_key) AS k, _topic AS topic, _partition AS p, _offset AS o, _timestamp AS at,
    decode(_headers[1].value) AS h, _deleted AS gone, now() AS now FROM input`;
  const tests = `tests:
  - name: t
    time: 2026-03-01T10:00:00Z
    input:
      - { id: 1 }
      - { id: 2, _key: a, _topic: other, _partition: 3, _offset: 40, _timestamp: 2020-01-01, _headers: { via: x } }
      - '[{"id": 3, "unknown": 1}, {"id": "x"}]'
      - { _key: b, _value: null }
    output:
      - { id: 1, k: null, topic: in, p: 0, o: 0, at: 2026-03-01T10:00:00Z, now: 2026-03-01T10:00:00Z }
      - { id: 2, k: a, topic: other, p: 3, o: 40, at: 2020-01-01, h: x, gone: false }
      - { id: 3, o: 1 }
      - { id: null, k: b, gone: true }
    deadLetters: [{ stage: decode, cause: not a number, record: '"x"' }]`;
  expect(await tested(onKafka('schema: id INT, tombstones: keep', sql), tests)).toMatchObject(PASSES);
});

test("the source's own format and spellings apply", async () => {
  const source = "schema: 'day DATE, n DOUBLE', valueFormat: csv, sep: ;, dateFormat: dd/MM/yyyy, encoding: gbk";
  const tests = `tests:
  - { name: text, input: ['01/02/2026;1,5', { day: 02/03/2026, n: 1.50 }], output: [{ day: 2026-02-01 }, { n: 1.5 }] }
  - { name: file, input: in.csv, output: [{ day: 2026-02-01, n: 2 }] }`;
  expect(await tested(onKafka(source), tests, { 'in.csv': '01/02/2026;2\r\n' })).toMatchObject(PASSES);
});

test('a source with a registry takes its columns from the test, as DDL or from a schema file', async () => {
  const pipeline = onKafka("valueFormat: avro, envelope: debezium, schemaRegistry: { url: 'http://127.0.0.1:1' }");
  const row = { type: 'record', name: 'Row', fields: [{ name: 'id', type: 'long' }] };
  const files = {
    'event.avsc': JSON.stringify({ type: 'record', name: 'Event', fields: [{ name: 'after', type: ['null', row] }] }),
    'events.jsonl': '{"op": "u", "after": {"id": 1}}\n\n{"op": "d", "before": {"id": 2}}\n',
  };
  const tests = `tests:
  - { name: ddl, schema: id BIGINT, input: [{ id: 1, _deleted: true }], output: [{ id: 1 }] }
  - { name: file, schema: event.avsc, input: events.jsonl, output: [{ id: 1 }, { id: 2 }] }
  - { name: none, input: [{ id: 1 }], output: [{ id: 1 }] }`;
  expect((await tested(pipeline, tests, files)).text).toMatch(
    /^ok {4}ddl\nok {4}file\nFAIL {2}none\n.*a.test.yaml:4: .*"schema: id BIGINT, name STRING"/,
  );
});

test('a file source reads a path as it would its own, and leaves the file alone', async () => {
  const folder = tempFolder();
  const pipeline = `name: job
source: { format: csv, path: 's3://bucket/in', cleanSource: delete, maxFilesPerTrigger: 1, settleTime: 1h }
sql: SELECT *, _file AS file FROM input
sink: { format: parquet, path: '${folder}/out' }`;
  const files = { 'in/site=a/1.csv': 'id;kg\n1;2,5\n', 'in/site=b/2.csv.gz': gzipSync('id;kg\n2;3,5\n') };
  const tests = `tests:
  - { name: first, input: in, output: [{ id: 1, kg: 2.5, site: a }, { id: 2, site: b }] }
  - { name: again, batches: [{ input: in }, { input: [{ id: 3, _file: x }], output: [{ id: 3, file: x }] }] }`;
  expect(await tested(pipeline, tests, files)).toMatchObject(PASSES);
  expect(existsSync(join(folder, 'out'))).toBe(false);
});

test.each([
  ['{ format: rate }', '{ value: 5 }', '{ value: 5, timestamp: null }'],
  ['{ format: socket, host: 127.0.0.1, port: 1 }', 'a line', '{ value: a line }'],
  ["{ format: text, path: 's3://bucket/in', schema: line STRING }", '{ line: a }', '{ line: a }'],
  ["{ format: text, path: 's3://bucket/in' }", 'a line', '{ value: a line }'],
])('the source %s needs no schema in the test', async (source, record, row) => {
  const tests = `tests: [{ name: t, input: [${record}], output: [${row}] }]`;
  expect(await tested(`name: job\nsource: ${source}\nsink: { format: console }`, tests)).toMatchObject(PASSES);
});

test('secrets are not read, and one that decides the result is asked for', async () => {
  const pipeline = `name: job
params: { password: { secret: prod/db }, floor: { env: HOME } }
source:
  format: kafka
  kafka.bootstrap.servers: { env: NOT_SET }
  maxOffsetsPerTrigger: { env: NOT_SET }
  subscribe: in
  schema: at TIMESTAMP
  timestampFormat: epochMillis
sql: SELECT *, $floor AS floor FROM input
sink: { format: mysql, url: 'mysql://app:\${password}@127.0.0.1:1/shop', table: t }`;
  const tests = `tests:
  - { name: given, params: { floor: 3 }, input: [{ at: 1000 }], output: [{ at: 1970-01-01T00:00:01Z, floor: 3 }] }
  - { name: lacking, input: [{ at: 1000 }], deadLetters: 0 }`;
  expect((await tested(pipeline, tests)).text).toMatch(
    /^ok {4}given\nFAIL {2}lacking\n.*pipeline.yaml:10: sql needs a secret.*params: \{ floor: /,
  );
});

test("a transform runs, but cannot connect; a plug-in's other parts are never opened", async () => {
  let connections = 0;
  const server = createServer((socket) => {
    connections++;
    socket.destroy();
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => server.close());
  const plugin = `import { z } from 'millrace';
const never = { name: 'mine', options: z.object({}), open() { throw new Error('opened'); } };
const open = ({ url }) => ({ async apply(rows) { if (url) await fetch(url); return [...rows, ...rows]; } });
export default {
  sources: [never], sinks: [never], ruleLoaders: [never], listeners: [never],
  transforms: [{ name: 'twice', options: z.object({ url: z.string() }), open }],
};`;
  const pipeline = `name: job
plugins: [./plugin.mjs]
source: { format: mine, schema: id INT }
rules: { names: { format: mine, key: id, match: id } }
transform: { format: twice, url: 'http://127.0.0.1:${server.address().port}' }
sink: { format: mine }
listeners: [{ format: mine }]`;
  const tests = `rules: { names: [{ id: 1, name: a }] }
tests:
  - { name: quiet, params: { transform.url: '' }, input: [{ id: 1 }], output: [{ name: a }, { name: a }] }
  - { name: calling, input: [{ id: 1 }], deadLetters: 0 }`;
  const { text } = await tested(pipeline, tests, { 'plugin.mjs': plugin });
  expect(text).toMatch(/^ok {4}quiet\nFAIL {2}calling\n.*The transform failed.*\n.*tried to open a connection/);
  expect(connections).toBe(0);
});

test('time, parameters and totals go from batch to batch', async () => {
  const pipeline = onKafka(
    'schema: id INT',
    'params: { floor: 0 }\ntrigger: 1m\ndropDuplicates: id\nsql: SELECT id, now() AS at FROM input WHERE id > $floor',
  );
  const tests = `tests:
  - name: t
    time: 2026-03-01T10:00:00Z
    batches:
      - input: [{ id: 1 }, { id: x }]
      - { params: { floor: 2 }, input: [{ id: 2 }, { id: 3 }, { id: 3 }] }
    output: [{ id: 1, at: 2026-03-01T10:00:00Z }, { id: 3, at: 2026-03-01T10:01:00Z }]
    deadLetters: 1
    dropped: 1`;
  expect(await tested(pipeline, tests)).toMatchObject(PASSES);
});
