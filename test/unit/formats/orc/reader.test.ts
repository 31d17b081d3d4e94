import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { openOrc, SPARK_TIMESTAMP_NTZ, sparkTypeOf } from '../../../../shared/formats/orc/index.ts';
import { canonical, expectedRows, FIXTURES, fixture, open, rowsOf, struct, write } from '../../../support/orc/files.ts';

test.each(readdirSync(FIXTURES).filter((name) => name.endsWith('.orc')))(
  'reads %s as its writer does',
  async (name) => {
    const reader = await open(fixture(name));
    const rows = await rowsOf(reader, { batchSize: 333 });
    expect(rows.map((row) => canonical(reader.schema, row))).toEqual(expectedRows(name));
    expect(reader.rowCount).toBe(rows.length);
  },
);

test.each(['none', 'zlib', 'snappy', 'lz4', 'lzo'])('names the compression %s', async (compression) => {
  expect((await open(fixture(`spark-types.${compression}.orc`))).compression).toBe(compression);
});

test('tells the three kinds of timestamp apart', async () => {
  const { fields } = (await open(fixture('arrow-types.zlib.orc'))).schema;
  expect(fields).toEqual(expect.arrayContaining(struct({ timestamp: 'timestamp', instant: 'instant' }).fields));
  const [{ type }] = (await open(fixture('ntz.spark.orc'))).schema.fields;
  expect(type).toEqual(SPARK_TIMESTAMP_NTZ);
  expect(sparkTypeOf(type)).toBe('timestamp_ntz');
});

test('gives the lengths of char and varchar', async () => {
  expect((await open(fixture('chars.java.orc'))).schema).toEqual(
    struct({ c: { kind: 'char', maxLength: 4 }, v: { kind: 'varchar', maxLength: 3 } }),
  );
});

test.each(['stripes.spark-lzo.orc', 'stripes.arrow.orc'])('reads chosen stripes and columns of %s', async (name) => {
  const reader = await open(fixture(name));
  const [first, second] = reader.stripes;
  const expected = expectedRows(name).slice(first.rowCount, first.rowCount + second.rowCount);
  expect(await rowsOf(reader, { stripes: [1], columns: ['point', 'id'] })).toEqual(
    expected.map(([id, point]) => [point, BigInt(id)]),
  );
});

test('does not fetch a large column that was not asked for', async () => {
  const bytes = await write(struct({ large: 'binary', id: 'int' }), [[new Uint8Array(1e6), 7]], {
    compression: 'none',
  });
  let fetched = 0;
  const read = async (offset, length) => {
    fetched += length;
    return bytes.subarray(offset, offset + length);
  };
  expect(await rowsOf(await openOrc({ size: bytes.length, read }), { columns: ['id'] })).toEqual([[7]]);
  expect(fetched).toBeLessThan(20_000);
});

test('ends a batch of wide rows early', async () => {
  const reader = await open(await write(struct({ text: 'string' }), Array(40).fill(['x'.repeat(1 << 20)])));
  const counts = [];
  for await (const batch of reader.read()) counts.push(batch.rowCount);
  expect(counts).toEqual([16, 16, 8]);
});

test('reads a file of no bytes as one of no rows', async () => {
  expect(await rowsOf(await open(Buffer.alloc(0)))).toEqual([]);
});

test('names an unknown column or stripe', async () => {
  const reader = await open(fixture('stripes.arrow.orc'));
  await expect(rowsOf(reader, { columns: ['nope'] })).rejects.toThrow('no column "nope"');
  await expect(rowsOf(reader, { stripes: [99] })).rejects.toThrow('no stripe 99');
});

test("passes on the caller's own read error", async () => {
  const failure = new Error('connection reset');
  await expect(openOrc({ size: 100, read: () => Promise.reject(failure) })).rejects.toBe(failure);
});
