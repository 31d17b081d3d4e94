import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { expect, test } from 'vitest';
import { openDynamoDbLog } from '../../../shared/checkpoint/stores/dynamodb-log.ts';
import { openStores } from '../../../shared/checkpoint/stores/open-stores.ts';
import { uniqueName } from '../../support/services.ts';
import { storeSuite } from '../../support/store-suite.ts';

const newLocation = () => ({ kind: 'aws', table: uniqueName('table'), pipeline: 'job' });

storeSuite(newLocation);

test.each([
  ['is sent again', (send) => send().then(send)],
  [
    'times out',
    (send) => send().then(() => Promise.reject(Object.assign(new Error('late'), { name: 'TimeoutError' }))),
  ],
])('a write that lands and then %s counts as created', async (_, misbehave) => {
  const location = newLocation();
  await openStores(location, { create: true });
  const client = new DynamoDBClient({});
  const isPut = (context) => context.commandName === 'PutItemCommand';
  client.middlewareStack.add((next, context) => (call) => (isPut(context) ? misbehave(() => next(call)) : next(call)));
  const log = openDynamoDbLog(client, location.table, 'job');
  expect(await log.putIfAbsent('s', 'k', 1)).toEqual({ created: true, value: 1 });
  expect(await log.putIfAbsent('s', 'k', 2)).toEqual({ created: false, value: 1 });
});

test('pipelines that share a table and a bucket do not see each other', async () => {
  const location = { ...newLocation(), bucket: uniqueName('bucket') };
  const one = await openStores(location, { create: true });
  const other = await openStores({ ...location, pipeline: 'other' }, { create: true });
  await one.log.putIfAbsent('s', 'k', 1);
  await one.blobs.put('a/b', Buffer.alloc(1));
  expect([await other.log.list('s'), await other.blobs.list('a/')]).toEqual([[], []]);
  await expect(openStores({ ...location, bucket: 'another' }, { create: true })).rejects.toThrow(/keeps its files in/);
});
