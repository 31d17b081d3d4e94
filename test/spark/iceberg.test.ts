import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { startIcebergCatalog } from '../../scripts/services/iceberg.ts';
import { startGateway } from '../support/iceberg/gateway.ts';
import { icebergJob, idsFrom } from '../support/iceberg/job.ts';
import { startSpark } from '../support/iceberg/peers.ts';
import { localPath, restMetadata } from '../support/iceberg/reader.ts';
import { EVERY_TYPE, PARTITIONINGS, SPREAD } from '../support/iceberg/samples.ts';

const catalog = await startIcebergCatalog();
const spark = await startSpark(catalog.uri, catalog.folder);
afterAll(() => spark.stop().then(catalog.stop));
const { sql } = spark;
await sql('CREATE NAMESPACE plant');

const sinkFor = (table, uri = catalog.uri) => ({ catalog: { uri }, table });
const idsIn = async (table, where = 'true') => (await sql(`SELECT id FROM ${table} WHERE ${where} ORDER BY id`)).flat();
const expireAll = (table) =>
  `CALL system.expire_snapshots(table => '${table}', older_than => TIMESTAMP '2999-01-01', retain_last => 1)`;

test("Spark reads every type, and our bounds are those of Spark's own file", async () => {
  await icebergJob(sinkFor('plant.types'), { sql: EVERY_TYPE, timeZone: 'Asia/Kolkata' }).add(3);
  const columns = await spark.ask(`
    frame = spark.table("plant.types").orderBy("id")
    texts = frame.selectExpr(*(f"{'hex' if kind == 'binary' else 'string'}(\`{name}\`)" for name, kind in frame.dtypes)).collect()
    {name: " | ".join([kind, *(str(row[at]) for row in texts)]) for at, (name, kind) in enumerate(frame.dtypes)}`);
  expect(columns).toEqual({
    id: 'bigint | 0 | 1 | 2',
    flag: 'boolean | false | true | None',
    tiny: 'int | -128 | 127 | None',
    small: 'int | -32768 | 32767 | None',
    whole: 'int | -2147483648 | 2147483647 | None',
    big: 'bigint | -9223372036854775808 | 9223372036854775807 | None',
    single: 'float | -1.5 | 0.25 | None',
    double: 'double | -1.0E308 | 0.1 | None',
    cents: 'decimal(4,2) | -99.99 | 0.01 | None',
    money: 'decimal(18,4) | -1.2800 | 99999999999999.9999 | None',
    wide: 'decimal(25,5) | -12345678901234567890.12345 | 1.28000 | None',
    huge: 'decimal(38,0) | -1 | 99999999999999999999999999999999999999 | None',
    text: 'string |  | 北京 😀 and more than sixteen characters | None',
    bytes: 'binary | 00 | FFFE | None',
    day: 'date | 1500-01-01 | 2026-03-01 | None',
    instant: 'timestamp | 1969-12-31 23:59:59.999999 | 2026-03-01 01:02:03.000004 | None',
    wall: 'timestamp_ntz | 1969-12-31 23:00:00 | 2026-03-01 01:02:03.004 | None',
    'odd name.é': 'string | 00000000-0000-0000-0000-000000000001 | f79c3e09-677c-4bbd-a479-3f349cb785e7 | None',
    list: 'array<int> | [] | [1, null] | None',
    map: 'map<string,double> | {} | {a -> 1.5, b -> null} | None',
    nest: 'struct<n:int,deep:array<struct<s:string>>> | {null, null} | {7, [{x}, null]} | None',
  });

  // With no nested column, Spark takes its vectorized reader.
  const flat = '* EXCEPT (list, map, nest)';
  await sql('CREATE TABLE plant.twin AS SELECT * FROM plant.types');
  expect(await sql(`SELECT ${flat} FROM plant.types EXCEPT SELECT ${flat} FROM plant.twin`)).toEqual([]);
  const metrics = 'value_counts, null_value_counts, nan_value_counts, lower_bounds, upper_bounds';
  const [[ours], [theirs]] = [
    await sql(`SELECT ${metrics} FROM plant.types.files`),
    await sql(`SELECT ${metrics} FROM plant.twin.files`),
  ];
  expect(theirs).toMatchObject(ours);
  expect(ours.slice(3)).toEqual(theirs.slice(3));
});

