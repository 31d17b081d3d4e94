import { readdirSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { cached } from './cache.ts';
import { prerequisite, run } from './commands.ts';
import { awsEnvironment, type MiniStackAddress } from './ministack.ts';
import { freePort, LOOPBACK, type Server, startServer } from './server.ts';
import { mavenJars, type PythonEnvironment, pythonWith } from './tools.ts';

const VERSION = '1.12.0';
const LAUNCHER = fileURLToPath(new URL('IcebergCatalog.java', import.meta.url));

export function pyiceberg(): Promise<PythonEnvironment> {
  return pythonWith('pyiceberg', ['pyiceberg[pyarrow,glue,pyiceberg-core]==0.12.0']);
}

/** Iceberg has no runtime for the Spark of the other tests. `jars` is a folder, for the driver's class path. */
export async function icebergSpark(): Promise<PythonEnvironment & { jars: string }> {
  const [environment, jars] = await Promise.all([
    pythonWith('pyspark', ['pyspark==4.1.4']),
    mavenJars('spark-iceberg', [`org.apache.iceberg:iceberg-spark-runtime-4.1_2.13:${VERSION}`]),
  ]);
  return { ...environment, jars };
}

export async function catalogClassPath(): Promise<string> {
  const folder = await mavenJars('iceberg', [
    `org.apache.iceberg:iceberg-core:${VERSION}`,
    `org.apache.iceberg:iceberg-core:${VERSION}:tests`,
    `org.apache.iceberg:iceberg-aws:${VERSION}`,
    `org.apache.iceberg:iceberg-aws-bundle:${VERSION}`,
    'org.eclipse.jetty.ee10:jetty-ee10-servlet:12.1.15',
    'org.xerial:sqlite-jdbc:3.50.3.0',
    'org.apache.hadoop:hadoop-client-api:3.4.2',
    'org.apache.hadoop:hadoop-client-runtime:3.4.2',
  ]);
  const jars = readdirSync(folder)
    .map((jar) => join(folder, jar))
    .join(delimiter);
  const classes = await cached('iceberg-launcher', [folder, readFileSync(LAUNCHER, 'utf8')], (target) =>
    run(prerequisite('java'), ['-m', 'jdk.compiler/com.sun.tools.javac.Main', '-cp', jars, '-d', target, LAUNCHER]),
  );
  return [classes, jars].join(delimiter);
}

export interface IcebergCatalog extends Server {
  uri: string;
  /** The local folder of the tables that name no location. */
  warehouse: string;
}

/** Apache's own REST catalog, over SQLite. With `aws`, a table may also lie in that emulator's S3. */
export async function startIcebergCatalog(aws?: MiniStackAddress): Promise<IcebergCatalog> {
  const [classPath, port] = await Promise.all([catalogClassPath(), freePort()]);
  const server = await startServer('iceberg', async (folder) => ({
    command: [
      prerequisite('java'),
      ...['-Xmx384m', '-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', '-cp', classPath],
      ...['IcebergCatalog', LOOPBACK, String(port)],
      `uri=jdbc:sqlite:${join(folder, 'catalog.db')}`,
      `warehouse=${join(folder, 'warehouse')}`,
      // SQLite takes one writer at a time.
      'clients=1',
      'jdbc.schema-version=V1',
      'io-impl=org.apache.iceberg.io.ResolvingFileIO',
      ...(aws ? [`s3.endpoint=${aws.endpoint}`, 's3.path-style-access=true'] : []),
    ],
    env: { PATH: process.env.PATH, AWS_EC2_METADATA_DISABLED: 'true', ...(aws && awsEnvironment(aws)) },
    isReady: (log) => log.includes('The catalog is ready.'),
  }));
  return { ...server, uri: `http://${LOOPBACK}:${port}`, warehouse: join(server.folder, 'warehouse') };
}
