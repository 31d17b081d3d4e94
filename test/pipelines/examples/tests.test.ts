import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { PASSES, runTests, tested } from '../cli/testing/harness.ts';

const EXAMPLES = join(import.meta.dirname, '../../../examples');

test.each(readdirSync(EXAMPLES))('the example %s has tests, and passes them', async (example) => {
  expect(await runTests(join(EXAMPLES, example, 'pipeline.yaml'))).toMatchObject(PASSES);
});

test("the manual's example passes", async () => {
  const page = readFileSync(join(EXAMPLES, '../docs/testing.md'), 'utf8');
  const [pipeline, tests] = [...page.matchAll(/^```yaml\n(.*?)^```/gms)].map(([, block]) => block);
  expect(await tested(pipeline, tests)).toMatchObject(PASSES);
});
