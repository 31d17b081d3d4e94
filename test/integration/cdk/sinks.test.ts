import { expect, test } from 'vitest';
import { builtIns } from '../../../shared/runtime/built-ins.ts';
import { world } from '../../fixtures/cdk/counter.ts';
import document from '../../fixtures/cdk/counter-to-two.ts';
import { createBucket, rowsIn } from '../../support/aws/resources.ts';
import { simulateStack } from '../../support/aws/simulated-stack.ts';
import { synthesize } from '../../support/aws/template.ts';
import { tempFolder } from '../../support/temp-folder.ts';

test('a stack grants, counts and names each of its sinks, and a deployment mends the one that holds a batch', async () => {
  const { template } = await synthesize('test/fixtures/cdk/counter-to-two.ts', tempFolder());
  expect(JSON.stringify(template)).toMatch(/Rows by sink.*?archive.*?even.*Failures by sink/);
  const [bucket, other] = [await createBucket(), await createBucket()];
  const source = { document, folder: '.', builtIns, loadPlugin: async () => ({}) };
  const parameters = { archive: `s3://${bucket}/out` };
  const stack = await simulateStack(template, source, { parameters, mayBeDenied: true });
  const bySink = (metric, sink) =>
    stack.printed
      .filter((text) => text.includes('"_aws"'))
      .map((text) => JSON.parse(text))
      .filter((line) => line.sink === sink && line._aws.CloudWatchMetrics[0].Dimensions[0].includes('sink'))
      .reduce((sum, line) => sum + (line[metric] ?? 0), 0);
  const archived = async () => (await rowsIn(bucket, 'out')).map(({ n }) => n).sort();

  Object.assign(world, { ends: () => [4], sinkIsDown: true });
  await stack.pass(60, () => bySink('Failures', 'even') > 0);
  expect([await archived(), bySink('Failures', 'archive'), stack.denials]).toEqual([[0, 1, 2, 3], 0, []]);
  expect(stack.messages()).toContain('sinks.even holds batch 0.');
  world.sinkIsDown = false;
  await stack.pass(90, () => bySink('OutputRecords', 'even') > 0);
  expect([bySink('OutputRecords', 'archive'), bySink('OutputRecords', 'even')]).toEqual([4, 2]);

  // The archive is moved while a batch is open, and so is denied. With one sink, that batch would be given up.
  let isMoved = false;
  world.ends = () => [6];
  world.onRead = () => {
    if (!isMoved) stack.redeploy({ archive: `s3://${other}/out` });
    isMoved = true;
  };
  await stack.pass(300, () => bySink('Failures', 'archive') > 4);
  expect([bySink('Failures', 'archive'), (await stack.commits()).length]).toEqual([5, 1]);
  stack.redeploy(parameters);
  await stack.pass(300, () => bySink('OutputRecords', 'even') > 2);
  expect([await archived(), world.rows.map(({ n }) => n)]).toEqual([
    [0, 1, 2, 3, 4, 5],
    [0, 2, 4],
  ]);
});
