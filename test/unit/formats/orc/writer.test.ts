import fc from 'fast-check';
import { expect, test } from 'vitest';
import { createOrcWriter } from '../../../../shared/formats/orc/index.ts';
import { formatDecimal } from '../../../../shared/formats/orc/model/decimal.ts';
import { FUZZ_TIMEOUT, fuzzRuns } from '../../../support/fuzz.ts';
import { open, rowsOf, struct, WRITABLE, write } from '../../../support/orc/files.ts';

const PRIMITIVES = {
  boolean: fc.boolean(),
  byte: fc.integer({ min: -128, max: 127 }),
  short: fc.integer({ min: -32768, max: 32767 }),
  int: fc.integer(),
  long: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
  float: fc.float(),
  double: fc.double(),
  string: fc.oneof(fc.constantFrom('', 'a', '水'), fc.string({ unit: 'binary' })),
  binary: fc.uint8Array(),
  date: fc.integer(),
  timestamp: fc.oneof(fc.bigInt(-(10n ** 21n), 10n ** 21n), fc.bigInt(-3_000_000_000n, 1_000_000_000n)),
  instant: fc.bigInt(-3000n, 3000n).map((millis) => millis * 1_000_000n),
};

const { type: anyType } = fc.letrec((tie) => ({
  type: fc.oneof(
    { maxDepth: 2 },
    { weight: 4, arbitrary: fc.constantFrom(...Object.keys(PRIMITIVES)).map((kind) => ({ kind })) },
    fc.nat(38).map((scale) => ({ kind: 'decimal', precision: 38, scale })),
    tie('type').map((element) => ({ kind: 'list', element })),
    fc.tuple(tie('type'), tie('type')).map(([key, value]) => ({ kind: 'map', key, value })),
    fc.array(tie('type'), { maxLength: 3 }).map(struct),
    fc.array(tie('type'), { minLength: 1, maxLength: 3 }).map((variants) => ({ kind: 'union', variants })),
  ),
}));

function valuesOf(type) {
  const nullable = (child) => fc.option(valuesOf(child));
  switch (type.kind) {
    case 'decimal':
      return fc.bigInt(1n - 10n ** 38n, 10n ** 38n - 1n).map((unscaled) => formatDecimal(unscaled, type.scale));
    case 'list':
      return fc.array(nullable(type.element), { maxLength: 4 });
    case 'map':
      return fc.array(fc.tuple(valuesOf(type.key), nullable(type.value)), { maxLength: 3 });
    case 'struct':
      return fc.tuple(...type.fields.map((field) => nullable(field.type)));
    case 'union':
      return fc.oneof(...type.variants.map((variant, tag) => fc.tuple(fc.constant(tag), nullable(variant))));
    default:
      return PRIMITIVES[type.kind];
  }
}

test(
  'any rows of any schema come back as they were written',
  async () => {
    const tables = fc
      .array(anyType, { minLength: 1, maxLength: 4 })
      .map(struct)
      .chain((schema) => fc.tuple(fc.constant(schema), fc.array(valuesOf(schema), { maxLength: 40, size: 'max' })));
    const property = fc.asyncProperty(
      tables,
      fc.constantFrom(...WRITABLE, 'brotli'),
      async ([schema, rows], compression) => {
        const reader = await open(await write(schema, rows, { compression }));
        expect(reader.schema).toEqual(schema);
        expect(await rowsOf(reader)).toEqual(rows);
      },
    );
    await fc.assert(property, fuzzRuns(150));
  },
  FUZZ_TIMEOUT,
);

test(
  'runs of equal steps come back, also where they wrap around 64 bits',
  async () => {
    const run = fc.tuple(
      PRIMITIVES.long,
      fc.oneof(fc.bigInt(-3n, 3n), PRIMITIVES.long),
      fc.oneof(fc.nat(12), fc.nat(600)),
    );
    const property = fc.asyncProperty(fc.array(run), async (runs) => {
      const rows = runs.flatMap(([first, step, length]) =>
        Array.from({ length }, (_, i) => [BigInt.asIntN(64, first + step * BigInt(i))]),
      );
      expect((await rowsOf(await open(await write(struct({ n: 'long' }), rows)))).join()).toBe(rows.join());
    });
    await fc.assert(property, fuzzRuns(60));
  },
  FUZZ_TIMEOUT,
);

test('starts a new stripe at the stripe size', async () => {
  const rows = Array.from({ length: 30_000 }, (_, i) => [`value ${i}`, i % 3 ? `kind ${i % 5}` : null]);
  const reader = await open(await write(struct({ a: 'string', b: 'string' }), rows, { stripeSize: 400_000 }));
  expect(reader.stripes.length).toBeGreaterThan(1);
  expect(JSON.stringify(await rowsOf(reader))).toBe(JSON.stringify(rows));
});

test('stores repeated strings and steady numbers in little space', async () => {
  const rows = Array.from({ length: 10_000 }, (_, i) => [i, `a rather long gateway name ${i % 2}`]);
  expect((await write(struct({ id: 'int', name: 'string' }), rows, { compression: 'none' })).length).toBeLessThan(2000);
});

test('takes any exact spelling of a decimal', async () => {
  const bytes = await write(struct({ d: { kind: 'decimal', precision: 4, scale: 2 } }), [['1'], ['-.5'], ['+02.2500']]);
  expect((await rowsOf(await open(bytes))).flat()).toEqual(['1.00', '-0.50', '2.25']);
});

test.each([
  ['byte', 128],
  ['int', 1.5],
  ['long', 1],
  ['long', 2n ** 63n],
  ['string', undefined],
  ['timestamp', 10n ** 30n],
  [{ kind: 'varchar', maxLength: 2 }, 'abc'],
  [{ kind: 'decimal', precision: 4, scale: 2 }, '100'],
  [{ kind: 'decimal', precision: 4, scale: 2 }, '0.001'],
  [{ kind: 'decimal', precision: 4, scale: 2 }, ''],
  [struct({ x: 'int' }), [1, 2]],
])('refuses for %o the value %s, naming the column', async (type, value) => {
  await expect(write(struct({ outer: struct({ inner: type }) }), [[[value]]])).rejects.toThrow(
    'column outer.inner takes',
  );
});

test('will not finish a file after a failed batch', async () => {
  const writer = createOrcWriter({ schema: struct({ a: 'int', b: 'int' }), write() {} });
  await expect(writer.write({ rowCount: 1, columns: [[1], ['x']] })).rejects.toThrow('column b');
  await expect(writer.close()).rejects.toThrow('has failed');
});

test('refuses a schema or a compression that it cannot write', async () => {
  await expect(write(struct({ d: { kind: 'decimal', precision: 39, scale: 0 } }), [])).rejects.toThrow('decimal(39,0)');
  await expect(write(struct({ a: 'int' }), [], { compression: 'lzo' })).rejects.toThrow('cannot be written with lzo');
});
