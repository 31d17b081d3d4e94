// `dialect: spark` in each place that has SQL, and what becomes of the records on which Spark would fail.
import { describe, expect, test } from 'vitest';
import { check } from '../../../cli/verbs/check.ts';
import { defineSink, foreachBatch, z } from '../../../index.ts';
import { createJob, listRules } from '../../support/job.ts';

const source = { schema: 'id INT, s STRING, n INT, ns ARRAY<INT>, at TIMESTAMP' };
const sparkJob = (keys) => createJob({ dialect: 'spark', source, ...keys });
const causesOf = async (job) => (await job.deadLetters()).map(({ cause }) => cause);

describe('a record on which Spark fails', () => {
  test.each([
    ['CAST(s AS INT)', { s: '1.5' }, "CAST_INVALID_INPUT: '1.5' cannot be cast to INT. try_cast gives NULL instead"],
    ['if(n < 0, 0, id / n)', { n: 0 }, 'DIVIDE_BY_ZERO: 2.0 / 0. try_divide gives NULL instead'],
    ['coalesce(ns[0], n * n)', { n: 65536, ns: null }, 'ARITHMETIC_OVERFLOW: 65536 * 65536 does not fit its type'],
    ['transform(ns, x -> ns[x])', { ns: [0, 5] }, 'INVALID_ARRAY_INDEX: the index 5 is outside an array of 2'],
    ['explode(array(CAST(s AS INT)))', { s: 'x' }, "CAST_INVALID_INPUT: 'x'"],
    ["uuid() || to_date(s, 'd')", { s: '32' }, "CANNOT_PARSE_TIMESTAMP: '32' does not fit the pattern d"],
    ['timestamp_micros(n * 1000000000000000000L) + INTERVAL 9999 YEARS', { n: 9 }, 'ARITHMETIC_OVERFLOW'],
  ])('in %s is a dead letter that says why', async (sql, bad, cause) => {
    const good = { id: 1, s: '1', n: 1, ns: [0] };
    const job = await sparkJob({ sql: `SELECT id, ${sql} AS v FROM input` })
      .send(good, { ...good, id: 2, ...bad }, { id: 3 })
      .run();
    expect(job.rows.map(({ id }) => id)).toEqual([1, 3]);
    expect(await causesOf(job)).toEqual([expect.stringContaining(cause)]);
  });

  test('is found among more than halving would take, and one that is filtered or guarded is not blamed', async () => {
    const owners = listRules([{ code: 7, owner: 'Ann' }]);
    const sql = `WITH shares AS (SELECT id, s, n, id / n AS share, ns[9] AS unused FROM input)
      SELECT id, share, owner FROM (SELECT * FROM shares WHERE n <> 0) JOIN owners ON s = code`;
    const kinds = [
      { s: '7', n: 1 },
      { s: 'x', n: 0 },
      { s: 'x', n: 1 },
    ];
    const job = sparkJob({ sql, rules: { owners }, maxDeadLetterShare: 1 });
    await job.send(...Array.from({ length: 6600 }, (_, id) => ({ id, ns: [], ...kinds[id % 3] }))).run();
    expect(job.rows).toHaveLength(2200);
    const causes = await causesOf(job);
    expect([causes.length, ...new Set(causes)]).toEqual([
      2200,
      expect.stringContaining("'x' cannot be cast to BIGINT"),
    ]);
  });
});

