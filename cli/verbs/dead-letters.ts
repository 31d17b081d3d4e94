import { isUtf8 } from 'node:buffer';
import { type DeadLetterSet, waitingDeadLetters } from '../../shared/checkpoint/dead-letter-store.ts';
import { escapeControls } from '../../shared/formats/display/table.ts';
import { type DeadLetter, describeOrigin } from '../../shared/formats/records/dead-letter.ts';
import { MillraceError } from '../../shared/support/errors.ts';
import { type CauseGroup, createTally } from '../dead-letters/causes.ts';
import { discardLetters, unlessRevised } from '../dead-letters/discard.ts';
import { type SelectionFlags, select } from '../dead-letters/selection.ts';
import type { Target, Verb } from '../target/target.ts';
import { alignColumns, formatCount, plural } from '../target/terminal.ts';
import { applyFile, openStarted } from './control.ts';

const SHOWN_BY_DEFAULT = 100;
const SHOWN_GROUPS = 20;
const SHOWN_CHARACTERS = 200;

export const list: Verb<SelectionFlags & { limit?: number; summary?: boolean }> = async (target, flags) => {
  const { hasSet, hasLetter } = select(flags);
  const { checkpoint } = await target.open('read');
  const limit = flags.summary ? 0 : (flags.limit ?? (target.json ? Number.POSITIVE_INFINITY : SHOWN_BY_DEFAULT));
  const isCounted = flags.summary || !target.json;
  const tally = createTally();
  let total = 0;

  async function readSet({ batchId, blobs }: DeadLetterSet): Promise<void> {
    for (const blob of blobs) {
      for await (const letter of checkpoint.deadLetters.read(blob)) {
        if (hasLetter?.(letter) === false) continue;
        if (total++ < limit) await showLetter(target, letter, batchId);
        if (isCounted) tally.add(letter, batchId);
      }
    }
  }
  for (const set of (await waitingDeadLetters(checkpoint)).filter(hasSet)) {
    target.signal.throwIfAborted();
    if (total >= limit && !isCounted && !hasLetter) total += set.count;
    else if ((await readSet(set).catch(unlessRevised(checkpoint, set))) === false)
      target.logger.warn(`Some of batch ${set.batchId} were discarded meanwhile, and the rest may be missing here.`);
  }

  const groups = tally.groups();
  if (target.json) for (const group of groups) await target.show(group, '');
  else if (groups.length > 0 && flags.summary) await target.print(`${groupsText(groups, true)}\n`);
  // Beside the letters the counts are no data, so they go where the total does.
  else if (groups.length > 0) target.logger.info(`\n${groupsText(groups, false)}`);
  const more = !flags.summary && limit < total ? `; --limit shows more than these ${limit}` : '';
  target.logger.info(`${plural(total, 'dead letter')}${more}.`);
};

function showLetter(target: Target, { stage, sink, cause, origin, value }: DeadLetter, batchId: number): Promise<void> {
  const bytes = Buffer.from(value, 'base64');
  const text = isUtf8(bytes) ? bytes.toString() : undefined;
  const whole = text ?? `hex ${bytes.toString('hex')}`;
  const excerpt =
    whole.length > SHOWN_CHARACTERS
      ? `${whole.slice(0, SHOWN_CHARACTERS)}... (${plural(bytes.length, 'byte')})`
      : whole;
  const lines = [
    `${describeOrigin(origin)}${sink === undefined ? '' : ` for sinks.${sink}`}, in batch ${batchId}`,
    `  cause: ${cause}`,
    `  value: ${excerpt}`,
  ];
  return target.show(
    { batchId, stage, sink, cause, origin, text, base64: value },
    lines.map(escapeControls).join('\n'),
  );
}

function groupsText(groups: CauseGroup[], isWhole: boolean): string {
  const shown = isWhole ? groups : groups.slice(0, SHOWN_GROUPS);
  const rows = shown.map(({ count, stage, sink, firstBatch, lastBatch, cause }) => [
    formatCount(count),
    sink === undefined ? stage : `${stage} (${sink})`,
    firstBatch === lastBatch ? `${firstBatch}` : `${firstBatch}..${lastBatch}`,
    escapeControls(cause),
  ]);
  const more = shown.length < groups.length ? [`--summary shows all ${formatCount(groups.length)} causes.`] : [];
  return [...alignColumns([['count', 'stage', 'batches', 'cause'], ...rows]), ...more].join('\n');
}

export const discard: Verb<SelectionFlags & { all?: boolean }> = async (target, flags) => {
  const selection = select(flags);
  if (!flags.all && !selection.hasLetter && flags.batch === undefined) {
    const preview = '`millrace dead-letters list` takes the same flags, and shows what would go.';
    throw new MillraceError(
      'BAD_USAGE',
      `Say which to discard: --batch, --stage, --cause, --sink or --all. ${preview}`,
    );
  }
  const { checkpoint } = (await openStarted(target)).runtime;
  const { discarded, inRedrive } = await discardLetters(checkpoint, selection, target.signal);
  const remaining = countLetters(await waitingDeadLetters(checkpoint));
  if (inRedrive > 0) {
    target.logger.warn(
      `A redrive has already taken ${plural(inRedrive, 'dead letter')}. Discard again once its batch has ended, or after \`millrace abandon\`.`,
    );
  }
  await target.show(
    { discarded, inRedrive, remaining },
    `Discarded ${plural(discarded, 'dead letter')}. ${plural(remaining, 'dead letter')} now waiting.`,
  );
};

const countLetters = (sets: DeadLetterSet[]): number => sets.reduce((sum, { count }) => sum + count, 0);

export const redrive: Verb = async (target) => {
  const { runtime } = await openStarted(target);
  const { checkpoint } = runtime;
  // People mend the file and then redrive, so locally the file counts as the current pipeline.
  if (!target.stack) await applyFile(target, runtime);
  const sets = await waitingDeadLetters(checkpoint);
  const through = sets.at(-1)?.batchId;
  const count = countLetters(sets);
  if (through === undefined) return target.show({ requested: 0 }, 'There are no dead letters.');

  // The request is an entry like any other change, so whichever runner plans next carries it out, once.
  const control = await checkpoint.control.update(
    async (current) =>
      current && {
        ...current,
        at: runtime.clock.now(),
        change: 'redrive',
        redriveThrough: Math.max(through, current.redriveThrough ?? -1),
      },
  );
  if (target.stack || control?.paused) {
    return target.show(
      { requested: count },
      `${plural(count, 'dead letter')} will go through the next batches that run.`,
    );
  }

  const [{ runLoop }, { createLanes }] = await Promise.all([import('../local/loop.ts'), import('../local/lanes.ts')]);
  const isDone = async (): Promise<boolean> =>
    ((await checkpoint.batches.lastCommit())?.redrivenThrough ?? -1) >= through;
  await runLoop(runtime, createLanes(runtime, undefined), await target.inForce(runtime), {
    signal: target.signal,
    isDone,
  });
  const failed = countLetters(await waitingDeadLetters(checkpoint));
  await target.show(
    { requested: count, remaining: failed },
    `Ran ${plural(count, 'dead letter')} again. ${plural(failed, 'dead letter')} now waiting.`,
  );
};
