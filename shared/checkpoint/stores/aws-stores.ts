// Opens a checkpoint in DynamoDB and S3 and, outside a stack, makes its table and its bucket.
import { randomBytes } from 'node:crypto';
import {
  CreateTableCommand,
  DescribeTableCommand,
  type DynamoDBClient,
  waitUntilTableExists,
} from '@aws-sdk/client-dynamodb';
import {
  type BucketLocationConstraint,
  CreateBucketCommand,
  HeadBucketCommand,
  type S3Client,
} from '@aws-sdk/client-s3';
import { dynamoDbClient, s3Client } from '../../storage/aws/clients.ts';
import { awsErrorName } from '../../storage/aws/errors.ts';
import { MillraceError } from '../../support/errors.ts';
import { inAws } from './aws-call.ts';
import { openDynamoDbLog } from './dynamodb-log.ts';
import { openS3Blobs } from './s3-blobs.ts';
import type { LogStore, Stores } from './stores.ts';

export interface AwsLocation {
  kind: 'aws';
  table: string;
  /** Default: the one that the table remembers for this pipeline, or a new one. */
  bucket?: string;
  /** Several pipelines can share a table and a bucket. */
  pipeline: string;
}

export async function openAwsStores(location: AwsLocation, create: boolean): Promise<Stores> {
  const { table, pipeline } = location;
  const [dynamoDb, s3] = await Promise.all([dynamoDbClient(), s3Client()]);
  const log = openDynamoDbLog(dynamoDb, table, pipeline);
  if (create) await inAws(`table ${table}`, () => ensureTable(dynamoDb, table));
  const bucket = await chooseBucket(log, location, create);
  if (create) await inAws(`bucket ${bucket}`, () => ensureBucket(s3, bucket));
  return { log, blobs: openS3Blobs(s3, bucket, `${pipeline}/`) };
}

async function chooseBucket(log: LogStore, { table, bucket }: AwsLocation, create: boolean): Promise<string> {
  if (bucket && !create) return bucket;
  const stem = table
    .toLowerCase()
    .replace(/[^a-z0-9]/g, '')
    .slice(0, 30);
  const wanted = bucket ?? `millrace-${stem}-${randomBytes(8).toString('hex')}`;
  const remembered = await log.get('location', 'bucket');
  const chosen = String(remembered ?? (create ? (await log.putIfAbsent('location', 'bucket', wanted)).value : wanted));
  if (!bucket || bucket === chosen) return chosen;
  throw new MillraceError(
    'BAD_USAGE',
    `The checkpoint in ${table} keeps its files in the bucket ${chosen}, not ${bucket}. Leave ?bucket= out.`,
  );
}

function unless(...names: string[]): (error: unknown) => undefined {
  return (error) => {
    if (!names.includes(awsErrorName(error))) throw error;
  };
}

async function ensureTable(client: DynamoDBClient, table: string): Promise<void> {
  const found = await client
    .send(new DescribeTableCommand({ TableName: table }))
    .catch(unless('ResourceNotFoundException'));
  if (found && found.Table?.TableStatus !== 'CREATING') return;
  const command = new CreateTableCommand({
    TableName: table,
    BillingMode: 'PAY_PER_REQUEST',
    AttributeDefinitions: ['pk', 'sk'].map((name) => ({ AttributeName: name, AttributeType: 'S' })),
    KeySchema: [
      { AttributeName: 'pk', KeyType: 'HASH' },
      { AttributeName: 'sk', KeyType: 'RANGE' },
    ],
  });
  await client.send(command).catch(unless('ResourceInUseException'));
  await waitUntilTableExists({ client, maxWaitTime: 120, minDelay: 1, maxDelay: 3 }, { TableName: table });
}

async function ensureBucket(client: S3Client, bucket: string): Promise<void> {
  if (await client.send(new HeadBucketCommand({ Bucket: bucket })).catch(unless('NotFound', 'NoSuchBucket'))) return;
  const region = await client.config.region();
  // S3 refuses us-east-1 by name: it is the default.
  const placement = region === 'us-east-1' ? undefined : { LocationConstraint: region as BucketLocationConstraint };
  const command = new CreateBucketCommand({ Bucket: bucket, CreateBucketConfiguration: placement });
  await client.send(command).catch(unless('BucketAlreadyOwnedByYou', 'OperationAborted'));
}
