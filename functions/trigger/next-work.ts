import type { Control } from '../../shared/checkpoint/control-log.ts';
import type { Commit, Plan, Watermarks } from '../../shared/checkpoint/entries.ts';
import type { Pipeline } from '../../shared/pipeline/pipeline.ts';
import { batchLimit } from '../../shared/runtime/progress/backpressure.ts';
import type { Runtime } from '../../shared/runtime/runtime.ts';
import type { Json } from '../../shared/support/json.ts';
import { packTasks } from './pack-tasks.ts';

export type Work = Pick<
  Plan,
  'from' | 'end' | 'tasks' | 'watermarks' | 'redriveThrough' | 'behind' | 'cutShort' | 'latest' | 'metrics'
>;

/** One redrive batch takes the dead letters of at most this many batches. */
const SETS_PER_REDRIVE = 20;

/** Where the next batch begins. On a new checkpoint this settles the start. */
export async function currentPosition(
  { checkpoint, connectors }: Runtime,
  pipeline: Pipeline,
  last: Commit | undefined,
): Promise<Json> {
  if (last) return last.position;
  const start = await checkpoint.facts.start.settle(async () => ({
    source: pipeline.source.definition.name,
    position: (await (await connectors.source(pipeline)).start()) as Json,
  }));
  return start.position;
}

/** What the next batch would do: a requested redrive first, then new input, then closing windows. */
export async function nextWork(
  runtime: Runtime,
  pipeline: Pipeline,
  control: Control,
  last: Commit | undefined,
  horizon: Json | undefined,
): Promise<Work | undefined> {
  const from = await currentPosition(runtime, pipeline, last);
  const watermarks = watermarksAfter(last, pipeline);
  const unmoved = { from, end: from, watermarks, behind: last?.behind };

  const redriven = last?.redrivenThrough ?? -1;
  if (control.redriveThrough !== undefined && control.redriveThrough > redriven) {
    const batchId = (last?.batchId ?? -1) + 1;
    const sets = await runtime.checkpoint.deadLetters.take(batchId, redriven, control.redriveThrough, SETS_PER_REDRIVE);
    const tasks = sets.map(({ blobs }) => ({ deadLetters: blobs }));
    return { ...unmoved, tasks, redriveThrough: sets.at(-1)?.batchId ?? control.redriveThrough, cutShort: true };
  }

  const source = await runtime.connectors.source(pipeline);
  const limit = pipeline.backpressure && batchLimit(pipeline.backpressure, last?.rate, pipeline.trigger);
  const planned = await source.plan({ from, horizon, limit, lastPlannedAt: last?.plannedAt });
  if (planned) {
    const { end, behind, cutShort, latest, metrics } = planned;
    const oneEach = runtime.background && pipeline.sinks.some(({ definition }) => definition.largeTasks);
    const packed = packTasks(planned, runtime.parallelism, source.halve?.bind(source), oneEach);
    const tasks = packed.map((ranges) => ({ ranges }));
    return { from, end: end as Json, tasks, watermarks, behind, cutShort, latest: latest as Json, metrics };
  }

  const closesGroups =
    last?.state && pipeline.outputMode !== 'complete' && watermarks && watermarks.closing > watermarks.late;
  return closesGroups ? { ...unmoved, tasks: [] } : undefined;
}

/** As in Spark, input is late by the watermark of the batch before, and groups close by this batch's. */
function watermarksAfter(last: Commit | undefined, { eventTime, stateId }: Pipeline): Watermarks | undefined {
  if (eventTime?.watermark === undefined) return undefined;
  const stored = last?.watermark?.stateId === stateId ? last.watermark : undefined;
  return { late: stored?.used ?? 0, closing: stored?.next ?? 0 };
}
