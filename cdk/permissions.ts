// Turns a pipeline's needs into IAM statements. Where a stack parameter names a resource, the statement follows it.
import { Aws, Fn } from 'aws-cdk-lib';
import { PolicyStatement } from 'aws-cdk-lib/aws-iam';
import type { Need } from '../shared/kit/connector.ts';
import type { Requirement } from './local-needs.ts';

export interface Resolver {
  fill(text: string): string;
  mskClusterArn(): string;
  /** The pipeline's folder of the checkpoint's bucket, without `s3://`. */
  ownFolder: string;
}

const OBJECT_ACTIONS = {
  read: ['s3:GetObject'],
  'read-and-delete': ['s3:GetObject', 's3:DeleteObject'],
  write: ['s3:GetObject', 's3:PutObject', 's3:DeleteObject', 's3:AbortMultipartUpload'],
};

/** A copy takes the tags of its source along, and S3 refuses it without these. */
const TAG_ACTIONS = { read: [], 'read-and-delete': ['s3:GetObjectTagging'], write: ['s3:PutObjectTagging'] };

const allow = (actions: string[], resources: string[]): PolicyStatement => new PolicyStatement({ actions, resources });

export function checkpointStatements(tableArn: string, bucketArn: string, pipeline: string): PolicyStatement[] {
  return [
    allow(['dynamodb:GetItem', 'dynamodb:PutItem', 'dynamodb:Query', 'dynamodb:BatchWriteItem'], [tableArn]),
    allow(['s3:ListBucket'], [bucketArn]),
    allow(OBJECT_ACTIONS.write, [`${bucketArn}/${pipeline}/*`]),
  ];
}

export function statementsFor({ need, section, mayBeLocal }: Requirement, resolver: Resolver): PolicyStatement[] {
  switch (need.kind) {
    case 'path': {
      // A source writes only to archive its files.
      const actions = [...OBJECT_ACTIONS[need.access], ...(section[0] === 'source' ? TAG_ACTIONS[need.access] : [])];
      // What follows the first `://` is granted, so a value that is no URL adds nothing to what the function has.
      return pathStatements(resolver.fill(need.path) + (mayBeLocal ? `://${resolver.ownFolder}` : ''), actions);
    }
    case 'msk':
      return mskStatements(need, resolver);
    case 'glue-schemas':
      return glueStatements(need, resolver);
    case 'glue-table':
      return glueTableStatements(need, resolver);
    case 's3-tables':
      return tableBucketStatements(resolver.fill(need.bucketArn), need.access);
    case 'role':
      return [allow(['sts:AssumeRole'], [resolver.fill(need.arn)])];
    case 'dynamodb': {
      const actions = ['dynamodb:Scan', 'dynamodb:BatchGetItem', 'dynamodb:DescribeTable'];
      return [
        allow(actions, [tableArn(resolver.fill(need.table), need.region ? resolver.fill(need.region) : Aws.REGION)]),
      ];
    }
    case 'secret':
      return [allow(['secretsmanager:GetSecretValue'], secretArns(resolver.fill(need.id)))];
    case 'local-process':
      return [];
  }
}

const before = (separator: string, text: string): string => Fn.select(0, Fn.split(separator, text));

function pathStatements(url: string, actions: string[]): PolicyStatement[] {
  const place = Fn.select(1, Fn.split('://', url));
  const arn = (path: string): string => `arn:${Aws.PARTITION}:s3:::${path}`;
  const bucket = before('/', place);
  // A template can only split and join. This ends the path with `*` at its first glob, or else drops a last slash.
  const marked = ['*', '?', '[', '{'].reduce((text, glob) => Fn.join('*//', Fn.split(glob, text)), place);
  const path = before('//', `${marked}//`);
  const objects = [path, `${path}/*`];
  // With no condition on the prefix, since S3 otherwise answers 403 for a key that is merely missing.
  return [allow(['s3:ListBucket'], [arn(bucket)]), allow(actions, objects.map(arn))];
}

