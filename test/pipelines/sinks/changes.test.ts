import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import picomatch from 'picomatch';
import { expect, test } from 'vitest';
import { abandon } from '../../../cli/verbs/abandon.ts';
import { apply, set } from '../../../cli/verbs/control.ts';
import { redrive } from '../../../cli/verbs/dead-letters.ts';
import { recover } from '../../../cli/verbs/recover.ts';
import { status } from '../../../cli/verbs/status.ts';
import { commitBatch } from '../../../functions/sink/step.ts';
import { leaveLostDestination } from '../../../functions/trigger/lost-destination.ts';
import { foreachBatch } from '../../../index.ts';
import { failureOf, records, sinksJob, store } from './stores.ts';

const FAR = store('far', { address: 'second' });

/** Batch 0 has written the id 0 to each sink. Batch 1 has the ids 1 to 3, one a task, and `second` took only the first. */
async function heldBySecond(keys) {
  const scene = sinksJob({ source: { perTask: 1 }, ...keys });
  await scene.job.send(...records(0)).run();
  scene.second.failsFrom = [1, 1];
  const failure = await failureOf(scene.job.send(...records(1, 2, 3)).run());
  return { ...scene, failure };
}

test('a sink that is down holds the batch and is named, and the others get it once however often it is tried', async () => {
  const calls = [];
  const code = foreachBatch((_, batchId) => calls.push(batchId));
  const { job, main, second, failure } = await heldBySecond({ sinks: { far: FAR, near: store('near'), code } });
  expect(failure.message).toMatch(/^sinks.far: It is read-only. Batch 1 waits for sinks.far. The other sinks have it/);
  expect([...(await (await job.checkpoint()).batches.receipts(1)).keys()]).toEqual(['code', 'near']);

  second.down = true;
  await expect(job.send(...records(4)).run()).rejects.toThrow('The server at sinks.far.address does not answer.');
  expect(main.ids('near')).toEqual([0, 1, 2, 3]);
  Object.assign(second, { down: false, failsFrom: undefined });
  await job.run();
  expect([main.ids('near'), second.ids('far'), calls]).toEqual([
    [0, 1, 2, 3, 4],
    [0, 1, 2, 3, 4],
    [0, 1, 2],
  ]);
});

test('its address can be mended with the batch open', async () => {
  const { job, main, second, spare } = await heldBySecond({ sinks: { near: store('near'), far: FAR } });
  Object.assign(spare, { tables: second.tables, last: second.last });
  second.down = true;
  await job.verb(set, {}, 'sinks.far.address=spare');
  await job.run();
  expect([main.ids('near'), spare.ids('far'), job.warnings]).toEqual([[0, 1, 2, 3], [0, 1, 2, 3], []]);
});

test('it can be removed with the batch open, and added again', async () => {
  const sinks = { near: store('near'), far: FAR };
  const { job, main, second } = await heldBySecond({ sinks });
  await job
    .change({ sinks: { near: sinks.near } })
    .send(...records(4))
    .run();
  expect(job.warnings).toEqual([expect.stringMatching(/^sinks.far is removed, and batch 1 goes on without it/)]);
  expect(job.progress[1]).toMatchObject({
    sink: { numOutputRows: 3 },
    sinks: { far: { numOutputRows: 0, numUnwrittenRows: 3 } },
  });
  second.failsFrom = undefined;
  await job
    .change({ sinks })
    .send(...records(5))
    .run();
  expect([main.ids('near'), second.ids('far')]).toEqual([
    [0, 1, 2, 3, 4, 5],
    [0, 1, 5],
  ]);
});

test('a removed sink that never answers holds the batch only for a while', async () => {
  const { job, second } = await heldBySecond({ sinks: { near: store('near'), far: FAR } });
  Object.assign(second, { failsFrom: undefined, stalled: new Promise(() => {}) });
  await job.change({ sinks: { near: store('near') } }).verb(apply);
  await job.verb(async ({ open, signal }) => {
    const clock = { now: Date.now, sleep: async () => {} };
    await commitBatch(await open('write', { clock }), 1, signal);
  });
  expect((await (await job.checkpoint()).batches.commit(1)).sinks.far.unwritten).toBe(3);
  expect(job.warnings.at(-1)).toMatch(/It took over 20 seconds/);
});

