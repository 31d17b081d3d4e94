import { SUPERSEDED } from '../../shared/checkpoint/batch-log.ts';
import type { Commit, Halt, PinnedRules, Plan, Seal, TaskResult } from '../../shared/checkpoint/entries.ts';
import { MERGE_TASK, tasksOf } from '../../shared/checkpoint/tasks.ts';
import { addEventTimes } from '../../shared/engine/census.ts';
import type { Progress } from '../../shared/kit/progress.ts';
import type { RuleTableConfig } from '../../shared/pipeline/pipeline.ts';
import { recordInForce } from '../../shared/rules/keeping/history.ts';
import { withdraw } from '../../shared/rules/keeping/probation.ts';
import type { Runtime } from '../../shared/runtime/runtime.ts';
import { MillraceError } from '../../shared/support/errors.ts';
import { openPlan, sealAttempt } from '../batch/seal-attempt.ts';
import { afterCommit, discardStaged } from './after-commit.ts';
import { abandoningCommit, completingCommit, finalCounts } from './build-commit.ts';
import { keepDeadLetters, tooManyDeadLetters } from './dead-letters.ts';
import { withWayOn } from './destination.ts';
import { mergeTasks } from './merge.ts';
import { type OnHeld, writeSinks } from './write-sinks.ts';

export type SinkResult =
  /** Stop if `commit.halt` is set. */
  | { kind: 'committed'; commit: Commit; progress: Progress }
  /** Nothing was written, and the input will be planned again. Stop if `commit.halt` is set. */
  | { kind: 'abandoned'; commit: Commit }
  /** Some tasks are not sealed yet. The trigger names them. */
  | { kind: 'incomplete' }
  /** Another caller committed the batch. */
  | { kind: 'superseded' };

interface OpenBatch {
  plan: Plan;
  seals: Map<string, Seal>;
  previous: Commit | undefined;
  signal: AbortSignal;
  onHeld?: OnHeld;
}

/** Writes a sealed batch to its sinks and commits it. It is safe to run any number of times at once. */
export async function commitBatch(
  runtime: Runtime,
  batchId: number,
  signal: AbortSignal,
  onHeld?: OnHeld,
): Promise<SinkResult> {
  const { batches } = runtime.checkpoint;
  const [plan, seals] = await Promise.all([batches.plan(batchId), batches.seals(batchId)]);
  // Read last, so that it vouches for the other two.
  const previous = await batches.lastCommit();
  if (previous && previous.batchId >= batchId) return { kind: 'superseded' };
  if (!plan)
    throw new MillraceError('BAD_USAGE', `Batch ${batchId} is not planned. The trigger step names the batch that is.`);
  try {
    return await finish(runtime, { plan, seals, previous, signal, onHeld });
  } catch (error) {
    // The winner of a race deletes the staged files under the loser.
    if (await batches.isCommitted(batchId)) return { kind: 'superseded' };
    throw signal.aborted ? error : await withWayOn(runtime, plan, error);
  }
}

