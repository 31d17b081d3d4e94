import { describe, expect, test } from 'vitest';
import { AGGREGATE_NAMES } from '../../../shared/engine/sql/aggregate-names.ts';
import { openDatabase } from '../../../shared/sql/database.ts';
import { createJob, listRules } from '../../support/job.ts';

const source = { schema: 'id INT, k STRING, v STRING' };
const limits = [
  { k: 'a', low: 1, high: 5 },
  { k: 'b', low: 10, high: 50 },
];
const withLimits = (table = {}, keys = {}) =>
  createJob({ source, rules: { limits: listRules(limits, { key: 'k', ...table }) }, ...keys });

test('TRY over a choice gives null for each failing record of a full vector, under the name that DuckDB gives', async () => {
  const job = createJob({ source, sql: 'SELECT * FROM (SELECT id, TRY(coalesce(v::INT, -1)) FROM input)' });
  const values = ['7', null, 'x'];
  for (let id = 0; id < 3000; id++) job.send({ id, v: values[id % 3] });
  await job.run();
  const name = 'TRY(COALESCE(CAST(v AS INTEGER), -1))';
  expect(job.rows).toEqual(Array.from({ length: 3000 }, (_, id) => ({ id, [name]: [7, -1, null][id % 3] })));
});

describe('the table input', () => {
  test('keeps its order through a match with misses, across vectors', async () => {
    const job = withLimits({ match: 'k' }, { sql: 'SELECT id, low IS NULL AS missed FROM input' });
    for (let id = 0; id < 5000; id++) job.send({ id, k: 'abc'[id % 3] });
    await job.run();
    expect(job.rows).toEqual(Array.from({ length: 5000 }, (_, id) => ({ id, missed: id % 3 === 2 })));
    expect(job.progress[0].rules.limits.matchRate).toBeCloseTo(2 / 3, 3);
  });

  test('leaves hidden columns out of * and gives those that are named', async () => {
    const sql =
      'SELECT *, _offset, _topic, _batch_id, _limits_matched, length(_limits_version) > 0 AS versioned FROM input';
    const job = await withLimits({ match: 'k', columns: { low: { type: 'INT' } } }, { sql })
      .send({ id: 1, k: 'a' })
      .run();
    expect(job.rows).toEqual([
      {
        id: 1,
        k: 'a',
        v: null,
        low: 1,
        _offset: 0n,
        _topic: 'list',
        _batch_id: 0n,
        _limits_matched: true,
        versioned: true,
      },
    ]);
  });

  test('keeps a hidden column out of * when only a filter names it, in a subquery too', async () => {
    const sql = 'WITH later AS (SELECT i.* FROM input i WHERE _offset > 0) SELECT * FROM later';
    const job = await createJob({ source, sql }).send({ id: 1 }, { id: 2 }).run();
    expect(job.rows).toEqual([{ id: 2, k: null, v: null }]);
  });

  test('shows no column of ours in a whole-row reference', async () => {
    const job = await createJob({ source, sql: 'SELECT to_json(input)::VARCHAR AS json FROM input' })
      .send({ id: 1, k: 'a' })
      .run();
    expect(job.rows).toEqual([{ json: '{"id":1,"k":"a","v":null}' }]);
  });

  test("lets one table's match use another's columns, and compares 7.0 with 7", async () => {
    const rules = {
      zones: listRules([{ id: 7, zone: 'north' }], { key: 'id', match: 'n' }),
      owners: listRules([{ zone: 'north', owner: 'ops' }], { key: 'zone', match: 'zone' }),
    };
    const job = await createJob({ source: { schema: 'n DOUBLE' }, rules })
      .send('{"n":7.0}', '{"n":7.5}')
      .run();
    expect(job.rows).toEqual([
      { n: 7, zone: 'north', owner: 'ops' },
      { n: 7.5, zone: null, owner: null },
    ]);
  });

  test("joins on a range, under Spark's broadcast hint", async () => {
    const sql =
      'SELECT /*+ BROADCAST(limits) */ id, limits.k FROM input JOIN limits ON id BETWEEN low::INT AND high::INT';
    const job = await withLimits({}, { sql }).send({ id: 20 }, { id: 7 }, { id: 2 }).run();
    expect(job.rows).toEqual([
      { id: 20, k: 'b' },
      { id: 2, k: 'a' },
    ]);
  });
});

