import { CloudFormationClient, DescribeStacksCommand, type Stack } from '@aws-sdk/client-cloudformation';
import type { CheckpointLocation } from '../../shared/checkpoint/stores/open-stores.ts';
import { connectionSettings } from '../../shared/storage/aws/clients.ts';
import { explainAwsError } from '../../shared/storage/aws/errors.ts';
import { MillraceError } from '../../shared/support/errors.ts';

export interface Deployment {
  /** Its name, also when it was asked for by its id. */
  stackName: string;
  location: Extract<CheckpointLocation, { kind: 'aws' }>;
  /** The state machine's ARN. */
  workflow: string | undefined;
}

export async function locateStack(stack: string, wanted?: string): Promise<CheckpointLocation> {
  return (await findDeployment(stack, wanted)).location;
}

/** Reads a stack's outputs. A stack of several pipelines has a prefix on each one's, and `wanted` picks among them. */
export async function findDeployment(stack: string, wanted?: string): Promise<Deployment> {
  const { StackName: stackName = stack, Outputs = [] } = await describeStack(stack);
  const outputs = new Map(Outputs.map(({ OutputKey = '', OutputValue }) => [OutputKey, OutputValue]));
  const deployed = [...outputs].filter(([key]) => key.endsWith('PipelineName'));
  const [nameKey, pipeline] = deployed.find(([, name]) => deployed.length === 1 || name === (wanted ?? name)) ?? [];
  const prefix = nameKey?.replace(/PipelineName$/, '');
  const [table, bucket, workflow] = ['CheckpointTable', 'CheckpointBucket', 'Workflow'].map((key) =>
    outputs.get(`${prefix}${key}`),
  );
  if (table && bucket && pipeline) return { stackName, location: { kind: 'aws', table, bucket, pipeline }, workflow };
  const runs = deployed.map(([, name]) => name).join(' and ') || 'no Millrace pipeline';
  throw new MillraceError(
    'BAD_USAGE',
    `The stack ${stack} runs ${runs}, and not ${wanted ?? 'yours'}. Name its own stack.`,
  );
}

async function describeStack(stack: string): Promise<Partial<Stack>> {
  const client = new CloudFormationClient(connectionSettings(10_000));
  try {
    const { Stacks } = await client.send(new DescribeStacksCommand({ StackName: stack }));
    return Stacks?.[0] ?? {};
  } catch (cause) {
    const message = `Cannot use the stack ${stack}: ${explainAwsError(cause)} Check its name and the region.`;
    throw new MillraceError('BAD_USAGE', message, { cause });
  } finally {
    client.destroy();
  }
}
