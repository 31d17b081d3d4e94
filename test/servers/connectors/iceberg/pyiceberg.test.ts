import { describe, expect, test } from 'vitest';
import { runNext, sealNext, withHarness } from '../../../../conformance/harness.ts';
import { startGateway } from '../../../support/iceberg/gateway.ts';
import { icebergJob, idsFrom } from '../../../support/iceberg/job.ts';
import { startLake } from '../../../support/iceberg/lake.ts';
import { EVERY_TYPE, PARTITIONINGS, SPREAD } from '../../../support/iceberg/samples.ts';
import { listSource } from '../../../support/job.ts';

const { catalog, python, newTable } = await startLake();
const { ask } = python;
const ids = (where = 'true') => ask(`[row["id"] for row in rows(t, ${JSON.stringify(where)})]`);
const planned = (where) => ask(`planned(t, ${JSON.stringify(where)})`);

test.each([
  ['rest', 'a local folder', undefined],
  ['rest', 'S3', 's3://lake/types-rest'],
  ['glue', 'S3', 's3://lake/types-glue'],
])('every type comes back through %s, from %s', async (type, _, location) => {
  const { table } = newTable();
  const sink = { table, location, catalog: type === 'rest' ? { uri: catalog.uri } : { type } };
  await icebergJob(sink, { sql: EVERY_TYPE, timeZone: 'Asia/Kolkata', source: { perBatch: 2 } }).add(3);
  const columns = await ask(`
    t = ${type}.load_table("${table}")
    found = rows(t)
    {field.name: " | ".join([str(field.field_type).split("<")[0], *(str(row[field.name]) for row in found)]) for field in t.schema().fields}`);
  expect(columns).toEqual({
    id: 'long | 0 | 1 | 2',
    flag: 'boolean | False | True | None',
    tiny: 'int | -128 | 127 | None',
    small: 'int | -32768 | 32767 | None',
    whole: 'int | -2147483648 | 2147483647 | None',
    big: 'long | -9223372036854775808 | 9223372036854775807 | None',
    single: 'float | -1.5 | 0.25 | None',
    double: 'double | -1e+308 | 0.1 | None',
    cents: 'decimal(4, 2) | -99.99 | 0.01 | None',
    money: 'decimal(18, 4) | -1.2800 | 99999999999999.9999 | None',
    wide: 'decimal(25, 5) | -12345678901234567890.12345 | 1.28000 | None',
    huge: 'decimal(38, 0) | -1 | 99999999999999999999999999999999999999 | None',
    text: 'string |  | 北京 😀 and more than sixteen characters | None',
    bytes: "binary | b'\\x00' | b'\\xff\\xfe' | None",
    day: 'date | 1500-01-01 | 2026-03-01 | None',
    instant: 'timestamptz | 1969-12-31 23:59:59.999999+00:00 | 2026-03-01 01:02:03.000004+00:00 | None',
    wall: 'timestamp | 1969-12-31 23:00:00 | 2026-03-01 01:02:03.004000 | None',
    'odd name.é': 'string | 00000000-0000-0000-0000-000000000001 | f79c3e09-677c-4bbd-a479-3f349cb785e7 | None',
    list: 'list | [] | [1, None] | None',
    map: "map | [] | [('a', 1.5), ('b', None)] | None",
    // pyiceberg turns a null list of structs into an empty one. Spark's test finds the null.
    nest: "struct | {'n': None, 'deep': []} | {'n': 7, 'deep': [{'s': 'x'}, None]} | None",
  });
  // The catalog gave the ids that the first batch was staged with, so it was not written twice.
  expect(await ask('[task.file.file_path for task in t.scan().plan_files()]')).toEqual(
    Array(2).fill(expect.stringMatching(/-0-0-\w{16}\.parquet$/)),
  );
});

test.each(PARTITIONINGS)('each row is in the partition that pyiceberg gives it: %s', async (partitionBy) => {
  const { sink, load } = newTable();
  await icebergJob({ ...sink, partitionBy }, { sql: SPREAD, timeZone: 'Asia/Kolkata', source: { perBatch: 2 } }).add(
    24,
  );
  await load();
  const pairs = await ask(`
    import pyarrow.parquet as pq
    from pyiceberg.partitioning import _to_partition_representation as stored
    def partition_of(row, field):
        source, value = t.schema().find_field(field.source_id).field_type, row
        for name in t.schema().find_column_name(field.source_id).split("."):
            value = value[name]
        return field.transform.transform(source)(stored(source, value))
    [([task.file.partition[at] for at, _ in enumerate(t.spec().fields)], [partition_of(row, field) for field in t.spec().fields])
        for task in t.scan().plan_files() for row in pq.ParquetFile(task.file.file_path).read().to_pylist()]`);
  expect(pairs).toHaveLength(24);
  for (const [ours, theirs] of pairs) expect(ours).toEqual(theirs);
  // The summaries of merged manifests hide no file.
  expect(await ids("day = '1969-06-15'")).toEqual([2]);
  expect(await ids('whole = 37')).toEqual([13]);
  expect(await ids('day IS NULL AND whole IS NULL')).toEqual([0]);
});

