// A test must not pass by accident, and a failure must say where and how.
import { describe, expect, test } from 'vitest';
import { onKafka, PASSES, tested } from './harness.ts';

const PIPELINE = onKafka(
  `schema: 'id BIGINT, price DECIMAL(38,20), x DOUBLE, name STRING, ok BOOLEAN, at TIMESTAMP, wall TIMESTAMP_NTZ,
    place STRUCT<lat: DOUBLE, lon: DOUBLE>, tags ARRAY<STRING>, counts MAP<STRING, INT>, bytes BINARY'`,
  'timeZone: Asia/Shanghai\nsql: SELECT *, x + 0.2 AS sum, id::HUGEINT * 10 + 1 AS huge FROM input',
);
const one = (keys) => `tests:\n  - { name: t, ${keys} }`;
const pair = (input, output) => `  - { name: t, input: [{ ${input} }], output: [{ ${output} }] }\n`;
const verdicts = async (pairs) =>
  (await tested(PIPELINE, `tests:\n${pairs.map((each) => pair(...each)).join('')}`)).text.match(/^(ok|FAIL)/gm);

describe('a value is compared as its column’s type', () => {
  test('these are equal', async () => {
    const pairs = [
      ['id: 9007199254740993', 'id: 9007199254740993, huge: 90071992547409931'],
      ['price: 0.12345678901234567891, x: 0.1', 'price: 0.123456789012345678910, sum: 0.3'],
      ['at: 2026-01-05T00:00:00.000001Z', 'at: 2026-01-05 08:00:00.000001'],
      ['name: 007, x: .nan, wall: 2026-01-05T08:00', "name: '007', x: NaN, wall: 2026-01-05 08:00:00, ok: null"],
      ['counts: { a: 1, 2: 2 }, place: { lat: 1.0 }', 'counts: { 2: 2, a: 1 }, PLACE: { lat: 1, lon: null }'],
      ['bytes: !!binary AAE=', 'bytes: AAE='],
    ];
    expect(await verdicts(pairs)).toEqual(pairs.map(() => 'ok'));
  });

  test('these are not', async () => {
    const pairs = [
      ['id: 9007199254740993', 'id: 9007199254740992'],
      ['id: 9007199254740993', 'huge: 90071992547409930'],
      ['price: 0.12345678901234567891', 'price: 0.12345678901234567892'],
      ['x: 1.00000000001', 'x: 1'],
      ['at: 2026-01-05T00:00:00.000001Z', 'at: 2026-01-05T00:00:00Z'],
      ['at: 2026-01-05T00:00:00Z', 'at: 2026-01-05 00:00:00'],
      ['wall: 2026-01-05T08:00:00', 'wall: 2026-01-05T08:00:00Z'],
      ['name: 1.10', 'name: 1.1'],
      ["name: ''", 'name: null'],
      ['id: 1', "name: 'null'"],
      ['id: 1', 'ok: false'],
      ['tags: [a, b]', 'tags: [b, a]'],
      ["tags: ['a,b']", 'tags: [a, b]'],
      ['place: { lat: 1, lon: 2 }', 'place: { lat: 1 }'],
    ];
    expect(await verdicts(pairs)).toEqual(pairs.map(() => 'FAIL'));
  });
});

test('a failure shows the rows that differ, with their lines', async () => {
  const tests = `tests:
  - name: names
    input: [{ id: 1, name: a }, { id: 2, name: b }, { id: 3, name: "c " }, { id: x }]
    output:
      - { id: 1, name: a }
      - { id: 2, name: B }
`;
  expect(await tested(PIPELINE, tests)).toEqual({
    code: 'TEST_FAILED',
    error: '1 of 1 test failed.',
    text: `FAIL  names
      a.test.yaml:2: Expected 0 dead letters, and found 1.
      +-----+------+----------+-------------------------------+
      |     |stage |record    |cause                          |
      +-----+------+----------+-------------------------------+
      |found|decode|{"id":"x"}|Column id: "x" is not a number.|
      +-----+------+----------+-------------------------------+
      a.test.yaml:6: The output differs: 2 rows expected, 3 written.
      +----------------+---+----+
      |                |id |name|
      +----------------+---+----+
      |expected, line 6|2  |B   |
      |written         |2  |b < |
      |not expected    |3  |"c "|
      +----------------+---+----+
`,
  });
});

