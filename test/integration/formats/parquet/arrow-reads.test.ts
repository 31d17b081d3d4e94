import { afterAll, expect, test } from 'vitest';
import { openDatabase } from '../../../../shared/sql/database.ts';
import { gather, parquetLayout, SCALARS } from '../../../support/gathering.ts';
import { runPython } from '../../../support/python.ts';
import { tempFolder } from '../../../support/temp-folder.ts';

const database = await openDatabase();
const session = await database.session('UTC');
afterAll(() => database.close());

// Arrow writes the rows again, and so works out their statistics by itself.
const COMPARE = `
import io, json, sys
import pyarrow.parquet as pq

def facts(file):
    group = file.metadata.row_group(0)
    chunks = [group.column(index) for index in range(group.num_columns)]
    return {chunk.path_in_schema: (chunk.num_values, chunk.statistics.null_count,
            repr((chunk.statistics.min, chunk.statistics.max)) if chunk.statistics.has_min_max else None) for chunk in chunks}

expected, found = pq.read_table(sys.argv[1]), {}
for path in sys.argv[2:]:
    file = pq.ParquetFile(path)
    table, again = file.read(), io.BytesIO()
    pq.write_table(table, again)
    theirs = facts(pq.ParquetFile(again))
    group = file.metadata.row_group(0)
    found[group.column(0).compression] = {
        'same': table.schema == expected.schema and repr(table.to_pylist()) == repr(expected.to_pylist()),
        'otherFacts': {name: own[2] for name, own in facts(file).items() if own != theirs[name]},
        'dictionaries': [name for index, name in enumerate(facts(file)) if group.column(index).has_dictionary_page]}
print(json.dumps(found))`;

test('pyarrow reads a partition’s file in each codec, and agrees with its statistics', async () => {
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
  const paths = [];
  for (const compression of ['snappy', 'zstd', 'gzip', 'lz4_raw', 'brotli', 'none']) {
    const chunks = [`FROM (${rows}) WHERE id < 1000`, `FROM (${rows}) WHERE id >= 1000`];
    const layout = (columns) => parquetLayout(columns, { compression });
    paths.push(...(await gather(session, chunks, { keys: ['id % 2'], layout }))['is 1']);
  }
  const found = JSON.parse(await runPython(COMPARE, [expected, ...paths]));
  expect(Object.keys(found)).toEqual(['SNAPPY', 'ZSTD', 'GZIP', 'LZ4', 'BROTLI', 'UNCOMPRESSED']);
  for (const result of Object.values(found)) {
    expect(result).toEqual({
      same: true,
      otherFacts: { withNan: null, longText: null },
      dictionaries: [
        'tinyint',
        'fewInts',
        'closeBigints',
        'oddDoubles',
        'withNan',
        'fewTexts',
        'manyTexts',
        'nested.list.element.a',
        'nested.list.element.b.key_value.key',
      ],
    });
  }
});
