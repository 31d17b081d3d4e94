// The batch and sink steps over again, with a scratch store in place of the checkpoint.
import { computeTask } from '../../functions/batch/compute-task.ts';
import { openPlan } from '../../functions/batch/seal-attempt.ts';
import { deliver } from '../../functions/sink/deliver.ts';
import { mergeTasks } from '../../functions/sink/merge.ts';
import type { Commit, Counts, TaskResult } from '../../shared/checkpoint/entries.ts';
import { openStaging, STAGED_PREFIX } from '../../shared/checkpoint/staging.ts';
import { addCounts, noCounts } from '../../shared/checkpoint/tasks.ts';
import { openStatefulQuery } from '../../shared/engine/stateful-query.ts';
import type { Job, JobSink } from '../../shared/runtime/job.ts';
import type { Runtime } from '../../shared/runtime/runtime.ts';
import type { BlobStore } from '../../shared/storage/blobs.ts';
import { MillraceError } from '../../shared/support/errors.ts';
import { type PastBatch, readAgain } from './past-batches.ts';

export interface Replay {
  runtime: Runtime;
  /** Holds staged output and state. */
  scratch: BlobStore;
  /** The job's sinks that are replayed, each opening in the replay's folder. */
  sinksOf(job: Job): JobSink[];
  signal: AbortSignal;
}

/** `previous` is what this gave for the batch before. Returns the commit as it would now be, and stores it nowhere. */
export async function replayBatch(replay: Replay, past: PastBatch, previous: Commit | undefined): Promise<Commit> {
  const { runtime, scratch: blobs, signal } = replay;
  const { plan } = past;
  const { job: own, batch } = await openPlan(runtime, plan);
  for (const [table, { lookup }] of previous ? [] : Object.entries(plan.rules)) {
    if (lookup) runtime.logger.warn(`rules.${table} is looked up as it is now, not as these batches saw it.`);
  }
  const stateful = openStatefulQuery(own.query, own.pipeline.stateId, blobs);
  const job: Job = { ...own, stateful, sinks: replay.sinksOf(own) };
  const start = stateful && (previous ?? (await storedState(replay, job, plan.batchId)));

  const staging = (): ReturnType<typeof openStaging> => openStaging(blobs, plan.batchId);
  const { tasks } = await readAgain(past, async () => {
    const tasks: TaskResult[] = [];
    for (const work of plan.tasks)
      tasks.push(await computeTask(runtime, { job, batch, work, staging: staging(), signal }));
    return { tasks, records: totalOf(tasks).input };
  });
  const merge =
    stateful &&
    (await mergeTasks(runtime, { job, stateful, batch, tasks, previous: start, blobs, staging: staging() }));

  const counts = totalOf(merge ? [...tasks, merge] : tasks);
  for (const { config, columns, open } of job.sinks) {
    await deliver({
      sink: await open(),
      name: config.name,
      columns,
      session: job.query.session,
      batchId: plan.batchId,
      results: merge ? [merge] : tasks,
      blobs,
      signal,
      async onRefused(_, refusals) {
        addCounts(counts, { output: -refusals.length, deadLetters: refusals.length });
      },
    });
  }
  await blobs.deleteAll(STAGED_PREFIX);
  return { ...past.commit, counts, state: merge?.state };
}

function totalOf(results: readonly TaskResult[]): Counts {
  return results.reduce((total, { counts }) => addCounts(total, counts), noCounts());
}

/** The commit before a batch, with its state copied to the scratch store. */
async function storedState({ runtime, scratch }: Replay, job: Job, batchId: number): Promise<Commit | undefined> {
  if (batchId === 0) return undefined;
  const { batches, blobs } = runtime.checkpoint;
  const commit = await batches.commit(batchId - 1);
  if (!commit) throw await stateIsGone(runtime, batchId);
  const inherited = Object.values(commit.state ?? {}).filter(({ stateId }) => stateId === job.pipeline.stateId);
  for (const { key } of inherited.flatMap(({ segments }) => segments)) {
    const bytes = await blobs.get(key);
    if (!bytes) throw await stateIsGone(runtime, batchId);
    await scratch.put(key, bytes);
  }
  return commit;
}

async function stateIsGone({ checkpoint }: Runtime, batchId: number): Promise<MillraceError> {
  const hasAll = (await checkpoint.batches.lastCommit())?.retainedFrom === 0;
  return new MillraceError(
    'BAD_USAGE',
    `The output of batch ${batchId} depends on the state that earlier batches left, and that state is purged. ` +
      `Start at ${hasAll ? 'batch 0, or at ' : ''}one of the latest few batches.`,
  );
}
