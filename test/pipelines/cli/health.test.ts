import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { createMetrics } from '../../../cli/listen/metrics.ts';
import { runLocally } from '../../../cli/local/start.ts';
import { openBeats } from '../../../cli/runners/beats.ts';
import { thisProcess } from '../../../cli/runners/local-process.ts';
import { discard, list, redrive } from '../../../cli/verbs/dead-letters.ts';
import { status } from '../../../cli/verbs/status.ts';
import { foreachBatch, MillraceError } from '../../../index.ts';
import { createJob } from '../../support/job.ts';
import { anHourAgo } from '../../support/monitoring.ts';

const source = { schema: 'id INT' };
const statusOf = (job) => expect.poll(() => job.verb(status), { timeout: 60_000 });

/** Runs until the result is called, or the test ends. */
function keepRunning(job) {
  const stopping = new AbortController();
  const running = job.run({ availableNow: false, signal: stopping.signal });
  const stop = () => {
    stopping.abort();
    return running;
  };
  onTestFinished(stop);
  return stop;
}

/** Stores the beat of a runner on another machine. */
async function hear(job, beat) {
  const [at, base] = [Date.now(), { id: 'far', host: 'far', pid: 7, pidScope: 'far', count: 1, state: 'active' }];
  await openBeats((await job.checkpoint()).blobs).put({ ...base, at, startedAt: at, turnMs: 0, stalledMs: 0, ...beat });
}

test('a runner is healthy while it lives, and a clean stop shows at once', async () => {
  const job = createJob({ source }).send({ id: 1 });
  const stop = keepRunning(job);
  await statusOf(job).toMatchObject({
    state: 'running',
    healthy: true,
    runners: [{ state: 'active', pid: process.pid }],
    batches: [{ input: 1 }],
  });
  await stop();
  expect(await job.verb(status)).toMatchObject({ state: 'stopped', healthy: false, runners: [{ state: 'stopped' }] });

  await job.run();
  expect(await job.verb(status)).toMatchObject({ state: 'idle', healthy: true, runners: [{ state: 'finished' }] });
});

test('one of two runners is enough', async () => {
  const job = createJob({ source });
  const [stopOne] = [keepRunning(job), keepRunning(job)];
  await statusOf(job).toMatchObject({ runners: [{ state: 'active' }, { state: 'active' }] });
  await stopOne();
  expect(await job.verb(status)).toMatchObject({ healthy: true, runners: [{ state: 'active' }, { state: 'stopped' }] });
});

test('a failure that is being tried again shows with its cause, until it passes', async () => {
  let isDown = true;
  const outage = new MillraceError('SINK_FAILED', 'No route.', { retryable: true });
  const job = createJob({ source, sink: foreachBatch(() => (isDown ? Promise.reject(outage) : undefined)) }).send({
    id: 1,
  });
  keepRunning(job);
  await statusOf(job).toMatchObject({
    state: 'failing',
    healthy: false,
    summary: expect.stringContaining('[SINK_FAILED] No route.'),
  });
  expect(job.warnings).toContainEqual(expect.stringMatching(/^\[SINK_FAILED\] No route\..*Trying again/));
  isDown = false;
  await statusOf(job).toMatchObject({ state: 'running', healthy: true, batches: [{ output: 1 }] });
});

test('a long batch is running while its runner computes, and stuck once it only waits', async () => {
  const job = createJob({ source, sink: foreachBatch(() => Promise.reject(new Error('full'))) }).send({ id: 1 });
  await expect(job.run({ clock: anHourAgo })).rejects.toThrow('full');
  expect(await job.verb(status)).toMatchObject({
    state: 'stopped',
    summary: expect.stringMatching(/\[PLUGIN_FAILED\] .*full/),
  });

  const stateWith = async (beat) => (await hear(job, beat).then(() => job.verb(status))).state;
  expect(await stateWith({ turnMs: 1_200_000, stalledMs: 4000 })).toBe('running');
  expect(await stateWith({ turnMs: 1_200_000, stalledMs: 130_000 })).toBe('stuck');
  expect(await stateWith({ turnMs: 4_000_000, stalledMs: 4000 })).toBe('stuck');
});

test('a standby that takes over from a runner that only waits is not healthy until it gets through itself', async () => {
  let answer = () => {};
  const answered = new Promise((resolve) => (answer = resolve));
  const job = await createJob({ source, sink: foreachBatch(() => answered) }).run();
  await hear(job, { term: 1, turnMs: 130_000, stalledMs: 130_000 });
  const stopping = new AbortController();
  const running = job
    .send({ id: 1 })
    .verb((target) => runLocally({ ...target, signal: stopping.signal }, { standby: true }));
  onTestFinished(() => {
    answer();
    stopping.abort();
    return running;
  });
  await statusOf(job).toMatchObject({
    state: 'failing',
    summary: expect.stringContaining('Process 7 on far got no answer'),
    sinks: [{ down: true }],
  });
  answer();
  await statusOf(job).toMatchObject({ healthy: true, batches: [{ output: 1 }] });
});

