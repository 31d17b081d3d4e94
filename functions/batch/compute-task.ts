import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import type { EventTimes, Plan, TaskResult, TaskWork } from '../../shared/checkpoint/entries.ts';
import type { Staging } from '../../shared/checkpoint/staging.ts';
import { withoutBadRecords } from '../../shared/engine/bad-records.ts';
import { addEventTimes, takeCensus } from '../../shared/engine/census.ts';
import type { BatchFacts } from '../../shared/engine/input/input-relation.ts';
import { lookUp } from '../../shared/engine/look-up.ts';
import type { Staged } from '../../shared/engine/sink-stager.ts';
import type { InputChunk } from '../../shared/formats/records/input-chunk.ts';
import type { Job } from '../../shared/runtime/job.ts';
import type { Runtime } from '../../shared/runtime/runtime.ts';
import { codeOf } from '../../shared/support/errors.ts';
import { expectNoHarm } from './find-harm.ts';
import { readChunks } from './read-chunks.ts';
import { leaveForMerge, redriveOutput } from './redrive-output.ts';
import { withTaskOutput } from './task-output.ts';

export interface TaskSpec {
  job: Job;
  batch: BatchFacts;
  work: TaskWork;
  staging: Staging;
  signal: AbortSignal;
  /** With these, a version that makes records fail ends the task. Without, they are dead letters. */
  pinned?: Plan['rules'];
}

/** Reads, enriches and stages one task. It writes nothing but to `staging`. */
export function computeTask(runtime: Runtime, spec: TaskSpec): Promise<TaskResult> {
  const { job, batch, work, signal, pinned = {} } = spec;
  return withTaskOutput(runtime, spec, async ({ folder, stager, result }) => {
    const { query, stateful } = job;
    let eventTimes: EventTimes | undefined;
    /** A chunk's output is stored while the next is read. */
    let storing = Promise.resolve();

    async function stage(records: string): Promise<Staged> {
      if (!stateful) return stager.stage(query.output(query.rows(records, batch)));
      const partial = join(folder, 'partial');
      mkdirSync(partial, { recursive: true });
      await stateful.stage(records, batch, partial);
      return { folders: [{ folder: partial, rows: 0 }], rejected: [] };
    }

    async function onChunk(chunk: InputChunk): Promise<void> {
      await storing;
      result.count({ input: chunk.rows + chunk.rejected.length, skipped: chunk.skipped });
      result.addDeadLetters(chunk.rejected);
      if (chunk.rows === 0) return;
      // A redrive follows a repair, which a remembered answer would hide.
      const answered = await lookUp(query, batch, chunk.sql, { signal, afresh: 'deadLetters' in work });
      const { result: outcome, faults: inSql } = await withoutBadRecords(
        query,
        answered.batch,
        answered.records,
        async (_records, join) => {
          const joined = await join();
          // Staging comes last, since it cannot be undone.
          return { census: await takeCensus(query, joined, batch), staged: await stage(joined.sql) };
        },
      ).catch(async (error: unknown) => {
        if (codeOf(error) === 'SQL_FAILED') await expectNoHarm(runtime, { ...spec, pinned }, chunk.sql, undefined);
        throw error;
      });
      const faults = [...answered.faults, ...inSql];
      const failsInSink = outcome.staged.rejected.some(({ stage }) => stage === 'sql');
      if (failsInSink || faults.length > 0)
        await expectNoHarm(runtime, { ...spec, pinned }, chunk.sql, failsInSink ? undefined : faults);
      const setAside = [...faults, ...outcome.census.faults].sort((a, b) => a.row - b.row);
      if (setAside.length > 0) result.addDeadLetters(await chunk.deadLetters(setAside));
      result.count(outcome.census.counts);
      result.count({ matches: answered.matches });
      eventTimes = addEventTimes(eventTimes, outcome.census.eventTimes);
      storing = result.addStaged(outcome.staged);
      // A failure is thrown where this is next awaited.
      storing.catch(() => undefined);
    }

    await query.beginBatch(batch);
    await readChunks(runtime, job, work, {
      folder,
      signal,
      onChunk,
      async onOutputLetters(letters) {
        await storing;
        result.count({ input: letters.length });
        // An old row of an aggregate must not overwrite a newer one, so these stay dead letters.
        if (query.aggregation && job.pipeline.outputMode !== 'append') result.keepDeadLetters(letters);
        else if (stateful) await result.addStaged(leaveForMerge(letters, join(folder, 'letters')));
        else await redriveOutput(runtime, { sinks: job.pipeline.sinks, stager, result }, letters);
      },
    }).finally(() => storing);
    await result.addStaged(await stager.finish());
    return { ...(await result.finish()), eventTimes };
  });
}