test('a removed sink that works still gets the open batch whole, and an added one begins with the next', async () => {
  const { job, main, second } = await heldBySecond({ sinks: { near: store('near'), far: FAR } });
  second.failsFrom = undefined;
  await job
    .change({ sinks: { near: store('near'), added: store('added') } })
    .send(...records(4))
    .run();
  expect([second.ids('far'), main.ids('added'), job.warnings]).toEqual([[0, 1, 2, 3], [4], []]);
});

test.each([
  ['sink', { sink: { ...FAR, pass: 'in-plain-text' } }],
  ['one of sinks', { sinks: { near: store('near'), far: { ...FAR, pass: 'in-plain-text' } } }],
])('%s takes a new name with a batch open, and is never left out of it', async (_, keys) => {
  const { job, second } = await heldBySecond(keys);
  job.change({ sink: undefined, sinks: { near: store('near'), renamed: { ...FAR, pass: 'in-plain-text' } } });
  await expect(job.send(...records(4)).run()).rejects.toThrow('It is read-only.');
  second.failsFrom = undefined;
  await job.run();
  expect([second.ids('far'), job.warnings]).toEqual([[0, 1, 2, 3, 4], []]);
});

test('a function that was `sink` finishes its open batch under its name', async () => {
  const { job } = sinksJob({ sink: foreachBatch(() => Promise.reject(new Error('Not now'))) });
  await failureOf(job.send(...records(1)).run());
  const ids = [];
  const code = foreachBatch((rows) => ids.push(...rows.map(({ id }) => id)));
  await job.change({ sink: undefined, sinks: { code, added: store('added') } }).run();
  expect(ids).toEqual([1]);
});

test('a batch whose sinks are all removed is not dropped', async () => {
  const { job, main } = await heldBySecond({ sink: FAR });
  await expect(job.change({ sink: undefined, sinks: { other: store('other') } }).run()).rejects.toThrow(
    'millrace abandon',
  );
  await job.verb(abandon, { batch: 1 });
  await job.run();
  expect(main.ids('other')).toEqual([1, 2, 3]);
});

test('abandon and recover say what would repeat in each sink', async () => {
  const { job } = await heldBySecond({ sinks: { near: store('near'), far: FAR } });
  const { mayRepeat } = await job.verb(abandon);
  expect(mayRepeat.map(({ sink, reached }) => `${sink} ${reached}`)).toEqual([
    ...Array(3).fill('near true'),
    ...['far true', 'far false', 'far false'],
  ]);
  expect(await job.verb(abandon, { json: false })).toContain('With --sink NAME');

  const { sinks } = await job.verb(recover, { from: job.checkpointFolder, checkpoint: `${job.folder}/new` });
  expect([sinks.near.repeats, sinks.far.repeats]).toEqual([
    { fromBatch: 1, toBatch: 1, toTask: 2 },
    { fromBatch: 1, toBatch: 1, toTask: 0 },
  ]);
});

test('abandon names the files of a sink that writes to a folder, and of no other', async () => {
  const { job } = await heldBySecond({
    sinks: { lake: { format: 'json', path: 'out' }, own: store('own', { folder: 'own' }), far: FAR },
  });
  const lines = [...(await job.verb(abandon, { json: false })).matchAll(/(\S+) are the files (.+)/g)];
  expect(lines.map(([, sink]) => sink)).toEqual(expect.arrayContaining(['sinks.lake', 'sinks.own']));
  expect(lines).toHaveLength(2);
  const files = readdirSync(join(job.folder, 'out')).filter(
    picomatch(lines.find(([, sink]) => sink === 'sinks.lake')[2]),
  );
  expect(files.map((file) => JSON.parse(readFileSync(join(job.folder, 'out', file), 'utf8')).id)).toEqual([1, 2, 3]);
});

