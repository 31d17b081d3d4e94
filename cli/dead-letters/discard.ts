import { randomUUID } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { Checkpoint } from '../../shared/checkpoint/checkpoint.ts';
import {
  type DeadLetterSet,
  encodeDeadLetters,
  waitingDeadLetters,
} from '../../shared/checkpoint/dead-letter-store.ts';
import { damagedBlob } from '../../shared/storage/blobs.ts';
import { codeOf } from '../../shared/support/errors.ts';
import { withScratch } from '../../shared/support/scratch.ts';
import type { Selection } from './selection.ts';

export interface Discarded {
  discarded: number;
  /** Chosen letters that a redrive has already taken. */
  inRedrive: number;
}

type Rest = Pick<DeadLetterSet, 'count' | 'blobs'>;

/** Each batch's letters go in one write, so after a crash the same command does what is left. */
export async function discardLetters(
  checkpoint: Checkpoint,
  selection: Selection,
  signal: AbortSignal,
): Promise<Discarded> {
  const { batches, blobs, deadLetters } = checkpoint;
  const total = { discarded: 0, inRedrive: 0 };

  /** Returns false if the set has been revised since it was read. */
  async function discardFrom(set: DeadLetterSet): Promise<boolean> {
    // Read after the set: a redrive that took it is then either still open, or shows here.
    const last = await batches.lastCommit();
    if (!last || set.batchId <= (last.redrivenThrough ?? -1)) return true;
    const rest = await storeRest(checkpoint, set, selection);
    const chosen = set.count - rest.count;
    if (chosen === 0) return true;

    // An earlier release plans a redrive without marking the set.
    const planned = (await batches.plan(last.batchId + 1))?.redriveThrough ?? -1;
    const isTaken = (set.takenBy ?? -1) > last.batchId || planned >= set.batchId;
    const isRevised = !isTaken && (await deadLetters.revise(set, rest));
    await blobs.delete(isRevised ? set.blobs : rest.blobs);
    if (isTaken) total.inRedrive += chosen;
    if (isRevised) total.discarded += chosen;
    return isTaken || isRevised;
  }

  for (const first of (await waitingDeadLetters(checkpoint)).filter(selection.hasSet)) {
    for (let set: DeadLetterSet | undefined = first; set; set = await readAgain(checkpoint, set)) {
      signal.throwIfAborted();
      if (await discardFrom(set).catch(unlessRevised(checkpoint, set))) break;
    }
  }
  await deadLetters.sweep();
  return total;
}

async function readAgain({ deadLetters }: Checkpoint, { batchId }: DeadLetterSet): Promise<DeadLetterSet | undefined> {
  return (await deadLetters.sets(batchId - 1, batchId, 1))[0];
}

/** For an error from reading a set: a blob that a discard has just deleted is no damage. */
export function unlessRevised(checkpoint: Checkpoint, set: DeadLetterSet): (error: unknown) => Promise<false> {
  return async (error) => {
    const isMissing = ['CHECKPOINT_DAMAGED', 'ENOENT'].includes(codeOf(error) ?? '');
    if (isMissing && (await readAgain(checkpoint, set))?.blobs[0] !== set.blobs[0]) return false;
    throw error;
  };
}

/** Stores the letters that are not chosen in a blob of their own, unless that is all or none of them. */
async function storeRest(
  { blobs, deadLetters }: Checkpoint,
  set: DeadLetterSet,
  { hasLetter }: Selection,
): Promise<Rest> {
  if (!hasLetter) return { count: 0, blobs: [] };
  return withScratch(async (folder) => {
    const path = join(folder, 'rest.jsonl');
    let [read, count] = [0, 0];
    await pipeline(async function* () {
      for (const blob of set.blobs) {
        for await (const letter of deadLetters.read(blob)) {
          read++;
          if (hasLetter(letter)) continue;
          count++;
          yield encodeDeadLetters([letter]);
        }
      }
    }, createWriteStream(path));
    if (read !== set.count) throw damagedBlob(set.blobs.join(' or '), 'is not whole');
    if (count === 0 || count === read) return { count, blobs: [] };
    const key = deadLetters.blobKey(set.batchId, `rest-${randomUUID()}`);
    await blobs.putFile(key, path);
    return { count, blobs: [key] };
  });
}
