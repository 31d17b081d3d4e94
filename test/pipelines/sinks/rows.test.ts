import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { check } from '../../../cli/verbs/check.ts';
import { set } from '../../../cli/verbs/control.ts';
import { redrive } from '../../../cli/verbs/dead-letters.ts';
import { query } from '../../../cli/verbs/query.ts';
import { replay } from '../../../cli/verbs/replay.ts';
import { sinkId } from '../../../shared/pipeline/sinks.ts';
import { failureOf, records, sinksJob, store } from './stores.ts';

const lettersOf = async (job) => (await job.deadLetters()).map(({ stage, sink, text }) => [stage, sink, text]);

test('each sink takes all of the output or its own SQL over it, and is counted', async () => {
  const { job, main } = sinksJob({
    params: { floor: 2 },
    source: { perTask: 2 },
    sql: 'SELECT id, random() AS luck FROM input',
    sinks: {
      all: store('all'),
      high: store('high', { sql: 'SELECT luck, id, now() AS at FROM output WHERE id > $floor' }),
      json: store('json', { sql: 'SELECT to_json(output)::VARCHAR AS value FROM output' }),
    },
  });
  await job.send(...records(1, 2, 3, 4), '{"id": "x"}').run();

  const { all, high, json } = main.tables;
  const at = new Date(job.progress[0].timestamp);
  expect(main.ids('all')).toEqual([1, 2, 3, 4]);
  expect(high).toEqual(all.slice(2).map((row) => ({ ...row, at })));
  expect(json.map(({ value }) => JSON.parse(value))).toEqual(all);
  expect(job.progress[0]).toMatchObject({
    numDeadLetters: 1,
    sink: { description: 'all (store), high (store), json (store)', numOutputRows: 10 },
    sinks: { all: { numOutputRows: 4, numDeadLetters: 0 }, high: { description: 'store', numOutputRows: 2 } },
  });
});

test("a sink's id never changes, since ledgers hold it", () => {
  const id = '79359bc7-e582-4fb1-9455-6fdf97b50d80';
  expect([sinkId(id, 'sink'), sinkId(id, 'lake'), sinkId(id, 'LAKE')]).toEqual([
    id,
    'b54008d0-2bfa-8295-8779-335164696fb5',
    'b54008d0-2bfa-8295-8779-335164696fb5',
  ]);
});

test('a transform runs once, and a row that does not fit its schema is one dead letter for all sinks', async () => {
  let [calls, isMended] = [0, false];
  const apply = (rows) => rows.map(({ id }) => ({ id: id === 2 ? 2.5 : id, call: calls++ }));
  const { job, main } = sinksJob({
    transform: {
      get schema() {
        return `id ${isMended ? 'DOUBLE' : 'INT'}, call INT`;
      },
      apply,
    },
    sinks: { all: store('all'), twice: store('twice', { sql: 'SELECT id * 2 AS id FROM output' }) },
  });
  await job.send(...records(1, 2)).run();
  expect([calls, await lettersOf(job)]).toEqual([2, [['sink', undefined, '{"id":2.5,"call":1}']]]);
  isMended = true;
  await job.verb(redrive);
  expect([calls, main.ids('all'), main.ids('twice')]).toEqual([2, [1, 2.5], [2, 5]]);
});

test('values of every kind come through as they do to one sink, and through a redrive', async () => {
  const sql = `SELECT id, (id, text) AS pair, uuid '79359bc7-e582-4fb1-9455-6fdf97b50d80' AS u, to_json({a: id}) AS j,
    MAP {text: [id]} AS m, INTERVAL 1 DAY AS i, NULL AS nothing, 'a'::ENUM('a') AS e, id::HUGEINT AS rowid,
    [[[[[[[[[[id]]]]]]]]]] AS deep, [id, id]::INT[2] AS two, TIME '01:02' AS t, text::BLOB AS b FROM input`;
  const alone = sinksJob({ sql, sink: store('alone') });
  const { job, main } = sinksJob({ sql, sinks: { a: store('a'), b: store('b', { sql: 'FROM output' }) } });
  await alone.job.send(...records(1)).run();
  await job.send(...records(1)).run();
  expect(main.tables).toEqual({ a: alone.main.tables.alone, b: alone.main.tables.alone });

  const sinks = { c: store('c', { sql: "FROM output WHERE (id || 'x')::INT > 0" }) };
  await job
    .change({ sinks })
    .send(...records(1))
    .run();
  sinks.c.sql = 'FROM output';
  await job.verb(redrive);
  expect(main.tables.c).toEqual(alone.main.tables.alone);
});

