import { readFileSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { afterAll, expect, test } from 'vitest';
import { runLocally } from '../../../../../cli/local/start.ts';
import { CHUNK_ROWS } from '../../../../../shared/formats/limits.ts';
import { openDatabase } from '../../../../../shared/sql/database.ts';
import { createJob } from '../../../../support/job.ts';
import { tempFolder } from '../../../../support/temp-folder.ts';
import { filesUnder, jsonLines, sinkJob } from './sink-job.ts';

const database = await openDatabase();
const session = await database.session('UTC');
afterAll(() => database.close());

const range = (count) => Array.from({ length: count }, (_, id) => id);
const MANY = 2 * CHUNK_ROWS + 5;

async function runOn(threads, job) {
  await job.verb((target) => runLocally(target, { availableNow: true, threads }));
  return job;
}

async function written(count, sink, keys = {}, threads = 1) {
  const job = sinkJob('id INT', sink, keys);
  for (const id of range(count)) job.send(`{"id":${id}}`);
  return runOn(threads, job);
}

/** Through the file source, which reads all but zstd. */
async function idsIn(job, source) {
  if (job.files()[0].endsWith('.zst'))
    return (await session.all(`SELECT id::INT AS id FROM read_json('${job.out}/*.zst')`)).map(({ id }) => id);
  const reader = createJob({
    source: { path: job.out, schema: 'id INT', settleTime: '0s', ...source },
    sql: 'SELECT id FROM input',
  });
  return (await runOn(1, reader)).rows.map(({ id }) => id);
}

test.each([
  [{ format: 'parquet' }],
  [{ format: 'orc' }],
  [{ format: 'json', compression: 'zstd' }],
  [{ format: 'csv', compression: 'gzip', header: true }],
])('a task of several chunks is one file, in order: %j', async (sink) => {
  const job = await written(MANY, sink);
  expect(job.files()).toHaveLength(1);
  expect(await idsIn(job, { format: sink.format, ...(sink.header && { header: true }) })).toEqual(range(MANY));
  if (sink.header) expect(String(gunzipSync(readFileSync(join(job.out, job.files()[0])))).match(/id/g)).toHaveLength(1);
});

test('a backlog leaves one file for each core and partition value, each in order', async () => {
  const keys = { sql: "SELECT id, nullif(id % 130, 0) AS bucket, repeat('x', 200) AS pad FROM input" };
  const job = await written(4 * CHUNK_ROWS, { format: 'parquet', partitionBy: 'bucket' }, keys, 2);
  expect(job.files()).toHaveLength(2 * 130);
  expect(new Set(job.files().map(dirname)).size).toBe(130);
  const [found] = await session.all(`
    SELECT count(DISTINCT id)::INT AS ids, count(*)::INT AS rows, bool_and(id % 130 = coalesce(bucket, 0)) AS placed,
           bool_and(coalesce(id = before + 130, true)) AS ordered
    FROM (SELECT *, lag(id) OVER (PARTITION BY bucket ORDER BY filename, file_row_number) AS before
          FROM read_parquet('${job.out}/*/*.parquet', filename = true, file_row_number = true))`);
  expect(found).toEqual({ ids: 4 * CHUNK_ROWS, rows: 4 * CHUNK_ROWS, placed: true, ordered: true });
});

test('many one-row Parquet inputs leave one file of few row groups', async () => {
  const path = tempFolder();
  for (const id of range(60)) await session.run(`COPY (SELECT ${id} AS id) TO '${path}/${1000 + id}.parquet'`);
  const job = sinkJob('id INT', { format: 'parquet' }, { source: { format: 'parquet', path, settleTime: '0s' } });
  await runOn(1, job);
  expect(filesUnder(job.out)).toHaveLength(1);
  const file = `'${job.out}/*.parquet'`;
  expect((await session.all(`FROM ${file}`)).map(({ id }) => id).sort((a, b) => a - b)).toEqual(range(60));
  expect(await session.all(`SELECT DISTINCT row_group_id FROM parquet_metadata(${file})`)).toHaveLength(2);
});

test.each(['json', 'parquet'])('%s files are cut at targetFileSize', async (format) => {
  const sql = 'SELECT id, md5(id::TEXT) AS noise FROM input';
  const job = await written(CHUNK_ROWS + 9000, { format, targetFileSize: '200kB' }, { sql });
  const sizes = job.files().map((name) => statSync(join(job.out, name)).size / (200 * 1024));
  expect(sizes.length).toBeGreaterThan(8);
  expect(Math.min(...sizes.slice(0, -1))).toBeGreaterThanOrEqual(1);
  expect(Math.max(...sizes)).toBeLessThan(1.5);
  expect(await idsIn(job, { format })).toEqual(range(CHUNK_ROWS + 9000));
});

test('maxRecordsPerFile is exact across chunks, and when the spool fills', async () => {
  const sql = "SELECT id, repeat('x', 1200) AS pad FROM input";
  const job = await written(CHUNK_ROWS + 30_000, { format: 'json', maxRecordsPerFile: 40_000 }, { sql });
  expect(job.texts().map((text) => jsonLines(text).length)).toEqual([40_000, 40_000, CHUNK_ROWS - 50_000]);
});

test.each([{}, { partitionBy: 'odd' }])(
  'a chunk that runs again without its bad records is written once: %j',
  async (sink) => {
    const sql = "SELECT id, id % 2 AS odd, CAST(if(id % 50000 = 7, 'x', '1') AS INT) AS one FROM input";
    const job = await written(MANY, { format: 'parquet', ...sink }, { sql });
    const ids = await session.all(`SELECT id FROM '${job.out}/**/*.parquet' ORDER BY id`);
    expect(ids.map(({ id }) => id)).toEqual(range(MANY).filter((id) => id % 50_000 !== 7));
    expect(await job.deadLetters()).toHaveLength(3);
  },
);

test.each(['0', '12 parsecs', '-1MB'])('targetFileSize %s is refused', async (targetFileSize) => {
  await expect(written(1, { format: 'json', targetFileSize })).rejects.toThrow(/must be a size above zero/);
});

test('partitions of very different sizes, in bursts, each keep their order', async () => {
  const sql = 'SELECT id, if(id // 3000 % 2 = 0, hash(id) % 400, hash(id // 90) % 7)::INT AS bucket FROM input';
  const job = await written(MANY, { format: 'json', partitionBy: 'bucket' }, { sql });
  const files = job.texts().map((text) => jsonLines(text).map(({ id }) => id));
  expect([files.length, files.flat().length]).toEqual([400, MANY]);
  expect(files.filter((ids) => ids.some((id, index) => id <= ids[index - 1]))).toHaveLength(0);
});

test.each([
  [
    'in runs of very different lengths',
    'CASE WHEN id < 2038 THEN id // 16 WHEN id < 2048 THEN 128 ELSE 129 + id // 3000 END',
  ],
  ['in no order', '(hash(id) % (1 + hash(id, 1) % 300))'],
])('each row is in the folder of its value when values come %s', async (_, bucket) => {
  const sql = `SELECT id, (${bucket})::INT AS bucket, bucket AS own FROM input`;
  const job = await written(30_000, { format: 'parquet', partitionBy: 'bucket' }, { sql });
  const counts = `SELECT count(DISTINCT id)::INT AS ids, count_if(own <> bucket)::INT AS astray FROM '${job.out}/*/*.parquet'`;
  expect(await session.all(counts)).toEqual([{ ids: 30_000, astray: 0 }]);
  expect(job.files().length).toBeGreaterThan(130);
});
