import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatDdl, parseDdl, parseType } from '../../../shared/schema/ddl.ts';
import { openDatabase } from '../../../shared/sql/database.ts';
import { dataTypeOf, sqlTypeOf } from '../../../shared/sql/duckdb-types.ts';
import { FUZZ_TIMEOUT, fuzzRuns, mutationsOf } from '../../support/fuzz.ts';

const KINDS = 'boolean tinyint smallint int bigint float double string binary date timestamp timestamp_ntz'.split(' ');
const name = fc.oneof(
  fc.constantFrom('struct', 'not', 'comment', 'a`b', '水 車', '--', 'x\\'),
  fc.string({ unit: 'grapheme', minLength: 1 }).filter((text) => !text.includes('\0')),
);
const { fields } = fc.letrec((tie) => ({
  fields: fc.uniqueArray(fc.record({ name, type: tie('type') }, { noNullPrototype: true }), {
    minLength: 1,
    maxLength: 4,
    selector: (field) => field.name.toLowerCase(),
  }),
  type: fc.oneof(
    { maxDepth: 3 },
    { weight: 3, arbitrary: fc.constantFrom(...KINDS).map((kind) => ({ kind })) },
    fc.tuple(fc.nat(37), fc.nat(38)).map(([p, s]) => ({ kind: 'decimal', precision: p + 1, scale: s % (p + 2) })),
    tie('type').map((element) => ({ kind: 'array', element })),
    fc.tuple(tie('type'), tie('type')).map(([key, value]) => ({ kind: 'map', key, value })),
    tie('fields').map((members) => ({ kind: 'struct', fields: members })),
  ),
}));

const RICH = `id long NOT NULL COMMENT 'it''s \\'the\\' id', -- a remark
  \`a \`\`b\`: array<struct<x: dec(5, 2), y varchar(3)>>, /* more */ m MAP<byte, timestamp without time zone>, d numeric`;

test.each([
  [
    RICH,
    'id BIGINT, `a ``b` ARRAY<STRUCT<x: DECIMAL(5,2), y: STRING>>, m MAP<TINYINT, TIMESTAMP_NTZ>, d DECIMAL(10,0)',
  ],
  ['struct<a:int,温度:real>', 'a INT, `温度` FLOAT'],
  ['struct STRUCT<a: INT>', 'struct STRUCT<a: INT>'],
])('reads %s', (text, plain) => {
  expect(formatDdl(parseDdl(text))).toBe(plain);
});

test.each([
  [' ', 'The schema is empty'],
  ['a', 'Expected a type, but the text ends'],
  ['a INT b INT', 'Expected a comma or the end at position 7'],
  ['a STRNG', 'Did you mean STRING?'],
  ['a DATETIME', 'Did you mean TIMESTAMP?'],
  ['a INT, A INT', 'used twice'],
  ['unit-price INT', 'backquotes'],
  ['`a INT', 'never closed'],
  ['a DECIMAL(39)', 'out of range'],
  ['a MAP<INT>', 'Expected ","'],
  [`a ${'ARRAY<'.repeat(100_000)}`, 'nested more than 32 deep'],
  [`a ${'/*'.padEnd(3).repeat(100_000)}`, 'Expected a type'],
  [`${'x'.repeat(1_000_000)} INT`, 'Unknown type'],
])('refuses case %#', (text, reason) => {
  expect(() => parseDdl(text)).toThrow(
    expect.objectContaining({ code: 'BAD_PIPELINE', message: expect.stringContaining(reason) }),
  );
});

test(
  'any schema comes back from its own text',
  () => {
    fc.assert(
      fc.property(fields, (schema) => void expect(parseDdl(formatDdl(schema))).toEqual(schema)),
      fuzzRuns(200),
    );
  },
  FUZZ_TIMEOUT,
);

test(
  'damaged text gives a schema that can be written again, or a short error',
  () => {
    const property = fc.property(mutationsOf(Buffer.from(RICH)), (damaged) => {
      let schema = [];
      try {
        schema = parseDdl(String(damaged));
      } catch (error) {
        return error.code === 'BAD_PIPELINE' && error.message.length < 400;
      }
      expect(parseDdl(formatDdl(schema))).toEqual(schema);
    });
    fc.assert(property, fuzzRuns(1000));
  },
  FUZZ_TIMEOUT,
);

test('DuckDB gives every type back as it was named', async () => {
  const database = await openDatabase();
  const sql = await database.session('UTC');
  const type = parseType(`STRUCT<${KINDS.map((kind) => `\`"${kind}\`: ARRAY<${kind}>`)}, m: MAP<INT, DECIMAL(9, 2)>>`);
  const [column] = await sql.columns(`SELECT CAST(NULL AS ${sqlTypeOf(type)})`);
  sql.close();
  database.close();
  expect(dataTypeOf(column.type)).toEqual(type);
});
