import { mkdirSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { gatherFiles } from '../../shared/formats/gathering/gather.ts';
import { parquetSinkOptions } from '../../shared/formats/writers/options.ts';
import { parquetOutput } from '../../shared/formats/writers/parquet.ts';
import { tempFolder } from './temp-folder.ts';

const oneOf = (type, ...values) =>
  `[${values.map((value) => `CAST('${value}' AS ${type})`)}][1 + (h % ${values.length})::INT]`;
const SIGNED = '((h >> 1)::BIGINT - 2 ** 62)::BIGINT';

/** SQL for a scalar of each kind that Parquet stores or orders differently, given a hash `h`. */
export const SCALARS = {
  boolean: 'h % 3 = 0',
  tinyint: '((h % 256)::INT - 128)::TINYINT',
  int: '((h % 4294967296)::BIGINT - 2147483648)::INT',
  fewInts: '(h % 5)::INT - 2',
  bigint: SIGNED,
  // They round to one double, and lie on both sides of a carry into the high word.
  closeBigints: 'if(h % 2 = 0, 1, -1) * (4611686018427387904 + (h % 200)::BIGINT - 100)',
  float: '((h % 2001)::INT / 7 - 100)::FLOAT',
  double: `${SIGNED} / 1e9`,
  oddDoubles: oneOf('DOUBLE', '0', '-0.0', 'inf', '-inf', '1e-320', '-2.5'),
  withNan: oneOf('DOUBLE', 'nan', '1', '2', '3', '4', '5', '6', '7'),
  narrowDecimal: '(((h % 20000)::INT - 10000) / 100)::DECIMAL(9, 2)',
  wideDecimal: `${SIGNED}::DECIMAL(38, 10)`,
  date: "DATE '1960-01-01' + (h % 30000)::INT",
  time: 'make_timestamptz((h % 4000000000000000)::BIGINT - 1000000000000000)',
  text: 'left(md5(h::TEXT), (h % 20)::INT)',
  fewTexts: oneOf('TEXT', '', 'a', 'ab', 'abcd', 'abcde', 'é', '語', '😀', 'z'),
  manyTexts: "'sensor-' || h % 300",
  longText: 'repeat(chr(97 + (h % 26)::INT), (h % 400)::INT)',
  binary: 'unhex(left(md5(h::TEXT), 2 * (h % 6)::INT))',
};

export const parquetLayout = (columns, options = {}) =>
  parquetOutput(parquetSinkOptions.parse({ path: '', ...options })).layout(columns, 'UTC');

/** Puts chunks through a gathering. Returns each partition's files, in order. */
export async function gather(session, chunks, plan, { isWholeBatch = false } = {}) {
  const root = tempFolder();
  let made = 0;
  const newFolder = () => mkdirSync(join(root, String(made++).padStart(6, '0')), { recursive: true });
  const columns = await session.columns(chunks[0]);
  const gathering = gatherFiles(
    {
      columns,
      timeZone: 'UTC',
      limits: { targetFileSize: 2 ** 27, maxRecordsPerFile: 0 },
      keys: [],
      unfit: [],
      place: (values) => ({ folder: values.map((value) => `is ${value}`).join('/') }),
      ...plan,
      layout: (plan.layout ?? parquetLayout)(columns),
    },
    session,
    tempFolder(),
  );
  for (const sql of chunks) await gathering.stage({ sql, folder: newFolder(), isWholeBatch });
  await gathering.finish(newFolder());
  const files = {};
  for (const name of readdirSync(root, { recursive: true }).sort()) {
    if (!statSync(join(root, name)).isFile()) continue;
    const partition = name.split('/').slice(1, -1).join('/') || (name.endsWith('refusals') ? 'refusals' : '');
    files[partition] = [...(files[partition] ?? []), join(root, name)];
  }
  return files;
}

/** One partition's file of every kind of column in each codec, and a file of the same rows that DuckDB wrote. */
export async function partitionInCodecs(session, codecs) {
  const scalars = Object.entries(SCALARS).map(
    ([name, sql]) => `if(hash(h, '${name}') % 9 = 0, NULL, ${sql}) AS "${name}"`,
  );
  const nested = "if(h % 5 = 0, NULL, [{a: nullif(n, 1), b: MAP {'k': n = 2}} FOR n IN range((h % 4)::INT)]) AS nested";
  const rows = `SELECT id, ${scalars}, ${nested} FROM (SELECT id, hash(id) AS h FROM range(6000) ids(id))`;
  const expected = `${tempFolder()}/expected`;
  // DuckDB's dictionary has one entry for both zeros.
  await session.run(
    `COPY (FROM (${rows}) WHERE id % 2 = 1) TO '${expected}' (FORMAT parquet, DICTIONARY_SIZE_LIMIT 0)`,
  );
  const chunks = [`FROM (${rows}) WHERE id < 1000`, `FROM (${rows}) WHERE id >= 1000`];
  const paths = [];
  for (const compression of codecs) {
    const layout = (columns) => parquetLayout(columns, { compression });
    paths.push(...(await gather(session, chunks, { keys: ['id % 2'], layout }))['is 1']);
  }
  return { expected, paths };
}
