import type { Commit, EventTimes, Plan } from '../../checkpoint/entries.ts';
import { cacheHitRateOf, countsBySink } from '../../checkpoint/tasks.ts';
import type { Progress, RuleProgress, SinkProgress, StateProgress } from '../../kit/progress.ts';
import type { Pipeline } from '../../pipeline/pipeline.ts';
import { describeSinks } from '../../pipeline/sinks.ts';
import type { Json } from '../../support/json.ts';

export interface BatchRecord {
  ids: { id: string; runId: string };
  pipeline: Pipeline;
  plan: Plan;
  commit: Commit;
  previous: Commit | undefined;
  eventTimes: EventTimes | undefined;
  stateOperators: StateProgress[];
  commitMs: number;
}

const iso = (time: number): string => new Date(time).toISOString();
const perSecond = (rows: number, milliseconds: number): number =>
  Math.round((rows * 10_000) / Math.max(1, milliseconds)) / 10;

export function progressOf({
  ids,
  pipeline,
  plan,
  commit,
  previous,
  eventTimes,
  stateOperators,
  commitMs,
}: BatchRecord): Progress {
  const { counts } = commit;
  const show = (position: Json): Json => pipeline.source.definition.showPosition?.(position) ?? position;
  const addBatch = Math.max(0, commit.committedAt - plan.plannedAt - plan.planningMs);
  const batchDuration = plan.planningMs + addBatch + commitMs;
  const rates = {
    numInputRows: counts.input,
    inputRowsPerSecond: previous ? perSecond(counts.input, plan.plannedAt - previous.plannedAt) : 0,
    processedRowsPerSecond: perSecond(counts.input, batchDuration),
  };
  const times = eventTimes && {
    avg: iso(eventTimes.sum / eventTimes.count),
    max: iso(eventTimes.max),
    min: iso(eventTimes.min),
  };
  const rules = Object.entries(plan.rules).map(([table, { version, confirmedAt }]): [string, RuleProgress] => {
    const { tried = 0, found = 0 } = counts.matches[table] ?? {};
    const cacheHitRate = cacheHitRateOf([counts.matches[table]]);
    return [
      table,
      {
        version,
        ageMs: Math.max(0, plan.plannedAt - confirmedAt),
        ...(tried > 0 && { matchRate: found / tried }),
        ...(cacheHitRate !== undefined && { cacheHitRate }),
      },
    ];
  });
  const bySink = countsBySink(commit);
  const sinks = pipeline.sinks.map(({ name, definition }): [string, SinkProgress] => {
    const { output = 0, deadLetters = 0, unwritten } = bySink[name] ?? {};
    const shown = { description: definition.name, numOutputRows: output, numDeadLetters: deadLetters };
    return [name, unwritten === undefined ? shown : { ...shown, numUnwrittenRows: unwritten }];
  });
  return {
    ...ids,
    name: pipeline.name,
    timestamp: iso(plan.plannedAt),
    batchId: plan.batchId,
    batchDuration,
    ...rates,
    durationMs: { addBatch, commitOffsets: commitMs, latestOffset: plan.planningMs, triggerExecution: batchDuration },
    ...(plan.watermarks && { eventTime: { ...times, watermark: iso(plan.watermarks.closing) } }),
    stateOperators,
    sources: [
      {
        description: pipeline.source.definition.name,
        startOffset: show(plan.from),
        endOffset: show(plan.end),
        latestOffset: show(plan.latest ?? plan.end),
        ...rates,
        ...(plan.metrics && { metrics: plan.metrics }),
      },
    ],
    sink: { description: describeSinks(pipeline.sinks), numOutputRows: counts.output },
    sinks: Object.fromEntries(sinks),
    rules: Object.fromEntries(rules),
    numDeadLetters: counts.deadLetters,
    numSkipped: counts.skipped,
    numDropped: counts.dropped,
  };
}
