// Records what the functions ask of AWS, denies what their IAM policies do not allow, and notes a broken limit.
import { AsyncLocalStorage } from 'node:async_hooks';
import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { GlueClient } from '@aws-sdk/client-glue';
import { S3Client } from '@aws-sdk/client-s3';
import { SecretsManagerClient } from '@aws-sdk/client-secrets-manager';
import { onTestFinished, vi } from 'vitest';

const object = (bucket, key) => `arn:aws:s3:::${bucket}/${key}`;
const onObject =
  (action) =>
  ({ Bucket, Key }) => [[`s3:${action}`, object(Bucket, Key)]];
const onTable =
  (action) =>
  ({ TableName }) => [[`dynamodb:${action}`, `arn:${TableName}`]];
const ownTable = (name) => `arn:aws:dynamodb:us-east-1:111122223333:table/${name}`;
/** Glue wants the right on a resource, and on each above it. */
const inGlue = (action, database, table) =>
  ['catalog', `database/${database}`, ...(table ? [`table/${database}/${table}`] : [])].map((resource) => [
    `glue:${action}`,
    `arn:aws:glue:us-east-1:111122223333:${resource}`,
  ]);
const sourceOf = ({ CopySource }) => `arn:aws:s3:::${decodeURIComponent(CopySource).replace(/^\//, '')}`;
const copying = (input) => [...onObject('PutObject')(input), ['s3:GetObject', sourceOf(input)]];
/** The objects, by ARN, that a test has tagged. A copy takes its source's tags along, and needs the rights for that. */
export const tagged = new Set();
const copyingTags = (input) =>
  tagged.has(sourceOf(input)) ? [...onObject('PutObjectTagging')(input), ['s3:GetObjectTagging', sourceOf(input)]] : [];

/** The permissions that each call takes. A call that is not here is refused. */
const PERMISSIONS = {
  GetItem: onTable('GetItem'),
  PutItem: onTable('PutItem'),
  Query: onTable('Query'),
  BatchWriteItem: ({ RequestItems }) =>
    Object.keys(RequestItems).map((name) => ['dynamodb:BatchWriteItem', `arn:${name}`]),
  Scan: ({ TableName }) => [['dynamodb:Scan', ownTable(TableName)]],
  DescribeTable: ({ TableName }) => [['dynamodb:DescribeTable', ownTable(TableName)]],
  BatchGetItem: ({ RequestItems }) =>
    Object.keys(RequestItems).map((name) => ['dynamodb:BatchGetItem', ownTable(name)]),
  GetObject: onObject('GetObject'),
  HeadObject: onObject('GetObject'),
  PutObject: onObject('PutObject'),
  CreateMultipartUpload: onObject('PutObject'),
  UploadPart: onObject('PutObject'),
  CompleteMultipartUpload: onObject('PutObject'),
  AbortMultipartUpload: onObject('AbortMultipartUpload'),
  CopyObject: (input) => [...copying(input), ...copyingTags(input)],
  UploadPartCopy: copying,
  DeleteObject: onObject('DeleteObject'),
  DeleteObjects: ({ Bucket, Delete }) => Delete.Objects.map(({ Key }) => ['s3:DeleteObject', object(Bucket, Key)]),
  ListObjectsV2: ({ Bucket }) => [['s3:ListBucket', `arn:aws:s3:::${Bucket}`]],
  HeadBucket: ({ Bucket }) => [['s3:ListBucket', `arn:aws:s3:::${Bucket}`]],
  GetDatabase: ({ Name }) => inGlue('GetDatabase', Name),
  CreateDatabase: ({ DatabaseInput }) => inGlue('CreateDatabase', DatabaseInput.Name),
  GetTable: ({ DatabaseName, Name }) => inGlue('GetTable', DatabaseName, Name),
  CreateTable: ({ DatabaseName, TableInput }) => inGlue('CreateTable', DatabaseName, TableInput?.Name),
  UpdateTable: ({ DatabaseName, TableInput }) => inGlue('UpdateTable', DatabaseName, TableInput?.Name),
  GetSecretValue: ({ SecretId }) => [['secretsmanager:GetSecretValue', SecretId]],
};

export const itemBytes = (item) =>
  Object.entries(item ?? {}).reduce((sum, [name, value]) => sum + Buffer.byteLength(name + Object.values(value)[0]), 0);

function denialOf(lambda, command, input): string | undefined {
  const denied = (PERMISSIONS[command]?.(input) ?? [[command, 'anything']]).find((asked) => !lambda.allows(...asked));
  return denied && `${lambda.name} is not authorized to perform: ${denied[0]} on resource: ${denied[1]}`;
}

function problemsOf(command, input): string[] {
  return [
    itemBytes(input.Item) > 400 * 1024 && 'an item holds 400 KB',
    Object.values(input.RequestItems ?? {}).flat().length > 25 && 'a BatchWriteItem takes 25 items',
    input.Delete?.Objects.length > 1000 && 'a DeleteObjects takes 1,000 keys',
    Buffer.byteLength(input.Key?.length ? input.Key : '') > 1024 && 'a key holds 1,024 bytes',
    ['GetItem', 'Query'].includes(command) && !input.ConsistentRead && 'a read is stale unless it asks',
  ].filter(Boolean);
}

export function recordSdkCalls() {
  const caller = new AsyncLocalStorage();
  const calls = [];
  const problems = [];
  const denials = [];
  for (const { prototype } of [DynamoDBClient, GlueClient, S3Client, SecretsManagerClient]) {
    const { send } = prototype;
    const spy = vi.spyOn(prototype, 'send').mockImplementation(async function (request, ...rest) {
      const lambda = caller.getStore();
      if (!lambda) return send.call(this, request, ...rest);
      const call = {
        caller: lambda.name,
        command: request.constructor.name.replace(/Command$/, ''),
        input: request.input,
        output: {},
      };
      calls.push(call);
      problems.push(...problemsOf(call.command, call.input));
      await lambda.beforeCall?.(call);
      const denial = denialOf(lambda, call.command, call.input);
      if (denial) {
        denials.push(denial);
        throw Object.assign(new Error(denial), { name: 'AccessDenied', $metadata: { httpStatusCode: 403 } });
      }
      call.output = await send.call(this, request, ...rest);
      return call.output;
    });
    onTestFinished(() => spy.mockRestore());
  }
  return { calls, problems, denials, as: (lambda, work) => caller.run(lambda, work) };
}
