import { mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openDatabase } from '../../../shared/sql/database.ts';
import { cli, startCli } from '../../support/cli.ts';
import { tempFolder } from '../../support/temp-folder.ts';

const eventually = (read) => expect.poll(read, { timeout: 60_000 });

test('a pipeline from init runs, takes edits of its file and its rules, survives a bad edit, and ends on Ctrl-C', async () => {
  const cwd = tempFolder();
  expect((await cli(['init'], { cwd })).code).toBe(0);
  expect(await cli(['test', 'pipeline.yaml'], { cwd })).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('2 tests passed'),
  });
  expect(await cli(['test', 'pipeline.yaml', '--param', 'floor=80'], { cwd })).toMatchObject({ code: 1 });
  const edit = (name, from, to) =>
    writeFileSync(join(cwd, name), readFileSync(join(cwd, name), 'utf8').replace(from, to));
  let files = 0;
  function send(value) {
    writeFileSync(join(cwd, 'draft'), `{"sensor":"boiler-1","value":${value}}\n`);
    renameSync(join(cwd, 'draft'), join(cwd, 'input', `${++files}.jsonl`));
  }

  const running = startCli(['run', 'pipeline.yaml'], { cwd });
  await eventually(() => running.stdout).toMatch(/boiler-2\|104.2.*true/);

  edit('pipeline.yaml', 'SELECT sensor,', 'SELECT sensro,');
  await eventually(() => running.stderr).toMatch(/edit is not taken.*pipeline.yaml:\d+/s);
  edit('pipeline.yaml', 'SELECT sensro,', 'SELECT upper(sensor) AS sensor,');
  await eventually(() => running.stderr).toMatch(/in force from the next batch/);
  edit('bounds.csv', 'boiler-1,50,100', 'boiler-1,50,66');
  expect((await cli(['rules', 'refresh', 'pipeline.yaml'], { cwd })).code).toBe(0);
  send(77);
  await eventually(() => running.stdout).toMatch(/BOILER-1\| *77.0.*66.0\| *true/);

  running.child.kill('SIGINT');
  expect((await running.exited).code).toBe(0);
  expect(await cli(['run', 'pipeline.yaml', '--available-now'], { cwd })).toMatchObject({ code: 0, stdout: '' });
});

test('Ctrl-C in a backlog that runs on several threads loses and repeats nothing', async () => {
  const cwd = tempFolder();
  mkdirSync(join(cwd, 'in'));
  const [files, each] = [8, 100_000];
  for (let file = 0; file < files; file++) {
    const lines = Array.from(
      { length: each },
      (_, index) => `{"id":${file * each + index},"pad":"${'x'.repeat(120)}"}\n`,
    );
    writeFileSync(join(cwd, 'in', `${file}.json`), lines.join(''));
  }
  const source = { format: 'json', path: 'in', schema: 'id INT', maxFilesPerTrigger: 2 };
  writeFileSync(join(cwd, 'p.json'), JSON.stringify({ name: 'p', source, sink: { format: 'parquet', path: 'out' } }));
  const args = ['run', 'p.json', '--available-now', '--threads', '3', '--json'];

  const first = startCli(args, { cwd });
  await eventually(() => first.stderr).toContain('"batchId":0');
  first.child.kill('SIGINT');
  expect((await first.exited).code).toBe(0);
  expect((await cli(args, { cwd })).code).toBe(0);

  const database = await openDatabase();
  const counts = `SELECT count(*)::INT AS rows, count(DISTINCT id)::INT AS ids FROM '${cwd}/out/*.parquet'`;
  expect(await (await database.session('UTC')).all(counts)).toEqual([{ rows: files * each, ids: files * each }]);
  database.close();
});

test.each([
  [['run'], /missing required argument/],
  [['run', 'gone.yaml'], /gone.yaml/],
  [['walk', 'p.yaml'], /unknown command/],
  [['run', 'p.yaml'], /p.yaml:3.*rowsPerSecond/s],
])('%j exits 2 and says why', async (args, message) => {
  const cwd = tempFolder();
  writeFileSync(join(cwd, 'p.yaml'), 'name: p\nsink: { format: console }\nsource: { format: rate, rowsPerSecnd: 1 }\n');
  expect(await cli(args, { cwd })).toMatchObject({ code: 2, stdout: '', stderr: expect.stringMatching(message) });
});