test('a setting of `sink` does not end in silence when it gets a name', async () => {
  const { job } = sinksJob({ sink: store('a') });
  await job.run();
  await job.verb(set, {}, 'sink.table=b');
  await job.change({ sink: undefined, sinks: { a: store('a') } }).run();
  expect(job.warnings.at(-1)).toBe(
    '`set` had made sink.table b. That ends, as the pipeline has no such sink any more.',
  );
});

test('abandon --sink lets a batch go on without a sink that has moved, and no other repeats a row', async () => {
  const { job, main, second } = await heldBySecond({ sinks: { near: store('near'), far: FAR } });
  await job.change({ sinks: { near: store('near'), far: store('moved') } }).verb(apply);
  await expect(job.verb(abandon, { sink: 'far' })).rejects.toThrow('--sink needs --batch');
  await expect(job.verb(abandon, { batch: 1, sink: 'near' })).rejects.toThrow('sinks.near does not hold batch 1');
  await expect(job.verb(abandon, { batch: 1, sink: 'fra' })).rejects.toThrow('has no sink "fra"');
  expect(await job.verb(abandon, { batch: 1, sink: 'FAR' })).toMatchObject({ unwritten: 3 });
  await job.send(...records(4)).run();
  expect([main.ids('near'), second.ids('far'), main.ids('moved')]).toEqual([[0, 1, 2, 3, 4], [0, 1], [4]]);
  expect(job.progress[1].sinks.far.numUnwrittenRows).toBe(3);
});

test('abandon --sink never leaves a batch with no sink', async () => {
  const { job } = await heldBySecond({ sinks: { far: FAR, other: store('other', { address: 'second' }) } });
  await expect(job.verb(abandon, { batch: 1, sink: 'far' })).rejects.toThrow('No other sink has all of batch 1');
});

test('a sink that gets a new name and a new option at once repeats nothing of the open batch', async () => {
  const { job, second } = await heldBySecond({ sinks: { near: store('near'), far: FAR } });
  second.failsFrom = undefined;
  job.change({ sinks: { near: store('near'), renamed: { ...FAR, folder: 's3://bucket/new' } } });
  await job.send(...records(4)).run();
  expect([second.ids('far'), job.warnings]).toEqual([[0, 1, 2, 3, 4], []]);
});

test('a new sink takes the place of only one of two that are alike', async () => {
  const { job, main, second } = sinksJob({ sinks: { here: store('t'), there: store('t', { address: 'second' }) } });
  second.refuses = ({ id }) => id === 1;
  await job.send(...records(0, 1)).run();
  await job.change({ sinks: { only: store('t') } }).verb(redrive);
  expect(main.ids('t')).toEqual([0, 1]);
  expect(await job.deadLetters()).toMatchObject([{ sink: 'there' }]);
});

test('a sink that refuses all its rows is a warning, however few they are beside the records', async () => {
  const alarms = { ...FAR, sql: 'FROM output WHERE id = 3' };
  const { job, second } = sinksJob({ sinks: { near: store('near'), alarms } });
  second.refuses = () => true;
  await job.send(...records(0, 1, 2, 3, 4)).run();
  const problems = [expect.stringContaining('1 of the last 1 row for sinks.alarms became dead letters')];
  expect(await job.verb(status)).toMatchObject({ healthy: false, problems });
  second.refuses = () => false;
  await job.verb(redrive);
  expect(await job.verb(status)).toMatchObject({ healthy: true });
});

test.each([
  ['every sink', 'new/a', [1]],
  ['one sink', 'a', undefined],
])('a deployment that moves %s gives a denied batch up only if no row repeats in one place', async (_, a, givenUp) => {
  const at = (table) => ({ ...FAR, table, folder: `s3://bucket/${table}` });
  const { job } = await heldBySecond({ sinks: { a: at('a'), b: at('b') } });
  await job.change({ sinks: { a: at(a), b: at('new/b') } }).verb(apply);
  await job.verb(async ({ open }) => void (await leaveLostDestination(await open('write'), 1)));
  expect((await (await job.checkpoint()).batches.lastCommit()).givenUp).toEqual(givenUp);
});
