import { availableParallelism } from 'node:os';
import { enriched, SIZE_STEP } from '../data/readings.ts';
import { SHAPES, type ShapeName } from '../data/shapes.ts';
import { backlogOf, topicOf } from '../data/topics.ts';
import { runFlink } from '../engines/flink.ts';
import { kafkaSource, runMillrace, sensorPipeline } from '../engines/millrace.ts';
import type { Scenario } from '../harness/bench.ts';
import { compareEngines, type Finding, ratio } from '../harness/findings.ts';
import { median, type Runs, warmRate } from '../harness/measure.ts';
import { expectRows, outputFiles } from '../harness/verify.ts';

const BESIDE_FLINK: ShapeName[] = ['nested', 'large event'];

/** The main job on the same readings in each other shape. */
export const shapes: Scenario = async (bench) => {
  async function run(shape: ShapeName): Promise<Runs> {
    const records = bench.scaled(shape === 'large event' ? 2_000_000 : 4_000_000, SIZE_STEP);
    const topic = await topicOf(bench, { records, shape });
    const backlog = backlogOf(bench, topic);
    const runs: Runs = [
      await runMillrace(bench, sensorPipeline(bench, kafkaSource(backlog), {}, SHAPES[shape])),
      ...(BESIDE_FLINK.includes(shape) ? await runFlink(bench, topic, { shape }) : []),
    ];
    await expectRows(bench, enriched(backlog, SHAPES[shape]), runs);
    return runs;
  }

  const flatRates: number[] = [];
  const findings: Finding[] = [];
  for (const shape of (Object.keys(SHAPES) as ShapeName[]).filter((name) => name !== 'flat')) {
    // Right before each shape, since the machine's speed drifts within a round.
    const flat = shape === 'large event' ? undefined : warmRate((await run('flat'))[0]);
    const runs = await run(shape);
    const [ours] = runs;
    const measure = `Warm rate, ${shape}`;
    if (flat !== undefined) {
      flatRates.push(flat);
      findings.push(
        ratio(`${measure}, against flat`, 'records/s', { [shape]: warmRate(ours), flat }, { atLeast: 0.6 }),
      );
    }
    if (BESIDE_FLINK.includes(shape)) {
      const targets = { Flink: { atLeast: 1.5 } };
      findings.push(...compareEngines(runs, { measure, unit: 'records/s', of: warmRate, targets }));
    }
    if (shape === 'large event' || shape === '100 partition values') {
      findings.push({
        measure: `Peak memory, ${shape}`,
        value: ours.peakMegabytes,
        unit: 'MB',
        target: { atMost: 400 },
      });
    }
    if (shape === '100 partition values') {
      const figures = { files: outputFiles(ours).length, 'batches times values': ours.batches.length * 100 };
      findings.push(ratio('Files for each batch and value', '×', figures, { atMost: availableParallelism() }));
    }
  }
  return [{ measure: 'Warm rate, flat', value: median(flatRates), unit: 'records/s' }, ...findings];
};
