// `run --listen` and `--standby` as real processes, under real signals.
import { mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { run } from '../../../scripts/services/commands.ts';
import { promtool } from '../../../scripts/services/promtool.ts';
import { cli, startCli } from '../../support/cli.ts';
import { uniqueName } from '../../support/services.ts';
import { tempFolder } from '../../support/temp-folder.ts';

const eventually = (read) => expect.poll(read, { timeout: 90_000, interval: 200 });

function project(flags = []) {
  const cwd = tempFolder();
  mkdirSync(join(cwd, 'in'));
  writeFileSync(join(cwd, 'zones.csv'), 'id,zone\n1,north\n');
  function put(path, text) {
    writeFileSync(join(cwd, 'draft'), text);
    renameSync(join(cwd, 'draft'), join(cwd, path));
  }
  const pipeline = {
    name: 'job',
    source: { format: 'json', path: 'in', schema: 'id INT' },
    rules: { zones: { format: 'csv', path: 'zones.csv', key: 'id', match: 'id' } },
    sink: { format: 'json', path: 'out' },
    trigger: '500ms',
  };
  const edit = (keys) => put('p.json', JSON.stringify({ ...pipeline, ...keys }));
  edit({});
  let files = 0;
  return {
    edit,
    send: (id) => put(`in/${files++}.json`, `${JSON.stringify({ id })}\n`),
    verb: async (name) => JSON.parse((await cli([name, 'p.json', '--json', ...flags], { cwd })).stdout),
    ids: () =>
      readdirSync(join(cwd, 'out'))
        .filter((name) => /^[^._].*\.json$/.test(name))
        .flatMap((name) =>
          readFileSync(join(cwd, 'out', name), 'utf8')
            .trim()
            .split('\n'),
        )
        .map((line) => JSON.parse(line).id)
        .sort(),
    async start(...more) {
      const runner = startCli(['run', 'p.json', '--listen', '0', ...flags, ...more], { cwd });
      await eventually(() => runner.stderr).toContain('It writes to');
      const [url] = runner.stderr.match(/http:\/\/127\.0\.0\.1:\d+/);
      async function health(query = '') {
        const response = await fetch(`${url}/healthz${query}`);
        return { code: response.status, ...(await response.json()) };
      }
      return Object.assign(runner, { health, metrics: async () => (await fetch(`${url}/metrics`)).text() });
    },
  };
}

test('a service tells the truth through bad records, a refused edit, a pause, a halt, a hang and a kill', async () => {
  const job = project();
  job.send(1);
  const runner = await job.start();
  expect(runner.stderr).toMatch(
    /^\d{4}-\S+Z job reads json in, every 500ms\.\n\S+Z It starts a new checkpoint in .+\n\S+Z It writes to json out\./m,
  );
  await eventually(runner.metrics).toContain('millrace_rule_table_match_ratio{pipeline="job",table="zones"} 1\n');
  await eventually(() => runner.health('?strict')).toMatchObject({ code: 200, healthy: true, role: 'active' });

  job.edit({ sql: 'SELECT nothing FROM input' });
  await eventually(runner.health).toMatchObject({ code: 200, healthy: false, problems: 1 });
  expect((await runner.health('?strict')).code).toBe(503);
  expect((await job.verb('status')).problems).toEqual([
    expect.stringMatching(/edit of the file is not in force.*nothing/s),
  ]);
  job.edit({ onBadRecord: 'fail' });
  await eventually(runner.health).toMatchObject({ healthy: true });

  job.send('bad');
  await eventually(runner.health).toMatchObject({ code: 200, state: 'halted' });
  job.edit({});
  await eventually(runner.metrics).toContain('millrace_dead_letters_waiting{pipeline="job"} 1\n');
  await job.verb('pause');
  await eventually(runner.health).toMatchObject({ code: 200, state: 'paused' });

  const metrics = await runner.metrics();
  expect(metrics).toContain('millrace_state{pipeline="job",state="paused"} 1\n');
  expect(metrics).toContain('millrace_input_records_total{pipeline="job"} 2\n');
  await run(await promtool(), ['check', 'metrics'], { input: metrics });
  await run(await promtool(), ['check', 'rules', 'ops/alerts.yml']);
  for (const name of readFileSync('ops/alerts.yml', 'utf8').match(/millrace_\w+/g))
    expect(metrics).toContain(`${name}{`);

  await job.verb('resume');
  runner.child.kill('SIGSTOP');
  await eventually(() => job.verb('status')).toMatchObject({ state: 'stopped', healthy: false });
  runner.child.kill('SIGCONT');
  await eventually(runner.health).toMatchObject({ healthy: true });
  runner.child.kill('SIGKILL');
  await runner.exited;
  expect(await job.verb('status')).toMatchObject({ state: 'stopped', healthy: false, runners: [{ state: 'dead' }] });
});

test('a standby on DynamoDB does nothing until the other runner is killed, and then loses and repeats nothing', async () => {
  const job = project(['--checkpoint', `dynamodb://${uniqueName()}?bucket=${uniqueName()}`]);
  const first = await job.start('--standby');
  await eventually(first.health).toMatchObject({ role: 'active', healthy: true });
  const second = await job.start('--standby');
  job.send(1);
  await eventually(() => first.stderr).toContain('batch 0:');
  await eventually(() => second.stderr).toContain(`Standing by, while process ${first.child.pid}`);
  await eventually(second.health).toMatchObject({ code: 200, role: 'standby', healthy: true });
  expect(await second.metrics()).toContain('millrace_batches_total{pipeline="job"} 0\n');

  job.send(2);
  first.child.kill('SIGKILL');
  job.send(3);
  await eventually(job.ids).toEqual([1, 2, 3]);
  await eventually(second.health).toMatchObject({ role: 'active', healthy: true });
  second.child.kill('SIGTERM');
  expect((await second.exited).code).toBe(0);
  expect(job.ids()).toEqual([1, 2, 3]);
});

test('run does not offer --stack, and refuses an address with no port', async () => {
  expect((await cli(['run', '--help'])).stdout).not.toContain('--stack');
  expect(await cli(['run', 'p.json', '--listen', 'host'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('0.0.0.0:9464'),
  });
});
