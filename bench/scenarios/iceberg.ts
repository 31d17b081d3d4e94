import { readFileSync, statSync } from 'node:fs';
import { startIcebergCatalog } from '../../scripts/services/iceberg.ts';
import type { Metadata } from '../../shared/connectors/iceberg/table/metadata.ts';
import { readRecords } from '../../shared/formats/encoders/avro-records.ts';
import type { Progress } from '../../shared/kit/progress.ts';
import { scanParquet } from '../../shared/sql/quote.ts';
import { enriched } from '../data/readings.ts';
import { type Backlog, backlogOf, mainTopic, smallBatches } from '../data/topics.ts';
import { kafkaSource, type MillraceOptions, runMillrace, runSensorJob, sensorPipeline } from '../engines/millrace.ts';
import type { Bench, Scenario } from '../harness/bench.ts';
import { count, type Finding, ratio } from '../harness/findings.ts';
import { mean, median, type Run, warmRate } from '../harness/measure.ts';
import { expectRows } from '../harness/verify.ts';

const YOUNG = 20;
/** The time at an age is that of this many batches up to it, which takes in merges and expiries. */
const SPAN = 16;

/** Tables with the sink's defaults, on Apache's REST catalog, which shares the machine. */
async function openLake(bench: Bench) {
  const { uri, stop } = await startIcebergCatalog();
  const identifier = (name: string) => ({ namespace: ['bench'], name });

  /** `bytes` is what each commit reads and writes anew: the table's metadata, and its manifest list. */
  async function load(name: string): Promise<{ snapshots: number; bytes: number; list: string }> {
    const text = await (await fetch(`${uri}/v1/namespaces/bench/tables/${name}`)).text();
    const { snapshots, 'last-sequence-number': last } = JSON.parse(text).metadata as Metadata;
    const list = String(snapshots.find((each) => each['sequence-number'] === last)?.['manifest-list']);
    return { snapshots: last, bytes: text.length + statSync(list).size, list };
  }

  return {
    stop,
    load,
    write(name: string, backlog: Backlog, options?: MillraceOptions): Promise<Run<Progress>> {
      const sink = { format: 'iceberg', catalog: { uri }, table: `bench.${name}` };
      return runMillrace(bench, { ...sensorPipeline(bench, kafkaSource(backlog)), sink }, options);
    },
    async rename(from: string, to: string): Promise<void> {
      const body = JSON.stringify({ source: identifier(from), destination: identifier(to) });
      await (await fetch(`${uri}/v1/tables/rename`, { method: 'POST', body })).text();
    },
    /** The rows of these tables, for DuckDB. */
    async rowsOf(...names: string[]): Promise<string> {
      const read = async (paths: unknown[]) =>
        (await Promise.all(paths.map((path) => readRecords(readFileSync(String(path)))))).flat();
      const manifests = await read((await Promise.all(names.map(load))).map(({ list }) => list));
      const entries = await read(manifests.map(({ manifest_path }) => manifest_path));
      return scanParquet(entries.map(({ data_file }) => (data_file as { file_path: string }).file_path));
    },
  };
}

function onLake(measure: (bench: Bench, lake: Awaited<ReturnType<typeof openLake>>) => Promise<Finding[]>): Scenario {
  return async (bench) => {
    const lake = await openLake(bench);
    return measure(bench, lake).finally(lake.stop);
  };
}

/** The main job, into an Iceberg table and into a folder of Parquet files. */
export const iceberg: Scenario = onLake(async (bench, lake) => {
  const topic = await mainTopic(bench);
  const backlog = backlogOf(bench, topic);
  // A catalog in use has loaded and compiled its classes.
  await lake.write('warm_up', await smallBatches(bench, 3 * YOUNG));
  const table = await lake.write('readings', backlog);
  const files = await runSensorJob(bench, backlog);
  await expectRows(bench, enriched(backlog), [table], () => lake.rowsOf('readings'));
  const rates = { Iceberg: warmRate(table), Parquet: warmRate(files) };
  const measure = `Warm rate to Iceberg on ${count(topic.records)} records, against Parquet`;
  return [ratio(measure, 'records/s', rates, { atLeast: 0.8 })];
});

/** Batches of 20 records, back to back. The old table is then renamed, so that the same warm process makes a young one. */
export const icebergAge: Scenario = onLake(async (bench, lake) => {
  const old = Math.max(2 * YOUNG, bench.scaled(2000, YOUNG));
  const backlog = await smallBatches(bench, old + 2 * YOUNG);
  let renaming: Promise<void> | undefined;
  const run = await lake.write('readings', backlog, {
    onBatch({ batchId }) {
      if (batchId === old - 1) renaming = lake.rename('readings', 'old');
    },
  });
  await renaming;
  await expectRows(bench, enriched(backlog), [run], () => lake.rowsOf('old', 'readings'));
  await lake.write('young', backlog, { batches: YOUNG });
  const [aged, young] = [await lake.load('old'), await lake.load('young')];

  const timesUpTo = (batch: number): number[] =>
    run.batches.slice(batch - SPAN, batch).map(({ durationMs }) => Number(durationMs.addBatch));
  const [late, early] = [timesUpTo(old), timesUpTo(aged.snapshots + YOUNG)];
  function growth(what: string, unit: 'ms' | 'kB', now: number, then: number): Finding {
    const values = { [`snapshot ${count(old)}`]: now, [`snapshot ${YOUNG}`]: then };
    return ratio(`${what} at snapshot ${count(old)}, against snapshot ${YOUNG}`, unit, values, { atMost: 2 });
  }
  return [
    growth('Median time to write and commit', 'ms', median(late), median(early)),
    growth('Mean time to write and commit', 'ms', mean(late), mean(early)),
    growth('Metadata size', 'kB', aged.bytes / 1000, young.bytes / 1000),
  ];
});
