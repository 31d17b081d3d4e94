import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { createJob, listRules } from '../../support/job.ts';

const fromSpark = JSON.parse(
  readFileSync(new URL('../../fixtures/spark-answers/queries.json', import.meta.url), 'utf8'),
);

const last = (job) => [...job.batches.values()].at(-1);
const asText = (rows) =>
  rows
    .map((row) =>
      JSON.stringify(row, (_, value) => (typeof value === 'number' && !Number.isFinite(value) ? String(value) : value)),
    )
    .sort();

test.each(fromSpark.filter(({ eventTime }) => !eventTime))("Spark's answer: $query", async (one) => {
  const aggregates = one.query.includes('GROUP BY');
  const job = createJob({
    source: { schema: one.schema, perBatch: 25, perTask: 13 },
    timeZone: one.timeZone,
    sql: one.query.replace(/array\(([^)]*)\)/g, '[$1]'),
    outputMode: aggregates ? 'complete' : 'append',
  });
  await job.send(...one.rows).run();
  expect(asText(last(job).map(Object.values))).toEqual(asText(one.answer));
});

/** Each record stands for `each` values of i, which go on from those of the record before. */
function overRange(list, { records, each, ...source }) {
  return createJob({
    source: { schema: 'id INT', ...source },
    sql: `SELECT ${list} FROM (SELECT unnest(range(id * ${each}, (id + 1) * ${each})) AS i FROM input)`,
    outputMode: 'complete',
  }).send(...Array.from({ length: records }, (_, id) => ({ id })));
}

describe('percentile_approx', () => {
  const n = 12_000;
  const accuracy = 100;
  const shares = Array.from({ length: 51 }, (_, index) => index / 50);
  const shuffled = (i) => (i * 7919) % n;
  const SHAPES = {
    rising: ['i', (i) => i],
    falling: ['-i', (i) => -i],
    inward: [`if(i % 2 = 0, i, ${2 * n} - i)`, (i) => (i % 2 === 0 ? i : 2 * n - i)],
    skewed: [`if(i % 3 = 0, 1 / (1 + i * 7919 % ${n}), 0.001::DOUBLE)`, (i) => (i % 3 ? 0.001 : 1 / (1 + shuffled(i)))],
    huge: [`(i * 7919 % ${n} - 5000) * 1e300`, (i) => (shuffled(i) - 5000) * 1e300],
    clustered: [`if(i % 50 = 0, i * 1e9, 1e9 + i * 7919 % ${n})`, (i) => (i % 50 ? 1e9 + shuffled(i) : i * 1e9)],
  };
  const list = Object.entries(SHAPES).map(
    ([name, [sql]]) => `percentile_approx((${sql})::DOUBLE, [${shares}], ${accuracy}) AS ${name}`,
  );

  test('is within n / accuracy of the rank in every batch, and its state stays small', async () => {
    const job = await overRange(list, { records: 6, each: n / 6, perBatch: 1 }).run();
    for (const [batch, [row]] of job.batches) {
      const seen = (batch + 1) * (n / 6);
      for (const [name, [, valueAt]] of Object.entries(SHAPES)) {
        const sorted = Array.from({ length: seen }, (_, i) => valueAt(i) + 0).sort((a, b) => a - b);
        for (const [index, value] of row[name].entries()) {
          const rank = Math.max(1, Math.ceil(shares[index] * seen));
          expect(sorted).toContain(value);
          expect(sorted.indexOf(value) + 1 - rank, name).toBeLessThanOrEqual(seen / accuracy);
          expect(rank - sorted.lastIndexOf(value) - 1, name).toBeLessThanOrEqual(seen / accuracy);
        }
        expect([row[name][0], row[name].at(-1)]).toEqual([sorted[0], sorted.at(-1)]);
      }
    }
    const { batches, blobs } = await job.checkpoint();
    const [segment] = (await batches.lastCommit()).state.stateStoreSave.segments;
    expect((await blobs.get(segment.key)).length).toBeLessThan(25_000);
  });

  test('does not depend on how a batch is split', async () => {
    const [whole, split] = [4, 1].map((perTask) => overRange(list[3], { records: 4, each: 500, perTask }));
    expect((await split.run()).rows).toEqual((await whole.run()).rows);
  });

  test('keeps every digit of a BIGINT, and follows a wider type across a restart', async () => {
    const job = createJob({
      source: { schema: 'n INT' },
      sql: 'SELECT percentile_approx(n, 0.6) AS p, approx_count_distinct(n) AS c FROM input',
      outputMode: 'complete',
    });
    await job.send({ n: 1 }).run();
    await job
      .change({ source: { schema: 'n BIGINT' } })
      .send({ n: 1 }, '{"n":9007199254740993}', '{"n":9007199254740993}')
      .run();
    expect(job.rows).toEqual([
      { p: 1, c: 1n },
      { p: 9007199254740993n, c: 2n },
    ]);
  });
});