test('a run that came and went does not hide the loss of the runner that was there', async () => {
  const job = await createJob({ source }).run();
  await hear(job, { ...thisProcess(), pid: 2 ** 22 + 1 });
  expect(await job.verb(status)).toMatchObject({
    state: 'stopped',
    runners: [{ state: 'dead' }, { state: 'finished' }],
  });
});

test('beats that are damaged, or cannot be written, stop nothing', async () => {
  const job = createJob({ source }).send({ id: 1 });
  mkdirSync(join(job.checkpointFolder, 'blobs'), { recursive: true });
  writeFileSync(join(job.checkpointFolder, 'blobs', 'runners'), '');
  expect((await job.run()).rows).toEqual([{ id: 1 }]);
  expect(job.warnings).toEqual([expect.stringContaining('cannot record that it is alive')]);

  const other = await createJob({ source }).run();
  await (await other.checkpoint()).blobs.put('runners/torn.json', Buffer.from('{"id":'));
  expect(await other.verb(status)).toMatchObject({ healthy: true, runners: [{ state: 'finished' }] });
});

test('a small stream of bad records is unhealthy, until they are dealt with', async () => {
  const job = createJob({ source: { ...source, perBatch: 1 } });
  const problems = async () => (await job.verb(status)).problems.map((problem) => problem.split(' became')[0]);
  await job.send({ id: 1 }, { id: 2 }, { id: 'a' }).run();
  expect(await problems()).toEqual([]);
  await job.send({ id: 'b' }, { id: 'c' }).run();
  expect(await job.verb(status)).toMatchObject({ state: 'idle', healthy: false });
  expect(await problems()).toEqual(['3 of the last 5 records']);

  await job.verb(redrive);
  expect(await problems()).toEqual(['3 of the last 5 records']);
  await job.verb(discard, { all: true });
  expect(await problems()).toEqual([]);
});

test('only recent batches are judged, and maxDeadLetterShare: 1 still shows a stream that is all bad', async () => {
  const job = createJob({ source: { ...source, perBatch: 1 }, maxDeadLetterShare: 1 });
  await job.send({ id: 1 }, ...Array(10).fill('not json')).run();
  expect((await job.verb(status)).problems).toEqual([expect.stringMatching(/^10 of the last 10 records/)]);
  await job.send({ id: 2 }).run();
  expect((await job.verb(status)).healthy).toBe(true);
});

test('counts and dead letters go by sink, and the one that is down is named', async () => {
  let isDown = false;
  const outage = new MillraceError('SINK_FAILED', 'No route.', { retryable: true });
  const alarms = {
    ...foreachBatch(() => (isDown ? Promise.reject(outage) : undefined)),
    sql: 'SELECT id::INT AS id FROM output',
  };
  const job = createJob({
    source: { schema: 'id STRING' },
    sink: undefined,
    sinks: { lake: foreachBatch(() => {}), alarms },
  });
  await job.send({ id: '1' }, { id: '2' }, { id: 'a' }, 'junk').run();
  isDown = true;
  keepRunning(job.send({ id: '3' }));
  await statusOf(job).toMatchObject({
    state: 'failing',
    summary: expect.stringContaining('sinks.alarms'),
    sinks: [
      { name: 'lake', output: 3, deadLetters: 0, down: false },
      { name: 'alarms', output: 2, deadLetters: 1, down: true },
    ],
  });
  expect(await job.verb(status, { json: false })).toMatch(
    /alarms: \w+, DOWN, 2 rows and 1 dead letter in the last batch/,
  );
  const metrics = createMetrics('job').render({ status: await job.verb(status) }, undefined);
  expect(metrics).toContain(
    '_sink_up{pipeline="job",sink="lake"} 1\nmillrace_sink_up{pipeline="job",sink="alarms"} 0\n',
  );

  expect(await job.verb(list, { summary: true, sink: 'alarms' })).toMatchObject({
    stage: 'sql',
    sink: 'alarms',
    count: 1,
  });
  expect(await job.verb(discard, { sink: 'lake' })).toMatchObject({ discarded: 0 });
  expect(await job.verb(discard, { sink: 'ALARMS' })).toMatchObject({ discarded: 1, remaining: 1 });
});