test('pyiceberg prunes by partition alone', async () => {
  const { sink, load } = newTable();
  const tableProperties = { 'write.metadata.metrics.default': 'none' };
  const sql = "SELECT id, TIMESTAMPTZ '2026-01-01 12:00:00Z' + to_days(id % 3) AS time FROM input";
  await icebergJob({ ...sink, partitionBy: 'day(time), bucket(4, id)', tableProperties }, { sql }).add(120);
  await load();
  expect(await ask('any(task.file.lower_bounds for task in t.scan().plan_files())')).toBe(false);
  expect([
    await planned('true'),
    await planned("time >= '2026-01-03T00:00:00+00:00'"),
    await planned('id = 7'),
  ]).toEqual([12, 4, 3]);
  expect(await ids('id = 7')).toEqual([7]);
});

test('bounds prune files, and hide no NaN, null or long text', async () => {
  const { sink, load } = newTable();
  const sql = `SELECT id, ['1', '2', 'nan', '5', NULL, NULL, '-0.0', 'inf'][id + 1]::DOUBLE AS v,
    CASE WHEN id <> 3 THEN {n: id} END AS nest, chr(97 + id::INTEGER) || repeat('é', id * 50) AS text, (id - 4)::DECIMAL(20,2) AS sum FROM input`;
  await icebergJob(sink, { sql, source: { perBatch: 2 } }).add(8);
  await load();
  const cases = {
    'id >= 6': [[6, 7], 1],
    'v = 5': [[3], 2],
    'v IS NAN': [[2], 1],
    'v IS NULL': [[4, 5], 1],
    'v <= 0': [[6], 2],
    'nest.n IS NULL': [[3], 1],
    'sum < -2': [[0, 1], 1],
    [`text = 'b${'é'.repeat(50)}'`]: [[1], 1],
  };
  for (const [where, expected] of Object.entries(cases))
    expect([await ids(where), await planned(where)], where).toEqual(expected);
  expect(await ids(`text = 'h${'é'.repeat(350)}'`)).toEqual([7]);
});

test("a file's bounds and counts cover all its row groups", async () => {
  const { sink, load } = newTable();
  const sql = `SELECT n AS id, CASE WHEN n >= 70000 THEN -n END AS late, if(n = 139000, 'nan', n::VARCHAR)::DOUBLE AS v
    FROM (SELECT unnest(range(140000)) AS n FROM input)`;
  await icebergJob(sink, { sql }).add(1);
  await load();
  const [offsets, metrics] = await ask(`
    [file] = t.inspect.files().to_pylist()
    file["split_offsets"], file["readable_metrics"]`);
  expect(offsets).toEqual([4, expect.any(Number)]);
  expect(metrics).toMatchObject({
    id: { value_count: 140000, lower_bound: 0, upper_bound: 139999 },
    late: { null_value_count: 70000, lower_bound: -139999, upper_bound: -70000 },
    v: { nan_value_count: null, lower_bound: null, upper_bound: null },
  });
});

