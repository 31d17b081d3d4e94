import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { diff } from '../../../cli/verbs/diff.ts';
import { list, refresh } from '../../../cli/verbs/rules.ts';
import { listRules } from '../../support/job.ts';
import { sinksJob, store } from './stores.ts';

const [A, B] = [
  { text: 'a', factor: '2' },
  { text: 'b', factor: 'three' },
];
const SCALED = 'SELECT id * CAST(factor AS INT) AS id FROM output';
const some = (text, ...ids) => ids.map((id) => ({ id, text }));

/** Only the SQL of the sink `scaled` reads the factor. */
async function started(keys = {}) {
  const rows = [A, { ...B, factor: '3' }];
  const sinks = { all: store('all'), scaled: store('scaled', { sql: SCALED }) };
  const scene = sinksJob({ rules: { factors: listRules(rows, { key: 'text', match: 'text' }) }, sinks, ...keys });
  await scene.job.send(...some('a', 1)).run();
  return {
    ...scene,
    serve: (...next) => rows.splice(0, rows.length, ...next),
    latest: async () => (await scene.job.verb(list)).tables[0].versions[0],
  };
}

test.each(['duckdb', 'spark'])(
  "the trial rejects a row that breaks only a sink's SQL, in %s's dialect",
  async (dialect) => {
    const { job, main, serve, latest } = await started({ dialect });
    serve(A, B);
    await job.send(...some('b', 10, 20), ...some('a', 2)).run();
    expect([main.ids('scaled'), await job.deadLetters()]).toEqual([[2, 30, 60, 4], []]);
    expect(await latest()).toMatchObject({ status: 'rejected', reason: expect.stringContaining('factor = "three"') });
  },
);

test('a batch finds such a row that the trial never met, and no sink gets its rows twice', async () => {
  const { job, main, serve, latest } = await started();
  serve(A, B);
  await job.send(...some('a', 2)).run();
  await job.send(...some('b', 10, 20)).run();
  expect([main.ids('all'), main.ids('scaled'), await job.deadLetters()]).toEqual([[1, 2, 10, 20], [2, 4, 30, 60], []]);
  expect((await latest()).reason).toContain('records of batch 2');
});

test("a mended sink's SQL lets the rejected version in", async () => {
  const { job, main, serve } = await started();
  serve(A, B);
  await job.send(...some('b', 10, 20)).run();
  job.change({ sinks: { scaled: store('scaled', { sql: SCALED.replace('CAST', 'TRY_CAST') }) } });
  await job.send(...some('b', 30)).run();
  expect(main.ids('scaled')).toEqual([2, 30, 60, null]);
});

test("a version that lacks a column of a sink's SQL is rejected, even by force", async () => {
  const { job, main, serve } = await started();
  serve({ text: 'a', scale: '5' }, { text: 'b', scale: '5' });
  await expect(job.verb(refresh, { force: true })).rejects.toThrow('was not refreshed');
  await job.send(...some('a', 2)).run();
  expect(main.ids('scaled')).toEqual([2, 4]);
});

test("a record that is odd by itself is the sink's dead letter, and no fault of new rules", async () => {
  const sql = 'SELECT 1 + CAST(id * 1000 AS SMALLINT) * CAST(factor AS INT) AS id FROM output';
  const { job, main, serve } = await started({ sinks: { scaled: store('scaled', { sql }) } });
  serve({ ...A, factor: '4' }, { ...B, factor: '3' });
  await job.send(...some('a', 2, 99)).run();
  expect([main.ids('scaled'), job.warnings]).toEqual([[2001, 8001], []]);
  expect(await job.deadLetters()).toMatchObject([{ stage: 'sql', sink: 'scaled' }]);
});

test("diff counts the records that would fail in a sink's SQL", async () => {
  const { job } = await started();
  const path = `${job.folder}/other.json`;
  writeFileSync(path, JSON.stringify([{ ...A, factor: 'two' }]));
  expect(await job.verb(diff, { rules: [`factors=${path}`] })).toMatchObject({
    changed: { count: 1 },
    newlyFailing: { count: 1, samples: [{ cause: expect.stringContaining('factor') }] },
  });
});
