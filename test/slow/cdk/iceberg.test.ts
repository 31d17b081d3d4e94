import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { GetTableCommand, GlueClient } from '@aws-sdk/client-glue';
import { expect, test } from 'vitest';
import { readRequirements } from '../../../cdk/requirements.ts';
import { readPipelineFile } from '../../../shared/runtime/pipeline-file.ts';
import { createBucket, keysIn } from '../../support/aws/resources.ts';
import { simulateStack } from '../../support/aws/simulated-stack.ts';
import { evaluate, synthesize } from '../../support/aws/template.ts';
import { uniqueName } from '../../support/services.ts';
import { tempFolder } from '../../support/temp-folder.ts';

function pipeline(sink, more) {
  const path = join(tempFolder(), 'pipeline.json');
  const source = { format: 'rate', rowsPerSecond: 1 };
  writeFileSync(
    path,
    JSON.stringify({ name: 'test', source, sink: { format: 'iceberg', table: 'plant.t', ...sink }, ...more }),
  );
  return readPipelineFile(path);
}

const needsOf = async (sink) => (await readRequirements(await pipeline(sink))).needs.map(({ need }) => need);

test('a Glue table is made, written and expired under the rights of the template', async () => {
  const [Bucket, DatabaseName] = [await createBucket(), uniqueName()];
  const sink = {
    catalog: { type: 'glue' },
    table: `${DatabaseName}.t`,
    location: `s3://${Bucket}/t`,
    retainSnapshots: 1,
  };
  const file = await pipeline(sink, { trigger: '5s' });
  const stack = await simulateStack((await synthesize(file.path, tempFolder())).template, file);
  await stack.pass(40);
  const { Table } = await new GlueClient().send(new GetTableCommand({ DatabaseName, Name: 't' }));
  expect(Table.Parameters.metadata_location).toContain(`s3://${Bucket}/t/metadata/`);
  const [data, lists] = [await keysIn(Bucket, 't/data/'), await keysIn(Bucket, 't/metadata/snap-')];
  expect(data.length - lists.length).toBe(5);
});

test("only the sink's function may change a table, which parameters may name", async () => {
  const bucket = 'arn:aws:s3tables:eu-west-1:111122223333:bucket/lake';
  const glue = 'arn:aws:glue:eu-west-1:444455556666';
  const catalogs = {
    direct: { uri: 'https://s3tables.eu-west-1.amazonaws.com/iceberg', warehouse: `\${bucket}` },
    federated: { uri: 'https://glue.eu-west-1.amazonaws.com/iceberg', warehouse: '444455556666:s3tablescatalog/lake' },
  };
  const sinks = Object.fromEntries(
    Object.entries(catalogs).map(([name, catalog]) => [name, { format: 'iceberg', catalog, table: `\${table}` }]),
  );
  const file = await pipeline({}, { params: { table: 'plant.t', bucket: `${bucket}-test` }, sink: undefined, sinks });
  const { template } = await synthesize(file.path, tempFolder());
  const { batch, sink } = evaluate(template, { parameters: { table: 'hall.readings', bucket } }).functions;
  const rights = (action, resource) => [batch.allows(action, resource), sink.allows(action, resource)];
  expect(rights('s3tables:GetTableMetadataLocation', `${bucket}/table/1234`)).toEqual([true, true]);
  expect(rights('s3tables:PutTableData', `${bucket}/table/1234`)).toEqual([false, true]);
  expect(rights('glue:GetCatalog', `${glue}:catalog/s3tablescatalog`)).toEqual([true, true]);
  expect(rights('glue:UpdateTable', `${glue}:table/s3tablescatalog/lake/hall/readings`)).toEqual([false, true]);
  expect(rights('glue:UpdateTable', `${glue}:table/s3tablescatalog/lake/plant/t`)).toEqual([false, false]);
});

test('a catalog that vends credentials needs only its secret', async () => {
  const catalog = { uri: 'https://catalog.example.com', warehouse: 'plant' };
  expect(await needsOf({ catalog: { ...catalog, token: { secret: 'lake' } } })).toEqual([
    { kind: 'secret', id: 'lake' },
  ]);
  await expect(needsOf({ catalog: { ...catalog, token: 'in-plain-text' } })).rejects.toThrow('secret in plain text');
  await expect(needsOf({ catalog: { ...catalog, headers: { 'x-key': 'in-plain-text' } } })).rejects.toThrow(
    'secret in plain text',
  );
});

test('a Glue table needs a folder on S3 that can be granted', async () => {
  await expect(needsOf({ catalog: { type: 'glue' } })).rejects.toThrow('Set location');
  await expect(needsOf({ catalog: { type: 'glue', warehouse: 'lake' } })).rejects.toThrow('Use an s3:// URL');
});
