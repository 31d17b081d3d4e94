import { afterAll, expect, test } from 'vitest';
import { openDatabase } from '../../shared/sql/database.ts';
import { partitionInCodecs, SCALARS } from '../support/gathering.ts';
import { runSpark } from '../support/python.ts';

const database = await openDatabase();
const session = await database.session('UTC');
afterAll(() => database.close());

// A filter that Spark pushes down passes over a row group whose bounds or dictionary leave its value out.
const COMPARE = `
import json, sys
from pyspark.sql import SparkSession, functions as F

spark = SparkSession.builder.master('local[1]').getOrCreate()
expected = spark.read.parquet(sys.argv[1])
same = []
for vectorized in ('true', 'false'):
    spark.conf.set('spark.sql.parquet.enableVectorizedReader', vectorized)
    same += [repr(spark.read.parquet(path).collect()) == repr(expected.collect()) for path in sys.argv[2:]]

ours, counts = spark.read.parquet(sys.argv[2]), {}
for name in expected.columns[1:-1]:
    ends = expected.agg(F.min(name), F.max(name)).first()
    tests = [F.col(name) <= F.lit(ends[0]), F.col(name) >= F.lit(ends[1]), F.col(name).isNull()]
    wanted = expected.agg(*[F.count_if(test) for test in tests]).first()
    counts[name] = [[ours.where(test).count() for test in tests], list(wanted)]
print(json.dumps({'same': same, 'counts': counts}))`;

test('Spark reads a partition’s file in each codec, and its filters find the least and the greatest values', async () => {
  const { expected, paths } = await partitionInCodecs(session, ['snappy', 'zstd', 'gzip', 'lz4_raw', 'none']);
  const { same, counts } = JSON.parse(await runSpark(COMPARE, [expected, ...paths], { env: { TZ: 'UTC' } }));
  expect(same).toEqual(Array(10).fill(true));
  expect(Object.keys(counts)).toEqual(Object.keys(SCALARS));
  for (const [name, [found, wanted]] of Object.entries(counts)) {
    expect.soft(found, name).toEqual(wanted);
    expect.soft(Math.min(...wanted), name).toBeGreaterThan(0);
  }
});
