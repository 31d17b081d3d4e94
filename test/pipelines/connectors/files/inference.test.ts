import { expect, test } from 'vitest';
import { inferFields } from '../../../../shared/formats/inference/json.ts';
import { formatDdl } from '../../../../shared/schema/ddl.ts';
import { canonical, expectedRows, fixture, struct, write } from '../../../support/orc/files.ts';
import { fileJob } from './folder.ts';

test.each([
  [['{"b":1,"a":"x"}', '{"B":2,"c":true}'], 'b BIGINT, a STRING, c BOOLEAN'],
  [['{"n":1}', '{"n":1.5}'], 'n DOUBLE'],
  [['{"n":9007199254740993}', '{"n":1.5}'], 'n STRING'],
  [['{"n":9223372036854775808}'], 'n DECIMAL(38,0)'],
  [['{"n":1,"none":null,"empty":{}}', '{"n":"1"}'], 'n STRING, none STRING, empty STRING'],
  [['[{"a":[{"x":1}]},{"a":[{"y":[]}]}]', 'not JSON', '7'], 'a ARRAY<STRUCT<x: BIGINT, y: ARRAY<STRING>>>'],
])('the JSON %j has the columns %s', (samples, ddl) => {
  expect(formatDdl(inferFields(samples))).toBe(ddl);
});

test('a JSON schema is inferred from the readable files once, and then stays', async () => {
  const job = fileJob(
    { format: 'json' },
    { a: '{"id":1}\n', broken: Buffer.of(0x1f, 0x8b, 0), b: '[{"id":2,"v":0.5}]' },
  );
  await job.run();
  await job.put({ c: '{"id":3,"later":true}\n{"id":"four"}\n' }).run();
  expect(job.rows).toEqual([
    { id: 1n, v: null },
    { id: 2n, v: 0.5 },
    { id: 3n, v: null },
  ]);
  expect((await job.refusals()).map(([where]) => where)).toEqual(['broken', 'c:2']);
});

test('a CSV column is text unless every value says otherwise', async () => {
  const text = `id,code,phone,long,price,ok,day,at,mixed
1,000123,+4930123,12345678901234567890,1.5,TRUE,2024-01-31,2024-01-31 10:00,7
2,456,+4930124,1,2,false,31.01.2024,2024-02-01,seven
`;
  const job = await fileJob({ format: 'csv' }, { 'a.csv': text }).run();
  expect(job.rows[0]).toEqual({
    id: 1n,
    code: '000123',
    phone: '+4930123',
    long: '12345678901234567890',
    price: 1.5,
    ok: true,
    day: new Date('2024-01-31'),
    at: new Date('2024-01-31T10:00Z'),
    mixed: '7',
  });
  expect(job.rows).toHaveLength(2);
});

test('with no file to learn from, the error asks for a schema', async () => {
  await expect(fileJob({ format: 'csv' }).run()).rejects.toThrow('Give "schema"');
});

test('ORC files have their columns merged and widened', async () => {
  const job = fileJob(
    { format: 'orc' },
    {
      old: await write(struct({ id: 'int' }), [[1]]),
      new: await write(struct({ name: 'string', ID: 'long' }), [['b', 2n]]),
    },
  );
  expect((await job.run()).rows).toEqual([
    { id: 1n, name: null },
    { id: 2n, name: 'b' },
  ]);
});

test("every type in Arrow's ORC has a column", async () => {
  const sql = 'SELECT *, epoch_us(instant) AS micros, lower(hex(string)) AS hex FROM input';
  const job = await fileJob({ format: 'orc' }, { a: fixture('arrow-types.zstd.orc') }, { sql }).run();
  const expected = expectedRows('arrow-types');
  const floored = (nanos) =>
    nanos === null ? null : (BigInt(nanos) - (((BigInt(nanos) % 1000n) + 1000n) % 1000n)) / 1000n;
  expect(await job.refusals()).toEqual([]);
  expect(job.rows.map((row) => [canonical({ kind: 'double' }, row.double), row.hex, row.wide, row.micros])).toEqual(
    expected.map((row) => [row[6], row[7] && Buffer.from(row[7]).toString('hex'), row[10], floored(row[13])]),
  );
  expect(job.rows[1]).toMatchObject({
    union: { member0: null, member1: 'u' },
    map: [
      { key: 'a', value: 1.5 },
      { key: 'b', value: null },
    ],
  });
});
