// No workflow runs here, so the test puts the points that AWS would.
import { CloudFormationClient, CreateStackCommand, waitUntilStackCreateComplete } from '@aws-sdk/client-cloudformation';
import { CloudWatchClient, PutMetricDataCommand } from '@aws-sdk/client-cloudwatch';
import { expect, test } from 'vitest';
import { status } from '../../../cli/verbs/status.ts';
import { createJob } from '../../support/job.ts';
import { anHourAgo } from '../../support/monitoring.ts';
import { uniqueName } from '../../support/services.ts';

test('an idle stack is healthy only while its workflow starts and its trigger does not keep failing', async () => {
  const stack = uniqueName();
  const workflow = `arn:aws:states:us-east-1:000000000000:stateMachine:${stack}`;
  const job = createJob({ source: { schema: 'id INT' } }).send({ id: 1 });
  await job.run({ checkpoint: `dynamodb://${stack}?bucket=${stack}`, clock: anHourAgo });

  // The stack's first pipeline is another, and has never run.
  const outputsOf = (prefix, PipelineName) =>
    Object.entries({ PipelineName, CheckpointTable: stack, CheckpointBucket: stack, Workflow: workflow }).map(
      ([key, Value]) => [prefix + key, { Value }],
    );
  const Outputs = Object.fromEntries([...outputsOf('A', 'other'), ...outputsOf('B', 'job')]);
  const client = new CloudFormationClient({});
  const TemplateBody = JSON.stringify({ Resources: { Queue: { Type: 'AWS::SQS::Queue' } }, Outputs });
  await client.send(new CreateStackCommand({ StackName: stack, TemplateBody }));
  await waitUntilStackCreateComplete({ client, maxWaitTime: 60, minDelay: 1 }, { StackName: stack });

  function put(Namespace, MetricName, dimensions, minutesAgo) {
    const Dimensions = Object.entries(dimensions).map(([Name, Value]) => ({ Name, Value }));
    const point = { MetricName, Dimensions, Value: 1, Timestamp: new Date(Date.now() - minutesAgo * 60_000) };
    return new CloudWatchClient({}).send(new PutMetricDataCommand({ Namespace, MetricData: [point] }));
  }
  const started = (minutesAgo) => put('AWS/States', 'ExecutionsStarted', { StateMachineArn: workflow }, minutesAgo);
  const failed = (minutesAgo) => put('Millrace', 'Failures', { service: 'job', stack }, minutesAgo);
  const look = () => job.verb(status, { checkpoint: undefined, stack });

  await started(20);
  expect(await look()).toMatchObject({
    state: 'stopped',
    healthy: false,
    summary: expect.stringContaining('schedule'),
  });
  await started(1);
  await failed(2);
  expect(await look()).toMatchObject({ state: 'idle', healthy: true, runners: [], workflow: { error: null } });
  await failed(0);
  expect(await look()).toMatchObject({ state: 'failing', healthy: false });
});
