import { expect, test } from 'vitest';
import { discard, list, redrive } from '../../cli/verbs/dead-letters.ts';
import { status } from '../../cli/verbs/status.ts';
import { createJob } from './job.ts';

/** Batches of two records. Numbers pass, other text fails in the SQL, and what is no JSON fails to decode. */
export const castingJob = (keys = {}) =>
  createJob({ source: { schema: 'id STRING', perBatch: 2 }, sql: 'SELECT id::INT AS id FROM input', ...keys });

/** `where` gives the flags that name a new checkpoint. */
export function testDiscarding(where) {
  test('a discard takes only the chosen letters, the counts follow, and a redrive gets the rest once', async () => {
    const flags = where();
    const job = castingJob().send({ id: 'a' }, 'junk', { id: 'b' }, { id: '1' }, '{', { id: 'c' });
    await job.run(flags);
    const verb = (run, own = {}) => job.verb(run, { ...flags, ...own });

    expect(await verb(discard, { stage: 'decode' })).toEqual({ discarded: 2, inRedrive: 0, remaining: 3 });
    expect(await verb(discard, { batch: '0..1', cause: "'b'" })).toMatchObject({ discarded: 1, remaining: 2 });
    expect(await verb(discard, { stage: 'decode' })).toMatchObject({ discarded: 0, remaining: 2 });
    expect((await verb(list)).map(({ batchId, text }) => [batchId, text])).toEqual([
      [0, '{"id":"a"}'],
      [2, '{"id":"c"}'],
    ]);
    expect((await verb(status)).deadLetters).toBe(2);

    job.change({ sql: 'SELECT ascii(id) AS id FROM input' });
    expect(await verb(redrive)).toEqual({ requested: 2, remaining: 0 });
    expect(job.rows).toEqual([{ id: 1 }, { id: 97 }, { id: 99 }]);
    expect(await verb(discard, { all: true })).toEqual({ discarded: 0, inRedrive: 0, remaining: 0 });
  });

  test('discards that race each other drop each letter once', async () => {
    const flags = where();
    const job = castingJob({ source: { schema: 'id STRING', perBatch: 3 } });
    await job.send({ id: 'a' }, 'junk', { id: 'b' }, { id: 'a' }, 'junk', { id: 'b' }).run(flags);
    const choices = [{ stage: 'decode' }, { cause: "'a'" }, { stage: 'decode' }];
    const results = await Promise.all(choices.map((choice) => job.verb(discard, { ...flags, ...choice })));
    expect(results.reduce((sum, { discarded }) => sum + discarded, 0)).toBe(4);
    expect((await job.verb(list, flags)).map(({ text }) => text)).toEqual(['{"id":"b"}', '{"id":"b"}']);
  });
}
