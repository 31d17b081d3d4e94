import type {
  Commit,
  Counts,
  EventTimes,
  Halt,
  Plan,
  RateEstimate,
  SinkCounts,
  TaskResult,
} from '../../shared/checkpoint/entries.ts';
import { addCounts, countsBySink, noCounts, rangesOf, sizeOf } from '../../shared/checkpoint/tasks.ts';
import type { Pipeline } from '../../shared/pipeline/pipeline.ts';
import { nextEstimate } from '../../shared/runtime/progress/backpressure.ts';
import { nextTick } from '../../shared/runtime/progress/schedule.ts';

export interface Closing {
  plan: Plan;
  previous: Commit | undefined;
  now: number;
}

export interface Outcome {
  counts: Counts;
  sinks: Record<string, SinkCounts>;
  eventTimes: EventTimes | undefined;
  merge: TaskResult | undefined;
  halt: Halt | undefined;
}

/** What the sealed results come to, once the sinks have refused some rows and others are left out. */
export function finalCounts(
  { sinks: configs }: Pipeline,
  results: readonly TaskResult[],
  { refused, leftOut }: { refused: ReadonlyMap<string, number>; leftOut: readonly string[] },
): Pick<Outcome, 'counts' | 'sinks'> {
  const counts = results.reduce((total, result) => addCounts(total, result.counts), noCounts());
  const staged = countsBySink(...results);
  const sinks = configs.map(({ name }): [string, SinkCounts] => {
    const { output = 0, deadLetters = 0 } = staged[name] ?? {};
    const refusals = refused.get(name) ?? 0;
    const isLeftOut = leftOut.includes(name);
    addCounts(counts, { output: isLeftOut ? -output : -refusals, deadLetters: refusals });
    if (isLeftOut) return [name, { output: 0, deadLetters, unwritten: output }];
    return [name, { output: output - refusals, deadLetters: deadLetters + refusals }];
  });
  return { counts, sinks: Object.fromEntries(sinks) };
}

/** A commit that changes nothing but the batch id, so that the same input is planned again. */
export function abandoningCommit({ plan, previous, now }: Closing, halt: Halt | undefined): Commit {
  return {
    batchId: plan.batchId,
    plannedAt: plan.plannedAt,
    committedAt: now,
    control: plan.control,
    pipelineVersion: plan.pipelineVersion,
    ruleVersions: Object.fromEntries(Object.entries(plan.rules).map(([table, { version }]) => [table, version])),
    position: plan.from,
    counts: noCounts(),
    retainedFrom: previous?.retainedFrom ?? 0,
    abandoned: true,
    halt,
    watermark: previous?.watermark,
    state: previous?.state,
    rate: previous?.rate,
    redrivenThrough: previous?.redrivenThrough,
    givenUp: previous?.givenUp,
  };
}

export function completingCommit(
  closing: Closing,
  pipeline: Pipeline,
  { counts, sinks, eventTimes, merge, halt }: Outcome,
): Commit {
  const { plan, previous } = closing;
  const { abandoned: _, ...base } = abandoningCommit(closing, halt);
  const used = plan.watermarks?.closing;
  const candidate = eventTimes ? eventTimes.max - (pipeline.eventTime?.watermark ?? 0) : Number.NEGATIVE_INFINITY;
  return {
    ...base,
    position: plan.end,
    counts,
    sinks,
    retainedFrom: Math.max(base.retainedFrom, plan.batchId + 1 - pipeline.retainBatches),
    behind: plan.behind,
    cutShort: plan.cutShort,
    watermark: used === undefined ? undefined : { used, next: Math.max(used, candidate), stateId: pipeline.stateId },
    state: merge?.state,
    rate: estimateRate(closing, pipeline, counts),
    redrivenThrough: plan.redriveThrough ?? previous?.redrivenThrough,
  };
}

function estimateRate(
  { plan, previous, now }: Closing,
  { backpressure, trigger }: Pipeline,
  counts: Counts,
): RateEstimate | undefined {
  if (!backpressure?.enabled) return undefined;
  // Limits are in the source's units, such as offsets, of which one may hold several records.
  const records = sizeOf(rangesOf(plan.tasks));
  return nextEstimate(backpressure, previous?.rate, {
    endedAt: now,
    records: counts.input === 0 ? 0 : records,
    processingMs: now - plan.plannedAt,
    queuedMs: previous ? Math.max(0, previous.committedAt - nextTick(previous.plannedAt, trigger)) : 0,
    intervalMs: trigger,
  });
}