test('rows pair off in any order, each once, unless they are ordered', async () => {
  const input = 'input: [{ id: 1, name: a }, { id: 2, name: a }]';
  const tests = `tests:
  - { name: a loose row gives way, ${input}, output: [{ name: a }, { id: 1 }] }
  - { name: twice, ${input}, output: [{ id: 1 }, { id: 1 }] }
  - { name: in order, ${input}, ordered: true, output: [{ id: 1 }, { id: 2 }] }
  - { name: out of order, ${input}, ordered: true, output: [{ id: 2 }, { id: 1 }] }`;
  const { text } = await tested(PIPELINE, tests);
  expect(text.match(/^(ok|FAIL)/gm)).toEqual(['ok', 'FAIL', 'ok', 'FAIL']);
  expect(text).toContain('a.test.yaml:5: The output is in another order.');
});

test('an aggregate has an order only with ORDER BY', async () => {
  const counting = (end) =>
    onKafka(
      'schema: k INT',
      `outputMode: complete\nsql: SELECT k, list(k ORDER BY k) AS l FROM input GROUP BY k ${end}`,
    );
  const tests = one('input: [{ k: 1 }, { k: 2 }], ordered: true, output: [{ k: 2 }, { k: 1 }]');
  expect((await tested(counting(''), tests)).text).toContain('An aggregate writes its groups in no fixed order');
  expect(await tested(counting('ORDER BY k DESC'), tests)).toMatchObject(PASSES);
});

test.each([
  ['input: [{ id: 1 }], output: [{ nmae: null }]', 'The output has no column "nmae". Did you mean "name"?'],
  ['input: [{ id: 1 }], output: [{ place: { lta: null } }]', 'The output has no field "lta"'],
  ['input: [{ nmae: a }], output: [{ name: null }]', 'The input has no column "nmae". Did you mean "name"?'],
  ['input: [{ place: { lta: 1 } }], deadLetters: 0', 'The input has no field "lta"'],
  ['input: [{ nmae: a }], error: nmae', 'The input has no column "nmae"'],
  ['input: [{ id: 1 }], output: [{}]', 'An expected row names at least one column'],
  ['input: [{ id: 1 }], output: { id: 1 }', 'The output must be a list of rows'],
  ['input: [{ id: x }], output: []', 'Expected 0 dead letters, and found 1'],
  ['input: [{ id: x }], deadLetters: [{ stage: sql }]', 'Expected 1 dead letter, and found 1, with a difference'],
  ['input: [{ id: 1 }], dropped: 1', 'Expected 1 dropped, and found 0'],
  ['input: [{ id: 1 }], watermark: 2026-01-01', 'and found none'],
  ['input: [{ id: 1 }], error: undefined', 'The batch went through'],
  ['input: [{ id: 1 }], params: { flor: 1 }, deadLetters: 0', '"flor" is neither a parameter'],
  ['input: [{ id: 1 }], rules: { bounds: [] }, deadLetters: 0', 'The pipeline has no rule table "bounds"'],
  ['input: [{ id: 1 }], schema: id INT, deadLetters: 0', 'The pipeline gives the column id'],
  ['input: [{ _op: d }], deadLetters: 0', '_op and _deleted need envelope: debezium'],
  ['input: gone.jsonl, output: []', 'There is no file "gone.jsonl"'],
  ['input: empty.jsonl, output: []', 'The test has read no record'],
  [
    'batches: [{ input: [{ id: 1 }] }, { params: { source.schema: id INT }, output: [] }]',
    'A later batch cannot change',
  ],
  ['output: []', 'The test has read no record'],
  ['batches: [{ time: 2026-02-01 }, { time: 2026-01-01, output: [] }]', 'This is earlier than the batch before'],
])('%s fails', async (keys, message) => {
  const { code, text } = await tested(PIPELINE, one(keys), { 'empty.jsonl': '' });
  expect(code).toBe('TEST_FAILED');
  expect(text).toMatch(/^FAIL {2}t\n +a\.test\.yaml:2: /);
  expect(text).toContain(message);
});