describe('a table that pyiceberg made', () => {
  const create = (table, fields, more = '') =>
    ask(
      `t = rest.create_table("${table}", Schema(${fields.map((field, at) => `NestedField(${at + 1}, ${field})`)})${more}); None`,
    );

  test('has its own order, case, types, required columns, partitions and folders', async () => {
    const { sink, table } = newTable();
    await create(
      table,
      [
        '"spare", FixedType(3)',
        '"Key", UUIDType(), required=True',
        '"at", TimeType()',
        '"sum", DecimalType(20, 4)',
        '"wall", TimestampType()',
        '"tags", ListType(20, StructType(NestedField(21, "B", DoubleType()), NestedField(22, "a", LongType(), required=True)), element_required=False)',
        '"id", LongType(), required=True',
      ],
      `, partition_spec=PartitionSpec(PartitionField(2, 1000, BucketTransform(4), "k"), PartitionField(3, 1001, IdentityTransform(), "at")),
        properties={"write.data.path": "s3://lake/elsewhere/", "write.parquet.compression-codec": "gzip"}`,
    );
    const sql = `SELECT nullif(id, 1)::INTEGER AS id, if(id = 2, 'no', 'f79c3e09-677c-4bbd-a479-3f349cb785e7') AS key,
      if(id = 3, '25:00', '22:31:08') AS "at", 1.5 AS sum, TIMESTAMPTZ '2026-01-01 10:00:00Z' AS wall, [{a: nullif(id, 4), b: 2}] AS tags FROM input`;
    const job = await icebergJob(sink, { sql }).add(5);
    expect((await job.deadLetters()).map(({ cause }) => cause).sort()).toEqual([
      'at is not a time, as the table requires.',
      'id is null, and the table requires it.',
      'key is not a uuid, as the table requires.',
      'tags.element.a is null, and the table requires it.',
    ]);
    expect(await ask('rows(t)')).toEqual([
      {
        spare: null,
        Key: 'f79c3e09-677c-4bbd-a479-3f349cb785e7',
        at: '22:31:08',
        sum: '1.5000',
        wall: '2026-01-01 10:00:00',
        tags: [{ B: 2, a: 0 }],
        id: 0,
      },
    ]);
    expect(await ask('[task.file.file_path for task in t.scan().plan_files()]')).toEqual([
      expect.stringMatching(/^s3:..lake.elsewhere.k=0.at=/),
    ]);
  });

  test.each([
    [
      ['"id", LongType()', '"unit", StringType(), required=True'],
      'unit of plant.* is required, and the output lacks it',
    ],
    [['"id", FixedType(8)'], 'cannot write a fixed\\[8\\]. In sql, leave it out'],
  ])('is refused if no row could fit (%#)', async (fields, reason) => {
    const { sink, table } = newTable();
    await create(table, fields);
    await expect(icebergJob(sink).add(1)).rejects.toThrow(new RegExp(reason));
  });

  test('in format 1 is written once it is upgraded, as the error advises', async () => {
    const { sink, table } = newTable();
    await create(table, ['"id", LongType()'], ', properties={"format-version": "1"}');
    await ask('t.append(pa.table({"id": [-1]}))');
    const job = icebergJob(sink);
    await expect(job.add(2)).rejects.toThrow("SET TBLPROPERTIES ('format-version' = '2')");
    await ask('t.transaction().upgrade_table_version(2).commit_transaction(); None');
    await job.run();
    expect(await ids()).toEqual([-1, 0, 1]);
  });

  test('in Glue takes turns between the two writers', async () => {
    await ask(`
      glue.create_namespace("shared")
      t = glue.create_table("shared.t", Schema(NestedField(1, "id", LongType())), location="s3://lake/shared", properties={"write.metadata.compression-codec": "gzip"})
      t.append(pa.table({"id": [-2]}))`);
    const job = icebergJob(
      { catalog: { type: 'glue' }, table: 'shared.t', retainSnapshots: 1 },
      { source: { perBatch: 1 } },
    );
    await job.add(12);
    await ask('t.refresh().append(pa.table({"id": [-1]}))');
    await job.add(1);
    expect(await ids()).toEqual(idsFrom(-2, 15));
    expect(await ask('[each.sequence_number for each in t.snapshots()]')).toEqual([1, 12, 13, 14, 15]);
  });
});

describe('between staging and the commit', () => {
  const sql = 'SELECT id, id + 10 AS file_row_number, {n: nullif(id, 3)} AS nest FROM input';

  /** Writes ids 0 and 1, and then 2 and 3 across the change. */
  async function across(change) {
    const gateway = await startGateway(catalog.uri);
    const { sink, table, load } = newTable(gateway.uri);
    const job = icebergJob(sink, { sql, source: { perBatch: 2, perTask: 1 } });
    gateway.atCommit((_, pass) => pass());
    gateway.beforeCommit(() => load().then(() => ask(`${change.replaceAll('NAME', `"${table}"`)}; None`)));
    await job.add(4);
    await load();
    return { job, rows: await ask('rows(t)') };
  }

  test('a column is renamed, and is still written', async () => {
    const { job, rows } = await across(
      't.update_schema().rename_column("file_row_number", "serial").rename_column("nest.n", "m").commit()',
    );
    expect(rows[2]).toEqual({ id: 2, serial: 12, nest: { m: 2 } });
    expect(job.warnings).toEqual([expect.stringContaining('is now named serial'), expect.stringContaining('nest.m')]);
  });

  test('a column is dropped, and comes back under a new id', async () => {
    const { rows } = await across(
      't.update_schema().delete_column("file_row_number").add_column("other", LongType()).commit()',
    );
    expect(rows.map((row) => [row.file_row_number, row.other])).toEqual(
      [null, null, 12, 13].map((value) => [value, null]),
    );
  });

  test('a column is made required', async () => {
    const { job, rows } = await across(
      't.update_schema(allow_incompatible_changes=True).update_column("nest.n", required=True).commit()',
    );
    expect(rows.map(({ id }) => id)).toEqual([0, 1, 2]);
    expect((await job.deadLetters()).map(({ text }) => JSON.parse(text))).toEqual([
      { id: 3, file_row_number: 13, nest: {} },
    ]);
  });

  test('the partitions change', async () => {
    const { rows } = await across('t.update_spec().add_field("id", TruncateTransform(3), "third").commit()');
    expect(rows).toHaveLength(4);
    expect(
      await ask('sorted(task.file.partition[0] for task in t.scan().plan_files() if task.file.spec_id == 1)'),
    ).toEqual([0, 3]);
  });

  test('the table is dropped and made again, with other ids', async () => {
    const { job, rows } = await across(
      'rest.drop_table(NAME); rest.create_table(NAME, Schema(NestedField(1, "file_row_number", DecimalType(25, 1)), NestedField(2, "id", LongType())))',
    );
    expect(rows).toEqual([
      { id: 2, file_row_number: '12.0', nest: { n: 2 } },
      { id: 3, file_row_number: '13.0', nest: { n: null } },
    ]);
    expect(job.warnings).toEqual([expect.stringContaining('dropped and made again')]);
  });

  test('the table is dropped', async () => {
    expect((await across('rest.drop_table(NAME)')).rows.map(({ id }) => id)).toEqual([2, 3]);
  });
});

