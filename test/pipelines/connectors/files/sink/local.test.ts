import * as fs from 'node:fs';
import * as fsPromises from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { sinkChecks } from 'millrace/conformance';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { tempFolder } from '../../../../support/temp-folder.ts';
import { filesUnder, jsonLines, sinkJob } from './sink-job.ts';

// The calls stay real, except where a test needs a fault that takes a mount to make.
vi.mock('node:fs', async (original) => {
  const real = await original();
  return { ...real, linkSync: vi.fn(real.linkSync), openSync: vi.fn(real.openSync), fsync: vi.fn(real.fsync) };
});
vi.mock('node:fs/promises', async (original) => {
  const real = await original();
  return { ...real, copyFile: vi.fn(real.copyFile) };
});
const realFs = await vi.importActual('node:fs');
afterEach(() => vi.resetAllMocks());

function onAnotherFileSystem(folder) {
  fs.linkSync.mockImplementation((from, to) => {
    if (to.startsWith(folder)) throw Object.assign(new Error('cross-device link'), { code: 'EXDEV' });
    realFs.linkSync(from, to);
  });
}

describe.each([
  ['one folder', {}, false],
  ['partitions', { partitionBy: 'bucket', maxRecordsPerFile: 1 }, false],
  ['another file system', {}, true],
])('conformance, with %s', (_, options, elsewhere) => {
  const checks = sinkChecks(async () => {
    const path = tempFolder();
    if (elsewhere) onAnotherFileSystem(path);
    return {
      sink: { format: 'json', path, ...options },
      sql: 'SELECT *, id % 2 AS bucket FROM input',
      read: async () =>
        filesUnder(path)
          .flatMap((name) => jsonLines(fs.readFileSync(join(path, name), 'utf8')))
          .map((row) => ({ name: null, ...row })),
    };
  });
  for (const { name, run } of checks) test(name, run);
});

const ids = (count) => Array.from({ length: count }, (_, id) => ({ id }));

test('names sort in the order of the stream, and no file is empty or over maxRecordsPerFile', async () => {
  const job = sinkJob(
    'id INT',
    { format: 'json', maxRecordsPerFile: 2 },
    { source: { perBatch: 60, perTask: 25 }, sql: 'SELECT id AS rowid FROM input WHERE id NOT BETWEEN 25 AND 49' },
  );
  await job.send(...ids(70)).run();
  expect(jsonLines(job.text()).map(({ rowid }) => rowid)).toEqual(
    [...Array(70).keys()].filter((n) => n < 25 || n > 49),
  );
  expect(job.texts().map((text) => jsonLines(text).length)).toEqual([...Array(12).fill(2), 1, ...Array(10).fill(2)]);
  expect(job.files()[0]).toMatch(/^part-0000000000-00000-00000-[\w-]+\.json$/);
});

test.each([
  ['json', { partitionBy: 'id' }],
  ['parquet', {}],
  ['orc', {}],
])('a record on which the SQL fails is set aside, and %s holds the rest', async (format, options) => {
  const job = sinkJob('id INT, v STRING', { format, ...options }, { sql: 'SELECT id, v::INT AS v FROM input' });
  await job.send({ id: 1, v: '1' }, { id: 2, v: 'two' }).run();
  expect(job.files()).toHaveLength(1);
  expect(job.progress[0].sink.numOutputRows).toBe(1);
  expect(await job.deadLetters()).toMatchObject([{ stage: 'sql' }]);
});

test('texts that a collation takes for equal have a folder each', async () => {
  const sql = 'SELECT id, v COLLATE NOCASE AS v FROM input';
  const job = sinkJob('id INT, v STRING', { format: 'json', partitionBy: 'v' }, { sql });
  await job.send({ id: 1, v: 'a' }, { id: 2, v: 'A' }).run();
  const held = filesUnder(job.out).map((name) => `${dirname(name)} ${fs.readFileSync(join(job.out, name))}`);
  expect(held.sort()).toEqual(['v=A {"id":2}\n', 'v=a {"id":1}\n']);
});

