import { expect, test } from 'vitest';
import { onKafka, PASSES, tested } from './harness.ts';

const withTable = (table, rest = '') => onKafka('schema: id STRING', `rules:\n  t: { match: id, ${table} }\n${rest}`);
const HTTP = "format: http, url: 'http://127.0.0.1:1', rows: '$.data[*]', key: id";
const TYPED = `${HTTP}, columns: { high: { path: $.bounds.high, type: DOUBLE } }`;

test.each([
  "format: mysql, url: 'mysql://app@127.0.0.1:1/shop', table: t, lookup: true, ttl: 1h",
  'format: postgres, url: { env: NOT_SET }, table: t',
  'format: dynamodb, table: rules, lookup: true, columns: { high: { type: INT } }',
  "format: http, url: 'http://127.0.0.1:1', rows: '$.pages[*].items'",
  "format: kafka, kafka.bootstrap.servers: 127.0.0.1:1, subscribe: t, schema: 'id STRING, high INT'",
  "format: csv, path: 's3://bucket/rules.csv', sep: ;",
  "format: xlsx, path: 's3://bucket/rules.xlsx'",
  "format: parquet, path: 's3://bucket/rules'",
])('rows stand in for %s, and change between batches', async (origin) => {
  const tests = `tests:
  - name: t
    batches:
      - { rules: { t: [{ id: a, high: 1 }] }, input: [{ id: a }, { id: b }], output: [{ high: 1 }, { high: null }] }
      - { rules: { t: [{ id: a, high: 2 }] } }
      - { input: [{ id: a }], output: [{ high: 2 }] }`;
  expect(await tested(withTable(`key: id, ${origin}`), tests)).toMatchObject(PASSES);
});

test("a reply, saved or written out, goes through the table's paths", async () => {
  const reply = '{"data": [{"id": "a", "bounds": {"high": 7}, "note": "unread"}]}';
  const tests = `tests:
  - { name: saved, rules: { t: saved/reply.json }, input: [{ id: a }], output: [{ high: 7 }] }
  - { name: whole, rules: { t: ${reply} }, input: [{ id: a }], output: [{ high: 7 }] }`;
  expect(await tested(withTable(TYPED), tests, { 'saved/reply.json': reply })).toMatchObject(PASSES);
});

test("a local table is read from its own file, and rows for it get that format's types", async () => {
  const pipeline = withTable('format: csv, path: t.csv, key: id', 'sql: SELECT since + 1 AS next FROM input');
  const tests = `tests:
  - { name: own, input: [{ id: '007' }], output: [{ next: 2026-01-02 }] }
  - { name: rows, rules: { t: [{ id: 007, since: 2026-03-01 }] }, input: [{ id: 007 }], output: [{ next: 2026-03-02 }] }`;
  expect(await tested(pipeline, tests, { 't.csv': 'id,since\n007,2026-01-01' })).toMatchObject(PASSES);
});

test("schema gives a database's types to rows and to an export", async () => {
  const table = "format: mysql, url: 'mysql://app@127.0.0.1:1/shop', table: t, key: id";
  const keys = 'input: [{ id: a }], output: [{ type: "DECIMAL(6,2)", price: 1.10 }]';
  const tests = `schema: { t: 'id STRING, price DECIMAL(6,2)' }
tests:
  - { name: rows, rules: { t: [{ id: a, price: 1.10 }] }, ${keys} }
  - { name: export, rules: { t: t.csv }, ${keys} }`;
  const pipeline = withTable(table, 'sql: SELECT price, typeof(price) AS type FROM input');
  expect(await tested(pipeline, tests, { 't.csv': 'id,price\na,1.10\n' })).toMatchObject(PASSES);
});

test('checks, the gate and the trial reject new rules, and a test must expect that', async () => {
  const pipeline = withTable(
    `${HTTP}, checks: "level <> 'x'", maxShrink: 10%`,
    'sql: SELECT CAST(level AS INT) AS level FROM input',
  );
  const change = (name, rows, keys) => `
  - name: ${name}
    batches:
      - { rules: { t: [{ id: a, level: '1' }, { id: b, level: '2' }] }, input: [{ id: a }] }
      - { rules: { t: [${rows}] }, input: [{ id: a }, { id: b }], output: [{ level: 1 }, { level: 2 }], ${keys} }`;
  const tests = [
    'tests:',
    change('check', "{ id: a, level: x }, { id: b, level: '2' }", 'rejected: { t: level }'),
    change('gate', "{ id: a, level: '1' }", 'rejected: { t: maxShrink }'),
    change('trial', "{ id: a, level: one }, { id: b, level: '2' }", 'rejected: { t: one }'),
    change('unnoticed', "{ id: a, level: '1' }", ''),
    change('taken', "{ id: a, level: '01' }, { id: b, level: '2' }", 'rejected: { t: level }'),
    '\n  - { name: first, rules: { t: [{ id: a, level: x }] }, error: level }',
  ].join('');
  const { text } = await tested(pipeline, tests);
  expect(
    text
      .match(/^(ok|FAIL) +\w+/gm)
      .join()
      .replace(/ +/g, ' '),
  ).toBe('ok check,ok gate,ok trial,FAIL unnoticed,FAIL taken,ok first');
  expect(text).toContain('The new rules of t were not taken.');
  expect(text).toContain('were to be rejected with "level". They are in force.');
});

test.each([
  [TYPED, '', 'A test does not reach the origin of rules.t. Give its rows'],
  [TYPED, 'rules: { t: [{ id: a, bounds: { high: 1 } }, { id: b, bounds: { hihg: 1 } }] },', 'reads no field "hihg"'],
  [HTTP, 'rules: { t: [{ id: a, high: 1 }, { id: b, hihg: 1 }] },', 'only one has "hihg"'],
  [HTTP, "rules: { t: 's3://bucket/rules.json' },", 'A path is local'],
  [HTTP.replace('key: id', "key: '$~'"), 'rules: { t: [{ id: a }] },', 'Give the whole reply'],
  [HTTP.replace('[*]', '[?(@.on)]'), 'rules: { t: [{ id: a }] },', 'Give the whole reply'],
])('with %s, the rules %j fail', async (table, rules, message) => {
  const { text } = await tested(withTable(table), `tests: [{ name: t, ${rules} input: [{ id: b }], deadLetters: 0 }]`);
  expect(text).toMatch(/^FAIL/);
  expect(text).toContain(message);
});
