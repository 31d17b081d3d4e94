// What the default dialect says of Spark's habits. Spark's answers come from spark-answers/ask-advice.ts.
import { readFileSync } from 'node:fs';
import { afterAll, describe, expect, test } from 'vitest';
import { check } from '../../../cli/verbs/check.ts';
import { query } from '../../../cli/verbs/query.ts';
import { findHabits } from '../../../shared/engine/habits/find.ts';
import { HABITS } from '../../../shared/engine/habits/table.ts';
import { readQuery } from '../../../shared/engine/read-query.ts';
import { bindOption } from '../../../shared/engine/sql/bind.ts';
import { ADDED_NAMES, defineFunctions } from '../../../shared/sql/added-functions.ts';
import { isSparkFunction } from '../../../shared/sql/advice/spark-names.ts';
import { SPELLINGS } from '../../../shared/sql/advice/spellings.ts';
import { openDatabase } from '../../../shared/sql/database.ts';
import { createJob, listRules } from '../../support/job.ts';

const spark = JSON.parse(readFileSync(new URL('../../fixtures/spark-answers/advice.json', import.meta.url), 'utf8'));

const database = await openDatabase();
afterAll(() => database.close());
const session = await database.session('UTC');
await defineFunctions(session, ADDED_NAMES.join());
const types = {
  s: 'TEXT',
  j: 'TEXT',
  n: 'INT',
  m: 'INT',
  x: 'DOUBLE',
  t: 'TIMESTAMPTZ',
  d: 'DATE',
  xs: 'INT[]',
  kv: 'MAP(TEXT, INT)',
};
await session.run(`CREATE TABLE input AS SELECT unnest(from_json($1, '[${JSON.stringify(types)}]'), max_depth := 2)`, [
  JSON.stringify(spark.rows),
]);

const select = (list) => (/^SELECT /.test(list) ? list : `SELECT ${list} FROM input`);

async function errorOf(list) {
  try {
    await readQuery(session, { params: {} }, select(list), ['sql']);
    await bindOption(session, select(list), ['sql'], select(list));
  } catch (error) {
    return error.message;
  }
}

const warningsOf = (list) =>
  findHabits(session, {}, [{ where: 'sql', written: list, sql: select(list), withTables: (sql) => sql }]);

/** On each row, in the form of Spark's JSON. */
async function answersOf(sql) {
  const [{ type }] = await session.columns(select(sql));
  const value =
    { BLOB: `base64(${sql})`, 'TIMESTAMP WITH TIME ZONE': `strftime(${sql}, '%Y-%m-%dT%H:%M:%S.%gZ')` }[type] ?? sql;
  const answers = [];
  for (const row of spark.rows.keys()) {
    const rows = session.all(`SELECT to_json({v: ${value}})::TEXT AS json FROM (FROM input LIMIT 1 OFFSET ${row})`);
    answers.push(
      await rows.then(
        ([{ json }]) => JSON.parse(json.replace(/-?Infinity|NaN/, '"$&"')).v,
        () => 'fails',
      ),
    );
  }
  return answers;
}

