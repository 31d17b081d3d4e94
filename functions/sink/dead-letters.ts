import { createReadStream } from 'node:fs';
import { copyFile } from 'node:fs/promises';
import { join } from 'node:path';
import { encodeDeadLetters, sinkOfLetter } from '../../shared/checkpoint/dead-letter-store.ts';
import type { Counts, Halt, Plan, SinkCounts, TaskResult } from '../../shared/checkpoint/entries.ts';
import { outputLetter } from '../../shared/formats/records/dead-letter.ts';
import type { Pipeline } from '../../shared/pipeline/pipeline.ts';
import { givenName, type SinkConfig } from '../../shared/pipeline/sinks.ts';
import type { Runtime } from '../../shared/runtime/runtime.ts';
import { damagedBlob, requireLocalPath, sequenceKey } from '../../shared/storage/blobs.ts';
import { MillraceError } from '../../shared/support/errors.ts';
import { withScratch } from '../../shared/support/scratch.ts';
import type { Refusals } from './deliver.ts';

/** A smaller batch says too little about the stream to stop for. */
const SMALLEST_JUDGED_BATCH = 1000;

/** Says why to stop, if most of a large batch became dead letters. A redrive is nothing but doubtful records. */
export function tooManyDeadLetters(
  pipeline: Pipeline,
  plan: Plan,
  { counts, sinks }: { counts: Counts; sinks: Record<string, SinkCounts> },
  cause: string | undefined,
): Halt | undefined {
  // One record can be a dead letter of each sink, so of the sinks only the worst counts.
  const [worst, ...others] = Object.entries(sinks).sort(([, a], [, b]) => b.deadLetters - a.deadLetters);
  const deadLetters = others.reduce((rest, [, each]) => rest - each.deadLetters, counts.deadLetters);
  const { input } = counts;
  const isMostlyOne = worst && pipeline.sinks.length > 1 && worst[1].deadLetters * 2 > deadLetters;
  const judged = plan.redriveThrough === undefined && input >= SMALLEST_JUDGED_BATCH;
  if (!judged || Math.min(deadLetters, input) <= input * pipeline.maxDeadLetterShare) return undefined;
  return {
    code: 'TOO_MANY_BAD_RECORDS',
    reason:
      `Stopped at batch ${plan.batchId}: ${deadLetters} of its ${input} records are dead letters${isMostlyOne ? `, most of them of sinks.${worst[0]}` : ''}. The first: ${cause?.replace(/\.$/, '')}. ` +
      `Nothing is lost. Mend the pipeline or the rules, or raise maxDeadLetterShare from ${pipeline.maxDeadLetterShare}.`,
  };
}

export async function storeRefusals(
  runtime: Runtime,
  { batchId, sink, index }: { batchId: number; sink: SinkConfig; index: number },
  refusals: Refusals,
): Promise<void> {
  const { blobs, control, deadLetters } = runtime.checkpoint;
  const name = givenName(sink);
  const key = deadLetters.blobKey(batchId, `sink-${name ? `${name}-` : ''}${sequenceKey(index)}`);
  const letters = refusals.map((refusal) => outputLetter('sink', name, refusal));
  const [first] = letters;
  if (!first) return blobs.delete([key]);
  // Part of the batch may be written, so it cannot be given up. The current policy, not the plan's, lets it through.
  const current = await control.current();
  if (current && (await runtime.pipeline(current.pipelineVersion)).onBadRecord === 'fail') {
    // Mending the SQL would not help: the rows are sealed.
    const fix = 'Make the destination take it, or set onBadRecord: deadLetter.';
    throw new MillraceError('BAD_RECORD', `Bad record at the output: ${first.cause.replace(/\.$/, '')}. ${fix}`);
  }
  await blobs.put(key, encodeDeadLetters(letters));
}

/** Moves the batch's dead letters to where they outlive it. Returns how many rows each sink refused. */
export async function keepDeadLetters(
  { checkpoint }: Runtime,
  plan: Plan,
  results: readonly TaskResult[],
  leftOut: readonly string[],
): Promise<{ refused: Map<string, number>; firstCause?: string }> {
  const { blobs, deadLetters } = checkpoint;
  const refusalBlobs = new Set<string>();
  const refused = new Map<string, number>();
  let firstCause: string | undefined;
  let namesSinks = results.find((result) => result.namesSinks)?.namesSinks;
  let count = 0;
  for (const blob of (await deadLetters.blobsOf(plan.batchId)).filter((key) => key.includes('/sink-'))) {
    for await (const letter of deadLetters.read(blob)) {
      const sink = sinkOfLetter(letter) as string;
      // A write that was given up may still replace these.
      if (leftOut.includes(sink)) break;
      refusalBlobs.add(blob);
      refused.set(sink, (refused.get(sink) ?? 0) + 1);
      count++;
      firstCause ??= letter.cause;
      if (letter.sink !== undefined) namesSinks = true;
    }
  }

  const kept: string[] = [];
  for (const [index, { deadLetters: staged, counts }] of results.entries()) {
    if (!staged) continue;
    const key = deadLetters.blobKey(plan.batchId, `task-${sequenceKey(index)}`);
    await withScratch(async (folder) => {
      // putFile takes its file away, and a retry needs the staged one again.
      const copy = join(folder, 'copy.jsonl');
      await copyFile(await requireLocalPath(blobs, staged, folder), copy);
      if ((await countLines(copy)) !== counts.deadLetters) throw damagedBlob(staged, 'is not whole');
      await blobs.putFile(key, copy);
    });
    kept.push(key);
    count += counts.deadLetters;
  }
  if (count > 0)
    await deadLetters.add({
      batchId: plan.batchId,
      at: plan.plannedAt,
      count,
      blobs: [...kept, ...refusalBlobs],
      namesSinks,
    });
  return { refused, firstCause };
}

async function countLines(path: string): Promise<number> {
  let count = 0;
  for await (const bytes of createReadStream(path) as AsyncIterable<Buffer>) {
    for (let at = bytes.indexOf(0x0a); at >= 0; at = bytes.indexOf(0x0a, at + 1)) count++;
  }
  return count;
}
