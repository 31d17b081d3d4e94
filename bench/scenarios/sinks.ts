import { quoteText } from '../../shared/sql/quote.ts';
import { ENRICHED_AS_TEXT, enriched } from '../data/readings.ts';
import { backlogOf, dumpTopic, emptyTopic, mainTopic } from '../data/topics.ts';
import { kafkaSink, kafkaSource, PARQUET_SINK, runMillrace, sensorPipeline } from '../engines/millrace.ts';
import type { Scenario } from '../harness/bench.ts';
import { count, ratio } from '../harness/findings.ts';
import { warmRate } from '../harness/measure.ts';
import { expectRows } from '../harness/verify.ts';

/** One reading in twenty. */
const IS_ALARM = 'v >= 190';

/** The main job to Parquet alone, its alarms to Kafka alone, and both as the `sinks` of one pipeline. */
export const sinks: Scenario = async (bench) => {
  const topic = await mainTopic(bench);
  const backlog = backlogOf(bench, topic);
  const { sink: _, ...job } = sensorPipeline(bench, kafkaSource(backlog));
  const [alone, beside] = [await emptyTopic(bench), await emptyTopic(bench)];
  const alarmsTo = (name: string) => ({ ...kafkaSink(bench, name), sql: `SELECT * FROM output WHERE ${IS_ALARM}` });

  const first = await runMillrace(bench, { ...job, sink: PARQUET_SINK });
  const both = await runMillrace(bench, { ...job, sinks: { archive: PARQUET_SINK, alarms: alarmsTo(beside) } });
  const second = await runMillrace(bench, {
    ...job,
    sql: `SELECT * FROM (${job.sql}) WHERE ${IS_ALARM}`,
    sink: kafkaSink(bench, alone),
  });

  const all = enriched(backlog);
  await expectRows(bench, all, [first, both]);
  await expectRows(bench, { ...all, rows: `FROM (${all.rows}) WHERE ${IS_ALARM}` }, [both, second], async (run) => {
    const file = await dumpTopic(bench, run === both ? beside : alone);
    return `read_ndjson(${quoteText(file)}, columns = ${ENRICHED_AS_TEXT})`;
  });

  const [one, two, other] = [warmRate(first), warmRate(both), warmRate(second)];
  const measure = `Warm rate on ${count(topic.records)} records`;
  return [
    ratio(`${measure}, two sinks against the first alone`, 'records/s', { both: two, Parquet: one }),
    ratio(`${measure}, two sinks against the second alone`, 'records/s', { both: two, Kafka: other }),
    ratio(
      'CPU time, two sinks against a pipeline for each',
      's',
      { 'two sinks': both.cpuSeconds, 'two pipelines': first.cpuSeconds + second.cpuSeconds },
      { atMost: 1 },
    ),
    { measure: 'Peak memory, two sinks', value: both.peakMegabytes, unit: 'MB' },
  ];
};