test('match, checks, conditions, eventTime, parameters and the SQL of a sink follow it', async () => {
  const conditions = [{ id: 1, condition: 'input.s RLIKE "^a\\\\d" AND ns[0] <=> 1', level: 'high' }];
  const bounds = [{ name: 'hel', cap: 1.7 }];
  const rows = [];
  const job = sparkJob({
    params: { Length: 3 },
    timeZone: 'Asia/Shanghai',
    rules: {
      bounds: listRules(bounds, {
        key: 'name',
        match: 'substr(`input`.s, 0, $length)',
        checks: 'CAST(bounds.cap AS INT) = 1',
      }),
      alerts: listRules(conditions, { key: 'id', when: 'condition' }),
    },
    eventTime: { column: "concat('2026-01-05T08:00:0', id, '+02:00')" },
    sql: 'SELECT *, _offset AS position FROM input',
    sinks: {
      out: {
        ...foreachBatch((batch) => rows.push(...batch)),
        sql: "SELECT position, cap, concat(level, '!') AS level, 6 div n AS part FROM output",
      },
    },
  });
  await job.send({ id: 1, s: 'hello', n: 4 }, { id: 2, s: 'a1', ns: [1] }, { id: 3, n: 0 }).run();
  expect(rows).toEqual([
    { position: 0n, cap: 1.7, level: null, part: 1n },
    { position: 1n, cap: null, level: 'high!', part: null },
  ]);
  expect(await causesOf(job)).toEqual([expect.stringContaining('DIVIDE_BY_ZERO: 6 div 0')]);

  conditions[0].condition = "nvl(s, '') LIKE 'a\\_%'";
  bounds[0].cap = 2.1;
  await job.send({ id: 4, s: 'a_b' }, { id: 5, s: 'help' }).run();
  expect(rows.slice(2)).toMatchObject([{ level: 'high!' }, { cap: 1.7, level: null }]);
  expect(job.warnings.join()).toContain('The check `CAST(bounds.cap AS INT) = 1` is false');

  for (const [condition, problem] of [
    ["n > 'high'", "'high' cannot be cast to bigint"],
    ['list_contains(ns, 1)', 'The function list_contains is not supported'],
    ['rand() < 0.5', 'uses random()'],
    ['n > $length', 'There is no parameter length'],
  ]) {
    conditions[0].condition = condition;
    await job.send({ id: 6, s: 'a_c' }).run();
    expect(rows.at(-1).level).toBe('high!');
    expect(job.warnings.join()).toContain(problem);
  }
});

test('window(...) closes with the watermark', async () => {
  const job = sparkJob({
    timeZone: 'America/New_York',
    params: { size: '1 hour', floor: 0 },
    eventTime: { column: 'at', watermark: '10m' },
    sql: `SELECT date_format(window.start, 'HH:mm XXX') AS opens, count_if(n > $floor) AS n
      FROM input GROUP BY window(at, $size)`,
  });
  const send = (...times) => job.send(...times.map((time) => ({ n: 1, at: `2024-11-03T${time}:00Z` }))).run();
  await send('05:30', '05:59', '06:30');
  // A parameter is no part of what the state is known by.
  job.change({ params: { size: '1 hour', floor: 1 } });
  await send('06:31', '07:15');
  await send('05:00');
  expect(job.rows).toEqual([
    { opens: '01:00 -04:00', n: 2n },
    { opens: '01:00 -05:00', n: 1n },
  ]);
});

test('the time of window(...) may come from a subquery, and a record without one is dropped', async () => {
  const sql = `WITH parsed AS (SELECT from_json(s, 'sent STRING, v INT') AS e FROM input), flat AS (SELECT to_timestamp(e.sent) AS time, e.v FROM parsed)
    SELECT window.end, sum(v) AS v FROM flat GROUP BY window(time, '1 minute')`;
  const job = sparkJob({ sql, eventTime: { column: 'time', watermark: '0s' } });
  const event = (sent, v) => ({ s: JSON.stringify({ sent: `2026-01-05 ${sent}`, v }) });
  await job
    .send(event('08:00:01', 1), { s: '{}' }, event('08:00:59', 2), event('25:00', 4), event('08:01:00', 8))
    .run();
  expect(job.rows).toEqual([{ end: new Date('2026-01-05T08:01:00Z'), v: 3n }]);
  expect(await causesOf(job)).toEqual([expect.stringContaining("'2026-01-05 25:00' cannot be cast to TIMESTAMP")]);
  await expect(job.change({ eventTime: { column: 'at', watermark: '0s' } }).run()).rejects.toThrow('Set it to time');
});

