import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PutItemCommand } from '@aws-sdk/client-dynamodb';
import { PutObjectCommand } from '@aws-sdk/client-s3';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { parse, stringify } from 'yaml';
import { openStores } from '../../../shared/checkpoint/stores/open-stores.ts';
import { createCluster } from '../../../shared/connectors/kafka/client/cluster.ts';
import { expectSuccess } from '../../../shared/connectors/kafka/client/errors.ts';
import { sinkOptions } from '../../../shared/connectors/kafka/sink/options.ts';
import { dynamoDbClient, s3Client } from '../../../shared/storage/aws/clients.ts';
import { systemClock } from '../../../shared/support/clock.ts';
import { silentLogger } from '../../../shared/support/logger.ts';
import { openWorkspace, STORED } from '../../fixtures/format-1/workspace.ts';
import { brokers, consume, createTopic } from '../../support/kafka.ts';
import { createDatabase } from '../../support/mysql.ts';
import { mariadb, uniqueName } from '../../support/services.ts';
import { tempFolder } from '../../support/temp-folder.ts';
import { expectEachOnce, finishBatch, redriveLetters, restore } from './totals.ts';

const stored = (path) => readFileSync(join(STORED, path), 'utf8');
const numbers = (first, last) => Array.from({ length: last - first + 1 }, (_, index) => first + index);

async function restoreInAws() {
  const name = uniqueName();
  await openStores({ kind: 'aws', table: name, bucket: name, pipeline: 'totals' }, { create: true });
  const [dynamoDb, s3] = [await dynamoDbClient(), await s3Client()];
  for (const item of JSON.parse(stored('totals/dynamodb-items.json'))) {
    // That item names the generator's bucket.
    if (item.pk.S !== 'totals/location') await dynamoDb.send(new PutItemCommand({ TableName: name, Item: item }));
  }
  for (const key of readdirSync(join(STORED, 'totals/s3'), { recursive: true })) {
    const path = join(STORED, 'totals/s3', key);
    if (statSync(path).isFile())
      await s3.send(new PutObjectCommand({ Bucket: name, Key: key, Body: readFileSync(path) }));
  }
  return openWorkspace('totals', tempFolder(), `dynamodb://${name}`);
}

describe('what format 1 stored', () => {
  it.each([
    ['files', () => restore('totals')],
    ['DynamoDB and S3', restoreInAws],
  ])('in %s resumes with its state, rules, setting, dead letters and half-done batch', async (_, open) => {
    const workspace = await open();
    await finishBatch(workspace);
    await redriveLetters(workspace);
    await expectEachOnce(workspace);
  });

  it.each(['sink', 'sinks'])(
    "in MySQL's ledger keeps a task from being written again, and its source position finds a late row, under %s",
    async (key) => {
      const { url, query, drop } = await createDatabase(mariadb, 'fixture');
      onTestFinished(drop);
      for (const statement of stored('to-mysql/database.sql').split(';\n').filter(Boolean)) await query(statement);
      await query('INSERT INTO numbers VALUES (4)');
      vi.stubEnv('FIXTURE_MYSQL_URL', url);
      const workspace = restore('to-mysql');
      if (key === 'sinks') {
        const path = join(workspace.checkpoint, '../to-mysql.yaml');
        const { sink, ...rest } = parse(readFileSync(path, 'utf8'));
        writeFileSync(path, stringify({ ...rest, sinks: { copy: { format: 'memory' }, table: sink } }));
      }
      await workspace.run({ availableNow: true });
      expect((await query('SELECT value FROM output ORDER BY 1')).map(({ value }) => value)).toEqual(numbers(1, 25));
    },
  );

  it("in Kafka's ledger keeps a task from being written again", async () => {
    const { values, groupOffsets } = JSON.parse(stored('to-kafka/broker.json'));
    const topic = await createTopic();
    // Not through librdkafka's Python client, which adds a byte to the metadata.
    const options = sinkOptions.parse({ 'kafka.bootstrap.servers': brokers });
    const cluster = createCluster(options, 'sink', { clock: systemClock, logger: silentLogger });
    onTestFinished(() => cluster.close());
    for (const { group, ...entry } of groupOffsets) {
      const groupId = group.replace('fixture', topic);
      const request = { groupId, groupGenerationId: -1, memberId: '', topics: [{ topic, partitions: [entry] }] };
      // A coordinator that has not yet heard of the new topic refuses the offset.
      await cluster.attempt(async () => {
        const { responses } = await cluster.send(await cluster.coordinator('group', groupId), 'OffsetCommit', request);
        expectSuccess(responses[0].partitions[0].errorCode, 'take the stored ledger');
      });
    }
    vi.stubEnv('FIXTURE_BROKERS', brokers).stubEnv('FIXTURE_TOPIC', topic);
    await restore('to-kafka').run({ batches: 2 });
    // The broker lets readers past a transaction a moment after it has answered the commit.
    await vi.waitFor(async () => {
      const all = [...values, ...(await consume(topic)).map(({ value }) => value)];
      expect(all.map(Number).sort((a, b) => a - b)).toEqual(numbers(0, 29));
    }, 20_000);
  });
});
