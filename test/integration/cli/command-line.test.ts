import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { CloudFormationClient, CreateStackCommand, waitUntilStackCreateComplete } from '@aws-sdk/client-cloudformation';
import { expect, onTestFinished, test } from 'vitest';
import { BUILT_CLI } from '../../../scripts/built-cli.ts';
import { prerequisite, run } from '../../../scripts/services/commands.ts';
import { cli, startCli } from '../../support/cli.ts';
import { brokers, createTopic, produce } from '../../support/kafka.ts';
import { screenAfter } from '../../support/monitoring.ts';
import { uniqueName } from '../../support/services.ts';
import { tempFolder } from '../../support/temp-folder.ts';

/** A pipeline over six records of an hour ago, which it takes two at a time. */
async function backlog(servers = brokers) {
  const topic = await createTopic();
  const timestamp = Date.now() - 3_600_000;
  await produce(
    topic,
    [0, 1, 2, 3, 4, 5].map((id) => ({ value: JSON.stringify({ id }), timestamp })),
  );
  const source = { format: 'kafka', 'kafka.bootstrap.servers': servers, subscribe: topic, schema: 'id INT' };
  const pipeline = {
    name: 'job',
    source: { ...source, startingOffsets: 'earliest', maxOffsetsPerTrigger: 2 },
    sink: { format: 'console' },
    trigger: '1s',
  };
  const path = join(tempFolder(), 'pipeline.json');
  writeFileSync(path, JSON.stringify(pipeline));
  return path;
}

const statusOf = async (...args) => JSON.parse((await cli(['status', ...args, '--json'])).stdout);

test('on a pseudo-terminal, the progress bar comes and goes and leaves the tables whole', async () => {
  const onTerminal = ['-c', 'import pty, sys; pty.spawn(sys.argv[1:])', process.execPath, BUILT_CLI];
  const output = await run(prerequisite('python3'), [...onTerminal, 'run', await backlog(), '--batches', '3'], {
    env: { ...process.env, TERM: 'xterm' },
  });
  expect(output).toMatch(/\[#+-+\] (33|66)% {2}about \w+ left {2}[42] behind/);
  const lines = screenAfter(output.trimEnd());
  expect(lines.splice(0, 3).join()).toMatch(
    /^job reads kafka .*,It starts a new checkpoint .*,It writes to console\.$/,
  );
  expect(lines.pop()).toMatch(/^3 batches in .+: 6 records in, 6 out\.$/);
  expect(lines.filter((line) => !/^(Batch: \d|[-+]*|\| *(id|\d)\|)$/.test(line))).toEqual([]);
  expect(lines.join('').match(/\d(?=\|)/g)).toEqual(['0', '1', '2', '3', '4', '5']);
});

test('status and ui follow a run through DynamoDB, and through a stack that names its table', async () => {
  const [path, name] = [await backlog(), uniqueName()];
  const checkpoint = ['--checkpoint', `dynamodb://${name}?bucket=${name}`];
  expect(await statusOf(path, ...checkpoint)).toMatchObject({ state: 'new', lag: { records: 6 } });

  const { stdout, stderr } = await cli(['run', path, ...checkpoint, '--batches', '1', '--json']);
  expect(JSON.parse(stderr)).toMatchObject({ batchId: 0, numInputRows: 2 });
  expect(stdout).toContain('Batch: 0');

  const client = new CloudFormationClient({});
  const Outputs = {
    CheckpointTable: { Value: name },
    CheckpointBucket: { Value: name },
    PipelineName: { Value: 'job' },
  };
  const template = { Resources: { Unused: { Type: 'AWS::S3::Bucket' } }, Outputs };
  await client.send(new CreateStackCommand({ StackName: name, TemplateBody: JSON.stringify(template) }));
  await waitUntilStackCreateComplete({ client, minDelay: 1, maxDelay: 1, maxWaitTime: 60 }, { StackName: name });
  const status = await statusOf(path, '--stack', name);
  expect(status).toMatchObject({ lag: { records: 4 }, batches: [{ batchId: 0, input: 2 }] });
  expect(status.lag.ms).toBeGreaterThan(3_600_000);

  const ui = startCli(['ui', path, '--stack', name, '--json']);
  await expect.poll(() => ui.stdout, { timeout: 60_000 }).toContain('\n');
  expect(await (await fetch(JSON.parse(ui.stdout).url)).text()).toContain('batch 0, 2 records');
  ui.child.kill('SIGINT');
  expect((await ui.exited).code).toBe(0);
});

test('status ends with the rest of its answer when the broker never replies', async () => {
  const silent = createServer((socket) => socket.on('error', () => {}).resume());
  await once(silent.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void silent.close());
  const status = await statusOf(await backlog(`127.0.0.1:${silent.address().port}`));
  expect(status).toMatchObject({ state: 'new', lag: { records: null, error: 'It did not answer in 5s.' } });
});