test('a record that a filter drops is not blamed for its time', async () => {
  const sql = `WITH logs AS (SELECT to_timestamp(s) AS time, n, _codes_matched AS known FROM input WHERE s NOT LIKE '#%')
    SELECT window.end, count(*) AS c FROM logs WHERE known AND 6 / n > 1 GROUP BY window(time, '1 minute')`;
  const codes = listRules([{ code: 1 }], { key: 'code', match: 'id' });
  const job = sparkJob({ sql, rules: { codes }, eventTime: { column: 'time', watermark: '0s' } });
  const records = [
    ['2026-01-05 08:00:01', 1],
    ['# a comment', 0],
    ['soon', 7],
    ['soon', null],
    ['kept', 1],
    ['unsure', 0],
    ['2026-01-05 08:01:00', 7],
  ];
  await job.send(...records.map(([s, n]) => ({ id: 1, s, n }))).run();
  // The last record is dropped too, and yet moves the watermark.
  expect(job.rows).toEqual([{ end: new Date('2026-01-05T08:01:00Z'), c: 1n }]);
  expect(await causesOf(job)).toEqual([expect.stringContaining("'kept'"), expect.stringContaining("'unsure'")]);
});

test('first and last go by arrival, within a record and across batches', async () => {
  const job = sparkJob({
    outputMode: 'complete',
    sql: `SELECT first(x) AS a, first(x, true) AS b, last(x) AS c, last(x) IGNORE NULLS AS d, first(x, true) RESPECT NULLS AS e,
      any_value(x) FILTER (WHERE x > 6) AS f FROM input LATERAL VIEW explode(ns) AS x`,
  });
  await job.send({ ns: [null] }).run();
  await job.send({ ns: [5, 2] }, { ns: [6, 1, 3] }).run();
  await job.send({ ns: [8, 9, 7] }, { ns: [null] }).run();
  expect(job.rows).toEqual([
    { a: null, b: null, c: null, d: null, e: null, f: null },
    { a: null, b: 5, c: 3, d: 3, e: null, f: null },
    { a: null, b: 5, c: null, d: 7, e: null, f: 8 },
  ]);
});

test.each(['spark', 'duckdb'])("the engine's own column cannot be shadowed in dialect %s", async (dialect) => {
  const job = createJob({ dialect, source, sql: 'SELECT id AS __Row FROM input' });
  await expect(job.verb(check)).rejects.toThrow('__row is a name that Millrace keeps for itself');
});

test.each([
  "SELECT window.start, s, count(*) AS c FROM input GROUP BY window(at, '1 hour'), s",
  "SELECT w.start, s, c FROM (SELECT window AS w, s, count(*) AS c FROM input GROUP BY window(at, '1 hour'), s)",
])('a sink that upserts is told the key of a group: %s', async (sql) => {
  let key = [];
  const open = (_, { groupKey }) => {
    key = groupKey;
    return { async write() {} };
  };
  const plugins = [
    { sinks: [defineSink({ name: 'keyed', description: 'Notes the key.', options: z.object({}), open })] },
  ];
  await sparkJob({ sql, plugins, outputMode: 'update', sink: { format: 'keyed' } }).verb(check);
  expect(key).toEqual(['start', 's']);
});

test('a failure over a finished group stops the pipeline, which goes on with its state once the SQL is mended', async () => {
  const job = sparkJob({ outputMode: 'complete', sql: 'SELECT sum(id) / sum(n) AS share FROM input' });
  await job.send({ id: 1, n: 1 }).run();
  await expect(job.send({ id: 2, n: -1 }).run()).rejects.toThrow('DIVIDE_BY_ZERO: 3.0 / 0. try_divide');
  job.change({ sql: 'SELECT try_divide(sum(id), sum(n)) AS share FROM input' });
  await job.send({ id: 3, n: 2 }).run();
  expect(job.rows.at(-1)).toEqual({ share: 3 });
});

