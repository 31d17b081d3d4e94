import { readdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { cached } from './cache.ts';
import { installHint, prerequisite, run } from './commands.ts';

export const SPARK_VERSION = '4.3.0';

/** A folder that holds the jars of `group:artifact:version[:classifier]` coordinates and of all that they need to run. */
export async function mavenJars(name: string, coordinates: readonly string[]): Promise<string> {
  const folder = await cached(name, coordinates, async (cwd) => {
    await writeFile(join(cwd, 'pom.xml'), pom(coordinates));
    const goal = ['dependency:copy-dependencies', '-DincludeScope=runtime', '-DoutputDirectory=jars'];
    await run(prerequisite('mvn'), ['--batch-mode', '--quiet', ...goal], { cwd });
  });
  return join(folder, 'jars');
}

function pom(coordinates: readonly string[]): string {
  const tags = (coordinate: string): string => {
    const [group, artifact, version, classifier] = coordinate.split(':');
    const variant = classifier ? `<classifier>${classifier}</classifier>` : '';
    return `<groupId>${group}</groupId><artifactId>${artifact}</artifactId><version>${version}</version>${variant}`;
  };
  const dependencies = coordinates.map((coordinate) => `<dependency>${tags(coordinate)}</dependency>`).join('');
  return `<project><modelVersion>4.0.0</modelVersion>${tags('millrace:jars:0')}<dependencies>${dependencies}</dependencies></project>`;
}

export interface PythonEnvironment {
  python: string;
  /** The folder of the packages' commands, such as `cfn-lint`. */
  bin: string;
}

/** A virtual environment with these pip requirements. */
export async function pythonWith(name: string, requirements: readonly string[]): Promise<PythonEnvironment> {
  const folder = await cached(name, requirements, async (target) => {
    await run(prerequisite('python3'), ['-m', 'venv', target]).catch((cause: unknown) => {
      throw new Error(`Python's venv module is needed and does not work. ${installHint('python3')}`, { cause });
    });
    const install = ['-m', 'pip', 'install', '--quiet', '--disable-pip-version-check', '--no-compile'];
    await run(join(target, 'bin', 'python'), [...install, ...requirements]);
  });
  return { python: join(folder, 'bin', 'python'), bin: join(folder, 'bin') };
}

/** MiniStack, and the outside readers and writers that the tests check our formats against. */
export function pythonTools(): Promise<PythonEnvironment> {
  return pythonWith('python-tools', [
    'ministack==1.5.33',
    'pyarrow==26.0.1',
    'confluent-kafka==2.16.2',
    'cfn-lint==1.63.0',
  ]);
}

/** The folder of the `aws` command. */
export async function awsCli(): Promise<string> {
  return (await pythonWith('aws', ['awscli==1.46.2'])).bin;
}

/** The path of the `sam` command. */
export async function samCli(): Promise<string> {
  return join((await pythonWith('sam', ['aws-sam-cli==1.170.0'])).bin, 'sam');
}

/** The path of a Node of the major version that Lambda runs. */
export async function node24(): Promise<string> {
  const release = 'node@24.9.0';
  const folder = await cached('node', release, (target) =>
    run('npm', ['install', '--prefix', target, '--no-audit', '--no-fund', '--ignore-scripts=false', release], {
      cwd: target,
    }),
  );
  return join(folder, 'node_modules', 'node', 'bin', 'node');
}

export interface Spark extends PythonEnvironment {
  /** The Kafka connector, for `spark.jars`. */
  kafkaJars: string[];
  /** Keeps a session on loopback, with no UI and with the Kafka connector loaded. */
  env: Record<string, string>;
}

/** `submitArgs` are added to those of spark-submit, as in `['--driver-memory', '2g']`. */
export async function spark(submitArgs: readonly string[] = []): Promise<Spark> {
  prerequisite('java');
  const [environment, jars] = await Promise.all([
    pythonWith('pyspark', [`pyspark==${SPARK_VERSION}`]),
    mavenJars('spark-kafka', [`org.apache.spark:spark-sql-kafka-0-10_2.13:${SPARK_VERSION}`]),
  ]);
  // Spark ships the connector's other dependencies itself.
  const kafkaJars = (await readdir(jars))
    .filter((jar) => /^(spark-.*kafka|kafka-clients|commons-pool2)/.test(jar))
    .map((jar) => join(jars, jar));
  const settings = [
    'spark.ui.enabled=false',
    'spark.ui.showConsoleProgress=false',
    'spark.driver.host=127.0.0.1',
    'spark.driver.bindAddress=127.0.0.1',
    `spark.jars=${kafkaJars.join(',')}`,
  ];
  const args = [...settings.flatMap((setting) => ['--conf', setting]), ...submitArgs, 'pyspark-shell'];
  const env = {
    SPARK_LOCAL_IP: '127.0.0.1',
    SPARK_LOCAL_HOSTNAME: 'localhost',
    PYSPARK_PYTHON: environment.python,
    PYSPARK_SUBMIT_ARGS: args.map((arg) => JSON.stringify(arg)).join(' '),
  };
  return { ...environment, kafkaJars, env };
}
