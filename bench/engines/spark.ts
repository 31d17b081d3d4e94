import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { mavenJars, SPARK_VERSION, spark } from '../../scripts/services/tools.ts';
import { SCHEMA } from '../data/shapes.ts';
import type { Bench } from '../harness/bench.ts';
import { measure, type Run } from '../harness/measure.ts';
import { PARQUET_SINK, type Section } from './millrace.ts';

const SCRIPT = fileURLToPath(new URL('spark_jobs.py', import.meta.url));
const JVM_FLAGS = '-XX:+UseParallelGC';
const JDBC_DRIVERS = ['org.mariadb.jdbc:mariadb-java-client:3.5.7', 'org.postgresql:postgresql:42.7.11'];

export interface SparkJob {
  /** A `format`, and Spark's options for it. */
  source: Section;
  sink?: Section;
  /** Where the job writes when it first runs to warm the JVM up. With null it runs once, cold. */
  warmUpSink?: Section | null;
  /** The schema of values that are Avro behind a registry's prefix. */
  avro?: string;
  /** Aggregates by window in place of enriching. */
  windows?: { window: string; watermark: string };
}

/** No run, when the benchmark leaves the other engines out. */
export async function runSpark(bench: Bench, job: SparkJob): Promise<Run[]> {
  if (!bench.rivals) return [];
  const { source, windows, sink = PARQUET_SINK, warmUpSink = { ...PARQUET_SINK, path: 'warm-up' } } = job;
  const args = ['--driver-memory', '2g', '--driver-java-options', JVM_FLAGS];
  if (sink.format === 'jdbc') {
    args.push('--driver-class-path', join(await mavenJars('jdbc', JDBC_DRIVERS), '*'));
  }
  if (job.avro) {
    const jars = await mavenJars('spark-avro', [`org.apache.spark:spark-avro_2.13:${SPARK_VERSION}`]);
    args.push('--driver-class-path', join(jars, `spark-avro_2.13-${SPARK_VERSION}.jar`));
  }
  const { python, env } = await spark(args);
  const request = JSON.stringify({
    source,
    sink,
    warm_up_sink: warmUpSink,
    windows,
    avro: job.avro,
    schema: SCHEMA,
    rules_url: bench.rules.url(),
  });
  return [await measure('Spark', { command: [python, SCRIPT, request], folder: bench.scratch(), env })];
}
