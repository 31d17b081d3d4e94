// Where a function fails a row that Spark would answer, or answer only after hours.
import { afterAll, expect, test } from 'vitest';
import { translateExpression } from '../../../shared/spark/index.ts';
import { defineScripts } from '../../../shared/spark/scripts/define.ts';
import { STRING } from '../../../shared/spark/values/types.ts';
import { causeOf } from '../../../shared/spark/values/value.ts';
import { openDatabase } from '../../../shared/sql/database.ts';

const database = await openDatabase();
const session = await database.session('UTC');
afterAll(() => {
  session.close();
  database.close();
});

async function outcomeOf(expression, s, t = '') {
  const { sql } = translateExpression(
    expression,
    ['s', 't'].map((name) => ({ name, type: STRING })),
    { timeZone: 'UTC' },
  );
  await defineScripts(session, sql);
  return session.all(`SELECT ${sql} AS v FROM (SELECT $1::VARCHAR AS s, $2::VARCHAR AS t)`, [s, t]).then(
    ([{ v }]) => v,
    (error) => causeOf(error.message),
  );
}

test.each([
  ['s RLIKE t', `${'a'.repeat(60)}!`, '^(a+)+$', /backtracks too much/],
  ['s RLIKE t', `${'a'.repeat(60)}!`, '^(a|aa)+$', /backtracks too much/],
  ['s RLIKE t', 'ab'.repeat(100_000), '^(a|b)*$', /repeats a group too often/],
  ['s RLIKE t', 'a', '(?x) a', /'\(\?x\) a' is wrong or not supported/],
  ['s RLIKE t', 'a', '('.repeat(5000), /nests deeper than 100/],
  ['s RLIKE t', 'a', `[${'a'.repeat(20_000)}]`, /is longer than 20000/],
  ["from_json(s, 'a INT, l ARRAY<INT>')", '{"a":1,"l":[1 2]}', '', /malformed inside a field/],
  ["from_json(s, 'MAP<STRING, INT>')", '{"a":1,"a":2}', '', /repeats a key/],
  ["from_csv(s, 'a STRING')", '"a""b"', '', /stray quote/],
  ["from_csv(s, 'a STRING')", 'a\nb', '', /takes one line/],
  ['repeat(s, t)', 'abc', '2000000000', /length of 6000000000, and the limit is 10000000/],
  ['lpad(s, t)', 'abc', '2000000000', /the limit is/],
  ['array_repeat(s, t)', 'abc', '2000000000', /the limit is/],
  ['array_insert(array(s), t, s)', 'abc', '-2000000000', /the limit is/],
  ['sequence(1L, CAST(t AS BIGINT))', '', '9000000000000000000', /the limit is/],
  ["array_sort(split(s, ''), (v, w) -> if(v = 'c' AND w = 'a', -1, 1))", 'abc', '', /contradicts itself/],
])('%s fails its row with a cause (%#)', async (expression, s, t, cause) => {
  expect(await outcomeOf(expression, s, t)).toMatch(cause);
});

test('a pattern that takes the square of a long text still gives its answer', async () => {
  expect(await outcomeOf('s RLIKE t', 'é'.repeat(3000), '.*timeout.*')).toBe(false);
});

test('a byte order mark at the start of a text passes through a script', async () => {
  expect(await outcomeOf('hex(upper(s))', '\ufeffé')).toBe('EFBBBFC389');
});

test('JSON nested too deeply is null, as in Spark', async () => {
  expect(await outcomeOf("get_json_object(s, '$')", `${'['.repeat(100_000)}${']'.repeat(100_000)}`)).toBe(null);
});