describe('parameters and the clock', () => {
  test('a parameter is a value of its type, never SQL', async () => {
    const params = { label: "x'); DROP TABLE input; --", floor: 1, on: true };
    const sql = 'SELECT $label AS label, $FLOOR + 1, $on AS flag, 1e3 AS double FROM input WHERE id >= $floor';
    const job = await createJob({ source, params, sql })
      .send({ id: 1 }, { id: 2 })
      .run({ params: { floor: 2 } });
    expect(job.rows).toEqual([{ label: params.label, '($FLOOR + 1)': 3n, flag: true, double: 1000 }]);
  });

  test("every spelling of now is the plan's time", async () => {
    const sql = 'SELECT now() AS a, current_timestamp AS b, current_timestamp() AS c, localtimestamp AS d FROM input';
    const job = await createJob({ source, sql }).send({ id: 1 }).run();
    const plannedAt = new Date(job.progress[0].timestamp);
    expect(job.rows).toEqual([{ a: plannedAt, b: plannedAt, c: plannedAt, d: plannedAt }]);
  });

  test('TRY catches the error of an expression that occurs twice', async () => {
    const sql = 'SELECT TRY(v::INT + 1) AS a, TRY(v::INT + 2) AS b FROM input';
    const job = await createJob({ source, sql }).send({ v: 'oops' }).run();
    expect(job.rows).toEqual([{ a: null, b: null }]);
  });

  test('a 128-bit result keeps its digits', async () => {
    const job = await createJob({ source, sql: 'SELECT id::HUGEINT + 9007199254740992000000 AS n FROM input' })
      .send({ id: 1 })
      .run();
    expect(job.rows).toEqual([{ n: '9007199254740992000001' }]);
  });
});

describe('a record on which the SQL fails is a dead letter, alone', () => {
  test.each([
    ['a cast', 'SELECT id, CAST(v AS DOUBLE) AS n FROM input', /fails on the value 'oops'/],
    ['a nested cast', 'SELECT id, 1 + CAST(v AS INT) AS n FROM input', /fails on this record/],
    ['a filter', 'SELECT id FROM input WHERE CAST(v AS INT) > 0', /fails on this record/],
    ['a subquery', 'WITH typed AS (SELECT id, v::INT AS n FROM input) SELECT * FROM typed WHERE n > 0', /'oops'/],
    ['a join condition', 'SELECT id FROM input JOIN limits ON v::INT = low::INT', /Could not convert string 'oops'/],
    ['error()', "SELECT id, if(v = 'oops', error('no good'), v) AS v FROM input", /no good/],
    ['a whole-row query', 'SELECT id, to_json(input) AS json, v::INT AS n FROM input', /'oops'/],
  ])('in %s', async (_, sql, cause) => {
    const job = withLimits({}, { sql });
    for (let id = 0; id < 40; id++) job.send({ id, v: id % 17 === 3 ? 'oops' : '1' });
    await job.run();
    expect(job.rows.map(({ id }) => id)).toEqual([...Array(40).keys()].filter((id) => id % 17 !== 3));
    const letters = await job.deadLetters();
    expect(letters.map(({ origin, text }) => [origin.position, text])).toEqual(
      [3, 20, 37].map((id) => [id, `{"id":${id},"v":"oops"}`]),
    );
    for (const letter of letters) expect(letter).toMatchObject({ stage: 'sql', cause: expect.stringMatching(cause) });
    expect(job.progress[0]).toMatchObject({ numInputRows: 40, numDeadLetters: 3 });
  });

  test('in a match', async () => {
    const job = await withLimits({ match: 'chr(v::INT)' }).send({ id: 1, v: '97' }, { id: 2, v: 'oops' }).run();
    expect(job.rows.map(({ id }) => id)).toEqual([1]);
    expect((await job.deadLetters()).map(({ text }) => text)).toEqual(['{"id":2,"v":"oops"}']);
  });

  test('but not when the filter leaves it out', async () => {
    const sql = "SELECT id, v::INT AS n FROM input WHERE k = 'number'";
    const job = await createJob({ source, sql })
      .send({ id: 1, k: 'text', v: 'x' }, { id: 2, k: 'number', v: 'y' }, { id: 3, k: 'number', v: '3' })
      .run();
    expect(job.rows).toEqual([{ id: 3, n: 3 }]);
    expect((await job.deadLetters()).map(({ origin }) => origin.position)).toEqual([1]);
  });
});

