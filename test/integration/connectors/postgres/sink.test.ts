// Every write here goes through PgBouncer in transaction mode, to a server with odd settings.
import fc from 'fast-check';
import { afterAll, beforeEach, describe, expect, it } from 'vitest';
import { sinkChecks } from '../../../../conformance/index.ts';
import { startPooler, startPostgres } from '../../../../scripts/services/postgres.ts';
import { postgres } from '../../../../shared/connectors/postgres/index.ts';
import { systemClock } from '../../../../shared/support/clock.ts';
import { createJob } from '../../../support/job.ts';
import { connectTo, numbers, openSink, urlOf } from '../../../support/postgres.ts';

const server = await startPostgres({
  settings: {
    ...{ timezone: 'Asia/Kathmandu', datestyle: 'SQL,DMY', intervalstyle: 'sql_standard' },
    ...{ standard_conforming_strings: 'off', default_transaction_isolation: 'serializable' },
  },
});
const pooler = await startPooler(server);
const query = await connectTo(urlOf(server));
const options = { url: urlOf(pooler), table: 'out' };
const rows = (order = '1') => query(`SELECT * FROM out ORDER BY ${order}`);
const ids = async () => (await rows()).map(([id]) => Number(id));
const counts = (values) => `SELECT CAST(k AS VARCHAR) AS k, n FROM (VALUES ${values}) t(k, n)`;
/** Without a key rows go by COPY, and with one as a parameter. */
const WAYS = [{}, { key: 'id' }];

afterAll(async () => {
  await query.end();
  await Promise.all([pooler.stop(), server.stop()]);
});
beforeEach(() => query('DROP TABLE IF EXISTS out, millrace_ledger'));

// The table has no key, so that nothing but the ledger keeps a row from being written twice.
describe('the PostgreSQL sink conforms', () => {
  const checks = sinkChecks(async () => {
    await query('CREATE TABLE out (id int, name text)');
    const read = async () => (await rows()).map(([id, name]) => ({ id: Number(id), name }));
    return { sink: { format: 'postgres', ...options }, read };
  });
  for (const { name, run } of checks) it(name, run);
});

