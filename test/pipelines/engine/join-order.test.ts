import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { defineRuleLoader, z } from '../../../index.ts';
import { joinOnce } from '../../../shared/engine/join-once.ts';
import { CHUNK_ROWS } from '../../../shared/formats/limits.ts';
import { openDatabase } from '../../../shared/sql/database.ts';
import { createJob, listRules } from '../../support/job.ts';

const range = (count) => Array.from({ length: count }, (_, id) => id);

test.each([
  ['smaller', 3000],
  ['larger', CHUNK_ROWS + 1],
])('rows keep their order through matches, misses and a filter, with a table %s than a chunk', async (_, size) => {
  const keyOf = (id) => (id * 7919) % 4000;
  const job = createJob({
    source: { schema: 'id INT, code INT' },
    rules: {
      first: listRules(
        range(size).map((key) => ({ key: key * 2, next: key % 5 })),
        { key: 'key', match: 'code' },
      ),
      second: listRules([{ key: 1, label: 'one' }], { key: 'key', match: 'next' }),
    },
    sql: 'SELECT id, next::INT AS next, label FROM input WHERE id % 3 = 0 OR label IS NOT NULL OR id % 7 = 1',
  });
  for (const id of range(10_000)) job.send({ id, code: keyOf(id) });
  const expected = range(10_000).map((id) => {
    const next = keyOf(id) % 2 ? null : (keyOf(id) / 2) % 5;
    return { id, next, label: next === 1 ? 'one' : null };
  });
  expect((await job.run()).rows).toEqual(expected.filter(({ id, label }) => id % 3 === 0 || label || id % 7 === 1));
});

test('a join that loses the order, as one that spills does, still gives each record its own rule', async () => {
  const database = await openDatabase();
  const session = await database.session('UTC');
  const input = {
    joins: [{ found: 'found', columns: ['twice'] }],
    joined: (records, _, count) =>
      count === 0 ? records : `FROM (SELECT *, true AS found, id * 2 AS twice FROM (${records}) ORDER BY hash(id))`,
  };
  const joined = await joinOnce({ session, input }, 'SELECT range::INT AS id, range AS __row FROM range(5000)', {});
  expect(await session.all(`SELECT id, twice FROM (${joined.sql})`)).toEqual(
    range(5000).map((id) => ({ id, twice: id * 2 })),
  );
  database.close();
});

test.each([
  ['MAP<STRING, STRING>', [{ key: 'a', value: 'b' }]],
  ['STRUCT<a: STRING>', { a: 'b' }],
])('a table may have a %s named record or rule', async (type, value) => {
  const rows = [{ key: 1, record: { a: 'b' }, rule: { a: 'b' } }];
  const job = createJob({
    source: { schema: 'id INT' },
    rules: { named: listRules(rows, { key: 'key', match: 'id', columns: { record: { type }, rule: { type } } }) },
  });
  expect((await job.send({ id: 1 }).run()).rows).toEqual([{ id: 1, record: value, rule: value }]);
});

test('a key drawn by chance finds its row in a table larger than a chunk', async () => {
  const rows = range(CHUNK_ROWS + 1).map((key) => ({ key, found: true }));
  const job = createJob({
    source: { schema: 'id INT' },
    rules: { drawn: listRules(rows, { key: 'key', match: 'floor(RANDOM() * 60000)::INT' }) },
  });
  await job.send(...range(20).map((id) => ({ id }))).run();
  expect(job.rows).toEqual(range(20).map((id) => ({ id, found: true })));
});

test('a key drawn by chance cannot be looked up', async () => {
  const open = () => ({ lookup: async () => ({ kind: 'json', pages: ['[]'] }) });
  const loader = defineRuleLoader({ name: 'asked', description: 'Has no rows.', options: z.object({}), open });
  const job = createJob({
    source: { schema: 'id INT' },
    plugins: [{ ruleLoaders: [loader] }],
    rules: { drawn: { format: 'asked', lookup: true, key: 'key', match: 'uuid()', columns: { v: 'v' } } },
  });
  await expect(job.send({ id: 1 }).run()).rejects.toThrow(/must give the same key each time/);
});

test('a LIMIT on a table counts its first rows, whichever keys the records have', async () => {
  const rows = range(10).map((key) => ({ key, rank: key }));
  const job = createJob({
    source: { schema: 'id INT' },
    rules: { ranks: listRules(rows, { key: 'key' }) },
    sql: 'SELECT id FROM input JOIN (FROM ranks LIMIT 5) ON rank = id',
  });
  expect((await job.send({ id: 4 }, { id: 5 }, { id: 6 }).run()).rows).toEqual([{ id: 4 }]);
});

test('a star gives only the columns of a table, however its keys are spelt', async () => {
  const job = createJob({
    source: { schema: 'id DOUBLE' },
    rules: { sizes: { format: 'csv', path: 'sizes.csv', key: 'size', match: 'id' } },
    sql: 'SELECT input.label AS matched, sizes.* FROM input CROSS JOIN sizes',
  });
  writeFileSync(join(job.folder, 'sizes.csv'), 'size,label\n2.50,small\n');
  expect((await job.send({ id: 2.5 }).run()).rows).toEqual([{ matched: 'small', size: '2.50', label: 'small' }]);
});