test.each(PARTITIONINGS.map((text, at) => [text, `plant.parts${at}`]))(
  'Spark puts each row in the partition that we do: %s',
  async (partitionBy, table) => {
    await icebergJob(
      { ...sinkFor(table), partitionBy },
      { sql: SPREAD, timeZone: 'Asia/Kolkata', source: { perBatch: 2 } },
    ).add(24);
    await sql(`CREATE TABLE ${table}_twin PARTITIONED BY (${partitionBy}) AS SELECT * FROM ${table}`);
    const partitionsOf = (name) => sql(`SELECT to_json(partition), record_count FROM ${name}.partitions ORDER BY 1`);
    expect(await partitionsOf(table)).toEqual(await partitionsOf(`${table}_twin`));
    expect(await idsIn(table, "whole = 37 OR text = 'é😀' AND wide < -10000000000000000 OR day IS NULL")).toEqual([
      0, 2, 13,
    ]);
  },
);

test('Spark opens no file that partitions or bounds rule out', async () => {
  const sink = {
    ...sinkFor('plant.pruned'),
    partitionBy: 'bucket(4, name)',
    tableProperties: { 'write.metadata.metrics.column.name': 'none' },
  };
  await icebergJob(sink, { sql: "SELECT id, 'n' || id % 8 AS name FROM input", source: { perBatch: 16 } }).add(48);
  const where = "name = 'n3' AND id > 32";
  const [[needed]] = await sql(`SELECT DISTINCT _file FROM plant.pruned WHERE ${where}`);
  const files = (await sql('SELECT file_path FROM plant.pruned.files')).flat();
  expect(files.length).toBeGreaterThan(6);
  for (const file of files) if (file !== needed) rmSync(file);
  expect(await idsIn('plant.pruned', where)).toEqual([35, 43]);
});

test.each([2, 3])(
  "in format %i, Spark's writes, deletes, compaction and expiry go between our commits",
  async (format) => {
    const table = `plant.shared${format}`;
    await sql(
      `CREATE TABLE ${table} (note STRING, ID BIGINT NOT NULL) PARTITIONED BY (bucket(2, ID))
      TBLPROPERTIES ('format-version' = '${format}', 'write.delete.mode' = 'merge-on-read')`,
      `ALTER TABLE ${table} WRITE ORDERED BY ID`,
      `INSERT INTO ${table} VALUES ('spark', -1)`,
    );
    const gateway = await startGateway(catalog.uri);
    const job = icebergJob({ ...sinkFor(table, gateway.uri), retainSnapshots: 2 }, { source: { perBatch: 4 } });
    const compact = `CALL system.rewrite_data_files(table => '${table}', options => map('rewrite-all', 'true'))`;
    const expectRows = async (count) =>
      expect(await idsIn(table)).toEqual(idsFrom(-1, count + 1).filter((id) => id !== 5));
    const rowIds = () => (format === 3 ? sql(`SELECT id, _row_id FROM ${table} ORDER BY id`) : []);

    await job.add(12);
    await sql(`DELETE FROM ${table} WHERE id = 5`);
    const firstRowIds = await rowIds();
    // The manifest of the deleted row is merged meanwhile.
    await job.add(48);
    await expectRows(60);
    expect(await sql(`SELECT count(*) FROM ${table}.delete_files`)).toEqual([[1]]);
    const laterRowIds = await rowIds();
    expect(laterRowIds.slice(0, firstRowIds.length)).toEqual(firstRowIds);
    expect(new Set(laterRowIds.map(([, rowId]) => rowId)).size).toBe(laterRowIds.length);

    gateway.beforeCommit(() => sql(compact));
    await job.add(40);
    await expectRows(100);

    // The reply is lost, and nothing of our snapshot is left when we ask again.
    gateway.atCommit(async (_, pass) => {
      await pass();
      await sql(compact, `CALL system.rewrite_manifests('${table}')`, expireAll(table));
    });
    await job.add(40);
    await expectRows(140);

    // Nothing that we expired has kept Spark from deleting the files that it replaced.
    await sql(compact);
    await job.add(40);
    const { location, refs } = await restMetadata(catalog.uri, table);
    expect(Object.keys(refs).sort()).toEqual(['main', 'millrace-expiry-guard']);
    await sql(expireAll(table));
    await expectRows(180);
    const stored = readdirSync(join(location, 'data'), { recursive: true }).filter((name) =>
      /\.(parquet|puffin)$/.test(name),
    );
    const live = (await sql(`SELECT DISTINCT file_path FROM ${table}.files`)).flat().map(localPath);
    expect(stored.map((name) => join(location, 'data', name)).sort()).toEqual(live.sort());
    expect(job.warnings).toEqual([expect.stringContaining('Trying again')]);
  },
);

