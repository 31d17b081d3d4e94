import { Annotations } from 'aws-cdk-lib';
import {
  GatewayVpcEndpoint,
  GatewayVpcEndpointAwsService,
  InterfaceVpcEndpoint,
  InterfaceVpcEndpointAwsService,
  type ISecurityGroup,
  type IVpc,
  Port,
  SecurityGroup,
  type SubnetSelection,
} from 'aws-cdk-lib/aws-ec2';
import type { FunctionOptions } from 'aws-cdk-lib/aws-lambda';
import type { Construct } from 'constructs';
import { MillraceError } from '../shared/support/errors.ts';

export type Endpoint = 's3' | 'dynamodb' | 'secretsmanager' | 'glue' | 's3tables';

export interface NetworkProps {
  /** Places the functions in a VPC, to reach a private broker or database. */
  vpc?: IVpc;
  /** Default: the subnets with a NAT gateway, or else the isolated ones, or else the public ones. */
  vpcSubnets?: SubnetSelection;
  /** Default: a new group that allows all outbound traffic. */
  securityGroups?: ISecurityGroup[];
  /** The endpoints to add to the VPC. Leave out those that it has. Default: the free ones, `s3` and `dynamodb`. */
  endpoints?: Endpoint[];
}

export type Placement = Pick<FunctionOptions, 'vpc' | 'vpcSubnets' | 'securityGroups' | 'allowPublicSubnet'>;

const NO_WAY_OUT =
  'The functions are in public subnets, where Lambda gives them no public address. They reach the VPC and its endpoints, and nothing else. For secrets add the endpoint secretsmanager; for the internet, name subnets with a NAT gateway.';

/** The subnets with these ids, of whatever kind. A filter alone would look among those of one kind. */
export function subnetsById(vpc: IVpc, ids: string[]): SubnetSelection {
  const all = [...vpc.privateSubnets, ...vpc.isolatedSubnets, ...vpc.publicSubnets];
  const missing = ids.filter((id) => !all.some(({ subnetId }) => subnetId === id));
  if (missing.length === 0) return { subnets: all.filter(({ subnetId }) => ids.includes(subnetId)) };
  const known = all.map(({ subnetId }) => subnetId).join(', ');
  throw new MillraceError(
    'BAD_USAGE',
    `${vpc.vpcId} has no subnet ${missing.join(', ')}, but ${known}. If it is new, run \`cdk context --clear\`.`,
  );
}

/** A function in a VPC has no public address, so it reaches the checkpoint through endpoints. */
export function placeInVpc(scope: Construct, props: NetworkProps): Placement {
  const { vpc, vpcSubnets, endpoints = ['s3', 'dynamodb'] } = props;
  if (!vpc) return {};
  const { subnets, hasPublic, isPendingLookup } = vpc.selectSubnets(vpcSubnets);
  if (subnets.length === 0 && !isPendingLookup) {
    throw new MillraceError('BAD_USAGE', 'vpcSubnets selects no subnet. Give a filter its subnetType too.');
  }
  if (hasPublic) Annotations.of(scope).addWarningV2('millrace:publicSubnets', NO_WAY_OUT);
  // An interface endpoint takes one subnet in each zone.
  const onePerZone = [...new Map(subnets.toReversed().map((subnet) => [subnet.availabilityZone, subnet])).values()];
  const securityGroups = props.securityGroups ?? [new SecurityGroup(scope, 'SecurityGroup', { vpc })];
  const gateways = { s3: GatewayVpcEndpointAwsService.S3, dynamodb: GatewayVpcEndpointAwsService.DYNAMODB };
  const { SECRETS_MANAGER, GLUE, S3_TABLES } = InterfaceVpcEndpointAwsService;
  const interfaces = { secretsmanager: SECRETS_MANAGER, glue: GLUE, s3tables: S3_TABLES };
  for (const name of endpoints) {
    const id = `Endpoint-${name}`;
    if (name === 's3' || name === 'dynamodb') {
      new GatewayVpcEndpoint(scope, id, { vpc, service: gateways[name], subnets: vpcSubnets && [vpcSubnets] });
      continue;
    }
    const service = interfaces[name];
    const where = vpcSubnets?.subnets ? { subnets: onePerZone } : vpcSubnets;
    const { connections } = new InterfaceVpcEndpoint(scope, id, { vpc, service, subnets: where, open: false });
    for (const group of securityGroups) connections.allowFrom(group, Port.HTTPS);
  }
  return { vpc, vpcSubnets, securityGroups, allowPublicSubnet: hasPublic };
}