test('rows staged while the catalog was down are written to fit the table', async () => {
  let isDown = true;
  const gateway = await startGateway(catalog.uri, (_, pass) => (isDown ? { status: 503 } : pass()));
  const { sink, table } = newTable(gateway.uri);
  await ask(
    `t = rest.create_table("${table}", Schema(NestedField(1, "spare", LongType()), NestedField(2, "id", LongType()))); None`,
  );
  const definition = {
    name: 'down',
    plugins: [{ sources: [listSource([Buffer.from('{}')])] }],
    source: { format: 'list', schema: 'id BIGINT' },
    sql: 'SELECT unnest(range(150000)) AS id FROM input',
    sink: { format: 'iceberg', ...sink },
  };
  await withHarness(definition, undefined, async ({ start }) => {
    const runtime = await start();
    expect(await sealNext(runtime)).toBe(0);
    await expect(runNext(runtime)).rejects.toMatchObject({ retryable: true, message: expect.stringContaining('503') });
    isDown = false;
    await runNext(runtime);
  });
  expect(await ask('t.refresh().scan().to_arrow()["id"].to_pylist() == list(range(150000))')).toBe(true);
});

test('a table that stops fitting holds the batch, costs no row, and goes on once it is mended', async () => {
  const { sink, table } = newTable();
  await ask(`t = rest.create_table("${table}", Schema(NestedField(1, "id", StringType()))); None`);
  const definition = {
    name: 'unfit',
    plugins: [{ sources: [listSource([Buffer.from('{"id": 1}'), Buffer.from('{"id": 2}')])] }],
    source: { format: 'list', schema: 'id BIGINT' },
    sink: { format: 'iceberg', ...sink },
  };
  await withHarness(definition, undefined, async ({ start }) => {
    const runtime = await start();
    await expect(runNext(runtime)).rejects.toThrow(/^The column id is BIGINT in the output, and string/);
    await ask('t.update_schema().delete_column("id").add_column("note", StringType()).commit()');
    await runNext(runtime);
  });
  expect(await ids()).toEqual([1, 2]);
});

test('a rollback is told of, and not undone', async () => {
  const { sink, load } = newTable();
  const job = await icebergJob(sink, { source: { perBatch: 1 } }).add(3);
  await load();
  await ask('t.manage_snapshots().rollback_to_snapshot(t.snapshots()[0].snapshot_id).commit()');
  await job.add(1);
  expect(await ids()).toEqual([0, 3]);
  expect(job.warnings).toEqual([expect.stringContaining('rolled back to before batch 2')]);
});

test('a tag and a branch outlast merging and expiry, and can be read', async () => {
  const { sink, load } = newTable();
  const job = await icebergJob({ ...sink, retainSnapshots: 2 }, { source: { perBatch: 1 } }).add(5);
  await load();
  await ask(`
    t.manage_snapshots().create_branch(t.snapshots()[0].snapshot_id, "trial").commit()
    t.manage_snapshots().create_tag(t.snapshots()[3].snapshot_id, "audit").commit()
    t.append(pa.table({"id": [-1]}), branch="trial")`);
  await job.add(70);
  expect(await ids()).toEqual(idsFrom(0, 75));
  const at = (ref) => ask(`[row["id"] for row in rows(t, snapshot_id=t.refs()["${ref}"].snapshot_id)]`);
  expect([await at('audit'), await at('trial')]).toEqual([idsFrom(0, 4), [-1, 0]]);
  expect(await ask('len(t.snapshots())')).toBeLessThan(10);
  expect(await ask('len(t.current_snapshot().manifests(t.io))')).toBeLessThan(16);
});
