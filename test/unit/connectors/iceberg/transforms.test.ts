import { afterAll, expect, test } from 'vitest';
import { sinkOptions } from '../../../../shared/connectors/iceberg/options.ts';
import { showTerm } from '../../../../shared/connectors/iceberg/table/partition-by.ts';
import { transformOf } from '../../../../shared/connectors/iceberg/table/transforms.ts';
import { cutDown, cutUp } from '../../../../shared/connectors/iceberg/table/values.ts';
import { openDatabase } from '../../../../shared/sql/database.ts';

const database = await openDatabase();
const session = await database.session('Asia/Kolkata');
afterAll(() => database.close());

const keyOf = async (transform, type, value) =>
  (
    await session.all(`SELECT (${transformOf(transform, type).key('v')})::VARCHAR AS key FROM (SELECT ${value} AS v)`)
  )[0].key;

// The hashes are those of appendix B of Iceberg's table specification.
test.each([
  ['int', '34', 2017239379],
  ['long', '34::BIGINT', 2017239379],
  ['decimal(4, 2)', '14.20', -500754589],
  ['date', "DATE '2017-11-16'", -653330422],
  ['time', "TIME '22:31:08'", -662762989],
  ['timestamp', "TIMESTAMP '2017-11-16 22:31:08.000001'", -1207196810],
  ['timestamptz', "TIMESTAMPTZ '2017-11-16 14:31:08-08:00'", -2047944441],
  ['string', "'iceberg'", 1210000089],
  ['uuid', "UUID 'f79c3e09-677c-4bbd-a479-3f349cb785e7'", 1488055340],
  ['binary', "unhex('00010203')", -188683207],
])('the bucket of a %s', async (type, value, hash) => {
  expect(await keyOf('bucket[2147483647]', type, value)).toBe(String(hash & 0x7fffffff));
  expect(await keyOf('bucket[16]', type, `CASE WHEN false THEN ${value} END`)).toBeNull();
});

test.each([
  ['truncate[10]', 'int', '-1', '-10'],
  ['truncate[50]', 'decimal(4, 2)', '10.65', '1050'],
  ['truncate[3]', 'string', "'iceberg'", 'ice'],
  ['hour', 'timestamptz', "TIMESTAMPTZ '1969-12-31 23:59:59.999999Z'", '-1'],
  ['month', 'timestamptz', "TIMESTAMPTZ '1970-01-31 23:00:00Z'", '0'],
])('%s of a %s', async (transform, type, value, key) => {
  expect(await keyOf(transform, type, value)).toBe(key);
});

test('a shortened bound still bounds', () => {
  const up = (text) => cutUp('string', Buffer.from(text), 2)?.toString();
  expect(['ab', 'abc', '😀😀😀', 'a\u{10ffff}c', 'a\ud7ffc', '\u{10ffff}\u{10ffff}c'].map(up)).toEqual([
    'ab',
    'ac',
    '😀😁',
    'b',
    'a\ue000',
    undefined,
  ]);
  expect(cutDown('string', Buffer.from('😀😀😀'), 2).toString()).toBe('😀😀');
  expect(cutUp('binary', Buffer.of(1, 255, 0), 2)).toEqual(Buffer.of(2));
});

const parse = (partitionBy) => sinkOptions.safeParse({ catalog: { type: 'glue' }, table: 'a.b', partitionBy });

test.each([
  ['DAYS(time), bucket(16, id)', 'day(time)|bucket(16, id)'],
  [['bucket(id', '16)', 'truncate( 4 , a.b )'], 'bucket(16, id)|truncate(4, a.b)'],
  ['date_hour(`a, (b)`), "x y", day', 'hour(a, (b))|x y|day'],
])('partitionBy %j', (text, terms) => {
  expect(parse(text).data.partitionBy.map(showTerm).join('|')).toBe(terms);
});

test.each(['bucket(id)', 'bucket(0, id)', 'day(4, time)', 'week(time)', 'day(time', 'day(hour(time))'])(
  'partitionBy %s is refused',
  (text) => {
    expect(parse(text).error.message).toContain('bucket(16, id)');
  },
);