test('flushes each folder from the new file up to one that was there', async () => {
  const top = tempFolder();
  const job = sinkJob('id INT, a INT, b INT', { format: 'json', path: join(top, 'new/out'), partitionBy: 'a, b' });
  const flushed = [];
  fs.fsync.mockImplementation((file, done) => {
    const { calls, results } = fs.openSync.mock;
    flushed.push(calls[results.findLastIndex(({ value }) => value === file)][0]);
    realFs.fsync(file, done);
  });
  await job.send({ id: 1, a: 1, b: 2 }).run();
  const folders = ['', 'new', 'new/out', 'new/out/a=1', 'new/out/a=1/b=2'].map((name) => join(top, name));
  expect(flushed).toEqual(expect.arrayContaining(folders));
});

test('a full disk is named, leaves no part of a file, and loses nothing', async () => {
  const job = sinkJob('id INT', { format: 'json' }).send(...ids(3));
  onAnotherFileSystem(job.out);
  let seenMeanwhile = null;
  fsPromises.copyFile.mockImplementation(async (_, to) => {
    fs.writeFileSync(to, '{"id":');
    seenMeanwhile = job.files();
    throw Object.assign(new Error('no space left on device'), { code: 'ENOSPC' });
  });
  const stopping = new AbortController();
  await job.run({ signal: stopping.signal, logger: { info() {}, warn: (message) => stopping.abort(message) } });
  expect(stopping.signal.reason).toMatch(/Cannot write to .*out: the disk is full.*Trying again/);
  expect(seenMeanwhile).toEqual([expect.stringMatching(/^\.millrace-partial\/.*\.tmp$/)]);
  expect(job.files()).toEqual([]);

  // What a process that was killed half way through the copy would leave.
  fs.writeFileSync(join(job.out, seenMeanwhile[0]), '{"id":');
  fsPromises.copyFile.mockReset();
  await job.run();
  expect(job.texts().map(jsonLines)).toEqual([ids(3)]);
});

test('a checkpoint that was restored from a backup neither replaces nor skips what differs', async () => {
  const job = await sinkJob('id INT', { format: 'json' }, { source: { perBatch: 1 } })
    .send({ id: 0 })
    .run();
  const backup = join(job.folder, 'backup');
  fs.cpSync(job.checkpointFolder, backup, { recursive: true });
  await job.send({ id: 1 }).run();
  job.send({ id: 2 }).change({ source: { schema: 'id INT' } });
  await expect(job.run({ checkpoint: backup })).rejects.toThrow(/is there already, with other content/);
  expect(jsonLines(job.text())).toEqual(ids(2));
});

test("refuses a folder that has Spark's log, and works once that has gone", async () => {
  const job = sinkJob('id INT', { format: 'json' }).send({ id: 0 });
  fs.mkdirSync(join(job.out, '_spark_metadata'), { recursive: true });
  await expect(job.run()).rejects.toThrow(/_spark_metadata.*none of the new ones/);
  fs.rmdirSync(join(job.out, '_spark_metadata'));
  await job.run();
  expect(job.text()).toBe('{"id":0}\n');
});

test('refuses a path that leads through a file', async () => {
  const job = sinkJob('id INT', { format: 'json', path: 'taken/out' });
  fs.writeFileSync(join(job.folder, 'taken'), '');
  await expect(job.run()).rejects.toThrow(/a file stands where a folder must be/);
});

