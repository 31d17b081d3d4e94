import { createReadStream } from 'node:fs';
import { createInterface } from 'node:readline';
import type { DeadLetter } from '../formats/records/dead-letter.ts';
import { DEFAULT_SINK } from '../pipeline/sinks.ts';
import { damagedBlob, requireLocalPath, sequenceKey } from '../storage/blobs.ts';
import { openScratch } from '../support/scratch.ts';
import type { BatchLog } from './batch-log.ts';
import { openJournal } from './journal.ts';
import type { Stores } from './stores/stores.ts';

/** The dead letters of one batch. They lie outside the batch's own entries, and outlive their purge. */
export interface DeadLetterSet {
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
  /** The sets of the batches in (after, through], oldest first. */
  sets(after: number, through: number, limit?: number): Promise<DeadLetterSet[]>;
  read(blob: string): AsyncIterable<DeadLetter>;
  /** Deletes the letters of every batch up to this one, once they have been redriven. */
  deleteThrough(batchId: number): Promise<void>;
}

/** The name of the one sink that a letter belongs to, if it does. */
export function sinkOfLetter({ stage, sink, everySink }: DeadLetter): string | undefined {
  return sink ?? (stage === 'sink' && !everySink ? DEFAULT_SINK : undefined);
}

export function encodeDeadLetters(letters: readonly DeadLetter[]): Buffer {
  return Buffer.concat(letters.map((letter) => Buffer.from(`${JSON.stringify(letter)}\n`)));
}

export function openDeadLetterStore(stores: Stores, batches: BatchLog): DeadLetterStore {
  const journal = openJournal<DeadLetterSet>(stores, 'dead-letters');
  const folderOf = (key: string): string => `dead-letters/${key}/`;

  return {
    blobKey: (batchId, part) => `${folderOf(sequenceKey(batchId))}${part}.jsonl`,
    blobsOf: (batchId) => stores.blobs.list(folderOf(sequenceKey(batchId))),
    async add(set) {
      await journal.add(sequenceKey(set.batchId), set, set.namesSinks ? 2 : 1);
    },
    async sets(after, through, limit) {
      // The records of a batch that was given up are read again, so its letters would be a second copy.
      const givenUp = (await batches.lastCommit())?.givenUp ?? [];
      const entries = await journal.list({
        after: after < 0 ? undefined : sequenceKey(after),
        limit: limit && limit + givenUp.length,
      });
      const sets = entries.map(({ entry }) => entry);
      return sets.filter(({ batchId }) => batchId <= through && !givenUp.includes(batchId)).slice(0, limit);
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
