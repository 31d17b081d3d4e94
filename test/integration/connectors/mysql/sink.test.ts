import fc from 'fast-check';
import { afterAll, beforeEach, describe, expect, it, vi } from 'vitest';
import { compact, createDatabase, sequence } from '../../../support/mysql.ts';
import { openSink } from './connectors.ts';

const database = await createDatabase();
const { query } = database;
const isMySql = !(await query('SELECT VERSION() AS version'))[0].version.includes('MariaDB');
const options = { url: database.url, table: 'out' };
const numbers = (from, to) => `SELECT CAST(range AS INT) AS id FROM range(${from}, ${to})`;
const ids = async () => (await query('SELECT id FROM `out` ORDER BY id')).map(({ id }) => id);
const rows = async (order = '1') => (await query(`SELECT * FROM \`out\` ORDER BY ${order}`)).map(Object.values);
const counts = (values) => `SELECT CAST(k AS VARCHAR) AS k, n FROM (VALUES ${values}) t(k, n)`;

afterAll(database.drop);
beforeEach(() => query('DROP TABLE IF EXISTS `out`, millrace_ledger'));

describe('the MySQL sink', () => {
  it('writes a task once, however late or often it is tried, with a ledger of one row', async () => {
    const [sink, rival] = [await openSink(options, numbers(0, 1)), await openSink(options, numbers(0, 1))];
    const first = await sink.task(0);
    await Promise.all([sink.write(first), rival.write(first)]);
    await sink.batch(7, numbers(1, 2), numbers(2, 3));
    await rival.batch(7, numbers(1, 2), numbers(2, 3), numbers(3, 4));
    await rival.write(first);
    expect(await ids()).toEqual([0, 1, 2, 3]);
    expect(await query('SELECT * FROM millrace_ledger')).toMatchObject([
      { pipeline_id: 'p1', target_table: `${database.name}.out`, format_version: 1, batch_id: '7', task_index: 2 },
    ]);
    await (await openSink(options, numbers(0, 1), { pipelineId: 'p2' })).batch(0, numbers(9, 10));
    expect(await ids()).toEqual([0, 1, 2, 3, 9]);
    await query('UPDATE millrace_ledger SET format_version = 2');
    await expect(sink.batch(8, numbers(0, 1))).rejects.toMatchObject({ code: 'CHECKPOINT_TOO_NEW' });
  });

  it('creates a table in which every type survives', async () => {
    const sink = await openSink(
      options,
      `SELECT -9223372036854775807::BIGINT AS big, 1234567890123456789012345678.0123456789 AS exact,
         0.1::DOUBLE + 0.2::DOUBLE AS d, 3.4028235e38::FLOAT AS f, true AS b, '🙂 it''s \\ ?' AS "a \`name\`?",
         '\\x00\\xFF'::BLOB AS bytes, ''::BLOB AS none, DATE '1000-01-01' AS day, NULL::INT[] AS nothing,
         TIMESTAMP '2024-03-10 02:30:00.000123' AS wall, TIMESTAMPTZ '2050-11-06 01:30:00.654321-05' AS instant,
         {'list': [9007199254740993, NULL], 'é"': MAP {'k': 1.10}} AS "nestedé"`,
      { timeZone: 'America/New_York' },
    );
    await sink.write(await sink.task(0));
    expect(sink.refusals).toEqual([]);
    expect(await rows()).toEqual([
      [
        ...['-9223372036854775807', '1234567890123456789012345678.0123456789', 0.1 + 0.2, 3.40282e38, 1],
        ...["🙂 it's \\ ?", Buffer.from([0, 255]), Buffer.alloc(0), '1000-01-01', null],
        ...['2024-03-10 02:30:00.000123', '2050-11-06 06:30:00.654321'],
        isMySql
          ? '{"é\\"": {"k": 1.1}, "list": [9007199254740993, null]}'
          : '{"list":[9007199254740993,null],"é\\"":{"k":1.10}}',
      ],
    ]);
    expect(sink.warnings).toEqual([]);
  });

  it('keeps every digit of a decimal in a JSON column, among any other values', async () => {
    const sink = await openSink(
      options,
      `SELECT {'a': 1234567890123456.78, 'b': [-0.00000000000000000001, NULL], 'c': MAP {'k': '${'9'.repeat(38)}'::DECIMAL(38,0)},
         'd': [true, false], 'e': []::INT[], 'f': 1e300::DOUBLE, 'g': 'it''s "[x]":\\🙂' || chr(10), 'h': NULL::INT} AS doc
       UNION ALL SELECT NULL`,
    );
    await sink.write(await sink.task(0));
    expect(sink.refusals).toEqual([]);
    expect((await rows()).map(([doc]) => compact(doc)?.replace('e+', 'e'))).toEqual([
      undefined,
      `{"a":1234567890123456.78,"b":[-0.00000000000000000001,null],"c":{"k":${'9'.repeat(38)}},` +
        `"d":[true,false],"e":[],"f":1e300,"g":"it's \\"[x]\\":\\\\🙂\\n"}`,
    ]);
  });

  it('keeps any text as it is', async () => {
    const unit = fc.oneof(
      fc.constantFrom("'", '\\', '"', '\0', '\n', '\x1a', '?', '`', '%', ')'),
      fc.string({ unit: 'binary', maxLength: 1 }),
    );
    const texts = fc.sample(fc.string({ unit }), { seed: 1, numRuns: 500 });
    const values = texts.map((text, index) => `(${index}, decode(from_hex('${Buffer.from(text).toString('hex')}')))`);
    const sink = await openSink(options, `SELECT * FROM (VALUES ${values}) t(id, text)`);
    await sink.write(await sink.task(0));
    expect((await rows()).map(([, text]) => text)).toEqual(texts);
  });

  it.each([
    ['', '2024-06-01 20:00:00.000001'],
    ['?serverTimezone=Europe/Paris', '2024-06-01 14:00:00.000001'],
  ])("writes times to the user's columns with the url parameters '%s'", async (parameters, reading) => {
    await query('CREATE TABLE `out` (a TIMESTAMP(6), b DATETIME(6), c TIMESTAMP(6), d DATETIME)');
    const shape = `SELECT t AS a, t AS b, t::TIMESTAMP AS c, t AS d FROM (SELECT TIMESTAMPTZ '2024-06-01 12:00:00.000001Z' t)`;
    const sink = await openSink({ ...options, url: options.url + parameters }, shape, { timeZone: 'Asia/Shanghai' });
    await sink.write(await sink.task(0));
    const utc = '2024-06-01 12:00:00.000001';
    expect(await rows()).toEqual([[utc, reading, utc, reading.slice(0, 19)]]);
    expect(sink.warnings).toEqual([expect.stringMatching(/out.d is a datetime, so .* are rounded/)]);
  });

  it.each([
    ['', 1],
    ["COMMENT 'UTC'", 0],
  ])('warns if a key of DATETIME %s takes two hours for one', async (comment, count) => {
    await query(`CREATE TABLE \`out\` (t DATETIME(6) PRIMARY KEY ${comment})`);
    const sink = await openSink({ ...options, key: 't' }, 'SELECT now() AS t', { timeZone: 'Europe/Paris' });
    await sink.check();
    expect(sink.warnings).toEqual(Array(count).fill(expect.stringContaining('clocks of Europe/Paris go back')));
  });

  it('sets aside the rows that the server refuses, in few statements, and writes the rest', async () => {
    await query(`CREATE TABLE \`out\`
      (id INT PRIMARY KEY, name VARCHAR(3) NOT NULL, v DOUBLE CHECK (v >= 0), at DATETIME(6) DEFAULT NOW(6))`);
    await query("INSERT INTO `out` VALUES (4000, 'old', 0, NULL)");
    await query(`CREATE TRIGGER choosy BEFORE INSERT ON \`out\` FOR EACH ROW
      IF NEW.id = 4500 THEN SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'not this one'; END IF`);
    const shape = `SELECT id, CASE id WHEN 7 THEN 'too long' WHEN 8 THEN NULL ELSE 'ok' END AS name,
      CASE id WHEN 2500 THEN -1 WHEN 2501 THEN 'NaN'::DOUBLE ELSE 1 END AS v FROM (${numbers(0, 5000)})`;
    const sink = await openSink(options, shape);
    await sink.write(await sink.task(0));
    expect(sink.refusals).toEqual([
      { json: '{"id":7,"name":"too long","v":1.0}', cause: "MySQL refused the row: Data too long for column 'name'" },
      { json: '{"id":8,"v":1.0}', cause: expect.stringMatching(/cannot be null/) },
      { json: '{"id":2500,"name":"ok","v":-1.0}', cause: expect.stringMatching(/constraint/i) },
      {
        json: '{"id":2501,"name":"ok","v":"NaN"}',
        cause: expect.stringMatching(/Incorrect double value|Data truncated/),
      },
      { json: '{"id":4000,"name":"ok","v":1.0}', cause: expect.stringMatching(/Duplicate entry/) },
      { json: '{"id":4500,"name":"ok","v":1.0}', cause: expect.stringMatching(/not this one/) },
    ]);
    expect(await ids()).toHaveLength(4995);
    // NOW(6) stands still within a statement.
    expect(Number((await query('SELECT COUNT(DISTINCT at) AS n FROM `out`'))[0].n)).toBeLessThan(60);
  });

  it('writes nothing when its dead letters cannot be stored, or its rows cannot all be read', async () => {
    await query('CREATE TABLE `out` (id TINYINT)');
    const sink = await openSink(options, numbers(126, 129));
    const task = await sink.task(0);
    await expect(sink.write({ ...task, reject: () => Promise.reject(new Error('no room')) })).rejects.toThrow(
      'no room',
    );
    await expect(sink.write({ ...task, rowCount: 4 })).rejects.toThrow(/Only 3 of the 4/);
    expect(await ids()).toEqual([]);
    await sink.write(task);
    expect([await ids(), sink.refusals.length]).toEqual([[126, 127], 1]);
  });

  it('upserts on a key, where the last row wins and other columns stay', async () => {
    await query("CREATE TABLE `out` (k CHAR(1) PRIMARY KEY, n INT UNIQUE, note CHAR(4) DEFAULT 'new')");
    await query("INSERT INTO `out` VALUES ('a', 1, 'kept'), ('z', 9, 'kept')");
    const sink = await openSink({ ...options, key: 'K' }, counts("('a', 2), ('b', 3), ('b', 4), ('c', 9)"));
    await sink.write(await sink.task(0));
    expect(await rows()).toEqual([
      ['a', 2, 'kept'],
      ['b', 4, 'new'],
      ['z', 9, 'kept'],
    ]);
    expect(sink.refusals).toEqual([{ json: '{"k":"c","n":9}', cause: expect.stringMatching(/row of another key/) }]);
  });

  it('keeps a row for each group in update mode, for null and for keys that differ in case or spaces', async () => {
    const groups = (n) => counts(["'a'", 'NULL', "'A'", "'a '", "'á'", "''"].map((key) => `(${key}, ${n})`));
    const sink = await openSink(options, groups(0), { outputMode: 'update', groupKey: ['k'] });
    for (const [batchId, n] of [1, 2, 2].entries()) await sink.batch(batchId, groups(n));
    expect(await rows()).toEqual([null, '', 'A', 'a', 'a ', 'á'].map((key) => [key, 2]));
  });

  it("does not let one group overwrite another that the user's table takes for the same", async () => {
    await query('CREATE TABLE `out` (k VARCHAR(9) COLLATE utf8mb4_general_ci PRIMARY KEY, n INT)');
    const sink = await openSink(options, counts("('a', 1)"), { outputMode: 'update', groupKey: ['k'] });
    await sink.batch(0, counts("('a', 1), ('A', 5), ('a', 2)"));
    expect([await rows(), sink.refusals.map(({ json }) => json)]).toEqual([[['a', 2]], ['{"k":"A","n":5}']]);
  });

  it('keeps the one row of an aggregate with no groups, and needs a key for groups that the output cannot name', async () => {
    const sink = await openSink(options, numbers(0, 1), { outputMode: 'update', groupKey: [] });
    await sink.batch(0, numbers(1, 2));
    await sink.batch(1, numbers(2, 3));
    await sink.batch(2);
    expect(await ids()).toEqual([2]);
    const unnamed = { outputMode: 'update', groupKey: undefined };
    await expect(openSink(options, numbers(0, 1), unnamed)).rejects.toThrow(/leaves out a part of its GROUP BY/);
  });

  it('replaces the content in complete mode, unseen until whole, once, and also with nothing', async () => {
    const sink = await openSink(options, numbers(0, 1), { outputMode: 'complete' });
    await sink.batch(0, numbers(0, 2));
    const [first, second] = [await sink.task(1, numbers(5, 6)), await sink.task(1, numbers(6, 7), 1)];
    const meanwhile = [];
    const watched = {
      ...second,
      sql: () =>
        ids()
          .then((seen) => meanwhile.push(...seen))
          .then(second.sql),
    };
    await sink.commit({ batchId: 1, rowCount: 2, tasks: [first, watched] });
    await sink.batch(0, numbers(0, 2));
    expect([meanwhile, await ids()]).toEqual([
      [0, 1],
      [5, 6],
    ]);
    await sink.batch(2);
    expect(await ids()).toEqual([]);
  });

  it('starts again after losing a deadlock', async () => {
    await query('CREATE TABLE `out` (id INT PRIMARY KEY)');
    const sink = await openSink({ ...options, key: 'id' }, numbers(1, 3));
    const other = await database.connect();
    await other('BEGIN');
    // The server rolls back the smaller transaction.
    await other(`INSERT INTO \`out\` SELECT seq FROM ${sequence(2, 100)}`);
    const writing = sink.write(await sink.task(0));
    const dirty = await database.connect();
    await dirty('SET SESSION TRANSACTION ISOLATION LEVEL READ UNCOMMITTED');
    await vi.waitFor(async () => expect(await dirty('SELECT id FROM `out` WHERE id = 1')).toHaveLength(1), 20_000);
    await other('INSERT INTO `out` VALUES (1)');
    await other('ROLLBACK');
    await writing;
    expect(await ids()).toEqual([1, 2]);
  });

  it('outlives the loss of an idle connection, and of one in mid-write', async () => {
    const sink = await openSink(options, numbers(0, 1));
    async function disconnect() {
      const sessions = 'SELECT id AS id FROM information_schema.PROCESSLIST WHERE db = DATABASE() AND id > ?';
      for (const { id } of await query(sessions, [newest])) await query(`KILL ${id}`).catch(() => {});
    }
    const [{ newest }] = await query('SELECT MAX(id) AS newest FROM information_schema.PROCESSLIST');
    await sink.batch(0, numbers(0, 1));
    await disconnect();
    const task = await sink.task(1, numbers(1, 3));
    const sql = vi.fn(task.sql).mockImplementationOnce(() => disconnect().then(task.sql));
    await sink.write({ ...task, sql });
    expect([await ids(), sql.mock.calls.length]).toEqual([[0, 1, 2], 2]);
  });

  it.each([
    ['(k TEXT, n INT) ENGINE=MyISAM', {}, /MyISAM engine, which has no transactions.*ENGINE=InnoDB/],
    ['(k TEXT)', {}, /has no column n, only k/],
    ['(k TEXT, n INT, extra INT NOT NULL)', {}, /needs a value for extra/],
    ['(k TEXT, n INT AS (1))', {}, /computes n itself/],
    ['(k CHAR(9), n INT, UNIQUE (k, n), UNIQUE (k(2)))', { key: 'k' }, /no unique index on exactly \(k\).*ADD UNIQUE/],
    ['(k TEXT, n INT)', { ledgerTable: 'out' }, /is not a ledger/],
  ])('refuses the table %s in check', async (definition, extra, message) => {
    await query(`CREATE TABLE \`out\` ${definition}`);
    const sink = await openSink({ ...options, ...extra }, counts("('a', 1)"));
    await expect(sink.check()).rejects.toThrow(message);
  });

  it('creates nothing in check, and refuses a key or a name that cannot work', async () => {
    await (await openSink(options, numbers(0, 1))).check();
    expect(await query('SHOW TABLES')).toEqual([]);
    await expect(openSink({ ...options, key: 'idd' }, numbers(0, 1))).rejects.toThrow(/Did you mean id/);
    await expect((await openSink(options, `SELECT 1 AS ${'x'.repeat(65)}`)).check()).rejects.toThrow(/Rename it/);
  });
});
