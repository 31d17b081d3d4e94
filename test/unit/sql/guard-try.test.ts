// Without the guard, the first group kills its process or gives other values.
import { afterAll, describe, expect, test } from 'vitest';
import { openDatabase } from '../../../shared/sql/database.ts';
import { guardTry } from '../../../shared/sql/guard-try.ts';

const database = await openDatabase();
const session = await database.session('UTC');
afterAll(() => database.close());
await session.run(`CREATE TABLE t AS
  SELECT i, CASE WHEN i % 100 = 7 THEN 'x' WHEN i % 5 > 0 THEN i::VARCHAR END AS s FROM range(5000) r(i)`);

const differing = (tried, operand = 'coalesce(s::BIGINT, 0)') =>
  `SELECT count_if(${tried} IS DISTINCT FROM CASE WHEN s IS DISTINCT FROM 'x' THEN ${operand} END)::INT AS n FROM t`;

describe('TRY gives null for the rows that fail, and the value for the rest', () => {
  test.each([
    'coalesce(s::BIGINT, 0)',
    'coalesce(s::BIGINT, 0)::BIGINT',
    'nullif(s::BIGINT, 1)',
    "if(s IS NULL, 'none at all, in a long text', s::INT || ' is the number here')",
    'CASE WHEN s::INT > 9 THEN [i, i] ELSE [] END',
    "CASE WHEN s::INT > 9 THEN {'a': i} END",
    'coalesce(TRY(coalesce(s::TINYINT, 0)), s::INT)',
  ])('over %s', async (operand) => {
    expect(await session.all(differing(`TRY(${operand})`, operand))).toEqual([{ n: 0 }]);
  });

  test.each([
    'try (coalesce(s::BIGINT, 0) -- )\n)',
    '"try"(coalesce(/* ( */ s::BIGINT, 0))',
    "Try(coalesce(s::BIGINT, length('''(') + length(E'\\')') - length($a$ ))'$a$)))",
  ])('written as %s', async (tried) => {
    expect(await session.all(differing(tried))).toEqual([{ n: 0 }]);
  });

  test('by each way to the connection', async () => {
    const sql = differing('TRY(coalesce(s::BIGINT, 0))');
    const { connection } = session;
    expect(await session.all(`${sql} WHERE i >= $1`, [0])).toEqual([{ n: 0 }]);
    expect((await connection.streamAndReadAll(sql)).getRows()).toEqual([[0]]);
    expect((await (await connection.prepare(sql)).runAndReadAll()).getRows()).toEqual([[0]]);
  });
});

test.each([
  "SELECT 'try(a)', \"try(a)\", $$try(a)$$, E'\\' try(a)' -- try(a)",
  'SELECT country(a), _try(a), try_cast(a AS INT), try FROM t /* try(a) */',
  'WITH try(a) AS (SELECT 1) FROM try, range(1) AS try(b), range(1) AS "try"(c)',
])('what is no call stays as it is: %s', (sql) => {
  expect(guardTry(sql)).toBe(sql);
});