function mskStatements(need: Extract<Need, { kind: 'msk' }>, { fill, mskClusterArn }: Resolver): PolicyStatement[] {
  const cluster = mskClusterArn();
  function on(kind: string, names: string[], ...actions: string[]): PolicyStatement[] {
    const base = Fn.join(`:${kind}/`, Fn.split(':cluster/', cluster));
    const resources = [...new Set(names)].map((name) => `${base}/${fill(name)}`);
    return names.length > 0 ? [allow(actions.map(kafkaAction), resources)] : [];
  }
  const writes = need.access === 'write';
  return [
    allow(['Connect', ...(writes ? ['WriteDataIdempotently'] : [])].map(kafkaAction), [cluster]),
    ...on('topic', need.topics, 'DescribeTopic', writes ? 'WriteData' : 'ReadData'),
    // Kafka takes an offset for a topic only from a client that may read it, and the sink's ledger is such an offset.
    ...on('topic', writes ? need.topics : [], 'ReadData'),
    ...on('group', need.groups, 'DescribeGroup', 'AlterGroup'),
    ...on('transactional-id', need.transactionalIds, 'DescribeTransactionalId', 'AlterTransactionalId'),
  ];
}

const kafkaAction = (name: string): string => `kafka-cluster:${name}`;

function glueStatements(need: Extract<Need, { kind: 'glue-schemas' }>, { fill }: Resolver): PolicyStatement[] {
  const base = `arn:${Aws.PARTITION}:glue:${need.region ? fill(need.region) : Aws.REGION}:${Aws.ACCOUNT_ID}`;
  const registry = [`${base}:registry/${fill(need.registry)}`, `${base}:schema/${fill(need.registry)}/*`];
  const adding = need.registers ? ['glue:CreateSchema', 'glue:RegisterSchemaVersion'] : [];
  // A message names its schema by a version's id alone, which no ARN holds.
  return [allow(['glue:GetSchemaVersion'], ['*']), allow(['glue:GetSchemaByDefinition', ...adding], registry)];
}

function glueTableStatements(need: Extract<Need, { kind: 'glue-table' }>, { fill }: Resolver): PolicyStatement[] {
  const [region, account] = [need.region ?? Aws.REGION, need.account ?? Aws.ACCOUNT_ID].map(fill);
  const [table, catalog] = [fill(need.table), need.catalog && fill(need.catalog)];
  const within = catalog ? `${catalog}/` : '';
  const resources = [
    'catalog',
    ...(catalog ? [`catalog/${before('/', catalog)}`, `catalog/${catalog}`] : []),
    `database/${within}${before('.', table)}`,
    `table/${within}${Fn.join('/', Fn.split('.', table))}`,
  ].map((resource) => `arn:${Aws.PARTITION}:glue:${region}:${account}:${resource}`);
  const changing = need.access === 'write' ? ['glue:CreateDatabase', 'glue:CreateTable', 'glue:UpdateTable'] : [];
  return [
    allow(['glue:GetCatalog', 'glue:GetDatabase', 'glue:GetTable', ...changing], resources),
    // Lake Formation hands out the credentials for such a catalog's files. The action has no resource.
    ...(catalog ? [allow(['lakeformation:GetDataAccess'], ['*'])] : []),
  ];
}

/** A table's ARN holds an id that it gets when it is made, so none can be named. */
function tableBucketStatements(arn: string, access: 'read' | 'write'): PolicyStatement[] {
  const changing = ['CreateNamespace', 'CreateTable', 'PutTableData', 'UpdateTableMetadataLocation'];
  const reading = ['GetTableBucket', 'GetTableMetadataLocation', 'GetTableData'];
  const actions = [...reading, ...(access === 'write' ? changing : [])].map((action) => `s3tables:${action}`);
  return [allow(actions, [arn, `${arn}/table/*`])];
}

/** A table may be given by its ARN or by its name. Both halves are found as in `secretArns`. */
function tableArn(id: string, region: string): string {
  const here = `arn:${Aws.PARTITION}:dynamodb:${region}:${Aws.ACCOUNT_ID}`;
  const account = before(':table/', Fn.select(1, Fn.split('arn:', `${id}${here}:table/`)));
  return `arn:${account}:table/${Fn.select(1, Fn.split(':table/', `${id}:table/${id}`))}`;
}

/** A secret may be given by its ARN, by its ARN less the six random characters, or by its name. */
function secretArns(id: string): string[] {
  const here = `arn:${Aws.PARTITION}:secretsmanager:${Aws.REGION}:${Aws.ACCOUNT_ID}`;
  // Both halves come out of the id if it is an ARN, and otherwise out of what is put around it.
  const account = before(':secret:', Fn.select(1, Fn.split('arn:', `${id}${here}:secret:`)));
  const name = Fn.select(1, Fn.split(':secret:', `${id}:secret:${id}`));
  const arn = `arn:${account}:secret:${name}`;
  return [arn, `${arn}-??????`];
}
