// The causes come from a second expression, which must name exactly the rows on which the first fails.
import { afterAll, expect, test } from 'vitest';
import { sparkFailureCases } from '../../../shared/engine/sql/spark-causes.ts';
import { sqlSyntax } from '../../../shared/engine/sql/syntax-tree.ts';
import { defineScripts, translateExpression } from '../../../shared/spark/index.ts';
import { parseSchema } from '../../../shared/spark/syntax/types.ts';
import { canFail } from '../../../shared/spark/values/value.ts';
import { openDatabase } from '../../../shared/sql/database.ts';
import { linesOf } from '../../support/spark-sql/cases.ts';
import { tableFor } from '../../support/spark-sql/tables.ts';

const database = await openDatabase();
afterAll(() => database.close());
const session = await database.session('UTC');
const syntax = sqlSyntax(session);
const { fields } = parseSchema('n INT, m INT, s STRING, p BOOLEAN, ns ARRAY<INT>');
await session.run(`CREATE TABLE rows AS FROM unnest([0, 7, 2147483647, NULL]) a(n), unnest([0, 2, NULL]) b(m),
  unnest(['1', 'x', NULL]) c(s), unnest([true, false, NULL]) d(p), unnest([[], [0, 2147483647, NULL], NULL]) e(ns)`);

const isOverFields = (line) =>
  !/^(refused|@)/.test(line) &&
  Object.keys(tableFor(line, 1).rows[0]).every((name) => fields.some((field) => field.name === name));

const IN_LAMBDAS = [
  'transform(ns, (v, i) -> v * i + n)',
  'filter(ns, v -> v > 0 AND n / m > v)',
  'exists(ns, v -> ns[v] = 0)',
];

test.each([
  ['conditions', linesOf('conditions').filter(isOverFields)],
  ['arithmetic', linesOf('arithmetic').filter(isOverFields)],
  ['lambdas', IN_LAMBDAS],
])('in %s', async (_, lines) => {
  let failures = 0;
  for (const line of lines) {
    const translated = translateExpression(line, fields, { timeZone: 'UTC' });
    if (!canFail(translated)) continue;
    await defineScripts(session, translated.sql);
    const cases = await sparkFailureCases(await syntax.parseExpression(translated.sql, []), syntax);
    const rows = await session.all(
      `SELECT TRY(hash(${translated.sql})) IS NULL AS fails, CASE ${cases} END AS cause FROM rows`,
    );
    expect(
      rows.filter(({ fails, cause }) => fails !== (cause !== null)),
      line,
    ).toEqual([]);
    failures += rows.filter(({ cause }) => /^[A-Z_]+: /.test(cause)).length;
  }
  expect(failures).toBeGreaterThan(0);
});
