import { appendFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { encodeDeadLetters, sinkOfLetter } from '../../shared/checkpoint/dead-letter-store.ts';
import type { Counts, SinkCounts, TaskResult } from '../../shared/checkpoint/entries.ts';
import type { Staging } from '../../shared/checkpoint/staging.ts';
import { addCounts, addSinkCounts, noCounts } from '../../shared/checkpoint/tasks.ts';
import type { BatchFacts } from '../../shared/engine/input/input-relation.ts';
import type { Stager } from '../../shared/engine/output.ts';
import type { Staged } from '../../shared/engine/sink-stager.ts';
import { type DeadLetter, describeOrigin } from '../../shared/formats/records/dead-letter.ts';
import type { Pipeline } from '../../shared/pipeline/pipeline.ts';
import { givenName } from '../../shared/pipeline/sinks.ts';
import type { Job } from '../../shared/runtime/job.ts';
import type { Runtime } from '../../shared/runtime/runtime.ts';
import { MillraceError } from '../../shared/support/errors.ts';
import { withScratch } from '../../shared/support/scratch.ts';

/** Collects what a task produces, on disk as it comes, and gives the seal for it. */
export interface TaskOutput {
  count(counts: Partial<Counts>): void;
  addStaged(staged: Staged): Promise<void>;
  addDeadLetters(letters: readonly DeadLetter[]): void;
  /** For letters that a redrive did not try, which are no reason to stop. */
  keepDeadLetters(letters: readonly DeadLetter[]): void;
  finish(): Promise<TaskResult>;
}

function badRecordError({ origin, cause, sink }: DeadLetter): MillraceError {
  return new MillraceError(
    'BAD_RECORD',
    `Bad record at ${describeOrigin(origin)}${sink ? `, for sinks.${sink}` : ''}: ${cause.replace(/\.$/, '')}. Mend the schema or the SQL, or set onBadRecord: deadLetter.`,
  );
}

/** Runs a task or a merge in a scratch folder, with the means to stage its output and to give its seal. */
export function withTaskOutput(
  { openSession }: Runtime,
  { job, batch, staging }: { job: Job; batch: BatchFacts; staging: Staging },
  work: (parts: { folder: string; stager: Stager; result: TaskOutput }) => Promise<TaskResult>,
): Promise<TaskResult> {
  const { pipeline, output, sinks } = job;
  return withScratch((folder) =>
    output.stagingTo(sinks, { batch, folder, openSession: () => openSession(pipeline.timeZone) }, (stager) =>
      work({ folder, stager, result: openTaskOutput(pipeline, staging, folder) }),
    ),
  );
}

function openTaskOutput({ onBadRecord }: Pipeline, staging: Staging, folder: string): TaskOutput {
  const counts = noCounts();
  const lettersPath = join(folder, 'dead-letters.jsonl');
  const sinks: Record<string, SinkCounts> = {};
  let namesSinks: true | undefined;
  let firstCause: string | undefined;

  function addDeadLetters(letters: readonly DeadLetter[]): void {
    // A miss or a late record is no bad record: it is a dead letter only where an option of its own asks for that.
    const bad = letters.find(({ stage }) => stage !== 'miss' && stage !== 'late');
    if (bad && onBadRecord === 'fail') throw badRecordError(bad);
    keepDeadLetters(letters);
  }

  function keepDeadLetters(letters: readonly DeadLetter[]): void {
    if (letters.length === 0) return;
    firstCause ??= letters[0]?.cause;
    counts.deadLetters += letters.length;
    for (const letter of letters) {
      const sink = sinkOfLetter(letter);
      if (sink !== undefined) addSinkCounts(sinks, sink, { deadLetters: 1 });
      if (letter.sink !== undefined) namesSinks = true;
    }
    appendFileSync(lettersPath, encodeDeadLetters(letters));
  }

  return {
    addDeadLetters,
    keepDeadLetters,
    count: (part) => addCounts(counts, part),
    async addStaged({ folders, rejected }) {
      addDeadLetters(rejected);
      for (const { folder: filled, rows, sink } of folders) {
        counts.output += rows;
        if (sink) addSinkCounts(sinks, sink.name, { output: rows });
        if (filled === undefined) continue;
        await staging.addFolder(filled, sink && givenName(sink));
        rmSync(filled, { recursive: true });
      }
    },
    async finish() {
      const deadLetters = counts.deadLetters > 0 ? await staging.put(lettersPath) : undefined;
      return { kind: 'done', files: staging.files, counts, sinks, deadLetters, namesSinks, firstCause };
    },
  };
}
