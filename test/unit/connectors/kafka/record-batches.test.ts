import fc from 'fast-check';
import KafkajsDecoder from 'kafkajs/src/protocol/decoder.js';
import decodeWithKafkajs from 'kafkajs/src/protocol/recordBatch/v0/decoder.js';
import { describe, expect, test } from 'vitest';
import { writeBatch } from '../../../../shared/connectors/kafka/records/write-batch.ts';
import { collector } from '../../../support/collector.ts';
import { FUZZ_TIMEOUT, fuzzRuns, mutationsOf } from '../../../support/fuzz.ts';
import { CODECS, compress, encodeBatch, encodeRecord, readReply, seal } from './batches.ts';

const text = fc.oneof(
  fc.string({ unit: 'binary' }),
  fc.nat(300).map((length) => 'x'.repeat(length)),
);
const content = {
  key: fc.option(text),
  value: fc.option(text),
  headers: fc.array(fc.tuple(text, fc.option(text)), { maxLength: 3 }),
};
const codec = fc.constantFrom(...Object.values(CODECS));

/** A log after compaction: offsets are missing between batches, inside them and at their ends. */
const gap = fc.constantFrom(0, 0, 0, 1, 70);
const log = fc
  .tuple(
    fc.constantFrom(0, 2 ** 31 - 3, 2 ** 32 - 3, 2 ** 52),
    fc.array(
      fc.record({
        codec,
        before: gap,
        after: gap,
        timestamp: fc.integer({ min: -1, max: 2 ** 45 }),
        records: fc.array(
          fc.record({ ...content, gap, timestampDelta: fc.integer({ min: -(2 ** 45), max: 2 ** 45 }) }),
        ),
      }),
      { minLength: 1, maxLength: 5 },
    ),
  )
  .map(([first, drafts]) => {
    let next = first;
    const batches = drafts.map(({ before, after, records, ...batch }) => {
      const baseOffset = next + before;
      let offsetDelta = -1;
      const placed = records.map((record) => {
        offsetDelta += 1 + record.gap;
        return { ...record, offsetDelta };
      });
      const lastOffsetDelta = Math.max(0, offsetDelta + after);
      next = baseOffset + lastOffsetDelta + 1;
      return { ...batch, baseOffset, lastOffsetDelta, records: placed };
    });
    return { first, next, batches };
  });

test('any range of any log gives its records, however replies are cut and the writer fills', {
  timeout: FUZZ_TIMEOUT,
}, async () => {
  const cuts = fc.record({
    from: fc.nat(),
    size: fc.nat(),
    fetchBytes: fc.nat(3000),
    capacity: fc.integer({ min: 1, max: 9 }),
  });
  const property = fc.asyncProperty(
    log,
    cuts,
    async ({ first, next, batches }, { from, size, fetchBytes, capacity }) => {
      const start = first + (from % (next - first));
      const end = start + 1 + (size % (next - start));
      const out = collector(capacity);
      for (let offset = start; offset < end; ) {
        // As a broker does: from the batch that holds the offset, that one whole, and then as much as fits.
        const served = batches.filter((batch) => batch.baseOffset + batch.lastOffsetDelta >= offset).map(encodeBatch);
        const reply = Buffer.concat(served).subarray(0, Math.max(fetchBytes, served[0].length));
        const reached = await readReply(reply, out, { start: offset, end });
        expect(reached).toBeGreaterThan(offset);
        offset = reached;
      }
      const all = batches.flatMap(({ baseOffset, timestamp, records }) =>
        records.map(({ offsetDelta, timestampDelta, key, value, headers }) => ({
          topic: 't',
          partition: 0,
          offset: baseOffset + offsetDelta,
          timestamp: timestamp + timestampDelta,
          timestampType: 0,
          key,
          value,
          headers: headers.length > 0 ? headers : undefined,
        })),
      );
      expect(out.records).toEqual(all.filter(({ offset }) => offset >= start && offset < end));
      expect(out.rejections).toEqual([]);
      expect(out.mostHeld).toBeLessThanOrEqual(capacity);
    },
  );
  await fc.assert(property, fuzzRuns(150));
});

