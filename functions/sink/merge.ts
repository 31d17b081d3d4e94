import { readFileSync } from 'node:fs';
import type { Commit, TaskResult } from '../../shared/checkpoint/entries.ts';
import type { Staging } from '../../shared/checkpoint/staging.ts';
import { LETTERS_FILE } from '../../shared/checkpoint/tasks.ts';
import { isValueError, sqlFailure } from '../../shared/engine/bad-records.ts';
import type { BatchFacts } from '../../shared/engine/input/input-relation.ts';
import type { StatefulQuery } from '../../shared/engine/stateful-query.ts';
import type { DeadLetter } from '../../shared/formats/records/dead-letter.ts';
import type { Job } from '../../shared/runtime/job.ts';
import type { Runtime } from '../../shared/runtime/runtime.ts';
import { type BlobStore, requireLocalPath } from '../../shared/storage/blobs.ts';
import { redriveOutput } from '../batch/redrive-output.ts';
import { withTaskOutput } from '../batch/task-output.ts';

export interface MergeSpec {
  job: Job;
  stateful: StatefulQuery;
  batch: BatchFacts;
  tasks: readonly TaskResult[];
  previous: Commit | undefined;
  blobs: BlobStore;
  staging: Staging;
}

/** Folds the tasks' partial results into the state, and stages the batch's output. It is sealed like a task. */
export function mergeTasks(runtime: Runtime, spec: MergeSpec): Promise<TaskResult> {
  const { job, stateful, batch, tasks, previous, blobs } = spec;
  return withTaskOutput(runtime, spec, async ({ folder, stager, result }) => {
    const files = tasks.flatMap((task) => task.files);
    const staged = (name: string): Promise<string[]> =>
      Promise.all(
        files.filter((file) => file.name === name).map(({ key, bytes }) => requireLocalPath(blobs, key, folder, bytes)),
      );
    try {
      await job.query.beginBatch(batch);
      for (const path of await staged(LETTERS_FILE)) {
        const lines = readFileSync(path, 'utf8').trimEnd().split('\n');
        const letters = lines.map((line) => JSON.parse(line) as DeadLetter);
        await redriveOutput(runtime, { sinks: job.pipeline.sinks, stager, result }, letters);
      }
      const { state, progress, duplicates } = await stateful.merge({
        batch,
        previous: previous?.state,
        folder,
        staged,
        emit: async (sql) => result.addStaged(await stager.stage(sql, true)),
      });
      await result.addStaged(await stager.finish());
      result.count({ dropped: duplicates });
      const late = tasks.reduce((total, { counts }) => total + counts.late, 0);
      // Late records are dropped before the first operator, which Spark lists last.
      const stateProgress = progress.map((operator, index) => ({
        ...operator,
        numRowsDroppedByWatermark: index === progress.length - 1 ? late : 0,
      }));
      return { ...(await result.finish()), state, stateProgress };
    } catch (error) {
      throw isValueError(error) ? sqlFailure(error) : error;
    }
  });
}