describe('dead letters', () => {
  test.each([
    ['a cast', 'SELECT id, text::INT AS n FROM output'],
    ['a whole row', "SELECT id, (to_json(output)->>'text')::INT AS n FROM output"],
  ])("a row on which one sink's SQL fails is its alone, and goes back to it alone: %s", async (_, sql) => {
    const { job, main } = sinksJob({ sinks: { all: store('all'), n: store('n', { sql }), last: store('last') } });
    await job.send({ id: 1, text: '1' }, { id: 2, text: 'two' }, { id: 3, text: '3' }).run();
    expect(await lettersOf(job)).toEqual([['sql', 'n', '{"id":2,"text":"two"}']]);
    expect(job.progress[0].sinks).toMatchObject({
      n: { numOutputRows: 2, numDeadLetters: 1 },
      all: { numDeadLetters: 0 },
    });

    expect(await job.verb(redrive)).toEqual({ requested: 1, remaining: 1 });
    job.definition.sinks.n.sql = 'SELECT id, TRY_CAST(text AS INT) AS n FROM output';
    expect(await job.verb(redrive)).toEqual({ requested: 1, remaining: 0 });
    expect(['all', 'n', 'last'].map(main.ids)).toEqual([
      [1, 2, 3],
      [1, 3, 2],
      [1, 2, 3],
    ]);
  });

  test('a refused row goes back to its sink alone, past its SQL, and waits while that sink is gone', async () => {
    const picky = store('picky', { address: 'second', sql: 'SELECT id * 10 AS id FROM output' });
    const { job, main, second } = sinksJob({ sinks: { all: store('all'), picky } });
    second.refuses = ({ id }) => id === 20;
    await job.send(...records(1, 2)).run();
    expect(await lettersOf(job)).toEqual([['sink', 'picky', '{"id":20}']]);
    expect(job.progress[0].sinks.picky).toMatchObject({ numOutputRows: 1, numDeadLetters: 1 });

    second.refuses = () => false;
    job.change({ sinks: undefined, sink: store('all'), onBadRecord: 'fail' });
    expect(await job.verb(redrive)).toEqual({ requested: 1, remaining: 1 });
    expect(job.warnings.at(-1)).toMatch(/no longer has the sink "picky", so 1 of its dead letters wait on/);
    await job.change({ sink: undefined, sinks: { all: store('all'), Picky: picky } }).verb(redrive);
    expect([main.ids('all'), second.ids('picky'), await job.deadLetters()]).toEqual([[1, 2], [10, 20], []]);
  });

  test.each([
    ['dropDuplicates', { dropDuplicates: ['id'] }, [1, 2]],
    [
      'an aggregate in update mode',
      { sql: 'SELECT id, max(text) AS text FROM input GROUP BY 1', outputMode: 'update' },
      [1],
    ],
  ])('with %s, a row goes back only if it cannot replace a newer one', async (_, keys, expected) => {
    const n = store('n', { sql: 'SELECT id, text::INT AS n FROM output' });
    const { job, main } = sinksJob({ ...keys, sinks: { all: store('all'), n } });
    await job.send({ id: 1, text: '1' }, { id: 2, text: 'two' }).run();
    n.sql = 'SELECT id, TRY_CAST(text AS INT) AS n FROM output';
    expect(await job.verb(redrive)).toEqual({ requested: 1, remaining: 2 - expected.length });
    expect([main.ids('all').sort(), main.ids('n')]).toEqual([[1, 2], expected]);
  });

  test('what `sink` refused follows it under its new name, and through later changes', async () => {
    const { job, main } = sinksJob({ sink: store('old') });
    main.refuses = ({ id }) => id === 2;
    await job.send(...records(1, 2)).run();
    main.refuses = () => false;
    await job.change({ sink: undefined, sinks: { added: store('added'), kept: store('old') } }).run();
    await job.change({ sinks: { added: store('added'), kept: store('moved') } }).verb(redrive);
    expect(['old', 'moved', 'added'].map(main.ids)).toEqual([[1], [2], []]);
  });

  test('the share that stops a pipeline is judged for each sink, not for their sum', async () => {
    const sinks = (most) => {
      const sql = `SELECT id, if(id < ${most}, 'x', '1')::INT AS n FROM output`;
      return { a: store('a', { sql }), b: store('b', { sql: sql.replace(String(most), '400') }) };
    };
    const thousand = records(...Array.from({ length: 1000 }, (_, id) => id));
    const { job, main } = sinksJob({ sinks: sinks(600) });
    await expect(job.send(...thousand).run()).rejects.toThrow(
      /600 of its 1000 records are dead letters, most of them of sinks.a/,
    );
    await job.change({ sinks: sinks(400) }).run();
    expect([main.ids('a').length, main.ids('b').length]).toEqual([600, 600]);
  });

  test('onBadRecord: fail names the sink, and none is written to', async () => {
    const sinks = { all: store('all'), n: store('n', { sql: 'SELECT text::INT AS n FROM output' }) };
    const { job, main } = sinksJob({ sinks, onBadRecord: 'fail' });
    await expect(job.send({ id: 1, text: 'x' }).run()).rejects.toThrow(/Bad record at the output, for sinks.n: /);
    expect(main.tables).toEqual({});
  });
});