/** Each choice here follows from the plan and the seals alone, so racing callers never choose differently. */
async function finish(runtime: Runtime, open: OpenBatch): Promise<SinkResult> {
  const { checkpoint, clock } = runtime;
  const { plan, seals, previous, signal, onHeld } = open;
  const taskSeals = tasksOf(plan, seals).map(({ seal }) => seal);
  const failures = taskSeals.filter((seal) => seal?.kind === 'failed');
  const failure = failures.find(({ harmedBy }) => harmedBy) ?? failures[0];
  if (failure?.harmedBy) return fallBack(runtime, open, failure.harmedBy, failure.reason);
  if (failure) return abandon(runtime, open, failure);
  const tasks = taskSeals.filter((seal) => seal?.kind === 'done');
  if (tasks.length < taskSeals.length) return { kind: 'incomplete' };

  const pipeline = await runtime.planned(plan.pipelineVersion);
  const staged = finalCounts(pipeline, tasks, { refused: new Map(), leftOut: [] });
  const flood = tooManyDeadLetters(pipeline, plan, staged, tasks.find((task) => task.firstCause)?.firstCause);
  if (flood) return abandon(runtime, open, flood);

  const job = await runtime.jobs.get(pipeline, plan.rules);
  let merge: TaskResult | undefined;
  if (job.stateful) {
    const { stateful } = job;
    const seal =
      seals.get(MERGE_TASK) ??
      (await sealAttempt(runtime, { plan, task: MERGE_TASK, signal }, async (staging) =>
        mergeTasks(runtime, {
          ...(await openPlan(runtime, plan)),
          stateful,
          tasks,
          previous,
          blobs: checkpoint.blobs,
          staging,
        }),
      ));
    if (seal === SUPERSEDED) return { kind: 'superseded' };
    if (seal.kind === 'failed') return abandon(runtime, open, seal);
    merge = seal as TaskResult;
    seals.set(MERGE_TASK, merge);
  }

  const { batchId } = plan;
  const leftOut = await writeSinks(runtime, { plan, pipeline, job, results: merge ? [merge] : tasks, signal, onHeld });
  if (leftOut === SUPERSEDED) return { kind: 'superseded' };
  const results = merge ? [...tasks, merge] : tasks;
  const { refused, firstCause } = await keepDeadLetters(runtime, plan, results, leftOut);
  const counted = finalCounts(pipeline, results, { refused, leftOut });
  for (const [table, { version }] of Object.entries(plan.rules)) {
    if (previous?.abandoned || previous?.ruleVersions[table] !== version)
      await recordInForce(checkpoint, { table, version, batchId, at: plan.plannedAt });
  }

  const eventTimes = tasks.map((task) => task.eventTimes).reduce(addEventTimes, undefined);
  const halt = refused.size > 0 ? tooManyDeadLetters(pipeline, plan, counted, firstCause) : undefined;
  const commit = completingCommit({ plan, previous, now: clock.now() }, pipeline, {
    ...counted,
    eventTimes,
    merge,
    halt,
  });
  if (!(await addCommit(runtime, open, commit))) return { kind: 'superseded' };
  const stateOperators = merge?.stateProgress ?? [];
  return {
    kind: 'committed',
    commit,
    progress: await afterCommit(runtime, { pipeline, plan, commit, previous, eventTimes, stateOperators }),
  };
}

async function abandon(
  runtime: Runtime,
  open: OpenBatch,
  { code, reason, onRequest }: Halt & { onRequest?: boolean },
): Promise<SinkResult> {
  const { plan, previous } = open;
  const outdated = (await runtime.checkpoint.control.current())?.pipelineVersion !== plan.pipelineVersion;
  const commit = abandoningCommit(
    { plan, previous, now: runtime.clock.now() },
    outdated || onRequest ? undefined : { code, reason },
  );
  if (!(await addCommit(runtime, open, commit))) return { kind: 'superseded' };
  if (outdated && !onRequest)
    runtime.logger.warn(
      `Batch ${plan.batchId} failed under an older pipeline, so its input is planned again: ${reason}`,
    );
  return { kind: 'abandoned', commit };
}

/** The version is withdrawn before the commit, so that whoever plans the input again finds it gone. */
async function fallBack(runtime: Runtime, open: OpenBatch, name: string, rejection: string): Promise<SinkResult> {
  const { plan, previous } = open;
  const now = runtime.clock.now();
  const pipeline = await runtime.planned(plan.pipelineVersion);
  const { confirmedAt: _, fallback: __, ...version } = plan.rules[name] as PinnedRules;
  const table = runtime.rules.table(pipeline, pipeline.rules.find((each) => each.name === name) as RuleTableConfig);
  await withdraw(runtime.checkpoint, table, { version, at: now, rejection, harms: true });
  const commit = { ...abandoningCommit({ plan, previous, now }, undefined), fellBack: true };
  if (!(await addCommit(runtime, open, commit))) return { kind: 'superseded' };
  runtime.logger.warn(
    `Batch ${plan.batchId} wrote nothing, and its input is planned again without version ${version.version} of rules.${name}. ${rejection}`,
  );
  return { kind: 'abandoned', commit };
}

/** Returns whether this call made the commit. */
async function addCommit(runtime: Runtime, { seals }: OpenBatch, commit: Commit): Promise<boolean> {
  const written = await runtime.checkpoint.batches.addCommit(commit);
  if (written === SUPERSEDED || !written.created) return false;
  await discardStaged(runtime, seals);
  return true;
}
