import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { createLagProbe } from '../../../cli/status/lag.ts';
import { pause, resume, set } from '../../../cli/verbs/control.ts';
import { status } from '../../../cli/verbs/status.ts';
import { defineSource, foreachBatch, z } from '../../../index.ts';
import { systemClock } from '../../../shared/support/clock.ts';
import { createJob, listRules } from '../../support/job.ts';
import { anHourAgo } from '../../support/monitoring.ts';

const source = { schema: 'id INT' };

/** A job whose source has no records, and answers `lag` as told. */
function jobWithLag(lag, options = {}) {
  const quiet = defineSource({
    name: 'quiet',
    description: 'Has no records.',
    options: z.object({ password: z.string().optional() }),
    open: () => ({ start: async () => 0, plan: async () => undefined, read: async () => {}, lag }),
  });
  return createJob({ plugins: [{ sources: [quiet] }], source: { ...source, format: 'quiet', ...options } });
}

test('a pipeline that never ran shows what waits, and gets no checkpoint', async () => {
  const job = createJob({ source, rules: { zones: listRules([{ id: 1 }], { key: 'id' }) } }).send({ id: 1 }, { id: 2 });
  expect(await job.verb(status)).toMatchObject({
    state: 'new',
    healthy: false,
    lag: { records: 2 },
    rules: [{ table: 'zones', version: null }],
    batches: [],
  });
  expect(existsSync(job.checkpointFolder)).toBe(false);
});

test('it gives the batches, rules, settings and dead letters of a run, and changes nothing', async () => {
  const rows = [{ id: 1, zone: 'north' }];
  const job = createJob({
    params: { label: 'a' },
    source: { ...source, perBatch: 2 },
    rules: { zones: listRules(rows, { key: 'id', match: 'id' }) },
  }).send({ id: 1 }, { id: 2 }, { id: 2 }, 'not json', { id: 3 });
  await job.run({ batches: 2, onProgress: () => rows.splice(1, 1, { id: 2, zone: 'south' }) });
  await job.verb(set, {}, 'label=\x1b[2J\x9b');
  const files = () =>
    readdirSync(job.checkpointFolder, { recursive: true }).map((name) => [
      name,
      statSync(join(job.checkpointFolder, name)).mtimeMs,
    ]);
  const before = files();

  expect(await job.verb(status)).toMatchObject({
    state: 'idle',
    healthy: true,
    lag: { records: 1, error: null },
    rules: [{ table: 'zones', rows: 2, pinned: false, matchRate: 2 / 3 }],
    deadLetters: 1,
    batches: [
      { batchId: 1, input: 2, output: 1, deadLetters: 1, behind: 1, rulesChanged: ['zones'] },
      { batchId: 0, input: 2, output: 2, deadLetters: 0, behind: 3, rulesChanged: [] },
    ],
  });
  const text = await job.verb(status, { json: false });
  expect(text).toMatch(/^job: idle, healthy\n/);
  expect(text).toMatch(/rules +zones: version \w+, 2 rows, confirmed .+ ago, 66.7% matched\n/);
  expect(text).toContain('label=\\x1b[2J\\x9b');
  expect(files()).toEqual(before);
});

test('a quiet pipeline is idle until records wait for nobody, and a pause explains them', async () => {
  const job = await createJob({ source }).send({ id: 1 }).run({ clock: anHourAgo });
  expect(await job.verb(status)).toMatchObject({ state: 'idle', healthy: true, lag: { records: 0, ms: 0 } });
  job.send({ id: 2 });
  expect(await job.verb(status)).toMatchObject({ state: 'unattended', healthy: false, lag: { records: 1 } });
  await job.verb(pause);
  expect((await job.verb(status)).state).toBe('paused');
  await job.verb(resume);
  expect((await job.verb(status)).state).toBe('idle');
});

test('records that have only just arrived, or that wait for a slow trigger, are no fault', async () => {
  let oldestAt = Date.now();
  const job = await jobWithLag(async () => ({ oldestAt })).run({ clock: anHourAgo });
  expect((await job.verb(status)).state).toBe('idle');
  oldestAt -= 600_000;
  expect(await job.verb(status, { json: false })).toMatch(/unattended.*the oldest record has waited 10m/s);
  await job.change({ trigger: '20m' }).run({ clock: anHourAgo });
  expect((await job.verb(status)).state).toBe('idle');
});

