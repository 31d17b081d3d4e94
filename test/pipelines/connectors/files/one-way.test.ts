// Files and rule tables convert text as messages do, and inference loses nothing in silence.
import { expect, test } from 'vitest';
import { redrive } from '../../../../cli/verbs/dead-letters.ts';
import { createJob } from '../../../support/job.ts';
import { fileJob, putFiles, readEach } from './folder.ts';

const saying = (text) => expect.stringContaining(text);

function ruleJob(schema, text, table = {}, keys = {}) {
  const rules = { t: { format: 'csv', path: 'rules', key: 'k', match: 'k', ttl: '0s', ...table } };
  const job = createJob({ source: { schema }, rules, ...keys });
  putFiles(job.folder, { rules: text });
  return job;
}

test.each([
  ['STRING', 'k,n\n1.10,1\n250.00,2\n1.20,3\n1.1,4\n', ['1.10', '250.00', '1.2', '1.1', '250'], [1, 2, null, 4, null]],
  ['STRING', 'k,n\n13/02/2024,1\n', ['13/02/2024', '2024-02-13'], [1, null]],
  ['DATE', 'k,n\n01/02/2024,1\n13/02/2024,2\n', ['2024-02-13', '2024-02-01', '2024-01-02'], [2, 1, null]],
  ['TIMESTAMP', 'k,n\n2024-02-13T10:00:00Z,1\n', ['2024-02-13T11:00:00+01:00'], [1]],
  ['INT', 'k,n\n7.0,1\n7.5,2\n', [8, 7], [null, 1]],
  ['DOUBLE', 'k;n\n1,10;1\n1,1;2\n2,5;3\n', [9, 2.5, 8, 1.1], [null, 3, null, 2]],
  ['STRING', 'k,n\nJose\u0301,1\nZoë,2\n', ['José', 'Zoe\u0308', 'Jose'], [1, 2, null]],
])('a %s meets the keys of %j', async (type, text, keys, expected) => {
  const job = ruleJob(`k ${type}`, text).send(...keys.map((k) => ({ k })));
  const { rows } = await job.run();
  expect(rows.map(({ n }) => n && Number(n))).toEqual(expected);
  expect(Object.keys(rows[0])).toEqual(['k', 'n']);
});

test('in sql, a key is as typed where DuckDB can cast that, and otherwise plain', async () => {
  const sql = 'SELECT t.* FROM input JOIN t ON t.k = input.k AND t.day = input.day';
  const table = { key: ['k', 'day'], match: undefined };
  const job = ruleJob('k STRING, day DATE', 'k,day,n\n1.10,13/02/2024,1\n', table, { sql });
  expect((await job.send({ k: '1.10', day: '2024-02-13' }).run()).rows).toEqual([
    { k: '1.10', day: '2024-02-13', n: 1n },
  ]);
});

const DAY = { day: { type: 'DATE' } };

test.each([
  ['json', '[{"k":"a","day":"31.01.2024"}]', { columns: DAY }, { day: new Date('2024-01-31') }],
  [
    'json',
    '{"k":"a","day":"01/02/2024"}{"k":"b","day":"13/02/2024"}',
    { columns: DAY },
    { day: new Date('2024-02-01') },
  ],
  ['json', '[{"k":"a","day":"01/02/24"}]', { columns: DAY, dateFormat: 'MM/dd/yy' }, { day: new Date('2024-01-02') }],
  ['json', '[{"k":"a","v":"-","w":NaN},{"k":"b","v":1.50}]', { nullValue: '-' }, { v: null, w: Number.NaN }],
  ['json', '[{"k":"a","V":1},{"k":"b","v":2}]', { caseSensitive: true, columns: { v: 'v' } }, { v: null }],
  [
    'csv',
    'k,t\na,1000\n',
    { timestampFormat: 'epochMillis', columns: { t: { type: 'TIMESTAMP' } } },
    { t: new Date(1000) },
  ],
  ['csv', 'k,n,p\na,"1,200","1,234.50"\nb,(4),1\n', { columns: { n: { type: 'INT' } } }, { n: 1200 }],
  ['csv', 'k;p\na;1.234\nb;0,5\n', {}, { p: 1234 }],
  ['csv', 'k;p\na;1,50\n', { columns: { p: { type: 'STRING' } } }, { p: '1,50' }],
])('%s rules %j under %j', async (format, text, options, row) => {
  const job = ruleJob('k STRING', text, { format, ...options });
  expect((await job.send({ k: 'a' }).run()).rows).toEqual([{ k: 'a', ...row }]);
});

