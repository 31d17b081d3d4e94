import { deflateRawSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { OrcError } from '../../../../shared/formats/orc/index.ts';
import {
  ENCODING,
  ENCODING_ENTRY,
  FOOTER,
  POSTSCRIPT,
  STREAM,
  STREAM_ENTRY,
  STRIPE,
  STRIPE_FOOTER,
  TYPE,
  TYPE_KINDS,
} from '../../../../shared/formats/orc/model/format.ts';
import { IntegerEncoder } from '../../../../shared/formats/orc/write/integer-runs.ts';
import { message } from '../../../../shared/formats/orc/write/message.ts';
import { encodeTypes } from '../../../../shared/formats/orc/write/schema.ts';
import { FUZZ_TIMEOUT, fuzzRuns, mutationsOf } from '../../../support/fuzz.ts';
import { fixture, open, rowsOf, struct } from '../../../support/orc/files.ts';

const readAll = async (bytes, options) => rowsOf(await open(bytes), options);

function withTail(content, footer, settings) {
  const postscript = message({ [POSTSCRIPT.footerLength]: footer.length, [POSTSCRIPT.magic]: 'ORC', ...settings });
  return Buffer.concat([Buffer.from('ORC'), content, footer, postscript, Buffer.of(postscript.length)]);
}

/** A file whose first column has a stream of one length, and nothing else. */
function claiming(type, { length = 0, rows = 1, dictionarySize, timeZone }) {
  const lengths = new IntegerEncoder('unsigned');
  lengths.add(length);
  const stream = lengths.finish();
  const types = encodeTypes(struct({ a: type }));
  const encoding = dictionarySize ? ENCODING.dictionaryV2 : ENCODING.directV2;
  const footer = message({
    [STRIPE_FOOTER.streams]: message({
      [STREAM_ENTRY.kind]: STREAM.length,
      [STREAM_ENTRY.column]: 1,
      [STREAM_ENTRY.length]: stream.length,
    }),
    [STRIPE_FOOTER.encodings]: types.map(() =>
      message({ [ENCODING_ENTRY.kind]: encoding, [ENCODING_ENTRY.dictionarySize]: dictionarySize }),
    ),
    [STRIPE_FOOTER.timeZone]: timeZone,
  });
  const stripe = message({
    [STRIPE.offset]: 3,
    [STRIPE.dataLength]: stream.length,
    [STRIPE.footerLength]: footer.length,
    [STRIPE.rows]: rows,
  });
  return withTail(Buffer.concat([stream, footer]), message({ [FOOTER.stripes]: stripe, [FOOTER.types]: types }));
}

function withTypes(kind, subtypes) {
  const types = subtypes.map((ids) => message({ [TYPE.kind]: TYPE_KINDS.indexOf(kind), [TYPE.subtypes]: ids }));
  return withTail(Buffer.alloc(0), message({ [FOOTER.types]: types }));
}

function footerBomb(chunkBytes, chunks) {
  const packed = deflateRawSync(Buffer.alloc(chunkBytes));
  const chunk = Buffer.concat([Buffer.alloc(3), packed]);
  chunk.writeUIntLE(packed.length * 2, 0, 3);
  return withTail(Buffer.alloc(0), Buffer.concat(Array(chunks).fill(chunk)), {
    [POSTSCRIPT.compression]: 1,
    [POSTSCRIPT.blockSize]: 2 ** 40,
  });
}

test.each([
  ['a file of another format', () => Buffer.from('id,name\n1,a\n'), 'not ORC'],
  ['a file that is cut short', () => fixture('spark-types.zlib.orc').subarray(0, 2000), 'still being written'],
  ['a string of 2 GB', () => claiming('string', { length: 2e9 }), 'a row needs over'],
  ['a string longer than its stream', () => claiming('string', { length: 1e8 }), 'stream ends'],
  [
    'a list of a billion empty structs',
    () => claiming({ kind: 'list', element: struct({}) }, { length: 1e9 }),
    'a row needs over',
  ],
  ['a dictionary of a billion entries', () => claiming('string', { dictionarySize: 1e9 }), 'a stripe needs over'],
  ['more rows than it has values', () => claiming('int', { rows: 1e9 }), 'stream ends'],
  ['a stripe of 2^50 rows', () => claiming(struct({}), { rows: 2 ** 50 }), 'a stripe has over'],
  ['an unknown time zone', () => claiming('timestamp', { timeZone: 'Mars/Olympus' }), 'Mars/Olympus'],
  ['a type that contains itself', () => withTypes('list', [[0]]), 'do not form a tree'],
  [
    'types nested 5,000 deep',
    () =>
      withTypes(
        'list',
        Array.from({ length: 5000 }, (_, id) => [id + 1]),
      ),
    'nest over',
  ],
  ['30,000 columns', () => withTypes('int', Array(30_000).fill([])), 'over 20000 columns'],
  ['a chunk that expands past the largest block', () => footerBomb(9 << 20, 1), 'expands past'],
  ['a footer that expands to 4 GB', () => footerBomb(4 << 20, 1000), 'a footer needs over'],
  ['a footer of millions of entries', () => footerBomb(4 << 20, 1), 'a footer has over'],
  ['encrypted columns', () => withTail(Buffer.alloc(0), message({ [FOOTER.encryption]: '' })), 'encryption'],
])('refuses %s', async (_, build, reason) => {
  await expect(readAll(build())).rejects.toMatchObject({ name: 'OrcError', message: expect.stringContaining(reason) });
});

test('refuses a stripe past the limit that the caller sets', async () => {
  await expect(readAll(fixture('spark-types.none.orc'), { maxStripeBytes: 1000 })).rejects.toMatchObject({
    code: 'TOO_LARGE',
  });
});

test.each([
  'arrow-types.uncompressed.orc',
  'arrow-types.rle1.orc',
  'spark-types.none.orc',
  'spark-types.default.orc',
  'spark-types.lzo.orc',
  'times-los_angeles.spark.orc',
  'integers.spark.orc',
])(
  'a damaged copy of %s gives rows or an OrcError',
  async (name) => {
    let refused = 0;
    const property = fc.asyncProperty(mutationsOf(fixture(name)), async (damaged) => {
      await readAll(damaged).catch((error) => {
        if (!(error instanceof OrcError)) throw error;
        refused++;
      });
    });
    await fc.assert(property, fuzzRuns(150));
    expect(refused).toBeGreaterThan(0);
  },
  FUZZ_TIMEOUT,
);
