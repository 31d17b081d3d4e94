import { afterAll, expect, test } from 'vitest';
import { openDatabase } from '../../../../shared/sql/database.ts';
import { partitionInCodecs } from '../../../support/gathering.ts';
import { runPython } from '../../../support/python.ts';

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
  const { expected, paths } = await partitionInCodecs(session, ['snappy', 'zstd', 'gzip', 'lz4_raw', 'brotli', 'none']);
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