describe('the PostgreSQL sink', () => {
  it('creates its tables once among racing runners, and keeps one row in the ledger', async () => {
    const sinks = await Promise.all([1, 2, 3].map(() => openSink(options, numbers(0, 1))));
    await sinks[0].check();
    expect(await query("SELECT to_regclass('out'), to_regclass('millrace_ledger')")).toEqual([[null, null]]);
    await Promise.all(sinks.map((sink) => sink.batch(7, numbers(0, 2), numbers(2, 3))));
    expect(await ids()).toEqual([0, 1, 2]);
    const [{ lastWritten, options: schema }] = postgres.sinks;
    const context = { pipelineId: 'p2', pipelineName: 'other', clock: systemClock, logger: console };
    expect(await lastWritten(schema.parse(options), context)).toEqual([{ pipelineId: 'p1', batchId: 7, index: 1 }]);
    expect(await lastWritten(schema.parse({ ...options, table: 'other' }), context)).toEqual([]);
  });

  it.each(WAYS)('creates a table in which every type survives (%o)', async (way) => {
    const kinds = [
      ['1', 'integer', '1'],
      ['-9223372036854775807::BIGINT', 'bigint', '-9223372036854775807'],
      ['18446744073709551615::UBIGINT', 'numeric(20,0)', '18446744073709551615'],
      ['1234567890123456789012345678.0123456789', 'numeric(38,10)', '1234567890123456789012345678.0123456789'],
      ['0.1::DOUBLE + 0.2::DOUBLE', 'double precision', '0.30000000000000004'],
      ["-'NaN'::DOUBLE", 'double precision', 'NaN'],
      ["'-inf'::DOUBLE", 'double precision', '-Infinity'],
      ['3.4028235e38::FLOAT', 'real', '3.4028235e+38'],
      ['true', 'boolean', 't'],
      ["''", 'text', ''],
      ['NULL::VARCHAR', 'text', null],
      ["'\\x00\\xFF'::BLOB", 'bytea', '\\x00ff'],
      ["''::BLOB", 'bytea', '\\x'],
      ["'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'::UUID", 'uuid', 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'],
      ["DATE '0001-02-03'", 'date', '0001-02-03'],
      ["DATE '0044-03-15 (BC)'", 'date', '0044-03-15 BC'],
      ["DATE '12345-01-02'", 'date', '12345-01-02'],
      ["DATE '-infinity'", 'date', '-infinity'],
      ["TIME '23:59:59.000001'", 'time without time zone', '23:59:59.000001'],
      ["TIMESTAMP '2024-03-10 02:30:00.000123'", 'timestamp without time zone', '2024-03-10 02:30:00.000123'],
      ["TIMESTAMPTZ '2050-11-06 01:30:00.654321-05'", 'timestamp with time zone', '2050-11-06 06:30:00.654321+00'],
      ["TIMESTAMPTZ '0044-03-15 (BC) 12:00:00+00'", 'timestamp with time zone', '0044-03-15 12:00:00+00 BC'],
      ["TIMESTAMPTZ 'infinity'", 'timestamp with time zone', 'infinity'],
      ["INTERVAL '1 month 2 days 3.5 seconds'", 'interval', '1 mon 2 days 00:00:03.5'],
      [`['a,"b"\\', 'NULL', NULL, '']`, 'text[]', '{"a,\\"b\\"\\\\","NULL",NULL,""}'],
      ['[]::INT[]', 'integer[]', '{}'],
      ['NULL::INT[]', 'integer[]', null],
      ["['\\x00'::BLOB]", 'bytea[]', '{"\\\\x00"}'],
      ["[TIMESTAMPTZ '2024-01-02 03:04:05Z']", 'timestamp with time zone[]', '{"2024-01-02 03:04:05+00"}'],
      ['[[1], [2, 3]]', 'jsonb', '[[1], [2, 3]]'],
      [`{'n': 9007199254740993, 'é"': MAP {'k': 1.10}}`, 'jsonb', '{"n": 9007199254740993, "é\\"": {"k": 1.10}}'],
      [`'{"a": null}'::JSON`, 'jsonb', '{"a": null}'],
    ];
    const shape = `SELECT ${kinds.map(([value], index) => `${value} AS ${index ? `"C ""${index}"` : 'id'}`)}`;
    const sink = await openSink({ ...options, ...way }, shape, { timeZone: 'America/New_York' });
    await sink.batch(0, shape);
    expect([sink.refusals, sink.warnings]).toEqual([[], []]);
    const types = await query(`SELECT format_type(atttypid, atttypmod) FROM pg_attribute
      WHERE attrelid = 'out'::regclass AND attnum > 0 ORDER BY attnum`);
    const [row] = await rows();
    expect(kinds.map(([value], index) => [value, types[index][0], row[index]])).toEqual(kinds);
  });

  it.each(WAYS)('keeps any text as it is (%o)', async (way) => {
    const unit = fc.oneof(
      fc.constantFrom("'", '\\', '"', '\n', '\r', '\t', ',', '\\N', '\n\\.\n', '{', '$1'),
      fc.string({ unit: 'binary', minLength: 1, maxLength: 1 }).filter((text) => text !== '\0'),
    );
    const texts = ['\\.', ...fc.sample(fc.string({ unit }), { seed: 1, numRuns: 300 })];
    const values = texts.map((text, index) => `(${index}, decode(from_hex('${Buffer.from(text).toString('hex')}')))`);
    const shape = `SELECT *, [text] AS list FROM (VALUES ${values}) t(id, text)`;
    await (await openSink({ ...options, ...way }, shape)).batch(0, shape);
    expect(await query('SELECT text, list[1] FROM out ORDER BY id')).toEqual(texts.map((text) => [text, text]));
  });

  it.each(WAYS)('sets aside the rows that the server refuses, and writes the rest (%o)', async (way) => {
    await query('CREATE TABLE out (id int PRIMARY KEY, name varchar(3) NOT NULL, v int CHECK (v >= 0))');
    const shape = `SELECT id, CASE id WHEN 7 THEN 'too long' WHEN 8 THEN NULL WHEN 9 THEN chr(0) ELSE 'ok' END AS name,
      CASE id WHEN 2500 THEN -1 WHEN 4999 THEN 1::BIGINT << 40 ELSE 1 END AS v FROM (${numbers(0, 5000)})`;
    const sink = await openSink({ ...options, ...way, batchsize: 3000 }, shape);
    await sink.batch(0, shape);
    expect(sink.refusals).toEqual([
      { json: '{"id":7,"name":"too long","v":1}', cause: expect.stringMatching(/^PostgreSQL refused.*too long/) },
      { json: '{"id":8,"v":1}', cause: expect.stringMatching(/not-null constraint$/) },
      { json: '{"id":9,"name":"\\u0000","v":1}', cause: expect.stringMatching(/0x00|u0000/) },
      { json: '{"id":2500,"name":"ok","v":-1}', cause: expect.stringMatching(/out_v_check/) },
      { json: '{"id":4999,"name":"ok","v":1099511627776}', cause: expect.stringMatching(/out of range/) },
    ]);
    expect(await ids()).toHaveLength(4995);
  });

  it("upserts on a key, where the last row that is not refused wins and the table's other columns stay", async () => {
    await query(`CREATE TABLE out (k text PRIMARY KEY, n int UNIQUE, note text DEFAULT 'new');
      INSERT INTO out VALUES ('a', 1, 'kept'), ('z', 9, 'kept')`);
    const shape = counts("('a', 2), ('b', 3), ('b', 4), ('c', 5), ('c', 9)");
    const sink = await openSink({ ...options, key: 'K' }, shape);
    await sink.batch(0, shape);
    expect((await rows()).map(String)).toEqual(['a,2,kept', 'b,4,new', 'c,5,new', 'z,9,kept']);
    expect(sink.refusals).toEqual([{ json: '{"k":"c","n":9}', cause: expect.stringMatching(/\(n\)=\(9\) already/) }]);
  });

  it.each([
    ['that it creates', undefined],
    ['whose index lets nulls repeat', '(k text, j int, n int, UNIQUE (j, k))'],
  ])("lets each group's last change win, null or not, in a table %s", async (_, definition) => {
    if (definition) await query(`CREATE TABLE out ${definition}`);
    const keys = [fc.constantFrom("'a'", "'A'", "'a '", 'NULL'), fc.constantFrom('1', 'NULL')];
    const change = fc.tuple(...keys, fc.nat(99), fc.constantFrom(true, false, null));
    const tasks = fc.sample(fc.array(change, { minLength: 1, maxLength: 30, size: 'max' }), { seed: 1, numRuns: 8 });
    const changes = (task) => `SELECT k::VARCHAR AS k, j::INT AS j, n, gone::BOOLEAN AS gone
      FROM (VALUES ${task.map((row) => `(${row.map(String)})`)}) t(k, j, n, gone)`;
    const context = { outputMode: 'update', groupKey: ['k', 'j'] };
    const sink = await openSink({ ...options, deleteWhen: 'gone' }, changes(tasks[0]), context);
    const expected = new Map();
    for (const [batchId, task] of tasks.entries()) {
      await sink.batch(batchId, changes(task));
      for (const [k, j, n, gone] of task) gone ? expected.delete(`${k},${j}`) : expected.set(`${k},${j}`, n);
      const found = await query("SELECT quote_nullable(k), coalesce(j::text, 'NULL'), n FROM out");
      expect(found.map(String).sort()).toEqual([...expected].map(String).sort());
    }
    expect(sink.refusals).toEqual([]);
  });

  it('replaces the content in complete mode, unseen until whole, once, and also with nothing', async () => {
    await query('CREATE TABLE out (id int CHECK (id <> 7))');
    const sink = await openSink(options, numbers(0, 1), { outputMode: 'complete' });
    await sink.batch(0, numbers(0, 2));
    const [first, second] = [await sink.task(1, numbers(7, 9)), await sink.task(1, numbers(9, 10), 1)];
    const meanwhile = [];
    async function sql() {
      meanwhile.push(await ids());
      return second.sql();
    }
    await sink.commit({ batchId: 1, rowCount: 3, tasks: [first, { ...second, sql }] });
    await sink.batch(0, numbers(0, 2));
    expect([...meanwhile, await ids()].map(String)).toEqual(['0,1', '8,9']);
    await sink.batch(2);
    expect(await ids()).toEqual([]);
  });

  it("leaves a pooler's sessions as they were", async () => {
    await (await openSink({ ...options, key: 'id' }, numbers(0, 1))).batch(0, numbers(0, 1));
    const other = await connectTo(options.url);
    const state = `SELECT current_setting('jit'), current_setting('lock_timeout'),
      (SELECT count(*) FROM pg_prepared_statements), (SELECT count(*) FROM pg_locks WHERE locktype = 'advisory')`;
    expect(await other(state).finally(other.end)).toEqual([['on', '0', '0', '0']]);
  });

  it("takes Spark's format and options, for the sink and for a rule table", async () => {
    await query("CREATE SCHEMA plant; CREATE TABLE plant.labels AS SELECT 1 AS id, 'one' AS label");
    const { host, port, user, password } = pooler;
    const url = `jdbc:postgresql://${host}:${port}/postgres?currentSchema=plant&reWriteBatchedInserts=true`;
    const spark = { format: 'jdbc', url, user, password, driver: 'org.postgresql.Driver', sslmode: 'prefer' };
    const job = createJob({
      source: { schema: 'id INT' },
      rules: { labels: { ...spark, dbtable: 'labels', fetchsize: '100', key: 'id', match: 'id' } },
      sql: 'SELECT id AS sensorId, label FROM input',
      sink: { ...spark, dbtable: 'Readings', batchsize: '1000', numPartitions: '8', isolationLevel: 'NONE' },
    });
    await job.send({ id: 1 }).run();
    expect([await query('SELECT "sensorId", label FROM plant.readings'), job.warnings]).toEqual([[['1', 'one']], []]);
    expect(await query('SELECT target_table FROM plant.millrace_ledger')).toEqual([['plant.readings']]);
    const oracle = { format: 'jdbc', url: 'jdbc:oracle:thin:@localhost', dbtable: 't' };
    await expect(createJob({ source: { schema: 'id INT' }, sink: oracle }).run()).rejects.toThrow(/jdbc:postgresql:/);
  });
});
