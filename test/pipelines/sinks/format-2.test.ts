import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { withTarget } from '../../../cli/target/target.ts';
import { redrive } from '../../../cli/verbs/dead-letters.ts';
import { runPipeline } from '../../../index.ts';
import { silentLogger as logger } from '../../../shared/support/logger.ts';
import { tempFolder } from '../../support/temp-folder.ts';
import { records, sinksJob, store } from './stores.ts';

const fixture = (name) => new URL(`../../fixtures/format-2/${name}`, import.meta.url);

test.each([
  ['held', 20],
  ['redriving', 10],
])('what format 2 stored as %s goes on with each row once in each sink', async (name, count) => {
  const folder = tempFolder();
  const [pipeline, checkpoint] = [join(folder, 'pipeline.yaml'), join(folder, 'checkpoint')];
  cpSync(fixture(`stored/${name}`), folder, { recursive: true });
  cpSync(fixture('pipeline.yaml'), pipeline);
  const params = { mended: 'true' };
  await runPipeline(pipeline, { checkpoint, logger, params, batches: 1 });
  const options = { checkpoint, overrides: params, signal: new AbortController().signal };
  await withTarget(pipeline, { ...options, terminal: { logger, async print() {} } }, (target) =>
    redrive(target, {}, []),
  );

  for (const sink of ['whole', 'picked']) {
    const files = readdirSync(join(folder, sink)).filter((file) => file.startsWith('part-'));
    const values = files.flatMap((file) =>
      readFileSync(join(folder, sink, file), 'utf8')
        .match(/\d+/g)
        .map(Number),
    );
    expect(
      values.sort((a, b) => a - b),
      sink,
    ).toEqual(Array.from({ length: count }, (_, value) => value));
  }
});

test('only dead letters that an earlier release would give to the wrong sink have format 2', async () => {
  const { job, main } = sinksJob({ sink: store('a') });
  main.refuses = () => true;
  await job.send(...records(1)).run();
  await job
    .change({ sink: undefined, sinks: { a: store('a'), b: store('b') } })
    .send('{')
    .run();
  await job.send(...records(2)).run();
  const { log } = await job.checkpoint();
  const formats = async (stream) => (await log.list(stream)).map(({ value }) => value.format);
  expect(await formats('dead-letters')).toEqual([1, 1, 2]);
  for (const stream of ['control', 'plans', 'seals', 'commits']) expect(await formats(stream)).not.toContain(2);
});
