// An operator's way past a batch that cannot be finished. Like every other outcome, it is decided by writes that are
// made once: a task's seal, which keeps the batch from the sink, and then the batch's commit.

import { SUPERSEDED } from '../../shared/checkpoint/batch-log.ts';
import type { Checkpoint } from '../../shared/checkpoint/checkpoint.ts';
import type { Commit, Plan, Seal, TaskResult } from '../../shared/checkpoint/entries.ts';
import { MERGE_TASK, outputTo, tasksOf } from '../../shared/checkpoint/tasks.ts';
import { describeSinks, findSink, type SinkConfig, sinkId } from '../../shared/pipeline/sinks.ts';
import { isFileSink } from '../../shared/runtime/built-ins.ts';
import type { Runtime } from '../../shared/runtime/runtime.ts';
import { MillraceError } from '../../shared/support/errors.ts';
import { discardStaged } from './after-commit.ts';
import { abandoningCommit } from './build-commit.ts';

export interface UnfinishedBatch {
  plan: Plan;
  seals: Map<string, Seal>;
  previous: Commit | undefined;
  /** The output that the sinks are given, by each task's index. Empty while the batch cannot have reached them. */
  exposed: TaskResult[];
  /** A task that the sink still waits for. */
  unsealed?: string;
}

const GIVEN_UP: Seal = { kind: 'failed', code: 'BAD_USAGE', reason: 'It was abandoned on request.', onRequest: true };

export async function unfinishedBatch({ batches }: Checkpoint): Promise<UnfinishedBatch | undefined> {
  const previous = await batches.lastCommit();
  const batchId = (previous?.batchId ?? -1) + 1;
  const [plan, seals] = await Promise.all([batches.plan(batchId), batches.seals(batchId)]);
  if (!plan || (await batches.isCommitted(batchId))) return undefined;

  const tasks = tasksOf(plan, seals);
  const merge = seals.get(MERGE_TASK);
  const merged = merge?.kind === 'done' ? merge : undefined;
  const found = { plan, seals, previous, exposed: [] };
  if (tasks.some(({ seal }) => seal?.kind === 'failed')) return found;
  const unsealed = tasks.find(({ seal }) => !seal)?.id;
  if (unsealed !== undefined) return { ...found, unsealed };
  // Only compiling would tell whether there is a merge. If so the tasks count no output; if not, its seal is never read.
  const results = merged ? [merged] : tasks.map(({ seal }) => seal as TaskResult);
  return { ...found, exposed: results, unsealed: merge ? undefined : MERGE_TASK };
}

/** Closes a batch so that its input is planned again. Returns it as it was closed, or nothing if it ended otherwise. */
export async function giveUp(runtime: Runtime, batchId: number): Promise<UnfinishedBatch | undefined> {
  const { checkpoint, clock } = runtime;
  for (;;) {
    const batch = await unfinishedBatch(checkpoint);
    if (batch?.plan.batchId !== batchId) return undefined;
    if (batch.unsealed !== undefined) {
      const sealed = await checkpoint.batches.addSeal(batchId, batch.unsealed, GIVEN_UP);
      if (sealed === SUPERSEDED || !sealed.created) continue;
    }
    const closing = abandoningCommit({ ...batch, now: clock.now() }, undefined);
    const written = await checkpoint.batches.addCommit({ ...closing, givenUp: [...(closing.givenUp ?? []), batchId] });
    // A sink step that saw the seal may have closed the batch first, to the same effect.
    const commit = written === SUPERSEDED ? await checkpoint.batches.commit(batchId) : written.entry;
    if (!commit?.abandoned) return undefined;
    await discardStaged(runtime, batch.seals);
    return batch;
  }
}

/**
 * Lets an open batch go on without one of its sinks, by a receipt in that sink's name. Returns how many rows it may lack.
 * It is refused until another sink has the batch, so that no batch goes on without all of them.
 */
export async function leaveOut(runtime: Runtime, { plan, exposed }: UnfinishedBatch, name: string): Promise<number> {
  const { batches } = runtime.checkpoint;
  const refusal = (why: string): MillraceError => new MillraceError('BAD_USAGE', `${why} Nothing is changed.`);
  const { sinks } = await runtime.planned(plan.pipelineVersion);
  const sink = findSink(sinks, name);
  if (!sink) throw refusal(`Batch ${plan.batchId} has no sink "${name}", but ${describeSinks(sinks)}.`);
  if ([...(await batches.receipts(plan.batchId)).values()].every(({ leftOut }) => leftOut))
    throw refusal(`No other sink has all of batch ${plan.batchId}, so leave --sink out to plan it again.`);
  const written = await batches.addReceipt(plan.batchId, { sink: sink.name, leftOut: true });
  if (written === SUPERSEDED || !written.entry.leftOut)
    throw refusal(`sinks.${sink.name} does not hold batch ${plan.batchId}.`);
  return exposed.reduce((rows, result) => rows + outputTo(sink.name, result), 0);
}

/** The pattern of a batch's files in a file sink's folder. Undefined for any other sink. */
export function filesOfBatch(batchId: number, checkpointId: string, sink: SinkConfig): string | undefined {
  if (!isFileSink(sink)) return undefined;
  return `part-${String(batchId).padStart(10, '0')}-*-${sinkId(checkpointId, sink.name)}.*`;
}
