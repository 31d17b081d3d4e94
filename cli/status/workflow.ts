// An idle stack writes nothing to its checkpoint. Whether it still looks for records shows in CloudWatch, to which
// Step Functions reports each execution, and the functions each failure.
import { CloudWatchClient, GetMetricDataCommand, type Metric } from '@aws-sdk/client-cloudwatch';
import { METRIC_NAMESPACE, type MetricName } from '../../functions/lambda/contract.ts';
import { connectionSettings } from '../../shared/storage/aws/clients.ts';
import { explainAwsError } from '../../shared/storage/aws/errors.ts';
import type { Clock } from '../../shared/support/clock.ts';
import { findDeployment } from '../target/stack.ts';
import { WORKFLOW_WINDOW_MS } from './health.ts';
import type { WorkflowStatus } from './status.ts';

/** The metrics come by the minute, and each request is paid for. */
const KEPT_MS = 60_000;

/** The result never throws. */
export function createWorkflowProbe(stack: string, pipeline: string, clock: Clock): () => Promise<WorkflowStatus> {
  let latest: { at: number; status: Promise<WorkflowStatus> } | undefined;
  return () => {
    const at = clock.now();
    if (!latest || at - latest.at > KEPT_MS) latest = { at, status: readWorkflow(stack, pipeline, at) };
    return latest.status;
  };
}

async function readWorkflow(stack: string, pipeline: string, now: number): Promise<WorkflowStatus> {
  const client = new CloudWatchClient({ ...connectionSettings(5000), maxAttempts: 2 });
  try {
    const { stackName, location, workflow } = await findDeployment(stack, pipeline);
    if (!workflow) throw new Error('The stack has no Workflow output');
    const executions = (outcome: string): Metric => ({
      Namespace: 'AWS/States',
      MetricName: `Executions${outcome}`,
      Dimensions: [{ Name: 'StateMachineArn', Value: workflow }],
    });
    const reported: Metric = {
      Namespace: METRIC_NAMESPACE,
      MetricName: 'Failures' satisfies MetricName,
      Dimensions: [
        { Name: 'service', Value: location.pipeline },
        { Name: 'stack', Value: stackName },
      ],
    };
    const metrics = {
      started: executions('Started'),
      failed: executions('Failed'),
      late: executions('TimedOut'),
      reported,
    };
    const { MetricDataResults: results = [] } = await client.send(
      new GetMetricDataCommand({
        StartTime: new Date(now - WORKFLOW_WINDOW_MS),
        EndTime: new Date(now + KEPT_MS),
        MetricDataQueries: Object.entries(metrics).map(([Id, Metric]) => ({
          Id,
          MetricStat: { Metric, Period: 60, Stat: 'Sum' },
        })),
      }),
    );
    const unanswered = results.find(({ StatusCode }) => StatusCode === 'Forbidden' || StatusCode === 'InternalError');
    if (unanswered) throw new Error(`CloudWatch answers ${unanswered.StatusCode}`);
    const minutesOf = (...ids: (keyof typeof metrics)[]): string[] => {
      const minutes = results
        .filter(({ Id }) => ids.some((id) => id === Id))
        .flatMap(({ Timestamps = [], Values = [] }) => Timestamps.filter((_, index) => Values[index]));
      return [...new Set(minutes.map((minute) => minute.toISOString()))].sort();
    };
    return {
      startedAt: minutesOf('started').at(-1) ?? null,
      failedAt: minutesOf('failed', 'late', 'reported'),
      error: null,
    };
  } catch (error) {
    return { startedAt: null, failedAt: [], error: explainAwsError(error) };
  } finally {
    client.destroy();
  }
}
