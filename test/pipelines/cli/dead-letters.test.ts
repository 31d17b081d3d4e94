import { expect, test } from 'vitest';
import { patternOf } from '../../../cli/dead-letters/causes.ts';
import { discardLetters } from '../../../cli/dead-letters/discard.ts';
import { select } from '../../../cli/dead-letters/selection.ts';
import { pause, resume } from '../../../cli/verbs/control.ts';
import { discard, list, redrive } from '../../../cli/verbs/dead-letters.ts';
import { foreachBatch } from '../../../index.ts';
import { openCheckpoint } from '../../../shared/checkpoint/checkpoint.ts';
import { castingJob, testDiscarding } from '../../support/discard-suite.ts';
import { createJob, listRules } from '../../support/job.ts';

const MENDED = { sql: 'SELECT ascii(id) AS id FROM input' };
const signal = new AbortController().signal;

/** Asks for a redrive, and leaves it to the next run. */
async function requestRedrive(job) {
  for (const verb of [pause, redrive, resume]) await job.verb(verb);
}

/** The job's checkpoint, on which `meanwhile` happens just before the first revision is written. */
async function interrupted(job, meanwhile) {
  const { log, blobs } = await job.checkpoint();
  let happening: Promise<unknown> | undefined;
  async function putIfAbsent(stream, ...rest) {
    if (stream === 'dead-letter-revisions') happening ??= meanwhile();
    await happening;
    return log.putIfAbsent(stream, ...rest);
  }
  return openCheckpoint({ blobs, log: { ...log, putIfAbsent } });
}

testDiscarding(() => ({}));

test('causes that differ only in their value are counted together, and can be discarded by that text', async () => {
  const job = createJob({
    source: { schema: 'id INT, size INT, zone STRING, code STRING', perBatch: 6 },
    rules: { zones: listRules([{ zone: 'n' }], { key: 'zone', match: 'zone', onMiss: 'deadLetter' }) },
    sql: 'SELECT code::INT AS code FROM input',
  });
  job.send(...['a', 'say "b" twice', 'x y'.repeat(50), [1], true].map((id) => ({ id })), { size: 'big' });
  job.send(...['south', 'far, "far" east', '7'].map((zone) => ({ zone })));
  job.send(...["it's", 'x', 'two words'].map((code) => ({ zone: 'n', code })), 'junk', '{"id": oops}');
  await job.run();

  const groups = await job.verb(list, { summary: true });
  expect(groups.map(({ count, stage, cause }) => [count, stage, cause])).toEqual([
    [5, 'decode', expect.stringMatching(/^Column id: … /)],
    [3, 'miss', 'rules.zones has no row for the key …'],
    [3, 'sql', 'CAST(code AS INTEGER) fails on the value …'],
    [2, 'decode', expect.stringContaining('not valid JSON: unexpected … at byte …')],
    [1, 'decode', expect.stringMatching(/^Column size: "big" /)],
  ]);
  expect(await job.verb(list, { json: false, summary: true })).toMatch(
    /^count +stage +batches +cause\n +5 +decode +0 +Column id/s,
  );
  for (const { cause, count } of groups) expect((await job.verb(discard, { cause })).discarded).toBe(count);
});

test.each([
  ["Duplicate entry '4000' for key 'PRIMARY'", "Duplicate entry … for key 'PRIMARY'"],
  ["Column 'name' cannot be null", "Column 'name' cannot be null"],
  [
    "Incorrect double value: 'n/a' for column `db`.`t`.`v2` at row 17",
    'Incorrect double value: … for column `db`.`t`.`v2` at row …',
  ],
  ['invalid input syntax for type integer: "a b"', 'invalid input syntax for type integer: …'],
  ['null value in column "v" of relation "t"', 'null value in column "v" of relation "t"'],
  ['It came after the watermark had reached 2026-01-05T08:00:00.000Z', 'It came after the watermark had reached …'],
  ['Element 3: Column tags[12].n: 1.5 is not an INT.', 'Column tags[…].n: … is not an INT.'],
])('names stay, and values go: %s', (cause, pattern) => {
  expect(patternOf(cause)).toBe(pattern);
});

test.each([[{}], [{ cause: ' ' }], [{ batch: '3..1' }], [{ batch: '' }]])(
  'discard with %j is refused',
  async (flags) => {
    await expect(castingJob().verb(discard, flags)).rejects.toMatchObject({
      code: 'BAD_USAGE',
      message: expect.stringMatching(/^(Say|--)/),
    });
  },
);

test('discarding all leaves no bytes or entries behind, also of a damaged blob, and later letters still count', async () => {
  const job = await castingJob().send('a', 'b', 'c').run();
  const { blobs, log } = await job.checkpoint();
  await blobs.put((await blobs.list('dead-letters/'))[0], Buffer.from('torn'));
  expect(await job.verb(discard, { all: true })).toMatchObject({ discarded: 3, remaining: 0 });
  const left = [
    await blobs.list('dead-letters/'),
    await log.list('dead-letters'),
    await log.list('dead-letter-revisions'),
  ];
  expect(left).toEqual([[], [], []]);
  expect(await (await job.send('d').run()).deadLetters()).toMatchObject([{ text: 'd' }]);
});

test('a redrive gets past more discarded batches than one batch takes', async () => {
  const job = castingJob({ source: { schema: 'id STRING', perBatch: 1 } });
  await job.send({ id: 'a' }, ...Array(41).fill('junk'), { id: 'b' }).run();
  await job.verb(discard, { stage: 'decode' });
  await job.change(MENDED).verb(redrive);
  expect(job.rows).toEqual([{ id: 97 }, { id: 98 }]);
});

test('letters in an open redrive are not discarded, and nor are those of a batch that is under way', async () => {
  const seen = [];
  const job = castingJob({ sink: foreachBatch(async () => seen.push(await job.verb(discard, { all: true }))) });
  await job.send({ id: 'a' }, { id: '1' }).run();
  await job.change(MENDED).verb(redrive);
  expect(seen).toEqual([
    { discarded: 0, inRedrive: 0, remaining: 0 },
    { discarded: 0, inRedrive: 1, remaining: 1 },
  ]);
});

test('a discard that a redrive overtakes drops nothing', async () => {
  const job = await castingJob().send({ id: 'a' }, 'junk').run();
  const checkpoint = await interrupted(job, () => job.change(MENDED).verb(redrive));
  expect(await discardLetters(checkpoint, select({ stage: 'sql' }), signal)).toEqual({ discarded: 0, inRedrive: 0 });
  expect(job.rows).toEqual([{ id: 97 }]);
  expect(await job.deadLetters()).toMatchObject([{ text: 'junk' }]);
});

test.each([
  [{ stage: 'sql' }, [1]],
  [{ all: true }, []],
])('a redrive that a discard of %j overtakes takes only what is left', async (flags, counts) => {
  const job = await castingJob().send({ id: 'a' }, 'junk').run();
  const checkpoint = await interrupted(job, () => job.verb(discard, flags));
  expect((await checkpoint.deadLetters.take(1, -1, 0, 20)).map(({ count }) => count)).toEqual(counts);
});

test('discarding is a way out of a redrive that halts', async () => {
  const job = await castingJob().send({ id: 'a' }, 'junk').run();
  await requestRedrive(job.change({ ...MENDED, onBadRecord: 'fail' }));
  await expect(job.run()).rejects.toMatchObject({ code: 'BAD_RECORD' });
  expect(await job.verb(discard, { stage: 'decode' })).toMatchObject({ discarded: 1 });
  expect((await job.run()).rows).toEqual([{ id: 97 }]);
});
