import { type App, Stack } from 'aws-cdk-lib';
import { SecurityGroup, Vpc } from 'aws-cdk-lib/aws-ec2';
import { Architecture } from 'aws-cdk-lib/aws-lambda';
import { declarePipeline, resolveVersion } from '../shared/pipeline/declaration.ts';
import { UNREAD_SECRET } from '../shared/pipeline/secrets.ts';
import { readPipelineFile } from '../shared/runtime/pipeline-file.ts';
import { MillraceError } from '../shared/support/errors.ts';
import { MillracePipeline } from './millrace-pipeline.ts';
import { type Endpoint, subnetsById } from './network.ts';

const ARCHITECTURES = { arm64: Architecture.ARM_64, x86_64: Architecture.X86_64 };
const ENDPOINTS: Endpoint[] = ['s3', 'dynamodb', 'secretsmanager', 'glue', 's3tables'];

/** The stack `millrace-<name>` for the pipeline that the app's context names, as in `-c pipeline=FILE`. */
export async function createPipelineStack(app: App): Promise<Stack> {
  const text = (key: string): string | undefined => app.node.tryGetContext(key)?.toString();
  const list = (key: string): string[] | undefined =>
    text(key)
      ?.split(/[\s,]+/)
      .filter(Boolean);
  function choices<Word extends string>(key: string, words: Word[]): Word[] | undefined {
    const wrong = list(key)?.find((word) => !words.includes(word as Word));
    if (!wrong) return list(key) as Word[] | undefined;
    throw new MillraceError('BAD_USAGE', `-c ${key} takes ${words.join(', ')}, and not "${wrong}".`);
  }
  const flag = (key: string): boolean | undefined => choices(key, ['true', 'false'])?.includes('true');

  const file = text('pipeline');
  if (!file) throw new MillraceError('BAD_USAGE', 'Name the pipeline file, as in -c pipeline=pipeline.yaml.');
  const vpcId = text('vpc');
  const stack = new Stack(app, text('stackName') ?? `millrace-${(await nameOf(file)).replaceAll('_', '-')}`, {
    // Looking a VPC up takes an account. Without one, the template suits any account.
    env: vpcId ? { account: process.env.CDK_DEFAULT_ACCOUNT, region: process.env.CDK_DEFAULT_REGION } : undefined,
  });
  const [architecture] = choices('architecture', ['arm64', 'x86_64']) ?? [];
  const subnets = list('subnets');
  const vpc = vpcId ? Vpc.fromLookup(stack, 'Vpc', { vpcId }) : undefined;
  if (subnets && !vpc) throw new MillraceError('BAD_USAGE', '-c subnets needs their VPC too, as in -c vpc=vpc-0123.');
  await MillracePipeline.create(stack, 'Pipeline', {
    file,
    architecture: architecture && ARCHITECTURES[architecture],
    vpc,
    // The CDK's first pass has only a stand-in for a VPC that it has yet to look up.
    vpcSubnets: subnets && vpc && vpc.vpcId === vpcId ? subnetsById(vpc, subnets) : undefined,
    securityGroups: list('securityGroups')?.map((id) => SecurityGroup.fromSecurityGroupId(stack, id, id)),
    endpoints: choices('endpoints', [...ENDPOINTS, 'none'])?.filter((name) => name !== 'none'),
    dashboard: flag('dashboard'),
    checkDeployments: flag('checkDeployments'),
    runsOnHost: flag('runsOnHost'),
  });
  return stack;
}

async function nameOf(path: string): Promise<string> {
  const file = await readPipelineFile(path);
  try {
    const declaration = await declarePipeline(file);
    return (await resolveVersion({ ...declaration, overrides: {} }, declaration, async () => UNREAD_SECRET)).name;
  } catch (error) {
    throw file.locate(error);
  }
}
