import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { createJob } from '../../support/job.ts';

const fromSpark = JSON.parse(
  readFileSync(new URL('../../fixtures/spark-answers/queries.json', import.meta.url), 'utf8'),
);

const seconds = (time) => Date.parse(time) / 1000;
const at = (...times) => times.map((time) => ({ t: seconds(time) }));
const valuesOf = (rows) => rows.map(Object.values).sort();

const windowed = (eventTime, keys = {}) =>
  createJob({
    source: { schema: 't BIGINT' },
    eventTime: { column: 'timestamp_seconds(t)', ...eventTime },
    sql: `SELECT unix_seconds(window_start)::INT AS a, unix_seconds(window_end)::INT AS b, count(*)::INT AS n
          FROM input GROUP BY window_start, window_end`,
    outputMode: 'update',
    ...keys,
  });

test.each(fromSpark.filter(({ eventTime }) => eventTime))(
  "Spark's windows, or its local days: $eventTime $timeZone",
  async ({ eventTime, timeZone, rows, answer }) => {
    const job = await windowed(eventTime, { timeZone })
      .send(...rows)
      .run();
    expect(valuesOf(job.rows)).toEqual(answer.sort());
  },
);

describe('local days', () => {
  const daily = { window: '1d', alignTo: 'timeZone' };
  const berlin = { timeZone: 'Europe/Berlin' };

  test.each([
    [
      'sliding',
      { window: '2d', slide: '1d' },
      ['03-28T00:00+01', '03-30T00:00+02'],
      ['03-29T00:00+01', '03-31T00:00+02'],
    ],
    ['weeks from Monday', { window: '1w', startTime: '4d' }, ['03-23T00:00+01', '03-30T00:00+02']],
    ['from 06:00', { startTime: '6h' }, ['03-28T06:00+01', '03-29T06:00+02']],
    ['from 22:00', { startTime: '-2h' }, ['03-28T22:00+01', '03-29T22:00+02']],
    ['from a skipped time', { startTime: '2h 30m' }, ['03-28T02:30+01', '03-29T03:30+02']],
  ])('%s', async (_, options, ...windows) => {
    const job = await windowed({ ...daily, ...options }, berlin)
      .send(...at('2026-03-29T03:15+02:00'))
      .run();
    expect(valuesOf(job.rows)).toEqual(windows.map((ends) => [...ends.map((end) => seconds(`2026-${end}:00`)), 1]));
  });

  test('are not the default', async () => {
    const job = await windowed({ window: '1d' }, berlin).send({ t: 86_399 }).run();
    expect(valuesOf(job.rows)).toEqual([[0, 86_400, 1]]);
  });

  test('keep the order of records', async () => {
    const times = [5, 900_000, 7, 400_000, 6];
    const job = windowed(daily, { ...berlin, sql: 'SELECT * FROM input' }).send(...times.map((t) => ({ t })), {});
    expect((await job.run()).rows.map(({ t }) => Number(t))).toEqual(times);
    expect(Object.keys(job.rows[0])).toEqual(['t', 'window_start', 'window_end']);
    expect(await job.deadLetters()).toMatchObject([{ cause: 'eventTime.column is null' }]);
  });

  test.each([
    ['23 hours', 'window_start', '2026-03-30T00:00+02:00'],
    ['25 hours', 'window_start', '2026-10-26T00:00+01:00'],
    ['25 hours', 'window_end', '2026-10-26T00:00+01:00'],
  ])('one of %s, grouped by %s, closes at its own midnight', async (_, key, midnight) => {
    const end = seconds(midnight);
    const sql = `SELECT count(*)::INT AS n FROM input GROUP BY ${key}`;
    const job = windowed({ ...daily, watermark: '0s' }, { ...berlin, sql, outputMode: 'append' });
    await job.send({ t: end - 1 }).run();
    await job.send({ t: end - 7200 }).run();
    expect(job.rows).toEqual([]);
    await job.send({ t: end }).run();
    expect(job.rows).toEqual([{ n: 2 }]);
    await job.send({ t: end - 1 }).run();
    expect([job.rows.length, job.progress.at(-1).stateOperators[0].numRowsDroppedByWatermark]).toEqual([1, 1]);
  });

  test('a record still counts in those of its sliding windows that are open', async () => {
    const job = windowed({ ...daily, window: '2d', slide: '1d', watermark: '0s' }, berlin);
    await job.send(...at('2026-03-30T00:00+02:00')).run();
    await job.send(...at('2026-03-29T12:00+02:00')).run();
    expect(valuesOf([...job.batches.values()].at(-1))).toEqual([
      [seconds('2026-03-29T00:00+01:00'), seconds('2026-03-31T00:00+02:00'), 2],
    ]);
  });
});

test('a shifted window closes at its own end', async () => {
  const job = windowed({ window: '10s', startTime: '3s', watermark: '0s' }, { outputMode: 'append' });
  expect((await job.send({ t: 3 }, { t: 12 }).run()).rows).toEqual([]);
  expect(valuesOf((await job.send({ t: 13 }).run()).rows)).toEqual([[3, 13, 2]]);
});

describe('with state', () => {
  test('windows from the epoch keep the signature that stored state has', async () => {
    const eventTime = { column: 'to_timestamp(t)', window: '10s', slide: '5s', watermark: '1s' };
    const sql = 'SELECT count(*) AS n FROM input GROUP BY window_start';
    const job = await windowed(eventTime, { sql }).send({ t: 5 }).run();
    const { state } = await (await job.checkpoint()).batches.lastCommit();
    expect(state.stateStoreSave.signature).toBe('decaa4c915346d6d');
  });

  const column = 'timestamp_seconds(t)';
  test.each([
    [{}, { startTime: '1h' }, 'UTC'],
    [{ startTime: '1h' }, {}, 'UTC'],
    [{}, { alignTo: 'timeZone' }, 'Asia/Tokyo'],
    [{ alignTo: 'timeZone' }, { alignTo: 'timeZone' }, 'Asia/Tokyo'],
  ])('%j cannot become %j in %s', async (before, after, timeZone) => {
    const job = await windowed({ window: '1d', ...before })
      .send({ t: 5 })
      .run();
    job.change({ timeZone, eventTime: { column, window: '1d', ...after } }).send({ t: 6 });
    await expect(job.run()).rejects.toThrow(/startTime or zone.*give stateId a new value/);
  });

  test.each([
    [{}, { startTime: '0s', alignTo: 'epoch' }],
    [{ startTime: '-1h' }, { startTime: '23h' }],
  ])('%j can become %j, which gives the same windows in any zone', async (before, after) => {
    const job = await windowed({ window: '1d', ...before })
      .send({ t: 5 })
      .run();
    job.change({ timeZone: 'Asia/Tokyo', eventTime: { column, window: '1d', ...after } }).send({ t: 6 });
    expect((await job.run()).rows.at(-1).n).toBe(2);
  });
});

test.each([
  [{ startTime: '1m' }, 'startTime needs a window'],
  [{ window: '1h', slide: '10m', startTime: '-10m' }, 'must be shorter'],
  [{ window: '1h', startTime: 15 }, 'with its unit'],
  [{ window: '6h', alignTo: 'timeZone' }, 'whole days'],
  [{ window: '1d', slide: '1h', alignTo: 'timeZone' }, 'whole days'],
  [{ window: '1d', alignTo: 'timeZone', column: 'epoch_ms(t)' }, 'needs an instant'],
])('refuses %j', async (eventTime, message) => {
  await expect(windowed(eventTime).run()).rejects.toThrow(message);
});
