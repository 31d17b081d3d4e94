import type { Control } from '../../shared/checkpoint/control-log.ts';
import { waitingDeadLetters } from '../../shared/checkpoint/dead-letter-store.ts';
import type { Commit } from '../../shared/checkpoint/entries.ts';
import { cacheHitRateOf, countsBySink, sumHits, tasksOf } from '../../shared/checkpoint/tasks.ts';
import type { Pipeline, RuleTableConfig } from '../../shared/pipeline/pipeline.ts';
import { describeSinks } from '../../shared/pipeline/sinks.ts';
import { inForceAt } from '../../shared/rules/keeping/schedule.ts';
import { openStateLog } from '../../shared/rules/keeping/state.ts';
import type { Runtime } from '../../shared/runtime/runtime.ts';
import { once } from '../../shared/support/once.ts';
import { openBeats } from '../runners/beats.ts';
import { watchRunners } from '../runners/watch.ts';
import type { Target } from '../target/target.ts';
import { recentBadShare } from './bad-share.ts';
import { readDrift } from './drift.ts';
import { isHeldUp, JUDGED_BATCHES, judge } from './health.ts';
import { createLagProbe } from './lag.ts';
import { listRunners, runnersTime } from './runners.ts';
import type { BatchStatus, OpenBatch, RuleStatus, SinkStatus, Status } from './status.ts';

const iso = (time: number): string => new Date(time).toISOString();

/** Each call of the result looks again, and lists up to `batchCount` batches. Nothing is written. */
export function statusReader(
  target: Target,
  runtime: Runtime,
  batchCount: number = JUDGED_BATCHES,
): () => Promise<Status> {
  const { checkpoint, clock } = runtime;
  const probeLag = createLagProbe(runtime);
  const watch = watchRunners(openBeats(checkpoint.blobs), clock);
  const { stack } = target;
  const workflowProbe = once(async () =>
    stack ? (await import('./workflow.ts')).createWorkflowProbe(stack, target.name, clock) : async () => null,
  );

  return async () => {
    // First, since it may take some seconds.
    const sightings = stack ? [] : await watch.settle(target.signal);
    const [pipeline, control, commits, letters] = await Promise.all([
      target.inForce(runtime),
      checkpoint.control.current(),
      checkpoint.batches.commits(batchCount + 1),
      waitingDeadLetters(checkpoint),
    ]);
    // Taken before the source is asked, whose silence must not make the pipeline look late.
    const now = runnersTime(sightings) ?? clock.now();
    const [last] = commits;
    const batches = commits.slice(0, batchCount).map((commit, index) => batchOf(commit, commits[index + 1]));
    const [workflow, drift, lag, openBatch, rules] = await Promise.all([
      workflowProbe().then((probe) => probe()),
      readDrift(runtime, pipeline),
      probeLag(pipeline, last),
      readOpenBatch(runtime, pipeline, (last?.batchId ?? -1) + 1, now),
      Promise.all(pipeline.rules.map((config) => readRule(runtime, pipeline, config, batches, now))),
    ]);
    const halt = openBatch ? null : haltOf(last, control, rules);
    const triggerMs = pipeline.trigger;
    const runners = listRunners(sightings);
    const health = judge({
      halt,
      lag,
      openBatch,
      rules,
      batches: batches.slice(0, JUDGED_BATCHES),
      triggerMs,
      runners,
      workflow,
      paused: control?.paused ?? false,
      sinceBatchMs: last && Math.max(0, now - last.committedAt),
      sinceChangeMs: control && Math.max(0, now - control.at),
      badShare: recentBadShare(commits, JUDGED_BATCHES, letters),
      maxDeadLetterShare: pipeline.maxDeadLetterShare,
    });

    return {
      name: pipeline.name,
      at: iso(clock.now()),
      ...health,
      source: pipeline.source.definition.name,
      sink: describeSinks(pipeline.sinks),
      sinks: sinksOf(
        pipeline,
        commits.slice(0, batchCount),
        isHeldUp(health.state, runners) ? openBatch?.waitsFor : [],
      ),
      triggerMs,
      timeZone: pipeline.timeZone,
      halt,
      runners,
      workflow,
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

function sinksOf({ sinks }: Pipeline, commits: readonly Commit[], down: readonly string[] = []): SinkStatus[] {
  const counts = countsBySink(...commits);
  return sinks.map(({ name, definition }) => {
    const { output = 0, deadLetters = 0 } = counts[name] ?? {};
    return { name, format: definition.name, output, deadLetters, down: down.includes(name) };
  });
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
    sinks: countsBySink(commit),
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

async function readOpenBatch(
  runtime: Runtime,
  inForce: Pipeline,
  batchId: number,
  now: number,
): Promise<OpenBatch | null> {
  const { checkpoint } = runtime;
  const plan = await checkpoint.batches.plan(batchId);
  if (!plan) return null;
  const tasks = tasksOf(plan, await checkpoint.batches.seals(batchId));
  const tasksDone = tasks.filter(({ seal }) => seal?.kind === 'done').length;
  const open = { batchId, ageMs: Math.max(0, now - plan.plannedAt), tasks: tasks.length, tasksDone, waitsFor: [] };
  if (tasksDone < tasks.length) return open;
  // A batch goes to the sinks that it was planned with.
  const { sinks } = await runtime.planned(plan.pipelineVersion).catch(() => inForce);
  const receipts = await checkpoint.batches.receipts(batchId);
  return { ...open, waitsFor: sinks.map(({ name }) => name).filter((name) => !receipts.has(name)) };
}

async function readRule(
  { checkpoint, rules }: Runtime,
  pipeline: Pipeline,
  config: RuleTableConfig,
  batches: readonly BatchStatus[],
  now: number,
): Promise<RuleStatus> {
  const state = await openStateLog(checkpoint, config.name).read();
  const inForce = inForceAt(now, state, rules.table(pipeline, config));
  return {
    table: config.name,
    version: inForce?.version.version ?? null,
    rows: inForce?.version.rows ?? null,
    ageMs: inForce ? Math.max(0, now - inForce.confirmedAt) : null,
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