test.each([
  ['csv', 'k,since\na,01/02/2024\n', '"dateFormat"'],
  ['json', '[{"k":"a","e":"trade","E":1}]', 'differ only in case'],
  ['csv', 'k,e,E\na,1,2\n', 'differ only in case'],
  [
    'json',
    '[\n{"k":"a"},\n]',
    'line 3: The value is not valid JSON: unexpected "]" at byte 1. Remove the trailing comma',
  ],
])('%s rules %j are refused', async (format, text, reason) => {
  await expect(ruleJob('k STRING', text, { format }).send({ k: 'a' }).run()).rejects.toThrow(reason);
});

test('a later rule load may not lose a zero', async () => {
  const job = await ruleJob('k STRING', 'k,zip\na,10001\n').send({ k: 'a' }).run();
  putFiles(job.folder, { rules: 'k,zip\na,02134\n' });
  await job.send({ k: 'a' }).run();
  expect([job.rows.map(({ zip }) => zip), job.warnings.join()]).toEqual([[10001n, 10001n], saying('leading zero')]);
});

test.each([
  ['csv', 'k,cap\na,9\nb,n/a\nc,50\n', '"n/a" in line 3'],
  ['csv', 'k,cap\na,#DIV/0!\nb,9\n', '"#DIV/0!" in line 2'],
  ['json', '[{"k":"a","cap":9},{"k":"b","cap":"n/a"}]', 'Column cap has "n/a"'],
])('a stray word among the numbers of %s rules is a warning (case %#)', async (format, text, warning) => {
  expect((await ruleJob('k STRING', text, { format }).send({ k: 'a' }).run()).warnings).toEqual([saying(warning)]);
});

test.each([
  ['csv', 'zip,v\n10001,0.5\n', 'zip,v,more\n02134,1,x\n1,9007199254740993,x\n2,0.30000000000000004,x\n'],
  [
    'json',
    '{"zip":10001,"v":0.5}\n',
    '{"zip":"02134"}\n{"v":9007199254740993}\n{"zip":2,"v":0.30000000000000004,"more":1}\n',
  ],
])('a later %s file loses no zero, digit or column to inferred types in silence', async (format, first, later) => {
  const job = await fileJob({ format }, { first }).run();
  await job.put({ later }).run();
  expect(job.rows.map(({ zip }) => zip)).toEqual([10001n, 2n]);
  expect((await job.refusals()).map(([, cause]) => cause)).toEqual([saying('leading zero'), saying('has digits')]);
  expect(job.warnings).toEqual([saying('"more"')]);

  await job.changeSource({ schema: 'zip STRING, v STRING' }).verb(redrive);
  expect(job.rows.slice(2)).toMatchObject([{ zip: '02134' }, { v: '9007199254740993' }]);
});

test.each([
  ['name,qty,,\nAnna,1,,\n', [{ name: 'Anna', qty: 1n }]],
  ['region,2023,2024\nnorth,5,6\n', [{ region: 'north', 2023: 5n, 2024: 6n }]],
  ['region,2024-01-31\nnorth,5\n', [{ region: 'north', '2024-01-31': 5n }], 'is read as the header'],
  ['Anna,Bern\nBob,Rom\n', [{ Anna: 'Bob', Bern: 'Rom' }], 'is read as the header'],
  [
    'a,2023\nb,2024\n',
    [
      { _c0: 'a', _c1: 2023n },
      { _c0: 'b', _c1: 2024n },
    ],
    'is read as a record',
  ],
  [
    'a,b,inf\n1,2,3\n4-,inf,5\n',
    [
      { a: 1n, b: 2, inf: 3n },
      { a: -4n, b: Number.POSITIVE_INFINITY, inf: 5n },
    ],
  ],
  ['p\n1.5\nabout 2\n3\n', [{ p: '1.5' }, { p: 'about 2' }, { p: '3' }], '"about 2" in line 3'],
  ['user_id,user id\n1,2\n', [{ user_id: 1n, 'user id': 2n }]],
  [
    'n,p\n"1,200","1,234.50"\n(4),1\n\u22124,2\n',
    [
      { n: 1200n, p: 1234.5 },
      { n: -4n, p: 1 },
      { n: -4n, p: 2 },
    ],
  ],
  ['ids,p\n"100,200",1.5\n', [{ ids: '100,200', p: 1.5 }], '"decimalSeparator"'],
  [
    'id,v\n1,9007199254740993\n2,1.5\n',
    [
      { id: 1n, v: '9007199254740993' },
      { id: 2n, v: '1.5' },
    ],
  ],
])('the CSV file %j needs no schema', async (text, rows, warning) => {
  const job = await fileJob({ format: 'csv' }, { text }).run();
  expect([job.rows, [...new Set(job.warnings)]]).toEqual([rows, warning ? [saying(warning)] : []]);
});