test.each([
  [{ format: 'json', path: 'hdfs://cluster/out' }, {}, /local folder or s3:/],
  [{ format: 'json', path: 's3://' }, {}, /local folder or s3:/],
  [{ format: 'json', path: '' }, {}, /local folder or s3:/],
  [{ format: 'json' }, { outputMode: 'update' }, /cannot take outputMode update/],
  [{ format: 'text' }, {}, /one STRING column/],
  [{ format: 'csv', sep: '"' }, {}, /sep must differ/],
  [{ format: 'csv', sep: '::' }, {}, /one ASCII character/],
  [{ format: 'csv', nullValue: 'a,b' }, {}, /nullValue cannot hold/],
  [{ format: 'csv', dateFormat: 'YYYY-MM-dd' }, {}, /dateFormat cannot have YYYY/],
  [{ format: 'json', partitionBy: 'day' }, {}, /no output column. They are id, tags/],
  [{ format: 'json', partitionBy: 'id, ID' }, {}, /names id twice/],
  [{ format: 'json', partitionBy: 'tags' }, {}, /cannot name a folder/],
  [{ format: 'json', partitionBy: 'id' }, { sql: 'SELECT id FROM input' }, /leaves none for the files/],
  [{ format: 'json', partitionBy: '_topic' }, { sql: 'SELECT id, _topic FROM input' }, /Rename the column/],
])('refuses %j with %j at the start', async (sink, keys, message) => {
  const job = sinkJob('id INT, tags ARRAY<STRING>', sink, keys);
  await expect(job.run()).rejects.toThrow(message);
  expect(fs.readdirSync(job.folder)).toEqual([]);
});

describe('partition values', () => {
  const partitioned = (keys) => sinkJob('id INT, p STRING', { format: 'json', partitionBy: 'P' }, keys);

  test('stay in one folder each, whatever they hold', async () => {
    const folders = {
      '..': 'p=..',
      '../../up': 'p=..%2F..%2Fup',
      '/etc': 'p=%2Fetc',
      '..\\up': 'p=..%5Cup',
      '%2F': 'p=%252F',
      'a\0b\n': 'p=a%00b%0A',
      "it's": 'p=it%27s',
      '北京 😀': 'p=北京 😀',
      '': 'p=__HIVE_DEFAULT_PARTITION__',
      __HIVE_DEFAULT_PARTITION__: 'p=%5F_HIVE_DEFAULT_PARTITION__',
    };
    const job = partitioned().send(...Object.keys(folders).map((p, id) => ({ id, p })));
    await job.run();
    const found = job.texts().map((text, index) => [JSON.parse(text).id, dirname(job.files()[index])]);
    expect(Object.fromEntries(found)).toEqual({ ...Object.values(folders) });
    expect(fs.readdirSync(job.folder).sort()).toEqual(['checkpoint', 'out']);
  });

  test('that are too long make dead letters, and the other rows go through', async () => {
    const job = partitioned();
    const values = ['x'.repeat(253), 'x'.repeat(254), '京'.repeat(85), '/'.repeat(85)];
    await job.send(...values.map((p, id) => ({ id, p }))).run();
    expect(job.text()).toBe('{"id":0}\n');
    const letters = await job.deadLetters();
    expect(letters.map(({ text }) => JSON.parse(text).p).sort()).toEqual(values.slice(1).sort());
    expect(letters[0]).toMatchObject({ stage: 'sink', cause: expect.stringMatching(/over 255 bytes/) });
    expect(job.progress[0].sink.numOutputRows).toBe(1);
  });

  test('that are too long together make dead letters', async () => {
    const sql = 'SELECT id, p AS a, p AS b, p AS c, p AS d FROM input';
    const job = sinkJob('id INT, p STRING', { format: 'json', partitionBy: 'a,b,c,d' }, { sql });
    await job.send({ id: 0, p: 'x'.repeat(250) }, { id: 1, p: 'x' }).run();
    expect(job.text()).toBe('{"id":1}\n');
    expect(await job.deadLetters()).toMatchObject([{ cause: expect.stringMatching(/together are longer/) }]);
  });

  test('keep the order of their rows', async () => {
    const job = partitioned().send(...ids(6000).map(({ id }) => ({ id, p: `${id % 3}` })));
    await job.run();
    expect(job.files().map((name) => basename(dirname(name)))).toEqual(['p=0', 'p=1', 'p=2']);
    expect(job.texts().map(jsonLines)).toEqual([0, 1, 2].map((p) => ids(6000).filter(({ id }) => id % 3 === p)));
  });
});
