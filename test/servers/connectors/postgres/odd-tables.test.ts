// Tables, roles and databases that the sink did not make.
import { afterAll, beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { startPostgres } from '../../../../scripts/services/postgres.ts';
import { connectTo, numbers, openSink, urlOf } from '../../../support/postgres.ts';

const server = await startPostgres();
const query = await connectTo(urlOf(server));
const options = { url: urlOf(server), table: 'out' };
const asWriter = { ...options, user: 'writer', password: 'writer' };
const rows = async (from = 'out') => (await query(`SELECT * FROM ${from} ORDER BY 1`)).map((row) => row.join('|'));
const values = (names, list) => `SELECT * FROM (VALUES ${list}) t(${names})`;
const causes = (sink) => sink.refusals.map(({ cause }) => cause);
const matching = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern));
const WAYS = [{}, { key: 'id' }];
await query("CREATE ROLE writer LOGIN PASSWORD 'writer'");

afterAll(() => query.end().then(server.stop));
beforeEach(() => query('DROP SCHEMA public CASCADE; CREATE SCHEMA public; GRANT USAGE ON SCHEMA public TO writer'));

async function write(extra, shape, context?) {
  const sink = await openSink({ ...options, ...extra }, shape, context);
  await sink.check();
  await sink.batch(0, shape);
  return sink;
}

