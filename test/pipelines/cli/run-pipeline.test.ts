import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runPipeline } from '../../../index.ts';
import { silentLogger } from '../../../shared/support/logger.ts';
import { listSource } from '../../support/job.ts';
import { tempFolder } from '../../support/temp-folder.ts';

test('runPipeline returns what this run has committed', async () => {
  const messages = ['{"id": 1}', '{"id": 1}', '{"id": "x"}', '', '{"id": 2}'].map((text) => Buffer.from(text));
  const pipeline = {
    name: 'job',
    plugins: [{ sources: [listSource(messages)] }],
    source: { format: 'list', schema: 'id INT', perBatch: 3 },
    dropDuplicates: 'id',
    sink: { format: 'memory' },
  };
  const options = { availableNow: true, checkpoint: join(tempFolder(), 'checkpoint'), logger: silentLogger };
  const counts = await runPipeline(pipeline, options);
  expect(counts).toEqual({ batches: 2, input: 4, output: 2, deadLetters: 1, skipped: 1, dropped: 1 });
  expect(await runPipeline(pipeline, options)).toMatchObject({ batches: 0, input: 0 });
});
