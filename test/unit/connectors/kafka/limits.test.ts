import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { run } from '../../../../scripts/services/commands.ts';
import { collector } from '../../../support/collector.ts';
import { tempFolder } from '../../../support/temp-folder.ts';
import { CODECS, compress, encodeBatch, readReply, sized, varint } from './batches.ts';

const MIB = 2 ** 20;
const ZEROS = Buffer.alloc(8 * MIB);
const repeated = (bytes, times) => Buffer.concat(Array(times).fill(bytes));
/** Each codec reads one piece after another, so a gigabyte costs no more to make than 8 MiB. */
const gigabyteUnder = (codec) => repeated(compress(codec, ZEROS), 128);

function javaSnappy(block, times) {
  const size = Buffer.alloc(4);
  size.writeInt32BE(block.length);
  return Buffer.concat([
    Buffer.from('\x82SNAPPY\0\0\0\0\x01\0\0\0\x01', 'latin1'),
    repeated(Buffer.concat([size, block]), times),
  ]);
}

/** A record with no key or value, and headers that are each an empty name and a null. */
const recordWithHeaders = (count) =>
  sized(Buffer.concat([Buffer.of(0, 0, 0, 1, 1), varint(count), Buffer.alloc(2 * count, Buffer.of(0, 1))]));

const TOO_LARGE = 'expands past 67108864 bytes';

test.each([
  ['a gigabyte under gzip', CODECS.gzip, () => gigabyteUnder(CODECS.gzip), TOO_LARGE],
  ['a gigabyte under lz4', CODECS.lz4, () => gigabyteUnder(CODECS.lz4), TOO_LARGE],
  ['a gigabyte under zstd', CODECS.zstd, () => gigabyteUnder(CODECS.zstd), TOO_LARGE],
  ["256 MiB under Java's snappy", CODECS.snappy, () => javaSnappy(compress(CODECS.snappy, ZEROS), 32), TOO_LARGE],
  ['snappy that claims 4 GiB', CODECS.snappy, () => Buffer.of(0xff, 0xff, 0xff, 0xff, 0x0f, 0, 0), TOO_LARGE],
  ['ten million headers', CODECS.zstd, () => compress(CODECS.zstd, recordWithHeaders(1e7)), '10000000 headers'],
])('a batch of %s is one dead letter, in bounded memory', async (_, codec, body, cause) => {
  const path = join(tempFolder(), 'batches');
  writeFileSync(
    path,
    Buffer.concat([
      encodeBatch({ codec, count: 1, body: body() }),
      encodeBatch({ baseOffset: 1, records: [{ value: 'next' }] }),
    ]),
  );
  const script = fileURLToPath(new URL('read-file.ts', import.meta.url));
  const outcome = JSON.parse(await run(process.execPath, ['--max-old-space-size=64', '--import', 'tsx', script, path]));
  expect(outcome).toMatchObject({ values: ['next'], causes: [expect.stringContaining(cause)] });
  // The heap's cap does not cover buffers.
  expect(outcome.megabytes).toBeLessThan(200);
});

test('small records do not keep the large batches that they came in from being freed', async () => {
  const records = [{ value: 'small' }, { value: null, headers: [['padding', ZEROS]] }];
  const body = encodeBatch({ codec: CODECS.zstd, records }).subarray(61);
  const batches = Array.from({ length: 20 }, (_, at) =>
    encodeBatch({ baseOffset: 2 * at, codec: CODECS.zstd, count: 2, body }),
  );
  const held = new Set();
  let most = 0;
  const out = {
    ...collector(),
    message: (bytes) => void held.add(bytes),
    async flush() {
      most = Math.max(most, held.size);
      held.clear();
    },
  };
  await readReply(Buffer.concat(batches), out);
  await out.flush();
  expect(most).toBe(4);
});