test('JSON keys that differ only in case are refused at the top, and kept as text below', async () => {
  await expect(fileJob({ format: 'json' }, { a: '{"e":"trade","E":1}\n' }).run()).rejects.toThrow('"e" and "E"');
  const job = await fileJob({ format: 'json' }, { a: '{"k":{"t":1,"T":2},"v":1234567890123456.78}\n' }).run();
  expect(job.rows).toEqual([{ k: '{"t":1,"T":2}', v: '1234567890123456.78' }]);
});

test("a JSON file's plain values explain its doubtful ones, in order and once", async () => {
  const { rows, refusals } = await readEach(
    { format: 'json', schema: 'v DOUBLE, days ARRAY<DATE>' },
    {
      comma: '[{"v":1},null,{"v":"1.234"}]\n{"v":"0,5"}\n',
      point: '{"v":"1.234"}\n{"v":"1,234"}\n{"v":"1,234.5"}\n',
      order: '{"v":1,"days":["01/02/2024"]}\n{"v":2,"days":["1/13/2024"]}\n',
    },
    'v, days[1]::STRING AS day',
  );
  expect(refusals).toEqual({});
  expect(Object.values(rows).map((some) => some.map(({ v, day }) => day ?? v))).toEqual([
    [1, 1234, 0.5],
    [1.234, 1234, 1234.5],
    ['2024-01-02', '2024-01-13'],
  ]);
});

test("a redriven row is read by its file's habits", async () => {
  const job = await fileJob({ format: 'csv', schema: 'a INT, b DOUBLE' }, { a: 'a;b\n?;1.234\n1;0,5\n' }).run();
  await job.changeSource({ nullValue: '?' }).verb(redrive);
  expect(job.rows.at(-1)).toEqual({ a: null, b: 1234 });
});

test.each([
  ['[{"id":1},{"id":2,"s":"\xff\xfe"},{"id":3,"s":"\xff\xfd"},{"id":4}]', [1, 4, 2, 3]],
  ['[{"id":1},{"id":2}', [1, 2]],
])('a redrive of part of the one-line array %j repeats no row', async (text, ids) => {
  const job = await fileJob({ format: 'json', schema: 'id INT' }, { a: Buffer.from(text, 'latin1') }).run();
  expect(await job.refusals()).not.toEqual([]);
  await job.changeSource({ encoding: 'latin1' }).verb(redrive);
  expect(job.ids()).toEqual(ids);
});

test('a quoted field past the limit is one dead letter, and a stray quote costs only its line', async () => {
  const field = (count) => `id,s\n1,"${'7,a ""b""\n'.repeat(count - 1)}end"\n2,x\n`;
  const files = { at: field(10_000), past: field(10_001), stray: `id,s\n1,"open\n${'7,a\n'.repeat(10_005)}` };
  const { rows, refusals } = await readEach({ format: 'csv', schema: 'id INT, s STRING' }, files, 'id');
  expect([rows.at, rows.past, rows.stray.length]).toEqual([[{ id: 1 }, { id: 2 }], [{ id: 2 }], 10_005]);
  expect(refusals).toEqual({ 'past:2': saying('limit of 10000'), 'stray:2': saying('not closed') });
});

test('a quote that is still open at both limits says that the lines after it became records', async () => {
  const text = `id,s\n1,"open\n${`7,${'a'.repeat(3400)}\n`.repeat(10_100)}`;
  const { rows, refusals } = await readEach({ format: 'csv', schema: 'id INT, s STRING' }, { long: text }, 'id');
  expect([rows.long.length, refusals]).toEqual([10_100, { 'long:2': saying('were read as records') }]);
});

test('empty text that our sink wrote reads back as empty text, and null as null', async () => {
  const rows = [
    { a: 'x', b: '' },
    { a: '', b: null },
    { a: '', b: '' },
  ];
  const schema = 'a STRING, b STRING';
  const writer = await createJob({ source: { schema }, sink: { format: 'csv', path: 'out' } })
    .send(...rows)
    .run();
  const reader = createJob({ source: { format: 'csv', path: `${writer.folder}/out`, schema, settleTime: '0s' } });
  expect((await reader.run()).rows).toEqual(rows);
});

test.each([
  ['csv', 'k,__proto__\na,1.50\n'],
  ['json', '{"k":"a","__proto__":1.50}\n'],
])('__proto__ is a name like any other in %s files and rules', async (format, text) => {
  const sql = 'SELECT "__proto__" AS p FROM input';
  expect((await fileJob({ format }, { text }, { sql }).run()).rows).toEqual([{ p: 1.5 }]);
  expect((await ruleJob('k STRING', text, { format }, { sql }).send({ k: 'a' }).run()).rows).toEqual([{ p: 1.5 }]);
  const byIt = ruleJob('n DOUBLE', text, { format, key: '__proto__', match: 'n' });
  expect((await byIt.send({ n: 1.5 }).run()).rows).toEqual([{ n: 1.5, k: 'a' }]);
});
