import { PutObjectCommand } from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { ruleHistory } from '../../../shared/rules/keeping/history.ts';
import { builtIns } from '../../../shared/runtime/built-ins.ts';
import { s3Client } from '../../../shared/storage/aws/clients.ts';
import document from '../../fixtures/cdk/patterns.ts';
import { createBucket, rowsIn } from '../../support/aws/resources.ts';
import { simulateStack } from '../../support/aws/simulated-stack.ts';
import { synthesize } from '../../support/aws/template.ts';
import { tempFolder } from '../../support/temp-folder.ts';

test("the trial and the fall-back work within the stack's rights", async () => {
  const Bucket = await createBucket();
  const put = async (Key, Body) => (await s3Client()).send(new PutObjectCommand({ Bucket, Key, Body }));
  const { template } = await synthesize('test/fixtures/cdk/patterns.ts', tempFolder());
  const at = (path) => `s3://${Bucket}/${path}`;
  const parameters = { input: at('in'), patterns: at('patterns.csv'), output: at('out') };
  const source = { document, folder: '.', builtIns, loadPlugin: async () => ({}) };
  const stack = await simulateStack(template, source, { parameters });
  const latest = async () => (await ruleHistory(stack.checkpoint, 'patterns'))[0];
  async function deliver(url) {
    await put(`in/${url}.json`, JSON.stringify({ url }));
    await stack.pass(120);
  }
  /** A load that a loaded machine makes slow is handed over, and serves only a later batch. */
  async function serve(rows, isSettled) {
    await put('patterns.csv', `pattern,weight\n${rows}\n`);
    const before = (await latest())?.version;
    for (let turn = 0; turn < 5; turn++) {
      await deliver(`${stack.now()}.none`);
      const entry = await latest();
      if (entry?.version !== before && isSettled(entry)) return entry;
    }
    throw new Error('The version was never judged.');
  }
  const isTried = ({ trial }) => typeof trial === 'object';

  await serve('html$,01', () => true);
  expect(await serve('html$,01\n*.php,02', isTried)).toMatchObject({
    status: 'rejected',
    reason: expect.stringContaining('"*.php"'),
  });
  await deliver('a.html');
  expect(await serve('html$,01\npng$,heavy', isTried)).toMatchObject({ status: 'current' });
  await deliver('b.png');
  await deliver('c.html');
  expect(await latest()).toMatchObject({ status: 'rejected', reason: expect.stringContaining('"heavy"') });
  expect((await rowsIn(Bucket, 'out')).map(({ url }) => url)).toEqual(['a.html', 'c.html']);
  const commits = await stack.commits();
  expect(commits.filter(({ fellBack }) => fellBack)).toHaveLength(1);
  expect(commits.filter(({ counts, halt }) => halt || counts.deadLetters > 0)).toEqual([]);
});
