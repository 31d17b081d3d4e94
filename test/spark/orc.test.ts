import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { writeCopies } from '../support/orc/copies.ts';
import { expectedRows, FIXTURES } from '../support/orc/files.ts';
import { runSpark } from '../support/python.ts';

const READ = `
import json, sys
import spark_session
spark = spark_session.start("UTC")
def shown(path):
    frame = spark.read.orc(path)
    row = "to_json(struct(*), map('timestampFormat', 'yyyy-MM-dd HH:mm:ss.SSSSSS', 'timestampNTZFormat', 'yyyy-MM-dd HH:mm:ss.SSSSSS'))"
    return {"types": frame.dtypes, "rows": [text for [text] in frame.selectExpr(row).collect()]}
print(json.dumps({path: shown(path) for path in set(sys.argv[1:])}))
`;

test("Spark reads our copy of a file as it reads the file's original", async () => {
  const others = ['integers.spark.orc', 'stripes.arrow.orc', 'times-utc.spark.orc', 'ntz.spark.orc', 'empty.spark.orc'];
  const copies = await writeCopies('spark-types.default.orc', others);
  const original = (name) => fileURLToPath(new URL(name, FIXTURES));
  const env = { PYTHONPATH: fileURLToPath(FIXTURES), PYTHONDONTWRITEBYTECODE: '1' };
  const paths = copies.flatMap(({ name, path }) => [path, original(name)]);
  const tables = JSON.parse(await runSpark(READ, paths, { env }));
  for (const { name, options, path } of copies) {
    expect.soft(tables[path].rows).toHaveLength(expectedRows(name).length);
    expect.soft(tables[path], `${name} ${JSON.stringify(options)}`).toEqual(tables[original(name)]);
  }
});