test.each([
  [undefined, /^There is no \*\.test\.yaml in /],
  ['\n', /^a.test.yaml:1: A test file lists its tests/],
  ['tests: []', /^a.test.yaml:1: tests must list a test/],
  [one('input: [{ id: 1 }]'), /^a.test.yaml:2: This test expects nothing/],
  [one('input: [{ id: 1 }], deadLetters: 0, ouptut: []'), /^a.test.yaml:2: Unknown key "ouptut".*"output"/],
  [one('input: [{ id: 1 }], deadLetters: 0, output: '), /^a.test.yaml:2: output has nothing after it/],
  [one('input: [x], deadLetters: [{ stgae: sql }]'), /^a.test.yaml:2: .*(stgae|deadLetters)/],
  [one("input: [x], error: ''"), /^a.test.yaml:2: .*must give some words/],
  [one('input: [x], batches: [{ output: [] }]'), /^a.test.yaml:2: Beside batches, input belongs in one/],
  [one('batches: [{ error: x }, { output: [] }]'), /^a.test.yaml:2: An error ends the test/],
  [one('output: [], output: []'), /^a.test.yaml:2: .*Remove one of the two/],
])('the file %j is refused', async (tests, message) => {
  expect(await tested(PIPELINE, tests)).toEqual({ code: 'BAD_USAGE', error: expect.stringMatching(message), text: '' });
});

test('a mistake in the SQL has the line of the pipeline, and --json has it all', async () => {
  const pipeline = onKafka('schema: id INT', 'sql: SELECT di FROM input');
  const { text } = await tested(pipeline, one('input: [{ id: 1 }], output: []'), {}, { json: true });
  expect(JSON.parse(text)).toMatchObject({
    name: 't',
    file: 'a.test.yaml',
    passed: false,
    failures: [{ line: 2, message: expect.stringMatching(/^pipeline.yaml:4: .*di/s) }],
  });
});

test('each of several sinks has rows and dead letters of its own', async () => {
  const pipeline = onKafka(
    "schema: 'id INT, level STRING'",
    `sinks:
  lake: { format: parquet, path: 's3://bucket/lake' }
  alarms:
    format: kafka
    kafka.bootstrap.servers: { env: NOT_SET }
    topic: alarms
    sql: SELECT id::STRING AS key, level::INT AS level FROM output WHERE level IS NOT NULL`,
  );
  const input = "input: [{ id: 1 }, { id: 2, level: '3' }]";
  const bad = 'input: [{ id: 1, level: x }], output: { lake: [{ id: 1 }], alarms: [] }';
  const tests = `tests:
  - { name: both, ${input}, output: { lake: [{ id: 1 }, { id: 2 }], alarms: [{ key: '2', level: 3 }] } }
  - { name: letter, ${bad}, deadLetters: [{ sink: alarms, stage: sql }] }
  - { name: other, ${bad}, deadLetters: [{ sink: lake }] }
  - { name: wrong, ${input}, output: { alarms: [] } }
  - { name: misspelt, ${input}, output: { alrams: [] } }
  - { name: unnamed, ${input}, output: [{ id: 1 }, { id: 2 }] }`;
  const { text } = await tested(pipeline, tests);
  expect(text.match(/^(ok|FAIL)/gm)).toEqual(['ok', 'ok', 'FAIL', 'FAIL', 'FAIL', 'FAIL']);
  expect(text).toContain('a.test.yaml:5: The output of alarms differs: 0 rows expected, 1 written.');
  expect(text).toContain('The pipeline has no sink "alrams". Did you mean "alarms"?');
  expect(text).toContain('Give the rows under the name of each sink: lake, alarms.');
});

test("a later batch's params are checked against the real sinks, and can give one its SQL", async () => {
  const pipeline = onKafka('schema: id INT', 'sinks: { sink: { format: parquet, path: out } }');
  const later = (params, keys) =>
    one(`batches: [{ input: [{ id: 1 }] }, { params: { ${params} }, input: [{ id: 2 }], ${keys} }]`);
  const doubled = later('sinks.sink.sql: SELECT 2 * id AS id FROM output', 'output: { sink: [{ id: 4 }] }');
  expect(await tested(pipeline, doubled)).toMatchObject(PASSES);
  const { text } = await tested(pipeline, later('outputMode: complete', 'output: [{ id: 2 }]'));
  expect(text).toContain('The parquet sink cannot take outputMode complete');
});
