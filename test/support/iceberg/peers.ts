// pyiceberg and Spark, each kept running for the tests of a file.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { icebergSpark, pyiceberg } from '../../../scripts/services/iceberg.ts';

const SCRIPT = fileURLToPath(new URL('peer.py', import.meta.url));

function startPeer(python, options = {}) {
  const child = spawn(python, [SCRIPT], options);
  let log = '';
  child.stderr.on('data', (text) => {
    log = (log + text).slice(-4000);
  });
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  return {
    /** Runs Python source, less the indent of its first line, and returns the value of its last expression. */
    async ask(source) {
      const indent = /^\n*( *)/.exec(source)[1];
      child.stdin.write(`${JSON.stringify(source.replaceAll(`\n${indent}`, '\n'))}\n`);
      for (let line = await lines.next(); !line.done; line = await lines.next()) {
        if (!line.value.startsWith('answer ')) continue;
        const { value, error } = JSON.parse(line.value.slice('answer '.length));
        if (error) throw new Error(error);
        return value;
      }
      throw new Error(`Python has ended:\n${log}`);
    },
    async stop() {
      child.stdin.end();
      if (child.exitCode === null) await once(child, 'exit');
    },
  };
}

/** In its scope: `rest` and `glue`, the two catalogs; `rows` and `planned`; and pyiceberg's types and transforms. */
export async function startPyIceberg(uri, { endpoint }) {
  const peer = startPeer((await pyiceberg()).python);
  await peer.ask(`
    import pyarrow as pa
    from pyiceberg.catalog import load_catalog
    from pyiceberg.partitioning import PartitionField, PartitionSpec
    from pyiceberg.schema import Schema
    from pyiceberg.transforms import *
    from pyiceberg.types import *
    aws = {"s3.endpoint": "${endpoint}", "glue.endpoint": "${endpoint}", "client.region": "us-east-1",
           "client.access-key-id": "test", "client.secret-access-key": "test"}
    rest = load_catalog("rest", type="rest", uri="${uri}", **aws)
    glue = load_catalog("glue", type="glue", **aws)
    def rows(table, where="true", **options):
        return sorted(table.refresh().scan(where, **options).to_arrow().to_pylist(), key=lambda row: row["id"])
    def planned(table, where):
        return len(list(table.refresh().scan(where).plan_files()))`);
  return peer;
}

/** Its default catalog is the one at `uri`. `sql` gives the rows of its last statement, as lists. */
export async function startSpark(uri, folder) {
  const { python, jars } = await icebergSpark();
  const settings = {
    'ui.enabled': false,
    'ui.showConsoleProgress': false,
    'driver.host': '127.0.0.1',
    'driver.bindAddress': '127.0.0.1',
    'driver.extraClassPath': join(
      jars,
      readdirSync(jars).find((jar) => jar.startsWith('iceberg-spark-runtime')),
    ),
    'driver.extraJavaOptions': '-XX:TieredStopAtLevel=1 -XX:+UseSerialGC',
    'sql.extensions': 'org.apache.iceberg.spark.extensions.IcebergSparkSessionExtensions',
    'sql.catalog.lake': 'org.apache.iceberg.spark.SparkCatalog',
    'sql.catalog.lake.type': 'rest',
    'sql.catalog.lake.uri': uri,
    'sql.catalog.lake.io-impl': 'org.apache.iceberg.hadoop.HadoopFileIO',
    'sql.catalog.lake.cache-enabled': false,
    'sql.defaultCatalog': 'lake',
    'sql.session.timeZone': 'UTC',
    'sql.shuffle.partitions': 1,
  };
  const args = Object.entries(settings).map(([name, value]) => `--conf ${JSON.stringify(`spark.${name}=${value}`)}`);
  const env = {
    ...process.env,
    TZ: 'UTC',
    SPARK_LOCAL_IP: '127.0.0.1',
    SPARK_LOCAL_HOSTNAME: 'localhost',
    SPARK_LOCAL_DIRS: folder,
    PYSPARK_PYTHON: python,
    PYSPARK_SUBMIT_ARGS: `--master local[1] ${args.join(' ')} pyspark-shell`,
  };
  const peer = startPeer(python, { cwd: folder, env });
  await peer.ask('from pyspark.sql import SparkSession\nspark = SparkSession.builder.getOrCreate()');
  const sql = (...statements) => peer.ask(`[spark.sql(each).collect() for each in ${JSON.stringify(statements)}][-1]`);
  return { ...peer, sql };
}
