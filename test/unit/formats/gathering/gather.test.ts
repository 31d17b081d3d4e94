import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { readRefusals } from '../../../../shared/formats/gathering/refusals.ts';
import { readStatistics } from '../../../../shared/formats/parquet/statistics.ts';
import { openDatabase } from '../../../../shared/sql/database.ts';
import { scanParquet } from '../../../../shared/sql/quote.ts';
import { FUZZ_TIMEOUT, fuzzRuns } from '../../../support/fuzz.ts';
import { gather, parquetLayout, SCALARS } from '../../../support/gathering.ts';
import { tempFolder } from '../../../support/temp-folder.ts';

const database = await openDatabase();
const session = await database.session('UTC');
afterAll(() => database.close());

/** Each gives SQL for a value, from the SQL of a hash. */
const { value } = fc.letrec((tie) => ({
  scalar: fc.constantFrom(...Object.values(SCALARS)).map((sql) => (hash) => sql.replace(/\bh\b/g, hash)),
  list: tie('value').map(
    (item) => (hash, depth) =>
      `list_transform(range((${hash} % 4)::INT), lambda n${depth}: ${item(`hash(${hash}, n${depth})`, depth + 1)})`,
  ),
  map: tie('value').map((item) => (hash, depth) => `MAP {'k': ${item(`hash(${hash}, 1)`, depth)}}`),
  struct: fc.tuple(tie('value'), tie('value')).map(
    ([a, b]) =>
      (hash, depth) =>
        `{a: ${a(`hash(${hash}, 2)`, depth)}, b: ${b(`hash(${hash}, 3)`, depth)}}`,
  ),
  value: fc
    .tuple(
      fc.oneof(
        { maxDepth: 2, depthIdentifier: 'value' },
        { arbitrary: tie('scalar'), weight: 5 },
        tie('list'),
        tie('map'),
        tie('struct'),
      ),
      fc.constantFrom(0, 0, 1, 30, 100),
    )
    .map(
      ([present, nulls]) =>
        (hash, depth) =>
          `CASE WHEN hash(${hash}, 'null') % 100 >= ${nulls} THEN ${present(hash, depth)} END`,
    ),
}));

const KEYS = [
  'hash(id) % 3',
  'nullif(id // 700, 1)',
  "'one'",
  "if(id % 97 = 0, 'É', 'é') COLLATE NOCASE",
  'id % 2 = 0',
];
const job = fc.record({
  values: fc.array(value, { minLength: 1, maxLength: 4 }),
  keys: fc.subarray(KEYS, { maxLength: 2 }),
  sizes: fc.array(fc.constantFrom(0, 1, 7, 8, 9, 300, 2500), { minLength: 1, maxLength: 4 }),
  maxRecordsPerFile: fc.constantFrom(0, 0, 411),
  targetFileSize: fc.constantFrom(2 ** 27, 2 ** 17),
  compression: fc.constantFrom('snappy', 'zstd', 'gzip', 'lz4_raw', 'brotli', 'none'),
  dictionary: fc.constantFrom(true, true, false),
});

const asText = async (sql) =>
  (await session.all(`SELECT CAST(row AS VARCHAR) AS text FROM (${sql}) row`)).map(({ text }) => text);

/** Both zeros are one bound, and DuckDB cuts a long bound where Millrace leaves it out. */
async function expectDuckDbStatistics(file, reference) {
  const { columns } = readStatistics(file);
  const sizes = await session.all(
    `SELECT any_value(row_group_num_rows)::INT AS rows FROM parquet_metadata('${file}') GROUP BY row_group_id ORDER BY row_group_id`,
  );
  let first = 0;
  for (const [group, { rows }] of sizes.entries()) {
    await session.run(
      `COPY (FROM ${scanParquet([file])} LIMIT ${rows} OFFSET ${first}) TO '${reference}' (FORMAT parquet)`,
    );
    first += rows;
    for (const [
      index,
      {
        chunks: [theirs],
      },
    ] of readStatistics(reference).columns.entries()) {
      const ours = columns[index].chunks[group];
      const spelt = ({ min, max }) =>
        [min, max].map((bound) => bound?.toString('hex').replace(/^(00000000|0{14})80$/, '$100'));
      expect(ours.values).toBe(theirs.values);
      if (ours.min || !(theirs.min?.length >= 256 || theirs.max?.length >= 256))
        expect(spelt(ours)).toEqual(spelt(theirs));
    }
  }
}

test(
  'any rows come out whole and in order, in the files of their keys, with the bounds that DuckDB gives them',
  async () => {
    const reference = `${tempFolder()}/reference`;
    await fc.assert(
      fc.asyncProperty(job, async ({ values, keys, sizes, compression, dictionary, ...limits }) => {
        const list = values.map((sql, index) => `${sql(`hash(id, ${index})`, 0)} AS "c ${index}"`);
        const between = (from, to) => `SELECT id, ${list} FROM range(${from}, ${to}) ids(id)`;
        const startOf = (index) => sizes.slice(0, index).reduce((sum, size) => sum + size, 0);
        const chunks = sizes.map((_, index) => between(startOf(index), startOf(index + 1)));
        const end = startOf(sizes.length);
        // With no keys, DuckDB writes large chunks itself, and its dictionary has one entry for both zeros.
        const layout = (columns) =>
          parquetLayout(columns, { compression, 'parquet.enable.dictionary': dictionary && keys.length > 0 });
        const files = await gather(session, chunks, { keys, limits, layout });

        const folder = `concat_ws('/', ${['NULL', ...keys.map((key) => `'is ' || coalesce((${key})::TEXT COLLATE "C", 'null')`)]})`;
        const folders = await session.all(`SELECT DISTINCT ${folder} AS name FROM (${between(0, end)})`);
        expect(Object.keys(files).sort()).toEqual(folders.map(({ name }) => name).sort());
        for (const [name, paths] of Object.entries(files)) {
          expect(await asText(`FROM ${scanParquet(paths)}`)).toEqual(
            await asText(`FROM (${between(0, end)}) WHERE ${folder} = '${name}'`),
          );
          expect(Math.max(...paths.map((path) => readStatistics(path).rows))).toBeLessThanOrEqual(
            limits.maxRecordsPerFile || end,
          );
          await expectDuckDbStatistics(paths.at(-1), reference);
        }
      }),
      fuzzRuns(60),
    );
  },
  FUZZ_TIMEOUT,
);