test('a table of format 1 with a dropped partition, once upgraded, takes a wider type', async () => {
  await sql(
    "CREATE TABLE plant.old (id INT, kind STRING) PARTITIONED BY (kind, truncate(10, id)) TBLPROPERTIES ('format-version' = '1')",
    "INSERT INTO plant.old VALUES (-1, 'spark')",
    'ALTER TABLE plant.old DROP PARTITION FIELD kind',
    "ALTER TABLE plant.old SET TBLPROPERTIES ('format-version' = '2')",
  );
  const job = icebergJob(sinkFor('plant.old'), {
    sql: "SELECT id::INTEGER AS id, 'ours' AS kind FROM input",
    source: { perBatch: 1 },
  });
  await job.add(5);
  await job.change({ sql: 'SELECT id + 5000000000 AS id FROM input' }).add(10);
  expect(await idsIn('plant.old', 'id < 1 OR id = 5000000007')).toEqual([-1, 0, 5000000007]);
  expect(await idsIn('plant.old', "kind = 'ours'")).toEqual(idsFrom(0, 5));
});

test('Spark reads UUIDs, and required fields inside nulls', async () => {
  const item = { type: 'struct', fields: [{ id: 5, name: 'a', type: 'long', required: true }] };
  const types = {
    id: 'long',
    key: 'uuid',
    tags: { type: 'list', 'element-id': 4, element: item, 'element-required': false },
  };
  const fields = Object.entries(types).map(([name, type], at) => ({ id: at + 1, name, type, required: true }));
  const spec = { 'spec-id': 0, fields: [{ 'source-id': 2, 'field-id': 1000, name: 'key', transform: 'identity' }] };
  const body = JSON.stringify({ name: 'strict', schema: { type: 'struct', fields }, 'partition-spec': spec });
  expect((await fetch(`${catalog.uri}/v1/namespaces/plant/tables`, { method: 'POST', body })).status).toBe(200);
  const keys = ['179c3e09-677c-4bbd-a479-3f349cb785e7', 'f79c3e09-677c-4bbd-a479-3f349cb785e7'];
  await icebergJob(sinkFor('plant.strict'), {
    sql: `SELECT id, ['${keys.join("', '")}'][id + 1] AS key, [{a: id}, NULL] AS tags FROM input`,
  }).add(2);
  expect(await sql('SELECT key, tags FROM plant.strict ORDER BY id')).toEqual(
    keys.map((key, id) => [key, [[id], null]]),
  );
  expect(await idsIn('plant.strict', `key = '${keys[1]}'`)).toEqual([1]);
});