test("an aggregate's key reaches a sink only through SQL that keeps it as it is", async () => {
  const keys = {
    'FROM output': ['text', 'odd'],
    'SELECT n, odd, output.TEXT AS name FROM output WHERE n > 1': ['name', 'odd'],
    'WITH t AS (SELECT text AS a, odd FROM output) SELECT a AS b, odd FROM t': ['b', 'odd'],
    'SELECT text, n FROM output': undefined,
    'SELECT upper(text) AS text, odd FROM output': undefined,
    'SELECT upper(text) AS text, * FROM output': undefined,
    'SELECT * REPLACE (upper(text) AS text) FROM output': undefined,
    'SELECT * FROM output o(odd, text)': undefined,
    'SELECT *, unnest([1, 2]) FROM output': undefined,
    'FROM output UNION ALL FROM output': undefined,
  };
  const { job, main } = sinksJob({
    sql: 'SELECT text, id % 2 AS odd, count(*)::INT AS n FROM input GROUP BY ALL',
    outputMode: 'update',
    sinks: Object.fromEntries(Object.keys(keys).map((sql, at) => [`s${at}`, store(sql, { sql })])),
  });
  await job.send(...records(1, 2)).run();
  await job.send(...records(1)).run();
  expect(Object.fromEntries(main.contexts.map(({ table, groupKey }) => [table, groupKey]))).toEqual(keys);
  expect(main.tables[Object.keys(keys)[1]]).toEqual([{ n: 2, odd: 1, name: '1' }]);
});

test('two file sinks share a folder, and replay gives each a folder of its own', async () => {
  const sinks = {
    all: { format: 'json', path: 'out' },
    some: { format: 'json', path: 'out', sql: 'FROM output WHERE id > 1' },
  };
  const { job } = sinksJob({ sinks });
  const filesIn = (folder) =>
    readdirSync(join(job.folder, folder), { recursive: true }).filter((name) => /part-/.test(name));
  await job.send(...records(1, 2)).run();
  const texts = filesIn('out').map((name) => readFileSync(join(job.folder, 'out', name), 'utf8'));
  const [one, two] = records(1, 2).map((row) => `${JSON.stringify(row)}\n`);
  expect(texts.sort()).toEqual([one + two, two]);

  const again = (to, sink) => job.verb(replay, { batches: '0', to: join(job.folder, to), sink });
  for (let round = 0; round < 2; round++) expect(await again('both')).toMatchObject({ rows: 3 });
  expect(filesIn('both').map((name) => name.split('/')[0])).toEqual(['all', 'some']);
  expect(await again('one', 'SOME')).toMatchObject({ rows: 1 });
  await expect(again('one', 'all')).rejects.toThrow(/holds other output/);
  await expect(again('none', 'other')).rejects.toThrow('These batches had no sink "other". Give --sink all or some.');
});

