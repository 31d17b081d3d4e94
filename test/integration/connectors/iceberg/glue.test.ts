import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CreateTableCommand, GetTableCommand, GlueClient } from '@aws-sdk/client-glue';
import { expect, test } from 'vitest';
import { conforms, icebergJob, idsFrom, idsIn } from '../../../support/iceberg/job.ts';
import { entriesOf, manifestsOf, parseMetadata, queryFiles, snapshotOf } from '../../../support/iceberg/reader.ts';
import { uniqueName } from '../../../support/services.ts';
import { tempFolder } from '../../../support/temp-folder.ts';

const glue = new GlueClient();

function newTable() {
  const [DatabaseName, location] = [uniqueName(), tempFolder()];
  const entry = async () => (await glue.send(new GetTableCommand({ DatabaseName, Name: 'readings' }))).Table;
  return {
    DatabaseName,
    location,
    entry,
    sink: { catalog: { type: 'glue' }, table: `${DatabaseName}.readings`, location },
    metadata: async () => parseMetadata(readFileSync((await entry()).Parameters.metadata_location, 'utf8')),
  };
}

conforms('through Glue', newTable);

test('a batch of several tasks is one snapshot, and an empty one is none', async () => {
  const { sink, metadata } = newTable();
  const job = icebergJob(sink, {
    source: { perBatch: 6, perTask: 2 },
    sql: 'FROM input WHERE id NOT BETWEEN 6 AND 11',
  });
  await job.add(18);
  expect((await metadata()).snapshots.map(({ summary }) => summary)).toMatchObject([
    { 'millrace.batch-id': '0', 'added-data-files': '3', 'total-records': '6' },
    { 'millrace.batch-id': '2', 'added-records': '6', 'total-records': '12' },
  ]);
});

test("new columns are added, narrow ones widened, and Glue's copy of them follows", async () => {
  const { sink, entry } = newTable();
  const job = icebergJob(sink, { sql: 'SELECT id::INTEGER AS id, {a: 1} AS nest FROM input' });
  await job.add(1);
  job.change({ sql: "SELECT id, {a: 1, b: [1.5]} AS nest, 'C' AS unit FROM input" });
  await expect(job.change({ sink: { format: 'iceberg', ...sink, mergeSchema: false } }).add(1)).rejects.toThrow(
    'alter the table: widen the column id from int to long, add the column nest.b, add the column unit.',
  );
  await job.change({ sink: { format: 'iceberg', ...sink } }).run();
  expect((await entry()).StorageDescriptor.Columns.map(({ Name, Type }) => `${Name} ${Type}`)).toEqual([
    'id bigint',
    'nest struct<a:int,b:array<decimal(2,1)>>',
    'unit string',
  ]);
});

test('merging and expiry leave every row, and no metadata file that is not in use', async () => {
  const { sink, location, metadata } = newTable();
  const tableProperties = { 'write.metadata.previous-versions-max': 2 };
  await icebergJob({ ...sink, retainSnapshots: 3, tableProperties }, { source: { perBatch: 1 } }).add(23);
  const table = await metadata();
  expect(await idsIn(table)).toEqual(idsFrom(0, 23));
  expect(table.snapshots.map((snapshot) => snapshot['sequence-number'])).toEqual([21, 22, 23]);
  expect(Object.keys(table.refs)).toEqual(['main']);

  const manifests = await manifestsOf(snapshotOf(table));
  expect(manifests.map((each) => each.existing_files_count).sort()).toEqual([0, 0, 0, 0, 0, 0, 0, 8, 8]);
  // Deletes apply by these numbers, so a merged entry must keep its own.
  const merged = (await entriesOf(snapshotOf(table))).filter(({ status }) => status === 0);
  expect(merged.map((entry) => Number(entry.sequence_number)).sort((a, b) => a - b)).toEqual(idsFrom(1, 16));

  const lists = await Promise.all(table.snapshots.map(manifestsOf));
  const used = [
    ...table.snapshots.map((each) => each['manifest-list']),
    ...lists.flat().map((each) => each.manifest_path),
  ];
  const stored = readdirSync(join(location, 'metadata')).map((name) => join(location, 'metadata', name));
  expect(new Set(stored.filter((path) => path.endsWith('.avro')))).toEqual(new Set(used));
  expect(stored.filter((path) => path.endsWith('.json'))).toHaveLength(3);
});

test('snapshots that stay, one after another, keep the manifests that they added', async () => {
  const { sink, entry, metadata } = newTable();
  const job = await icebergJob({ ...sink, retainSnapshots: 1 }, { source: { perBatch: 1 } }).add(3);
  const branch = `"refs":{"trial":{"type":"branch","snapshot-id":${(await metadata())['current-snapshot-id']}},`;
  const path = (await entry()).Parameters.metadata_location;
  writeFileSync(path, readFileSync(path, 'utf8').replace('"refs":{', branch));
  await job.add(6);
  const table = await metadata();
  const files = await Promise.all(table.snapshots.map(entriesOf));
  expect(files.map(({ length }) => length)).toEqual([1, 2, 3, 9]);
});

test.each(['name', 'truncate(1, name)'])('texts that a collation takes for equal part ways by %s', async (term) => {
  const { sink, metadata } = newTable();
  const sql = "SELECT id, ['a', 'A'][id % 2 + 1] COLLATE NOCASE AS name FROM input";
  await icebergJob({ ...sink, partitionBy: term }, { sql }).add(4);
  const found = {};
  for (const { data_file } of await entriesOf(snapshotOf(await metadata()))) {
    const rows = await queryFiles([data_file.file_path], 'name');
    found[Object.values(data_file.partition)[0]] = rows.map(({ name }) => name).join('');
  }
  expect(found).toEqual({ a: 'aa', A: 'AA' });
});

test("the cast that a mismatch names fits Spark's dialect too", async () => {
  const { sink, metadata } = newTable();
  const as = (type) => ({ sql: `SELECT id, CAST('2026-01-01' AS ${type}) AS seen FROM input` });
  const settings = { dialect: 'spark', timeZone: 'Asia/Tokyo' };
  await icebergJob(sink, { ...settings, ...as('TIMESTAMP_NTZ') }).add(1);
  const job = icebergJob(sink, { ...settings, ...as('TIMESTAMP') });
  await expect(job.add(1)).rejects.toThrow('(with dialect: spark, TIMESTAMP_NTZ)');
  await job.change(as('TIMESTAMP_NTZ')).run();
  expect(await idsIn(await metadata())).toEqual([0, 0]);
});

test('a table that cannot be written stops the pipeline with the way out', async () => {
  const { sink, DatabaseName } = newTable();
  await expect(icebergJob({ ...sink, location: undefined }).add(1)).rejects.toThrow('Set location');
  await expect(icebergJob({ ...sink, location: 'gs://bucket/t' }).add(1)).rejects.toThrow('neither on S3 nor');
  await expect(icebergJob(sink, { sql: 'SELECT 1 AS _partition FROM input' }).add(1)).rejects.toThrow(
    'Rename it with AS',
  );
  await icebergJob(sink).add(1);
  await expect(icebergJob(sink, { sql: 'SELECT id::VARCHAR AS id FROM input' }).add(1)).rejects.toThrow(
    `id is VARCHAR in the output, and long in ${sink.table}. In sql, cast it to BIGINT`,
  );
  await glue.send(new CreateTableCommand({ DatabaseName, TableInput: { Name: 'hive' } }));
  await expect(icebergJob({ ...sink, table: `${DatabaseName}.hive` }).add(1)).rejects.toThrow('is no Iceberg table');
});