describe('what DuckDB refuses', () => {
  test("each advised spelling is in the message, and gives Spark's answer", async () => {
    for (const [call, spelling] of Object.entries(SPELLINGS)) {
      expect.soft(await errorOf(call.replace(/\barray\((.*?)\)/g, '[$1]')), call).toContain(spelling);
      if (spelling !== 'now()' && spelling !== 'current_date')
        expect.soft(await answersOf(spelling), call).toEqual(spark.answers[call]);
    }
  });

  test("none of Spark's functions gets a guess at another name, or advice to install", async () => {
    const known = new Set(
      (await session.all('SELECT function_name FROM duckdb_functions()')).map((row) => row.function_name),
    );
    for (const name of spark.names.split(' ')) {
      expect.soft(isSparkFunction(name), name).toBe(true);
      const isOurs = /^(collect_(list|set)|percentile_approx|approx_percentile|coalesce|ifnull|date|if)$/.test(name);
      const isKeyword = /^(and|or|not|in|when|case|between|like|ilike|cast|collate|extract|grouping(_id)?)$/.test(name);
      if (!known.has(name) && !isOurs && !isKeyword)
        expect.soft(await errorOf(`${name}(n)`), name).toMatch(/^(?!.*(Did you mean|INSTALL)).*Spark's/);
    }
  });

  test.each([
    ['`n`', 'Backticks'],
    ['n AS `a b`', 'Backticks'],
    ['`n` + 1', 'Backticks'],
    ['s.a.*', 'unnest(s.a)'],
    ["SELECT count(*) FROM input GROUP BY window(t, '5 minutes')", 'eventTime.window'],
    ['SELECT v FROM input LATERAL VIEW explode(xs) e AS v', 'FROM input, unnest(xs)'],
    ['SELECT * FROM input, LATERAL explode(xs)', 'unnest(xs)'],
    ["s RLIKE 'a'", 'regexp_matches'],
    ['n DIV 2', 'n // m'],
    ['n <=> m', 'IS NOT DISTINCT FROM'],
    ['!(n > 1)', 'Write NOT'],
    ['array(n, m)', '[a, b]'],
    ['CAST(xs AS ARRAY<INT>)', 'INT[]'],
    ['CAST(t AS TIMESTAMP_NTZ)', 'Write TIMESTAMP'],
    ['* EXCEPT (n)', 'EXCLUDE'],
    ['SELECT * FROM input LEFT ANTI JOIN r USING (n)', 'ANTI JOIN'],
    ['1L AS one', '1::BIGINT'],
    ['int(s)', 'CAST(s AS INT)'],
    ['s = "hello"', 'single quotes'],
    ["'it\\'s'", "Write ''"],
    ["r'\\d'", 'Leave out the r'],
    ['s > 1', 'cast it'],
    ['s * 2', 'cast it'],
    ['date_diff(HOUR, t, t)', 'A bare unit'],
    ['INTERVAL 1 DAY 2 HOURS', "INTERVAL '1 day 2 hours'"],
  ])('%s', async (sql, advice) => {
    const message = await errorOf(sql);
    expect(message).toContain(advice);
    expect(message).toMatch(/, or set "dialect: spark"\.$/);
  });

  test.each([
    ['uper(s)', /no function "uper". Did you mean "upper"\?$/],
    ['timestamp_milis(n)', /Did you mean "timestamp_millis"\?$/],
    ['frobnicate(s)', /no function "frobnicate"\.$/],
    ['constructor(s)', /no function "constructor"\.$/],
    ["lpad(n, 5, '0')", /add explicit type casts\.$/],
    ['first(n, true)', /Write first\(x ORDER BY t\) FILTER/],
    ['s::WIDGET', /no type "widget"\.$/],
    ['kll_sketch_agg_float(x)', /in other SQL, or in a transform\.$/],
    ["'`' || 'a RLIKE b' -- `n`\n n n", /It must be DuckDB's SQL\.$/],
    ['"Date" n n', /It must be DuckDB's SQL\.$/],
  ])('%s is not sent to the dialect', async (sql, message) => {
    expect(await errorOf(sql)).toMatch(message);
  });
});

describe('what runs with another answer', () => {
  test("each habit differs from Spark, gets a warning, and has a spelling that gives Spark's answer", async () => {
    for (const { example, instead } of HABITS) {
      expect.soft(await answersOf(example), example).not.toEqual(spark.answers[example]);
      expect.soft(await answersOf(instead), instead).toEqual(spark.answers[example]);
      expect.soft((await warningsOf(`${example}, log(m)`)).join(), example).toContain(instead);
    }
  });

  test.each([
    ["split(s, ',')[0]", "split(s, ',')[0] counts from 1"],
    ['CAST(1.7 AS INT)', 'rounds'],
    ['CAST(1.5 AS DECIMAL)', 'three decimals'],
    ["concat('a', NULL)", 'passes over a null'],
    ['1.5::DOUBLE / 0', 'Infinity'],
    ['CAST(s AS TIMESTAMP)', 'drops any offset'],
    ["s NOT ILIKE '5\\%'", "(s NOT ILIKE '5\\%') looks for"],
    ['filter(xs, v -> CAST(v * x AS INT) > 1)', 'rounds'],
    ['SELECT CAST(y AS BIGINT) FROM (SELECT avg(n) AS y FROM input)', 'rounds'],
    ["strftime(t, '%H'), substr(s, 0, 2)", 'one fewer'],
  ])('%s', async (sql, warning) => {
    expect(await warningsOf(sql)).toEqual([expect.stringContaining(warning)]);
  });

  test.each([
    'CAST(n AS BIGINT), CAST(s AS INT), CAST(round(x) AS INT), CAST(CAST(n AS DECIMAL(9, 0)) AS INT)',
    'CAST(x AS DECIMAL(18, 3)), CAST(d AS TIMESTAMP), CAST(t AS TIMESTAMP), CAST(n AS STRING)',
    "TIMESTAMP '2026-01-05 08:00:00', CAST('2026-01-05T08:00:00+00:00' AS TIMESTAMP)",
    "CAST(j AS JSON)[0], MAP {0: 1}[0], substr(s, 0), s LIKE 'C:\\_%', s LIKE 'a\\_b' ESCAPE '\\'",
    "regexp_extract(s, 'C:\\\\data'), regexp_extract(s, '\\d\\\\d'), regexp_extract(s, '(a+)'), split(s, '|')",
    "concat('a', coalesce(s, '')), regexp_replace(s, '^a', '$1'), x ^ n, n ^ 2",
    'x / n, x / 100, xs[1]',
    "x::INT, concat(s, '!'), dayofweek(d)",
    "CAST(x AS INT), strftime(t, '%H')",
    'CAST(x AS INT), [n, m]',
  ])('no warning for %s', async (sql) => {
    expect([await errorOf(sql), await warningsOf(sql)]).toEqual([undefined, []]);
  });
});

describe('in every place that takes SQL', () => {
  const source = { schema: 's STRING, x DOUBLE, t TIMESTAMP' };
  const table = (options, row = {}) => ({ rules: { r: listRules([{ s: 'a', ...row }], { key: 's', ...options }) } });
  const PLACES = {
    sql: (sql) => ({ sql: `SELECT ${sql} AS v FROM input` }),
    'eventTime.column': (sql) => ({ eventTime: { column: `if(${sql} = '', t, t)` } }),
    'rules.r.match': (sql) => table({ match: [sql] }),
    'rules.r.checks': (sql) => table({ checks: [`${sql} IS DISTINCT FROM ''`] }),
    'rules.r, the row': (sql) => table({ when: 'c' }, { c: `${sql} = ''` }),
    'sinks.a.sql': (sql) => ({
      sink: undefined,
      sinks: { a: { format: 'memory', sql: `SELECT ${sql} AS v FROM output` } },
    }),
  };

  test.each(Object.entries(PLACES))('%s', async (where, keysFor) => {
    const checked = (sql) => createJob({ source, ...keysFor(sql) }).verb(check);
    await expect(checked("nvl(s, '')")).rejects.toThrow('write coalesce(n, m)');
    await expect(checked('upper(s.`a`)')).rejects.toThrow('Backticks');
    const job = createJob({ source, ...keysFor("split(s || unix_millis(timestamp_millis(1)), ',')[0]") });
    await job.verb(check);
    expect(job.warnings).toEqual([expect.stringMatching(new RegExp(`^${where}.*counts from 1`))]);
  });

  test('a table named by a keyword, and a condition with a semicolon', async () => {
    const order = listRules([{ id: 1, cap: 1.5, c: 'x > 1;' }], {
      key: 'id',
      when: 'c',
      checks: ['CAST(cap AS INT) > 0'],
    });
    const job = createJob({ source, rules: { order } });
    await job.verb(check);
    expect(job.warnings).toEqual([expect.stringMatching(/^rules.order.checks: .* rounds/)]);
  });

  test('the query verb, which has no other dialect', async () => {
    const job = await createJob({ source, sink: { format: 'memory' } })
      .send({ s: 'a' })
      .run();
    await expect(job.verb(query, {}, "SELECT nvl(s, '') FROM output")).rejects.toThrow('write coalesce(n, m). The');
    await expect(job.verb(query, {}, 'SELECT s::INET FROM output')).rejects.toThrow('use ip_in_cidr');
  });
});

test.each([
  [{ checkpointLocation: 'x' }, 'Unknown key "checkpointLocation". Give the folder with --checkpoint'],
  [{ sink: { format: 'console', checkpointLocation: 'x' } }, 'in sink. Give the folder with --checkpoint'],
  [{ sink: { format: 'kafka', checkpointLocation: 'x' } }, 'in sink. Give the folder with --checkpoint'],
  [{ sink: { format: 'console', outputMode: 'update' } }, 'belongs at the top level'],
  [{ withWatermark: '10s' }, 'eventTime: {'],
  [{ 'spark.sql.shuffle.partitions': 4 }, 'do not apply'],
  [{ colour: 'red' }, 'Remove it, or use one of name,'],
])('the key in %j', async (keys, message) => {
  await expect(createJob(keys).run()).rejects.toThrow(message);
});