describe('SQL whose answer would depend on the split is refused at start', () => {
  test.each([
    ['SELECT DISTINCT k FROM input', 'DISTINCT'],
    ['SELECT * FROM input LIMIT 3', 'LIMIT'],
    ['SELECT * FROM (SELECT * FROM input ORDER BY id)', 'ORDER BY'],
    ['SELECT id, row_number() OVER () FROM input', 'window function'],
    ['SELECT * FROM input USING SAMPLE 10', 'sample'],
    ['SELECT * FROM input TABLESAMPLE 10%', 'sample'],
    ['SELECT * FROM input a JOIN input b USING (id)', 'with itself'],
    ['SELECT * FROM input RIGHT JOIN limits USING (k)', 'kind of join'],
    ['SELECT * FROM input FULL JOIN limits USING (k)', 'kind of join'],
    ['SELECT * FROM limits SEMI JOIN input USING (k)', 'kind of join'],
    ['SELECT * FROM input POSITIONAL JOIN limits', 'kind of join'],
    ['SELECT * FROM input WHERE id = (SELECT max(id) FROM input)', 'aggregate of input inside'],
    ['SELECT * FROM limits WHERE k IN (SELECT k FROM input)', 'subquery over input'],
    ['SELECT * FROM (SELECT k, count(*) FROM input GROUP BY k)', 'aggregate of input inside'],
    ['SELECT k FROM input UNION SELECT k FROM input', 'set operation'],
    ['SELECT k FROM input UNION ALL SELECT k FROM limits', 'set operation'],
    ['SELECT k FROM input EXCEPT SELECT k FROM limits', 'set operation'],
    ["SELECT * FROM input PIVOT (count(*) FOR k IN ('a'))", 'PIVOT'],
    ["SELECT * FROM query_table('input')", 'cannot pin'],
    ["SELECT * FROM input, 'other.csv'", 'no table "other.csv"'],
    ['SELECT * FROM limits', 'must read the stream'],
    ['DROP TABLE input', 'one SELECT'],
    ['SELECT * FROM input; SELECT 1', 'one SELECT'],
  ])('%s', async (sql, reason) => {
    await expect(withLimits({}, { sql }).run()).rejects.toMatchObject({
      code: 'BAD_PIPELINE',
      message: expect.stringContaining(reason),
    });
  });

  test('while the same things are free on rule tables, and UNION ALL and unnest on input', async () => {
    const sql = `WITH top AS (SELECT DISTINCT k FROM limits ORDER BY k DESC LIMIT 1)
      SELECT id, unnest([3, 1, 2]) AS n FROM input SEMI JOIN top USING (k)
      UNION ALL SELECT id, (SELECT count(*) FROM limits) FROM input WHERE k = 'a'`;
    const job = await withLimits({}, { sql }).send({ id: 1, k: 'a' }, { id: 2, k: 'b' }).run();
    expect(job.rows.map(({ id, n }) => `${id}:${n}`)).toEqual(['1:2', '2:3', '2:1', '2:2']);
  });

  test("our list of aggregates has every one in DuckDB's catalog", async () => {
    const database = await openDatabase();
    const session = await database.session('UTC');
    const functions = await session.all(
      "SELECT DISTINCT function_name AS name FROM duckdb_functions() WHERE function_type = 'aggregate'",
    );
    const macros = await session.all(
      "SELECT DISTINCT function_name AS name, macro_definition AS body FROM duckdb_functions() WHERE function_type = 'macro'",
    );
    database.close();
    const onlyWithOver =
      /^(rank|rank_dense|dense_rank|percent_rank|row_number|(first|last|nth)_value|cume_dist|lead|lag|ntile|fill)$/;
    const aggregating = macros.filter(
      ({ body }) =>
        !/SELECT/.test(body) && [...body.matchAll(/(\w+)\(/g)].some(([, name]) => AGGREGATE_NAMES.has(name)),
    );
    expect(functions.length).toBeGreaterThan(50);
    expect(
      [...functions, ...aggregating]
        .map(({ name }) => name)
        .filter((name) => !AGGREGATE_NAMES.has(name) && !onlyWithOver.test(name)),
    ).toEqual([]);
  });
});