test('a whole batch that passes the spool’s size keeps its order', async () => {
  const sql = "SELECT id, repeat('x', 250) || id AS pad FROM range(300000) ids(id)";
  const files = await gather(session, [sql], { keys: ['id % 2'] }, { isWholeBatch: true });
  for (const odd of [0, 1]) {
    const [found] = await session.all(`
      SELECT count(*)::INT AS rows, bool_and(id = 2 * file_row_number + ${odd} AND pad = repeat('x', 250) || id) AS right
      FROM read_parquet('${files[`is ${odd}`]}', file_row_number = true)`);
    expect(found).toEqual({ rows: 150_000, right: true });
  }
});

test('a column of more than one page is read whole', async () => {
  const sql =
    'SELECT id, if(id % 7 = 3, NULL, repeat(chr(97 + id::INT % 26), 1000000)) AS long FROM range(140) ids(id)';
  const files = await gather(session, [sql], { keys: ['id % 2'] });
  const summary = (from) => session.all(`SELECT id, md5(long) FROM ${from} ORDER BY id`);
  expect(await summary(scanParquet(Object.values(files).flat()))).toEqual(await summary(`(${sql})`));
});

test('refused rows are kept as JSON, whenever each kind first comes, and the rest are written once', async () => {
  const chunks = [0, 10, 20].map((from) => `SELECT id, random() AS chance FROM range(${from}, ${from + 10}) ids(id)`);
  const files = await gather(session, chunks, {
    keys: ['id IN (13, 25)'],
    unfit: [
      { when: 'id IN (12, 24)', cause: 'first' },
      { when: 'id IN (3, 12)', cause: 'second' },
    ],
    place: ([isOdd]) => (isOdd === 'true' ? { cause: 'no folder' } : { folder: 'kept' }),
  });
  const refused = files.refusals.flatMap(readRefusals).map(({ json, cause }) => `${JSON.parse(json).id} ${cause}`);
  expect(refused).toEqual(['3 second', '12 first', '13 no folder', '24 first', '25 no folder']);
  const ids = await session.all(`SELECT id::INT AS id FROM ${scanParquet(files.kept)}`);
  expect(ids.map(({ id }) => id)).toEqual([...Array(30).keys()].filter((id) => ![3, 12, 13, 24, 25].includes(id)));
});

test('a plug-in’s layout gets types that Parquet would change, as they were', async () => {
  const sql = `SELECT id, to_microseconds(-1234567 * id) AS span, '2024-01-02 03:04:05.123456789'::TIMESTAMP_NS AS nanos,
    '01:02:03+05:30'::TIMETZ AS time, 'b'::ENUM('a', 'b') AS kind, [to_microseconds(id), NULL] AS spans,
    '{"a": 1}'::JSON AS json, 170141183460469231731687303715884105727 AS wide FROM range(4) ids(id)`;
  const layout = (columns) => ({
    values: columns.map(({ name }) => ({ sql: `"${name}"`, name })),
    settings: () => ['FORMAT json'],
    join: (write) => ({ add: async (piece) => write(readFileSync(piece)) }),
  });
  const direct = `${tempFolder()}/direct`;
  await session.run(`COPY (${sql}) TO '${direct}' (FORMAT json)`);
  const files = await gather(session, [sql], { keys: ["'all'"], layout });
  expect(readFileSync(files['is all'][0], 'utf8')).toBe(readFileSync(direct, 'utf8'));
});

test('a row is refused even if Parquet could not hold its value', async () => {
  const sql = "SELECT id, MAP {if(id = 1, 'x', id::TEXT): 0} AS counts FROM range(3) ids(id)";
  const files = await gather(session, [sql], {
    layout: (columns) => ({
      ...parquetLayout(columns),
      values: [{ sql: 'TRY_CAST(counts AS MAP(INT, INT))', name: 'counts' }],
    }),
    unfit: [{ when: 'TRY_CAST(map_keys(counts)[1] AS INT) IS NULL', cause: 'no number' }],
  });
  expect(files.refusals.flatMap(readRefusals)).toEqual([{ json: '{"id":1,"counts":{"x":0}}', cause: 'no number' }]);
  expect(await asText(`FROM ${scanParquet(files[''])}`)).toEqual(["{'counts': {0=0}}", "{'counts': {2=0}}"]);
});

test('chunks of different types are never joined', async () => {
  const layout = (columns) => ({ ...parquetLayout(columns), values: [{ sql: 'v', name: 'v' }] });
  const chunks = ['SELECT 1::BIGINT AS v', 'SELECT 1::DOUBLE AS v'];
  await expect(gather(session, chunks, { keys: ['0'], layout })).rejects.toThrow(/differ in their types/);
});