test('a console sink prints its name', async () => {
  const { job } = sinksJob({ sinks: { a: { format: 'console' }, b: { format: 'console' } } });
  await job.send(...records(1)).run();
  expect(job.printed.match(/^Batch.*/gm).sort()).toEqual(['Batch: 0 (a)', 'Batch: 0 (b)']);
});

test('query has a table for each memory sink, with the rows that it took as `sink`', async () => {
  const { job } = sinksJob({ sink: { format: 'memory' } });
  await job.send(...records(1)).run();
  const high = { format: 'memory', queryName: 'top', sql: 'FROM output WHERE id > 2' };
  await job
    .change({ sink: undefined, sinks: { high, every: { format: 'memory' } } })
    .send(...records(2, 3))
    .run();
  const sql = 'SELECT (SELECT list(id) FROM every) AS a, (SELECT list(id) FROM high) AS b';
  expect(await job.verb(query, {}, sql)).toEqual({ a: [1, 2, 3], b: [3] });
});

test('check shows each sink, and set reaches its options and its SQL but not its secrets', async () => {
  const { job, main } = sinksJob({ sinks: { A: store('a', { pass: 'open-sesame' }), b: store('b') } });
  await job.send(...records(1)).run();
  await job.verb(set, {}, 'sinks.a.table=moved', 'sinks.b.sql=SELECT -id AS id FROM output');
  await job.send(...records(2)).run();
  expect(['a', 'moved', 'b'].map(main.ids)).toEqual([[1], [2], [1, -2]]);
  expect((await job.verb(check)).sinks[1]).toEqual({
    name: 'b',
    format: 'store',
    columns: [{ name: 'id', type: 'INTEGER' }],
  });
  await expect(job.verb(set, {}, 'sinks.a.pass=another-one')).rejects.toThrow(/secret/);
  await expect(job.verb(set, {}, 'sink.table=x')).rejects.toThrow('Write sinks.A.OPTION or sinks.b.OPTION.');
  const { blobs } = await job.checkpoint();
  for (const key of await blobs.list('pipelines/')) expect(String(await blobs.get(key))).not.toContain('open-sesame');
});

const withSql = (sql) => ({ sinks: { a: store('a', { sql }) } });
test.each([
  [{ sink: store('a'), sinks: { a: store('a') } }, 'Give sink or sinks, not both'],
  [{ sinks: {} }, 'sinks is empty'],
  [{ sinks: [store('a')] }, 'sinks must give each sink under its name'],
  [{ sinks: store('a') }, 'sinks.format must be a group of keys'],
  [{ sinks: { 'a.b': store('a') } }, '"a.b" cannot name a sink'],
  [{ sinks: { a: store('a'), A: store('b') } }, 'sinks.A is given twice'],
  [{ sinks: { a: store('a', { sqll: '' }) } }, 'Unknown key "sqll" in sinks.a. Did you mean "sql"?'],
  [{ sinks: { a: { format: 'json', path: 'a', partitionBy: 'x' } } }, 'sinks.a: partitionBy'],
  [
    { sinks: { a: { format: 'json', path: 'a' } }, outputMode: 'complete' },
    'sinks.a: The json sink cannot take outputMode',
  ],
  [withSql('SELECT nope FROM output'), 'sinks.a.sql: Referenced column "nope" not found'],
  [withSql('FROM input'), 'sinks.a.sql: there is no table "input". A sink\'s sql works row by row, FROM output.'],
  [withSql('SELECT 1'), 'sinks.a.sql: it must read the stream.'],
  [withSql('SELECT count(*) FROM output'), 'sinks.a.sql: it cannot aggregate.'],
  [withSql('FROM output LIMIT 1'), 'sinks.a.sql: LIMIT on output would give an answer that depends'],
  [withSql("FROM output, read_csv('a.csv')"), 'sinks.a.sql: read_csv reads data that a batch cannot pin'],
  [{ ...withSql('FROM output WHERE id > ${n}'), params: { n: 1 } }, 'A parameter is never spliced into SQL'],
])('a mistake is named: %j', async (keys, message) => {
  expect((await failureOf(sinksJob(keys).job.run())).message).toContain(message);
});
