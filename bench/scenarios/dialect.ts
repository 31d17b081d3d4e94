import { enriched } from '../data/readings.ts';
import { backlogOf, mainTopic } from '../data/topics.ts';
import { kafkaSource, runMillrace, sensorPipeline } from '../engines/millrace.ts';
import type { Scenario } from '../harness/bench.ts';
import { ratio } from '../harness/findings.ts';
import { warmRate } from '../harness/measure.ts';
import { expectRows } from '../harness/verify.ts';

/** The main job in both dialects. In Spark's, its SQL is that of the job that Spark itself runs. */
export const dialect: Scenario = async (bench) => {
  const backlog = backlogOf(bench, await mainTopic(bench));
  const job = sensorPipeline(bench, kafkaSource(backlog));
  const sql = String(job.sql).replace('epoch_ms(', 'timestamp_millis(');

  const duckdb = await runMillrace(bench, job);
  const spark = await runMillrace(bench, { ...job, dialect: 'spark', sql });
  await expectRows(bench, enriched(backlog), [duckdb, spark]);
  const rates = { spark: warmRate(spark), duckdb: warmRate(duckdb) };
  return [ratio('Warm rate, dialect spark against duckdb', 'records/s', rates, { atLeast: 0.9 })];
};