test('a batch that we write is read back by kafkajs', { timeout: FUZZ_TIMEOUT }, async () => {
  const property = fc.asyncProperty(fc.array(fc.record(content), { minLength: 1, maxLength: 80 }), async (records) => {
    let source = '';
    function span(field) {
      if (field === null) return { start: -1, end: -1 };
      const start = Buffer.byteLength(source);
      source += field;
      return { start, end: Buffer.byteLength(source) };
    }
    // kafkajs holds headers in an object, by name.
    const named = records.map((record) => ({
      ...record,
      headers: record.headers.map(([key, value], at) => [`h${at}${key}`, value]),
    }));
    const spans = named.map(({ key, value, headers }) => ({
      key: span(key),
      value: span(value),
      headers: headers.flat().map(span),
    }));
    const batch = writeBatch(Buffer.from(source), spans, {
      producerId: '7',
      producerEpoch: 1,
      sequence: 2,
      timestamp: 3,
    });
    expect(seal(Buffer.from(batch))).toEqual(batch);
    const shown = (bytes) => bytes && String(bytes);
    const decoded = (await decodeWithKafkajs(new KafkajsDecoder(batch))).records.map(({ key, value, headers }) => ({
      key: shown(key),
      value: shown(value),
      headers: Object.entries(headers).map(([name, bytes]) => [name, shown(bytes)]),
    }));
    expect(decoded).toEqual(named);
  });
  await fc.assert(property, fuzzRuns(60));
});

describe('damage', () => {
  const records = Array.from({ length: 8 }, (_, n) => ({
    offsetDelta: n,
    timestampDelta: 1000 ** (n % 4),
    key: n % 2 ? `k${n}` : null,
    value: `{"id":${n},"note":"${'ab'.repeat(n * 5)}"}`,
    headers: n % 3 ? [] : [['trace', `t${n}`]],
  }));
  const plain = Buffer.concat(records.map(encodeRecord));
  const next = encodeBatch({ baseOffset: 8, records: [{ value: 'next' }] });

  /** What holds for any input: a clear error, or records and dead letters in order and in range. */
  async function outcomeOf(bytes) {
    const out = collector(3);
    const aborted = [{ producerId: 0, firstOffset: 0 }];
    try {
      await readReply(bytes, out, { end: 9, limit: 100_000, aborted });
    } catch (error) {
      expect(error).toMatchObject({ code: 'SOURCE_FAILED', message: expect.stringMatching(/t-0 at offset/) });
      return { ...out, failed: true };
    }
    const offsets = out.records.map(({ offset }) => offset);
    expect(offsets.every((offset, at) => offset > (offsets[at - 1] ?? -1) && offset < 9)).toBe(true);
    for (const { cause, range } of out.rejections) {
      expect(cause).toMatch(/^Cannot read the batch/);
      expect(offsets.filter((offset) => offset >= range.start && offset < range.end)).toEqual([]);
    }
    return out;
  }

  describe.each(Object.entries(CODECS))('under %s', { timeout: FUZZ_TIMEOUT }, (_, codec) => {
    const batch = encodeBatch({ codec, records });

    test('in transit never changes a value', async () => {
      const values = [...records.map(({ value }) => value), 'next'];
      const property = fc.asyncProperty(mutationsOf(Buffer.concat([batch, next])), async (bytes) => {
        expect(values).toEqual(expect.arrayContaining((await outcomeOf(bytes)).values));
      });
      await fc.assert(property, fuzzRuns(200));
    });

    test('behind a good checksum gives a clear error or a dead letter', async () => {
      const property = fc.asyncProperty(mutationsOf(batch), async (bytes) => {
        await outcomeOf(Buffer.concat([seal(bytes), next]));
      });
      await fc.assert(property, fuzzRuns(200));
    });

    test('inside the records spares the next batch', async () => {
      const property = fc.asyncProperty(mutationsOf(plain), async (bytes) => {
        const damaged = encodeBatch({ codec, count: 8, body: compress(codec, bytes) });
        expect((await outcomeOf(Buffer.concat([damaged, next]))).values.at(-1)).toBe('next');
      });
      await fc.assert(property, fuzzRuns(200));
    });
  });

  test('is a failure that may pass where the checksum shows it', async () => {
    const batch = encodeBatch({ records });
    batch[100] ^= 1;
    await expect(readReply(batch, collector())).rejects.toMatchObject({
      retryable: true,
      message: expect.stringContaining('fails its checksum'),
    });
  });

  test.each([
    ['an unknown codec', { codec: 7, count: 8, body: plain }, 0, 'compression, number 7'],
    [
      'a false count of two billion',
      { count: 2 ** 31 - 1, lastOffsetDelta: 7, body: plain.subarray(0, -3) },
      7,
      'overruns',
    ],
  ])('by %s is a dead letter for the offsets left', async (_, batch, start, cause) => {
    const out = await outcomeOf(Buffer.concat([encodeBatch(batch), next]));
    expect(out.records).toHaveLength(start + 1);
    expect(out.rejections).toMatchObject([{ cause: expect.stringContaining(cause), range: { start, end: 8 } }]);
  });

  test('is told apart from the format of an old Kafka', async () => {
    const batch = encodeBatch({ records });
    batch[16] = 1;
    await expect(readReply(batch, collector())).rejects.toThrow('Kafka 0.10 or older');
  });
});