test('a change of dialect applies from the next batch, and keeps the state that both compute alike', async () => {
  const job = createJob({
    source,
    outputMode: 'complete',
    sql: 'SELECT s, concat(s, NULL) AS label, count(*) AS c, sum(n) AS n FROM input GROUP BY s',
  });
  await job.send({ s: 'a', n: 1 }).run();
  await job.change({ dialect: 'spark' }).send({ s: 'a', n: 2 }).run();
  expect(job.rows).toEqual([
    { s: 'a', label: 'a', c: 1n, n: 1n },
    { s: 'a', label: null, c: 2n, n: 3n },
  ]);

  const other = createJob({
    source,
    outputMode: 'complete',
    sql: 'SELECT substr(s, 0, 2) AS k, count(*) AS c FROM input GROUP BY 1',
  });
  await other.send({ s: 'abc' }).run();
  await expect(other.change({ dialect: 'spark' }).run()).rejects.toThrow('stateId');
});

test.each(['spark', 'duckdb'])("check does not warn of Spark's habits once the dialect is %s", async (dialect) => {
  const job = createJob({ dialect, source, sql: "SELECT split(s, ',')[0] AS first FROM input" });
  expect(await job.verb(check)).toMatchObject({ columns: [{ name: 'first', type: 'VARCHAR' }] });
  expect(job.warnings).toEqual([]);
});

test.each([
  ['SELECT id,\n  xpath(s, s) AS x FROM input', 'sql: The function xpath is not supported in dialect spark', 1],
  ['SELECT id\nFROM input\nWHERE idd > 1', 'There is no column idd. Did you mean id?', 2],
  ['SELECT year(n) AS y FROM input', 'year: It is not supported for (int). It takes (date).', 0],
  ['SELECT id FROM input WHERE n', 'A condition must be a boolean', 0],
  ["SELECT 'a FROM input", 'This quote is never closed', 0],
  ['SELECT [1, 2] AS x FROM input', 'Expected an expression, and found [', 0],
  ['SELECT CASE WHEN n > 1 THEN 1 END FROM input', 'Column 1 needs a name'],
  ['SELECT id, n AS ID FROM input', 'Two columns are called ID'],
  ['SELECT at - at AS span FROM input', 'is an interval'],
  ['SELECT rank() OVER (ORDER BY n) AS r FROM input', 'OVER', 0],
  ['SELECT DISTINCT s FROM input', 'Use dropDuplicates'],
  ['SELECT collect_list(n) RESPECT NULLS AS n FROM input', 'RESPECT NULLS is not supported', 0],
  ['SELECT s:user.id AS id FROM input', 'Use get_json_object', 0],
  ["SELECT from_json(s, schema_of_json('{}')) AS d FROM input", 'Write the schema out', 0],
  [`SELECT from_json(s, '{"id": 1}') AS d FROM input`, 'not that of a StructType', 0],
  ["SELECT from_json(s, 'a INT, `b') AS d FROM input", 'In the schema: This quote is never closed', 0],
  ['SELECT s, count(*) AS c FROM input GROUP BY n', 'GROUP BY clause'],
  ["SELECT window(at, '1 hour') AS w FROM input", 'window(...) is supported in the GROUP BY', 0],
  ["SELECT count(*) AS c FROM input GROUP BY window(at, '1 month')", 'not in months', 0],
  ["SELECT count(*) AS c FROM input GROUP BY window(n, '1 day')", 'must be a timestamp', 0],
  [`SELECT ${'('.repeat(5000)}1${')'.repeat(5000)} AS x FROM input`, 'nested more than 100 deep', 0],
])('refuses query %#', async (sql, message, line) => {
  const error = await sparkJob({ sql })
    .verb(check)
    .catch((thrown) => thrown);
  expect(error).toMatchObject({ code: 'BAD_PIPELINE', message: expect.stringContaining(message) });
  expect(error.message).not.toContain('set "dialect');
  if (line !== undefined) expect(error.path).toEqual(['sql', line]);
});
