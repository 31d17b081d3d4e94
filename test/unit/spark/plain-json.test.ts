// from_json leaves plain documents to DuckDB. On any document, that must give what the script gives.
import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { plainOr } from '../../../shared/spark/functions/plain-json.ts';
import { defineScripts, translateExpression } from '../../../shared/spark/index.ts';
import { parseSchema } from '../../../shared/spark/syntax/types.ts';
import { STRING } from '../../../shared/spark/values/types.ts';
import { value } from '../../../shared/spark/values/value.ts';
import { openDatabase } from '../../../shared/sql/database.ts';

const database = await openDatabase();
const session = await database.session('UTC');
afterAll(() => {
  session.close();
  database.close();
});

const LEAVES = String.raw`0 -0 -0.0 7 -99 128 255 40000 2147483648 12345678901 9223372036854775808 1.0 1.50 -12.34 0.005 999.995
  0.0000001 123456789.123456 12345678901234567.89 0.30000000000000004 1e2 1.5E-7 1.0e400 01 1. NaN -inf true false null null
  "" "7" "é😀" "a\"b\\" "\u0000" "\ud83d\ude00" "\ud83d" "\x" 'x' "NaN" "2024-03-10" "2024-03-10T02:30:00Z" "s1" "t2024" "QQ=="`;
const KEYS = String.raw`"a" "a" "a" "ab" "ab" "é.1" "A" "" "abc" "z" "1" "\u0061"`;
const wordOf = (words) => fc.constantFrom(...words.split(/\s+/));
const joined = (open, item, close) =>
  fc
    .tuple(fc.array(item, { maxLength: 3 }), fc.constantFrom(...Array(20).fill(''), ' ', '\n', ',', '\f'))
    .map(([items, end]) => `${open}${items.join(', ')}${end}${close}`);
const objectOf = (item) =>
  joined(
    '{',
    fc.tuple(wordOf(KEYS), item).map((pair) => pair.join(':')),
    '}',
  );
const leaf = wordOf(LEAVES);
const nested = fc.oneof(leaf, joined('[', leaf, ']'), objectOf(leaf), joined('[', objectOf(leaf), ']'));
const DOCUMENTS = [
  ...LEAVES.split(/\s+/).flatMap((word) => [`{"a":${word}}`, `{"ab":[${word}]}`, `{"a":{"z":${word}}}`]),
  ...fc.sample(fc.oneof(objectOf(leaf), objectOf(nested), nested), { seed: 1, numRuns: 2500 }),
];
await session.run('CREATE TABLE documents AS SELECT unnest(CAST($1::JSON AS VARCHAR[])) AS s', [
  JSON.stringify(DOCUMENTS),
]);

test.each([
  ...'STRING BOOLEAN TINYINT SMALLINT INT BIGINT FLOAT DOUBLE DECIMAL(5,2) DECIMAL(38,18) DECIMAL(3,3) BINARY'
    .split(' ')
    .map((type) => `a ${type}, ab ARRAY<${type}>`),
  'a TIMESTAMP, ab DATE',
  'a MAP<STRING, INT>, `é.1` STRUCT<a: STRING>, ab ARRAY<STRUCT<a: DOUBLE>>',
  'MAP<STRING, STRUCT<a: STRING, ab: DATE>>',
  'ARRAY<STRUCT<a: STRING>>',
])('%s', async (schema) => {
  const { sql } = translateExpression(`from_json(s, '${schema}')`, [{ name: 's', type: STRING }], { timeZone: 'UTC' });
  await defineScripts(session, sql);
  const scripted = sql.replaceAll('json_valid(', 'false AND json_valid(');
  const plain = `FROM documents WHERE ${plainOr(value('s', STRING), parseSchema(schema), 'NULL')} IS NOT NULL`;
  const rows = await session.all(
    `SELECT s, ${sql}::VARCHAR AS fast, ${scripted}::VARCHAR AS slow FROM (${plain} OFFSET 0)`,
  );
  expect(rows.length).toBeGreaterThan(100);
  expect(rows.filter(({ fast, slow }) => fast !== slow)).toEqual([]);
});

test('a document as programs write them is plain', async () => {
  const schema = parseSchema(
    'id LONG, at TIMESTAMP, items ARRAY<STRUCT<sku: STRING, price: DECIMAL(9,2)>>, tags MAP<STRING, STRING>',
  );
  const document = `{"items": [{"price": 1.5, "sku": "\\u00e9"}, {"sku": null}], "item": {"a": [1e3]},
    "at": "2024-03-10T02:30:00Z", "tags": {"k": 1}, "id": 1710053999123}\n`;
  const sql = plainOr(value('$1::VARCHAR', STRING), schema, 'NULL');
  expect(await session.all(`SELECT ${sql} AS s`, [document])).toEqual([{ s: document }]);
});
