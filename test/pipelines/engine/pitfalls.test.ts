import { expect, test } from 'vitest';
import { createJob } from '../../support/job.ts';

const run = (select, timeZone) =>
  createJob({ source: { schema: 't BIGINT, seen TIMESTAMP' }, timeZone, sql: `SELECT ${select} AS v FROM input` })
    .send({ t: 1767643200000, seen: 1 })
    .run();

test.each([
  ['timestamp_millis(t)::DATE', 'Asia/Shanghai', new Date('2026-01-06'), 0],
  ['epoch_ms(t)::DATE', 'Asia/Shanghai', new Date('2026-01-05'), 1],
  ['epoch_ms(t)::DATE', 'UTC', new Date('2026-01-05'), 0],
  ['epoch_ms(seen)', 'Asia/Shanghai', 1000n, 0],
  ["decode(encode('é'), 'UTF-8')", 'UTC', 'é', 0],
])('%s in %s', async (select, timeZone, v, count) => {
  const { rows, warnings } = await run(select, timeZone);
  expect([rows, warnings]).toEqual([[{ v }], Array(count).fill(expect.stringContaining('timestamp_millis'))]);
});

test('decode refuses a code page, which it would pass over', async () => {
  await expect(run("decode(_key, 'GBK')", 'UTC')).rejects.toThrow('Set "encoding: GBK"');
});

test.each([
  ['k COLLATE NOCASE', [expect.stringContaining('lower(k)')]],
  ['lower(k)', []],
])('an aggregate by %s', async (key, warnings) => {
  const sql = `SELECT ${key} AS k, count(*) AS n FROM input GROUP BY 1`;
  const job = createJob({ source: { schema: 'k STRING' }, outputMode: 'complete', sql });
  expect((await job.send({ k: 'a' }).run()).warnings).toEqual(warnings);
});
