// The main job into a SQL database, beside Spark's JDBC writer.
import { quoteText } from '../../shared/sql/quote.ts';
import { ENRICHED_AS_TEXT, enriched, SIZE_STEP } from '../data/readings.ts';
import { backlogOf, mainTopic } from '../data/topics.ts';
import { kafkaSource, runMillrace, type Section, sensorPipeline } from '../engines/millrace.ts';
import { runSpark } from '../engines/spark.ts';
import type { Bench, Scenario } from '../harness/bench.ts';
import { compareEngines, count } from '../harness/findings.ts';
import { type Run, type Runs, warmRate } from '../harness/measure.ts';
import { expectRows } from '../harness/verify.ts';

export interface Database {
  name: string;
  /** Millrace's sink, and Spark's options, each without the table. */
  sink: Section;
  jdbc: Record<string, unknown>;
  /** A type for a time to the millisecond. */
  timeType: string;
  /** How many times Spark's rate Millrace is to reach. */
  target: number;
  query(sql: string): Promise<unknown>;
  /** Saves the table of the run's engine with tabs between values and \N for null, and gives the file's path. */
  dump(run: Run): Promise<string>;
}

/** Each engine inserts into a table of its own name. Spark keeps no ledger, and may repeat rows after a failure. */
export async function kafkaToDatabase(bench: Bench, database: Database): ReturnType<Scenario> {
  const records = bench.scaled(1_000_000, SIZE_STEP);
  const backlog = backlogOf(bench, await mainTopic(bench), records);
  const source = kafkaSource(backlog);
  const jdbc = (dbtable: string): Section => ({ format: 'jdbc', ...database.jdbc, dbtable, batchsize: 10_000 });
  const columns = `namespace VARCHAR(16), v DOUBLE PRECISION, s INT, t ${database.timeType}, gatewayId VARCHAR(16),
    pointId VARCHAR(16), lowerbound VARCHAR(16), upperbound VARCHAR(16)`;
  for (const table of ['Millrace', 'Spark', 'WarmUp']) await database.query(`CREATE TABLE ${table} (${columns})`);

  const runs: Runs = [
    await runMillrace(bench, { ...sensorPipeline(bench, source), sink: { ...database.sink, table: 'Millrace' } }),
    ...(await runSpark(bench, { source, sink: jdbc('Spark'), warmUpSink: jdbc('WarmUp') })),
  ];
  await expectRows(bench, enriched(backlog), runs, async (run) => {
    const file = quoteText(await database.dump(run));
    return `read_csv(${file}, columns = ${ENRICHED_AS_TEXT}, header = false, sep = '\t', nullstr = '\\N')`;
  });
  return compareEngines(runs, {
    measure: `Warm rate, Kafka to ${database.name}, ${count(records)} records`,
    unit: 'records/s',
    of: warmRate,
    targets: { Spark: { atLeast: database.target } },
  });
}
