import { createReadStream } from 'node:fs';
import { createInterface } from 'node:readline';
import type { DeadLetter } from '../formats/records/dead-letter.ts';
import { DEFAULT_SINK } from '../pipeline/sinks.ts';
import { damagedBlob, requireLocalPath, sequenceKey } from '../storage/blobs.ts';
import { openScratch } from '../support/scratch.ts';
import type { BatchLog } from './batch-log.ts';
import { openRevisions, type Revision } from './dead-letter-revisions.ts';
import { openJournal } from './journal.ts';
import type { Stores } from './stores/stores.ts';

/** The dead letters of one batch. They lie outside the batch's own entries, and outlive their purge. */
export interface DeadLetterSet extends Partial<Pick<Revision, 'revision' | 'takenBy'>> {
  batchId: number;
  at: number;
  count: number;
  /** JSON Lines of DeadLetter. */
  blobs: string[];
  /** Some of them have `sink`. A release that knows only one sink would redrive them to that. */
  namesSinks?: boolean;
}

export interface DeadLetterStore {
  /** Where the letters of one part of a batch are kept. */
  blobKey(batchId: number, part: string): string;
  /** The blobs that have been stored for a batch. */
  blobsOf(batchId: number): Promise<string[]>;
  add(set: DeadLetterSet): Promise<void>;
  /** What is left of the sets of the batches in (after, through], oldest first. */
  sets(after: number, through: number, limit?: number): Promise<DeadLetterSet[]>;
  /** The same, marked as the input of the batch `takenBy`, so that none is discarded under it. */
  take(takenBy: number, after: number, through: number, limit: number): Promise<DeadLetterSet[]>;
  /** Says what is left of a set. False if it has been revised since it was read. */
  revise(set: DeadLetterSet, rest: Pick<Revision, 'count' | 'blobs' | 'takenBy'>): Promise<boolean>;
  /** Deletes the entries of the oldest sets, as far as they are discarded whole. */
  sweep(): Promise<void>;
  read(blob: string): AsyncIterable<DeadLetter>;
  /** Deletes the letters of every batch up to this one, once they have been redriven. */
  deleteThrough(batchId: number): Promise<void>;
}

/** The name of the one sink that a letter belongs to, if it does. */
export function sinkOfLetter({ stage, sink, everySink }: DeadLetter): string | undefined {
  return sink ?? (stage === 'sink' && !everySink ? DEFAULT_SINK : undefined);
}

const STREAM = 'dead-letters';

export function encodeDeadLetters(letters: readonly DeadLetter[]): Buffer {
  return Buffer.concat(letters.map((letter) => Buffer.from(`${JSON.stringify(letter)}\n`)));
}

export function openDeadLetterStore(stores: Stores, batches: BatchLog): DeadLetterStore {
  const journal = openJournal<DeadLetterSet>(stores, STREAM);
  const folderOf = (key: string): string => `dead-letters/${key}/`;
  const revisions = openRevisions(stores);
  const keyOf = (batchId: number): string | undefined => (batchId < 0 ? undefined : sequenceKey(batchId));

  async function sets(after: number, through: number, limit?: number): Promise<DeadLetterSet[]> {
    // The records of a batch that was given up are read again, so its letters would be a second copy.
    const givenUp = (await batches.lastCommit())?.givenUp ?? [];
    const stored = (await journal.list({ after: keyOf(after), limit })).map(({ entry }) => entry);
    const last = stored.at(-1)?.batchId;
    if (last === undefined) return [];
    const revised = await revisions.latestAfter(after);
    // Read last, since a sweep writes it before it deletes revisions.
    const emptyThrough = await revisions.emptyThrough();
    const left = stored
      .map((set) => ({ ...set, ...revised.get(set.batchId) }))
      .filter(
        ({ batchId, count }) => count > 0 && batchId > emptyThrough && batchId <= through && !givenUp.includes(batchId),
      );
    const isShort = stored.length === limit && left.length < limit && last < through;
    return isShort ? [...left, ...(await sets(last, through, limit))].slice(0, limit) : left;
  }

  const revise: DeadLetterStore['revise'] = ({ batchId, revision = 0 }, { count, blobs, takenBy }) =>
    revisions.add({ batchId, revision: revision + 1, count, blobs, takenBy });

  return {
    sets,
    revise,
    blobKey: (batchId, part) => `${folderOf(sequenceKey(batchId))}${part}.jsonl`,
    blobsOf: (batchId) => stores.blobs.list(folderOf(sequenceKey(batchId))),
    async add(set) {
      await journal.add(sequenceKey(set.batchId), set, set.namesSinks ? 2 : 1);
    },
    async take(takenBy, after, through, limit) {
      for (;;) {
        const found = await sets(after, through, limit);
        const free = found.filter((set) => (set.takenBy ?? -1) < takenBy);
        if (free.length === 0) return found;
        for (const set of free) await revise(set, { ...set, takenBy });
      }
    },
    async sweep() {
      const last = await batches.lastCommit();
      if (!last) return;
      // Those that were redriven stay for as long as their redrive can be replayed.
      const redriven = last.redrivenThrough ?? -1;
      const [oldest] = await sets(redriven, last.batchId);
      const through = oldest ? oldest.batchId - 1 : last.batchId;
      const entries = await journal.list({ after: keyOf(redriven) });
      const keys = entries.filter(({ entry }) => entry.batchId <= through).map(({ key }) => key);
      if (keys.length === 0) return;
      await revisions.markEmptyThrough(through);
      for (const key of keys) await stores.blobs.deleteAll(folderOf(key));
      await stores.log.delete(STREAM, keys);
      await revisions.deleteThrough(through);
    },
    async *read(blob) {
      const scratch = openScratch();
      try {
        const input = createReadStream(await requireLocalPath(stores.blobs, blob, scratch.folder));
        for await (const line of createInterface({ input })) yield JSON.parse(line) as DeadLetter;
      } catch (error) {
        throw error instanceof SyntaxError ? damagedBlob(blob, 'is not whole', error) : error;
      } finally {
        scratch.remove();
      }
    },
    async deleteThrough(batchId) {
      for (const { key } of await journal.list({ after: sequenceKey(batchId + 1), descending: true })) {
        await stores.blobs.deleteAll(folderOf(key));
      }
      await journal.deleteBefore(sequenceKey(batchId + 1));
      await revisions.deleteThrough(batchId);
    },
  };
}

/** The sets of committed batches that no redrive has taken yet. */
export async function waitingDeadLetters(checkpoint: {
  batches: BatchLog;
  deadLetters: DeadLetterStore;
}): Promise<DeadLetterSet[]> {
  const last = await checkpoint.batches.lastCommit();
  return last ? checkpoint.deadLetters.sets(last.redrivenThrough ?? -1, last.batchId) : [];
}