describe.each(WAYS)('with %o, the sink', (way) => {
  it("converts to the table's own types, in the pipeline's zone", async () => {
    const instant = "TIMESTAMPTZ '2024-06-01 20:00:00.000001Z'";
    const kinds = [
      ['int PRIMARY KEY', '1', '1'],
      ['mood', "'ok'", 'ok'],
      ['mood[]', "['ok', NULL]", '{ok,NULL}'],
      ['short', "'abc'", 'abc'],
      ['short[]', "['abc']", '{abc}'],
      ['shorts', "['abc']", '{abc}'],
      ['char(3)', "'ab'", 'ab '],
      ['bit(3)', "'101'", '101'],
      ['uuid', "'A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11'", 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'],
      ['inet', "'10.0.0.1/8'", '10.0.0.1/8'],
      ['json', `'{"b":  1, "a": 2}'`, '{"b":  1, "a": 2}'],
      ['jsonb', "DATE '2024-01-02'", '"2024-01-02"'],
      ['jsonb', '[1, 2]', '[1, 2]'],
      ['jsonb[]', "[{'a': 1}]", '{"{\\"a\\": 1}"}'],
      ['text', "{'a': 1}", '{"a":1}'],
      ['int[][]', '[[1, 2], [3, NULL]]', '{{1,2},{3,NULL}}'],
      ['int[]', "'{1,2}'", '{1,2}'],
      ['pair', "'(1,x)'", '(1,x)'],
      ['int4range', "'[1,3)'", '[1,3)'],
      ['numeric', `'${'9'.repeat(60)}.${'1'.repeat(60)}'`, `${'9'.repeat(60)}.${'1'.repeat(60)}`],
      ['numeric', "'NaN'::DOUBLE", 'NaN'],
      ['numeric', '1e300::DOUBLE', `1${'0'.repeat(300)}`],
      ['smallint', 'true', '1'],
      ['bigint', '1e15::DOUBLE', '1000000000000000'],
      ['bytea', "'a\\b'", '\\x615c62'],
      ['timestamp', instant, '2024-06-02 04:00:00.000001'],
      ['date', instant, '2024-06-02'],
      ['timestamptz', "TIMESTAMP '2024-06-02 04:00:00'", '2024-06-01 20:00:00+00'],
      ['timestamptz', "'2024-06-02T04:00:00'", '2024-06-01 20:00:00+00'],
      ['timestamptz', "'2024-06-02T04:00:00-01:00'", '2024-06-02 05:00:00+00'],
      ['timestamptz', "DATE '2024-06-02'", '2024-06-01 16:00:00+00'],
    ];
    const nameAt = (index) => (index ? `c${index}` : 'id');
    await query(`CREATE TYPE mood AS ENUM ('ok'); CREATE TYPE pair AS (a int, b text);
      CREATE DOMAIN short AS varchar(3); CREATE DOMAIN shorts AS short[];
      CREATE TABLE out (${kinds.map(([type], index) => `${nameAt(index)} ${type}`)})`);
    const shape = `SELECT ${kinds.map(([, value], index) => `${value} AS ${nameAt(index)}`)}`;
    const sink = await write(way, shape, { timeZone: 'Asia/Shanghai' });
    expect(sink.refusals).toEqual([]);
    const [row] = await query('SELECT * FROM out');
    expect(kinds.map(([type, value], index) => [type, value, row[index]])).toEqual(kinds);
    expect(sink.warnings).toEqual(matching(/is a bigint, so the DOUBLE values are rounded/, /is a date, so/));
  });

  it.each([
    ['short', "'abc'", "'abcd'", /too long/],
    ['short', "'abc'", "'bad'", /short_check/],
    ['short[]', "['abc']", "['abcd']", /too long/],
    ['char(2)', "'ab'", "'abc'", /too long/],
    ['bit(2)', "'10'", "'101'", /does not match/],
    ['mood', "'ok'", "'sad'", /enum mood/],
    ['numeric(3,1)', '1.5', '100.5', /overflow/],
    ['int', '1::DOUBLE', "'NaN'::DOUBLE", /NaN/],
    ['money', '1.5', '1e30', /out of range/],
    ['jsonb', "'1'", "'{'", /type json/],
    ['jsonb', "{'a': 'b'}", "{'a': chr(0)}", /u0000/],
    ['hstore', "'a=>b'", "'a=>'", /end of string/i],
    ['tsquery', "'a'", "'a b &'", /syntax error/],
    ['int[]', '[[1], [2]]', '[[1], [2, 3]]', /malformed array/],
    ['date', "DATE '2024-01-01'", "DATE '5000-01-01 (BC)'", /out of range/],
    ['text UNIQUE', "'a'", '(SELECT string_agg(md5(range::VARCHAR)) FROM range(999))', /index row/],
  ])('cuts nothing off a value that a column of %s cannot hold', async (type, good, bad, cause) => {
    await query(`CREATE TYPE mood AS ENUM ('ok'); CREATE DOMAIN short AS varchar(3) CHECK (VALUE <> 'bad');
      CREATE EXTENSION hstore; CREATE TABLE out (id int PRIMARY KEY, v ${type})`);
    const sink = await write(way, values('id, v', `(1, ${bad}), (2, ${good})`));
    expect([await query('SELECT id FROM out'), causes(sink)]).toEqual([[['2']], matching(cause)]);
  });

  it('finds quoted names along the search path, and leaves defaults to the table', async () => {
    await query(`CREATE SCHEMA IF NOT EXISTS first; CREATE DOMAIN zero AS int NOT NULL DEFAULT 0;
      CREATE TABLE "My ""T"".x" ("ID" int PRIMARY KEY, gone int, "select" text, place text, "PLACE" text, z zero,
        serial bigserial, always int GENERATED ALWAYS AS IDENTITY, twice int GENERATED ALWAYS AS ("ID" * 2) STORED);
      ALTER TABLE "My ""T"".x" DROP gone`);
    const url = `${options.url}?currentSchema=first,public`;
    await write({ ...way, url, table: '"My ""T"".x"' }, `SELECT 4 AS id, 'a' AS "Select", 'b' AS "PLACE"`);
    expect(await rows('"My ""T"".x"')).toEqual(['4|a||b|0|1|1|8']);
    expect(await query('SELECT target_table FROM public.millrace_ledger')).toEqual([['public.My "T".x']]);
  });

  it('routes rows to partitions, and heeds triggers', async () => {
    await query(`CREATE TABLE out (id int PRIMARY KEY, filled text NOT NULL) PARTITION BY RANGE (id);
      CREATE TABLE low PARTITION OF out FOR VALUES FROM (0) TO (2);
      CREATE TABLE high PARTITION OF out FOR VALUES FROM (2) TO (5);
      CREATE FUNCTION choosy() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        IF NEW.id = 1 THEN RAISE 'not one'; END IF;
        IF NEW.id = 3 THEN RAISE 'not three' USING ERRCODE = 'U1234'; END IF;
        NEW.filled = TG_TABLE_NAME; RETURN NEW; END $$;
      CREATE TRIGGER choosy BEFORE INSERT ON out FOR EACH ROW EXECUTE FUNCTION choosy()`);
    const sink = await write(way, numbers(0, 6));
    expect(await rows()).toEqual(['0|low', '2|high', '4|high']);
    expect(causes(sink)).toEqual(matching(/not one/, /not three/, /no partition/));
  });

  it('does not blame rows for a trigger that is broken', async () => {
    await query(`CREATE TABLE out (id int PRIMARY KEY);
      CREATE FUNCTION broken() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN EXECUTE 'SELEC'; RETURN NEW; END $$;
      CREATE TRIGGER broken BEFORE INSERT ON out FOR EACH ROW EXECUTE FUNCTION broken()`);
    await expect(write(way, numbers(0, 2))).rejects.toThrow(/Could not write to out.*syntax error/);
  });

  it.each(['', 'DEFERRABLE INITIALLY DEFERRED'])('sets aside the rows that a foreign key %s refuses', async (when) => {
    await query(`CREATE TABLE parents (id int PRIMARY KEY); INSERT INTO parents VALUES (0), (2);
      CREATE TABLE out (id int PRIMARY KEY REFERENCES parents ${when})`);
    const sink = await write(way, numbers(0, 4));
    expect([await rows(), causes(sink)]).toEqual([['0', '2'], matching(/\(1\) is not present/, /\(3\) is not/)]);
  });

  it('lets a deferred key be met by a later statement', async () => {
    await query('CREATE TABLE out (id int PRIMARY KEY, parent int REFERENCES out DEFERRABLE INITIALLY DEFERRED)');
    await write({ ...way, batchsize: 1 }, values('id, parent', '(1, 2), (2, NULL)'));
    expect(await rows()).toEqual(['1|2', '2|']);
  });

  it('refuses only the orphans among rows that refer to later ones', async () => {
    await query('CREATE TABLE out (id int PRIMARY KEY, parent int REFERENCES out DEFERRABLE INITIALLY DEFERRED)');
    const sink = await write(way, values('id, parent', '(1, 3), (2, 1), (8, 9), (7, 8), (3, 4), (4, 5), (5, NULL)'));
    expect(await rows()).toEqual(['1|3', '2|1', '3|4', '4|5', '5|']);
    expect(causes(sink)).toEqual(matching(/\(9\) is not present/, /\(8\) is not present/));
  });

  it('leaves a deferred constraint deferred while it looks for the rows that fail another', async () => {
    await query(`CREATE TABLE parents (id int PRIMARY KEY); INSERT INTO parents VALUES (1), (2);
      CREATE TABLE out (id int PRIMARY KEY REFERENCES parents INITIALLY DEFERRED, twin int REFERENCES out INITIALLY DEFERRED)`);
    const sink = await write({ ...way, batchsize: 1 }, values('id, twin', '(1, 2), (3, NULL), (2, 1)'));
    expect([await rows(), causes(sink)]).toEqual([['1|2', '2|1'], matching(/\(3\) is not present/)]);
  });

  it('sets aside the rows that a deferred trigger refuses', async () => {
    await query(`CREATE TABLE out (id int PRIMARY KEY);
      CREATE FUNCTION no_odd() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE 'odd'; END $$;
      CREATE CONSTRAINT TRIGGER odd AFTER INSERT ON out INITIALLY DEFERRED FOR EACH ROW WHEN (new.id = 1) EXECUTE FUNCTION no_odd()`);
    const sink = await write(way, numbers(0, 3));
    expect([await rows(), causes(sink)]).toEqual([['0', '2'], matching(/odd/)]);
  });

  it('does not let a refused change come back over a later one', async () => {
    await query('CREATE TABLE out (id int PRIMARY KEY, parent int REFERENCES out DEFERRABLE INITIALLY DEFERRED)');
    await write({ key: 'id', batchsize: 1 }, values('id, parent', '(1, 2), (1, NULL), (2, NULL), (8, 9)'));
    expect(await rows()).toEqual(['1|', '2|']);
  });

  it('writes under row-level security', async () => {
    await query(`CREATE TABLE out (id int PRIMARY KEY); ALTER TABLE out ENABLE ROW LEVEL SECURITY;
      CREATE POLICY even ON out USING (id % 2 = 0); GRANT ALL ON out TO writer; GRANT CREATE ON SCHEMA public TO writer`);
    const sink = await write({ ...asWriter, ...way }, numbers(0, 3));
    expect([await rows(), causes(sink)]).toEqual([['0', '2'], matching(/row-level security/)]);
  });

  it.each([
    ['LATIN1', ['é'], matching(/no equivalent/)],
    ['SQL_ASCII', ['é', '🙂'], []],
  ])('writes to a database in %s', async (encoding, kept, refused) => {
    const name = `in_${encoding}_${way.key}`.toLowerCase();
    await query(`CREATE DATABASE ${name} ENCODING '${encoding}' TEMPLATE template0`);
    const sink = await write({ ...way, url: urlOf(server, name) }, values('id, "né"', "(1, 'é'), (2, '🙂')"));
    const other = await connectTo(urlOf(server, name));
    onTestFinished(other.end);
    expect([(await other('SELECT "né" FROM out ORDER BY id')).flat(), causes(sink)]).toEqual([kept, refused]);
  });

  it('sees a column that is widened between batches', async () => {
    await query('CREATE TABLE out (id int PRIMARY KEY)');
    const sink = await write(way, 'SELECT 1::BIGINT AS id');
    await query('ALTER TABLE out ALTER id TYPE bigint');
    await sink.batch(1, 'SELECT 1::BIGINT << 40 AS id');
    expect(await rows()).toEqual(['1', '1099511627776']);
  });

  it('takes few more statements than rows when it must refuse them all', async () => {
    await query(`CREATE SEQUENCE statements; CREATE TABLE out (id int PRIMARY KEY CHECK (id < 0));
      CREATE FUNCTION tally() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM nextval('statements'); RETURN NULL; END $$;
      CREATE TRIGGER tally BEFORE INSERT ON out EXECUTE FUNCTION tally()`);
    const sink = await write(way, numbers(0, 1000));
    expect(sink.refusals).toHaveLength(1000);
    expect(Number(await query('SELECT last_value FROM statements'))).toBeLessThan(1030);
  });
});

describe('the sink', () => {
  it('writes through a view, and heeds rewrite rules', async () => {
    await query(`CREATE TABLE under (id int); CREATE VIEW out AS SELECT * FROM under WHERE id > 0 WITH CHECK OPTION;
      CREATE TABLE ruled (id int); CREATE RULE divert AS ON INSERT TO ruled DO INSTEAD INSERT INTO under VALUES (-NEW.id)`);
    const sink = await write({}, numbers(0, 2));
    await write({ table: 'ruled' }, numbers(5, 6));
    expect([await rows('under'), await rows('ruled'), causes(sink)]).toEqual([
      ['-5', '1'],
      [],
      matching(/check option/),
    ]);
  });

  it.each(['citext', 'text COLLATE caseless'])(
    'follows a key of %s, but lets no group overwrite another',
    async (type) => {
      await query(`CREATE EXTENSION citext;
      CREATE COLLATION caseless (provider = icu, locale = '@colStrength=secondary', deterministic = false);
      CREATE TABLE out (k ${type} PRIMARY KEY, n int); CREATE TABLE groups (LIKE out INCLUDING ALL)`);
      const changes = "('a', 1, false), ('A', 2, false), ('b', 3, false), ('B', 0, true)";
      const shape = values('k, n, gone', changes);
      await write({ key: 'k', deleteWhen: 'gone' }, shape);
      const sink = await write({ table: 'groups', deleteWhen: 'gone' }, shape, {
        outputMode: 'update',
        groupKey: ['k'],
      });
      expect([await rows(), await rows('groups')]).toEqual([['a|2'], ['a|1', 'b|3']]);
      expect(causes(sink)).toEqual(matching(/row of another group/));
    },
  );

  it('keeps the order of changes to a uuid however it is spelled, and sets aside the deletes that cannot be', async () => {
    const [a, b] = ['a', 'b'].map((digit) => digit.repeat(32));
    await query(`CREATE TABLE out (k uuid PRIMARY KEY); INSERT INTO out VALUES ('${b}');
      CREATE TABLE child (k uuid REFERENCES out); INSERT INTO child VALUES ('${b}')`);
    const changes = `('${a}', true), ('${a.toUpperCase()}', false), ('${b}', true), ('x', true), (NULL, true)`;
    const sink = await write({ key: 'k', deleteWhen: 'gone' }, values('k, gone', changes));
    expect(await rows()).toHaveLength(2);
    expect(causes(sink)).toEqual(matching(/foreign key/, /type uuid/, /key is null/));
  });

  it('upserts on an index that includes other columns, and warns of an unlogged table', async () => {
    await query('CREATE UNLOGGED TABLE out (id int, n int, UNIQUE (id) INCLUDE (n))');
    const sink = await write({ key: 'id' }, values('id, n', '(1, 1), (1, 2)'));
    expect([await rows(), sink.warnings]).toEqual([['1|2'], matching(/unlogged/)]);
  });
});

describe('check', () => {
  it.each([
    ['TABLE out (id int)', {}, /has no column n, only id/],
    ['TABLE out (id int, n int[], extra int NOT NULL)', {}, /needs a value for extra/],
    ['TABLE out (id int GENERATED ALWAYS AS IDENTITY, n int[])', {}, /computes id itself/],
    ['TABLE out (id int, n int)', {}, /out.n is a integer, which cannot take a INTEGER\[\]/],
    ['TABLE out (id int, n int[], UNIQUE (id, n))', { key: 'id' }, /no unique index on exactly \(id\).*ADD UNIQUE/],
    ['TABLE out (id int, n int[]); CREATE UNIQUE INDEX i ON out (id) WHERE id > 0', { key: 'id' }, /i is partial/],
    ['TABLE out (id int, n int[]); CREATE UNIQUE INDEX ON out (abs(id))', { key: 'id' }, /no unique index/],
    ['TABLE out (id int PRIMARY KEY DEFERRABLE, n int[])', { key: 'id' }, /out_pkey is deferrable/],
    ['MATERIALIZED VIEW out AS SELECT 1', {}, /neither a table nor a plain view/],
    ['TABLE other (id int)', { ledgerTable: 'other' }, /is not a ledger/],
    ['UNLOGGED TABLE millrace_ledger (id int)', {}, /SET LOGGED/],
    ['TABLE other ()', { table: 'absent.out' }, /schema "absent" does not exist. Create the schema/],
    ['TABLE other ()', { table: 'elsewhere.public.out' }, /not in the database that url names/],
    ['TABLE other ()', { url: `${options.url}?currentSchema=absent` }, /has no schema/],
  ])('refuses %s %o', async (definition, extra, message) => {
    await query(`CREATE ${definition}`);
    await expect((await openSink({ ...options, ...extra }, 'SELECT 1 AS id, [1] AS n')).check()).rejects.toThrow(
      message,
    );
  });

  it.each([
    ['timestamp', 'America/New_York', matching(/out.at is a timestamp.* clocks of America.New_York go back/)],
    ['timestamp', 'Asia/Shanghai', []],
    ['timestamptz', 'America/New_York', []],
  ])('warns if a key of %s in %s takes two instants for one', async (type, timeZone, warnings) => {
    await query(`CREATE TABLE out (at ${type} PRIMARY KEY)`);
    const shape = values('"at"', "(TIMESTAMPTZ '2026-11-01 05:00:00Z'), (TIMESTAMPTZ '2026-11-01 06:00:00Z')");
    expect((await write({ key: 'at' }, shape, { timeZone })).warnings).toEqual(warnings);
    expect(await rows()).toHaveLength(2 - warnings.length);
  });

  it.each(['xmin', 'é'.repeat(32)])('refuses to create a column named %s', async (name) => {
    await expect((await openSink(options, `SELECT 1 AS ${name}`)).check()).rejects.toThrow(/Rename it/);
  });

  it('names every right that is lacking, and they are enough', async () => {
    await query('CREATE TABLE out (id int PRIMARY KEY, n int, serial serial)');
    await write({ key: 'id' }, 'SELECT 1 AS id');
    const shape = values('id, n, gone', '(1, 0, true), (2, 1, false), (2, 2, false)');
    const sink = await openSink({ ...asWriter, key: 'id', deleteWhen: 'gone' }, shape);
    const { message } = await sink.check().catch((error) => error);
    expect(message.match(/GRANT/g)).toHaveLength(8);
    await query(message.replace(/.* Run /, ''));
    await sink.check();
    await sink.batch(1, shape);
    expect(await rows()).toEqual(['2|2|2']);
    await expect((await openSink({ ...asWriter, table: 'new' }, shape)).check()).rejects.toThrow(/CREATE ON SCHEMA/);
  });
});