test('a halt shows its cause until something changes', async () => {
  const job = createJob({ source, onBadRecord: 'fail' }).send('not json');
  const error = await job.run().catch((thrown) => thrown);
  const halted = await job.verb(status);
  expect(halted).toMatchObject({ state: 'halted', halt: { batchId: 0, code: 'BAD_RECORD' } });
  expect(halted.summary).toContain(`[BAD_RECORD] ${error.message}`);
  expect(halted.batches).toMatchObject([{ abandoned: true }]);
  await job.verb(resume);
  expect((await job.verb(status)).halt).toBeNull();
});

test.each([
  ['running', systemClock],
  ['stuck', anHourAgo],
])('with no word from its runner, as of an earlier release, an open batch is %s by its age', async (state, clock) => {
  const sink = foreachBatch(() => Promise.reject(new Error('full')));
  const job = createJob({ source, sink }).send({ id: 1 });
  await expect(job.run({ clock })).rejects.toThrow('full');
  await (await job.checkpoint()).blobs.deleteAll('runners/');
  expect(await job.verb(status)).toMatchObject({ state, openBatch: { batchId: 0, tasks: 1, tasksDone: 1 } });
});

test('a rejected load is a warning, and blocks the pipeline once the good version is stale', async () => {
  const rows = [{ id: 1 }];
  const job = createJob({ source, rules: { zones: listRules(rows, { key: 'id' }) } });
  await job.send({ id: 1 }).run({ clock: anHourAgo });
  rows.length = 0;
  await job.send({ id: 2 }).run();
  const warned = await job.verb(status);
  expect(warned).toMatchObject({ state: 'idle', healthy: false, rules: [{ rows: 1, stale: false }] });
  expect(warned.problems).toEqual([
    expect.stringMatching(/^rules.zones stays at version \w+, which is 1h old.*no rows/),
  ]);

  job.change({ rules: { zones: listRules(rows, { key: 'id', maxStaleness: '1m' }) } }).send({ id: 3 });
  await expect(job.run()).rejects.toThrow('maxStaleness');
  expect(await job.verb(status)).toMatchObject({ state: 'blocked', rules: [{ stale: true }] });
});

test('rules that are old only because no batch needed them are no fault', async () => {
  const rules = { zones: listRules([{ id: 1 }], { key: 'id', maxStaleness: '1m' }) };
  const job = await createJob({ source, rules }).send({ id: 1 }).run({ clock: anHourAgo });
  expect(await job.verb(status)).toMatchObject({ state: 'idle', healthy: true, rules: [{ stale: true }] });
});

test('a source that fails leaves the rest to be shown', async () => {
  const job = await jobWithLag(() => Promise.reject(new Error('No route.'))).run({ clock: anHourAgo });
  expect(await job.verb(status)).toMatchObject({ state: 'unknown', lag: { records: null, error: 'No route.' } });
  expect(await job.verb(status, { json: false })).toContain('The source cannot be asked. No route.');
});

test('a source whose secret is not at hand is not asked', async () => {
  let asked = 0;
  const job = jobWithLag(async () => ({ records: asked++ }), { password: { env: 'MILLRACE_TEST_UNSET' } });
  expect((await job.verb(status)).lag.error).toContain('secret');
  expect(asked).toBe(0);
});

test('a silent source is given up on, and not asked again until it has answered', async () => {
  const answers = [];
  const silent = { lag: () => new Promise((resolve) => answers.push(resolve)) };
  const clock = { now: Date.now, sleep: () => systemClock.sleep(1) };
  const probe = createLagProbe({ connectors: { source: async () => silent }, clock });
  const look = () => probe({ source: { options: {} } }, { position: 0, behind: 7 });
  const givenUp = { records: 7, ms: null, error: 'It did not answer in 5s.' };
  expect([await look(), await look(), answers.length]).toEqual([givenUp, givenUp, 1]);
  answers[0]({});
  await expect.poll(() => look().then(() => answers.length)).toBe(2);
});
