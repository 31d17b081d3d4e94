import { join } from 'node:path';
import type { Commit, TaskResult } from '../../shared/checkpoint/entries.ts';
import type { Staging } from '../../shared/checkpoint/staging.ts';
import { isValueError, sqlFailure } from '../../shared/engine/bad-records.ts';
import type { BatchFacts } from '../../shared/engine/input/input-relation.ts';
import type { StatefulQuery } from '../../shared/engine/stateful-query.ts';
import type { Job } from '../../shared/runtime/job.ts';
import { type BlobStore, requireLocalPath } from '../../shared/storage/blobs.ts';
import { withScratch } from '../../shared/support/scratch.ts';
import { openTaskOutput } from '../batch/task-output.ts';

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
export function mergeTasks({ job, stateful, batch, tasks, previous, blobs, staging }: MergeSpec): Promise<TaskResult> {
  return withScratch(async (folder) => {
    const result = openTaskOutput(job.pipeline, staging, folder);
    const files = tasks.flatMap((task) => task.files);
    const stager = await job.output.open(job.sinks, batch, join(folder, 'output'));
    try {
      await job.query.beginBatch(batch);
      const { state, progress, duplicates } = await stateful.merge({
        batch,
        previous: previous?.state,
        folder,
        staged: (name) =>
          Promise.all(
            files
              .filter((file) => file.name === name)
              .map(({ key, bytes }) => requireLocalPath(blobs, key, folder, bytes)),
          ),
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
