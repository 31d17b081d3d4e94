import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { redrive } from '../../../../cli/verbs/dead-letters.ts';
import { runNext, withHarness } from '../../../../conformance/harness.ts';
import { trigger } from '../../../../functions/trigger/step.ts';
import { foreachBatch } from '../../../../index.ts';
import { struct, write } from '../../../support/orc/files.ts';
import { tempFolder } from '../../../support/temp-folder.ts';
import { fileJob, JSON_IDS, lines, putFiles, readEach } from './folder.ts';

const saying = (text) => expect.stringContaining(text);
const PARQUET = new URL('../../../fixtures/files/spark/parquet/', import.meta.url);
const parquet = readFileSync(
  new URL(
    readdirSync(PARQUET).find((name) => name.endsWith('.parquet')),
    PARQUET,
  ),
);
const orc = (ids, options) =>
  write(
    struct({ id: 'int' }),
    ids.map((id) => [id]),
    options,
  );

test('a bad JSON record costs only itself, and is named by file and line', async () => {
  const { rows, refusals } = await readEach(JSON_IDS, {
    'lines.json': '{"id":1}\n\n{"id":\n{"id":"two"}\n{"id":3}\n',
    'first.json': '{"id":\n{"id":2}\n{"id":3}\n',
    'array.json': '[\n  {"id":1},\n  {"id":oops},\n  {"id":3}\n]\n',
    'cut.json': '[\n  {"id":1},\n  {"id":2}\n',
    'bytes.json': Buffer.from('{"id":1,"a":"\xc3\xa9"}\n{"id":2,"a":"\xff\xfe"}\n{"id":3}\n', 'latin1'),
  });
  expect(Object.values(rows).map((found) => found.map(({ id }) => id))).toEqual([
    [1, 3],
    [2, 3],
    [1, 3],
    [1, 2],
    [1, 3],
  ]);
  expect(refusals).toEqual({
    'lines.json:3': saying('not valid JSON'),
    'lines.json:4': saying('id'),
    'first.json:1': saying('not valid JSON'),
    'array.json:3': saying('not valid JSON'),
    'cut.json:4': saying('cut short'),
    'bytes.json:2': saying('not valid UTF-8'),
  });
});

test('a bad CSV row costs only itself, and is named by file and line', async () => {
  const text = 'id,name\n1,"two\nlines"\nx,b\n3\n4,d,more\n5,"open\n6,f\n7,"g"h\n8,i\n';
  const job = await fileJob({ format: 'csv', schema: 'id INT, name STRING' }, { 'a.csv': text }).run();
  expect(job.ids()).toEqual([1, 6, 8]);
  expect(Object.fromEntries(await job.refusals())).toEqual({
    'a.csv:4': saying('id'),
    'a.csv:5': saying('has 1 field where the header has 2'),
    'a.csv:6': saying('has 3 fields'),
    'a.csv:7': saying('not closed'),
    'a.csv:9': saying('after its closing quote'),
  });
  expect((await job.deadLetters()).map((letter) => letter.text)).toContain('x,b');
});

test('an option that settles a doubt lets a redrive read the row', async () => {
  const source = { format: 'csv', schema: 'id INT, day DATE' };
  const job = await fileJob(source, { 'a.csv': 'id,day\n1,01/02/2024\n2,2024-05-06\n' }).run();
  expect(await job.refusals()).toEqual([['a.csv:2', saying('could be 2024-02-01 or 2024-01-02')]]);
  expect(await job.changeSource({ dateFormat: 'dd/MM/yyyy' }).verb(redrive)).toEqual({ requested: 1, remaining: 0 });
  expect(job.rows.map(({ day }) => day.toISOString().slice(0, 10))).toEqual(['2024-05-06', '2024-02-01']);
});

test.each([
  ['json', async () => [gzipSync(lines(1, 2)), gzipSync(lines(1, 2)).subarray(0, -3)], 'gzip data is damaged', 2],
  ['json', async () => [lines(1, 2), parquet], 'format: parquet', 2],
  ['csv', async () => ['id\n1\n2\n', Buffer.from('504b03041400', 'hex')], 'spreadsheet', 2],
  ['parquet', async () => [parquet, parquet.subarray(0, 500)], 'cut short', 4],
  ['parquet', async () => [parquet, Buffer.from(parquet).fill(0xff, 4, 60)], 'Parquet', 4],
  ['orc', async () => [await orc([1, 2]), (await orc([1, 2])).subarray(0, -9)], 'ORC', 2],
  ['orc', async () => [await orc([1, 2]), (await orc([1, 2], { compression: 'none' })).fill(0x7f, 3, 5)], 'damaged', 2],
])(
  'a corrupt %s file is one dead letter, and a redrive reads its repair (case %#)',
  async (format, build, reason, count) => {
    const [good, corrupt] = await build();
    const job = await fileJob({ format, schema: 'id BIGINT' }, { bad: corrupt, good }).run();
    expect(job.rows).toHaveLength(count);
    expect(await job.refusals()).toEqual([['bad', saying(reason)]]);
    expect(await job.put({ bad: good }).verb(redrive)).toEqual({ requested: 1, remaining: 0 });
    expect((await job.run()).rows).toHaveLength(count * 2);
  },
);

test('ignoreCorruptFiles gives a warning instead, and onBadRecord: fail an error', async () => {
  const files = { 'bad.json': parquet, 'good.json': lines(1) };
  const job = await fileJob({ ...JSON_IDS, ignoreCorruptFiles: true }, files).run();
  expect([job.ids(), await job.refusals(), job.warnings]).toEqual([[1], [], [saying('bad.json is skipped')]]);
  await expect(fileJob(JSON_IDS, files, { onBadRecord: 'fail' }).run()).rejects.toThrow('bad.json');
});

test.each([
  [false, 2],
  [true, 1],
])('files that vanish or are rewritten after planning (ignoreMissingFiles: %s)', async (ignoreMissingFiles, count) => {
  const path = tempFolder();
  putFiles(path, { gone: lines(1), kept: lines(2), rewritten: lines(3) });
  const rows = [];
  const sink = foreachBatch((batch) => void rows.push(...batch));
  await withHarness(
    { name: 'job', source: { ...JSON_IDS, path, ignoreMissingFiles }, sink },
    undefined,
    async ({ start }) => {
      const runtime = await start();
      await trigger(runtime, { signal: new AbortController().signal, eager: true });
      rmSync(join(path, 'gone'));
      putFiles(path, { rewritten: lines(4) });
      await runNext(runtime);
      expect(rows).toEqual([{ id: 2 }]);
      expect(await runtime.checkpoint.deadLetters.sets(-1, 0, 10)).toMatchObject([{ count }]);
    },
  );
});

test.each(['off', 'delete'])(
  'after a redrive, only lines added to the repair are read (cleanSource: %s)',
  async (cleanSource) => {
    const job = await fileJob({ ...JSON_IDS, cleanSource }, { a: parquet }).run();
    await job.put({ a: lines(1, 2) }).verb(redrive);
    await job.run();
    expect((await job.put({ a: lines(1, 2, 3) }).run()).ids()).toEqual([1, 2, 3]);
  },
);
