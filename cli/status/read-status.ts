import type { Control } from '../../shared/checkpoint/control-log.ts';
import { waitingDeadLetters } from '../../shared/checkpoint/dead-letter-store.ts';
import type { Commit } from '../../shared/checkpoint/entries.ts';
import { cacheHitRateOf, sumHits, tasksOf } from '../../shared/checkpoint/tasks.ts';
import type { Pipeline, RuleTableConfig } from '../../shared/pipeline/pipeline.ts';
import { describeSinks } from '../../shared/pipeline/sinks.ts';
import { inForceAt } from '../../shared/rules/keeping/schedule.ts';
import { openStateLog } from '../../shared/rules/keeping/state.ts';
import type { Runtime } from '../../shared/runtime/runtime.ts';
import type { Target } from '../target/target.ts';
import { readDrift } from './drift.ts';
import { judge } from './health.ts';
import { createLagProbe } from './lag.ts';
import type { BatchStatus, OpenBatch, RuleStatus, Status } from './status.ts';

const iso = (time: number): string => new Date(time).toISOString();

/** Each call of the result looks again, and lists up to `batchCount` batches. Nothing is written. */
export function statusReader(target: Target, runtime: Runtime, batchCount: number): () => Promise<Status> {
  const { checkpoint, clock } = runtime;
  const probeLag = createLagProbe(runtime);

  return async () => {
    const [pipeline, control, commits, letters] = await Promise.all([
      target.inForce(runtime),
      checkpoint.control.current(),
      checkpoint.batches.commits(batchCount + 1),
      waitingDeadLetters(checkpoint),
    ]);
    // Taken before the source is asked, whose silence must not make the pipeline look late.
    const now = clock.now();
    const [last] = commits;
    const batches = commits.slice(0, batchCount).map((commit, index) => batchOf(commit, commits[index + 1]));
    const [drift, lag, openBatch, rules] = await Promise.all([
      readDrift(runtime, pipeline),
      probeLag(pipeline, last),
      readOpenBatch(runtime, (last?.batchId ?? -1) + 1, now),
      Promise.all(pipeline.rules.map((config) => readRule(runtime, pipeline, config, batches))),
    ]);
    const halt = openBatch ? null : haltOf(last, control, rules);
    const triggerMs = pipeline.trigger;

    return {
      name: pipeline.name,
      at: iso(now),
      ...judge({
        halt,
        lag,
        openBatch,
        rules,
        batches,
        triggerMs,
        paused: control?.paused ?? false,
        sinceBatchMs: last && Math.max(0, now - last.committedAt),
        sinceChangeMs: control && Math.max(0, now - control.at),
        isDeployed: target.stack !== undefined,
      }),
      source: pipeline.source.definition.name,
      sink: describeSinks(pipeline.sinks),
      triggerMs,
      timeZone: pipeline.timeZone,
      halt,
      lag,
      openBatch,
      watermark: last?.watermark?.next ? iso(last.watermark.next) : null,
      rules,
      drift,
      settings: control?.settings ?? {},
      deadLetters: letters.reduce((sum, { count }) => sum + count, 0),
      batches,
    };
  };
}

export function matchRateOf(table: string, batches: readonly BatchStatus[]): number | null {
  const total = (count: 'tried' | 'found'): number =>
    batches.reduce((sum, { matches }) => sum + (matches[table]?.[count] ?? 0), 0);
  return total('tried') > 0 ? total('found') / total('tried') : null;
}

function batchOf(commit: Commit, previous: Commit | undefined): BatchStatus {
  const { batchId, plannedAt, committedAt, counts, ruleVersions } = commit;
  const durationMs = Math.max(0, committedAt - plannedAt);
  const elapsedMs = Math.max(1, durationMs, plannedAt - (previous?.plannedAt ?? plannedAt));
  return {
    batchId,
    committedAt: iso(committedAt),
    durationMs,
    ...counts,
    recordsPerSecond: Math.round((counts.input * 10_000) / elapsedMs) / 10,
    behind: commit.behind ?? null,
    ruleVersions,
    rulesChanged: Object.keys(ruleVersions).filter(
      (table) => previous && previous.ruleVersions[table] !== ruleVersions[table],
    ),
    abandoned: commit.abandoned ?? false,
  };
}

/** As for the trigger, a halt holds until the pipeline or its rules change. */
function haltOf(last: Commit | undefined, control: Control | undefined, rules: RuleStatus[]): Status['halt'] {
  if (!last?.halt || last.control !== control?.sequence) return null;
  const holds = rules.every(({ table, version }) => last.ruleVersions[table] === version);
  return holds ? { batchId: last.batchId, ...last.halt } : null;
}

async function readOpenBatch({ checkpoint }: Runtime, batchId: number, now: number): Promise<OpenBatch | null> {
  const plan = await checkpoint.batches.plan(batchId);
  if (!plan) return null;
  const tasks = tasksOf(plan, await checkpoint.batches.seals(batchId));
  const tasksDone = tasks.filter(({ seal }) => seal?.kind === 'done').length;
  return { batchId, ageMs: Math.max(0, now - plan.plannedAt), tasks: tasks.length, tasksDone };
}

async function readRule(
  { checkpoint, clock, rules }: Runtime,
  pipeline: Pipeline,
  config: RuleTableConfig,
  batches: readonly BatchStatus[],
): Promise<RuleStatus> {
  const state = await openStateLog(checkpoint, config.name).read();
  const inForce = inForceAt(clock.now(), state, rules.table(pipeline, config));
  return {
    table: config.name,
    version: inForce?.version.version ?? null,
    rows: inForce?.version.rows ?? null,
    ageMs: inForce ? Math.max(0, clock.now() - inForce.confirmedAt) : null,
    pinned: inForce?.pinned ?? false,
    stale: inForce?.stale ?? false,
    problem: state.problem ?? null,
    matchRate: matchRateOf(config.name, batches),
    ...(config.table.lookup && {
      lookup: true,
      rows: null,
      cacheHitRate: cacheHitRateOf(batches.map(({ matches }) => matches[config.name])),
    }),
    ...(config.table.when && {
      hits: sumHits(batches.flatMap(({ matches }) => Object.entries(matches[config.name]?.hits ?? {}))),
    }),
  };
}