describe('approx_count_distinct', () => {
  test('has the stated error, and the same answer however the input is cut', async () => {
    const run = async (cuts) => {
      const job = overRange('i % 40 AS g, approx_count_distinct(i % 40000, 0.1)::INT AS c', {
        records: 4,
        each: 15_000,
        ...cuts,
      });
      await job.change({ sql: `${job.definition.sql} GROUP BY g ORDER BY g` }).run();
      return last(job).map(({ c }) => c / 1000 - 1);
    };
    const errors = await run({});
    expect(Math.hypot(...errors) / Math.sqrt(errors.length)).toSatisfy((spread) => spread > 0.05 && spread < 0.13);
    expect(Math.abs(errors.reduce((a, b) => a + b) / errors.length)).toBeLessThan(0.04);
    expect(await run({ perBatch: 2, perTask: 1 })).toEqual(errors);
  });

  test('is exact up to 400 values', async () => {
    const job = overRange('approx_count_distinct(i % 400) AS c', { records: 2, each: 300, perBatch: 1 });
    expect((await job.run()).rows).toEqual([{ c: 300n }, { c: 400n }]);
  });

  test('knows a value again under another zone, or in another type of number', async () => {
    const job = createJob({
      source: { schema: 'n INT, t TIMESTAMP' },
      sql: 'SELECT approx_count_distinct(n) AS a, approx_count_distinct(t) AS b, approx_count_distinct({t: t}) AS c FROM input',
      outputMode: 'complete',
    });
    await job.send({ n: 100, t: 5 }, { n: 0 }).run();
    job.change({ source: { schema: 'n DOUBLE, t TIMESTAMP' }, timeZone: 'Asia/Tokyo' });
    await job.send({ n: 100, t: 5 }, '{"n":-0.0}').run();
    expect(job.rows).toEqual(Array(2).fill({ a: 2n, b: 1n, c: 2n }));
  });
});

test('they work in windows, in HAVING, after dropDuplicates and on a rule table', async () => {
  const job = createJob({
    source: { schema: 't INT', perBatch: 3 },
    rules: { caps: listRules([1, 2, 30].map((cap) => ({ cap }))) },
    dropDuplicates: 't',
    eventTime: { column: 'timestamp_seconds(t)', window: '10s', watermark: '0s' },
    sql: `SELECT percentile_approx(t, 0.5) AS p FROM input
          WHERE t >= (SELECT approx_percentile(cap, 0.5) + approx_count_distinct(cap) - approx_count_distinct(cap, 0.1) FROM caps)
          GROUP BY window_start HAVING approx_count_distinct(t) > 1`,
  });
  await job.send(...[1, 2, 2, 2, 3, 4, 15, 30].map((t) => ({ t }))).run();
  expect(job.rows).toEqual([{ p: 3 }]);
});

test('each type comes back from stored state', async () => {
  const ranked = [
    'n::FLOAT',
    'n::HUGEINT',
    'n::TINYINT',
    'timestamp_millis(n)',
    'to_hours(n)',
    "TIME '01:00:00'",
    'NULL::INT',
  ];
  const counted = ['n > 0', 'encode(n::STRING)', "MAP {'a': n}", 'NULL'];
  const job = createJob({
    source: { schema: 'n INT' },
    sql: `SELECT concat_ws(' ', ${ranked.map((x) => `percentile_approx(${x}, 0.5)`)},
      ${counted.map((x) => `approx_count_distinct(${x})`)}) AS v FROM input`,
    outputMode: 'complete',
  });
  await job.send({ n: 2 }, { n: 1 }).run();
  await job.send({ n: 3 }, { n: 2 }).run();
  expect(job.rows.at(-1).v).toBe('2.0 2 2 1970-01-01 00:00:00.002+00 02:00:00 01:00:00 1 3 3 0');
});

test('a parameter that changes the size of a sketch is refused with state', async () => {
  const sql = 'SELECT approx_count_distinct(n, $error) AS c FROM input';
  const job = createJob({ source: { schema: 'n INT' }, params: { error: 0.1 }, sql, outputMode: 'complete' });
  await job.send({ n: 1 }).run();
  await expect(job.change({ params: { error: 0.01 } }).run()).rejects.toThrow('give stateId a new value');
});

test.each([
  ['approx_count_distinct(n, 0.5)', 'relative error from 0.001 to 0.39'],
  ['approx_count_distinct(n, n)', 'a constant relative error'],
  ['percentile_approx(n)', 'a constant percentage'],
  ['percentile_approx(n, 95)', 'from 0 to 1'],
  ['percentile_approx(n, [0.5, NULL])', 'from 0 to 1'],
  ['approx_percentile(n, 0.5, 0)', 'a whole accuracy'],
  ['percentile_approx(DISTINCT n, 0.5)', 'does not take DISTINCT'],
  ['percentile_approx(n::STRING, 0.5)', 'Cast its argument'],
])('refuses %s', async (call, message) => {
  const job = createJob({ source: { schema: 'n INT' }, sql: `SELECT ${call} FROM input`, outputMode: 'complete' });
  await expect(job.run()).rejects.toThrow(message);
});
