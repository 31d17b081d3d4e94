// A batch's dead letters are stored once. What happens to them afterwards is a chain of revisions, each written by
// put-if-absent. A discard and a redrive both write the next one, so a letter goes to exactly one of them.
import { sequenceKey } from '../storage/blobs.ts';
import { openJournal } from './journal.ts';
import type { Stores } from './stores/stores.ts';

/** The letters of a batch that are left. */
export interface Revision {
  batchId: number;
  /** The first is 1. */
  revision: number;
  count: number;
  blobs: string[];
  /** The batch that is to redrive them. They cannot be discarded until it is committed. */
  takenBy?: number;
}

export interface Revisions {
  /** For each later batch that has any. */
  latestAfter(batchId: number): Promise<Map<number, Revision>>;
  /** False if another writer has revised the set first. */
  add(revision: Revision): Promise<boolean>;
  deleteThrough(batchId: number): Promise<void>;
  /** No letter of a batch up to this one waits, so its entries need not be kept. */
  emptyThrough(): Promise<number>;
  markEmptyThrough(batchId: number): Promise<void>;
}

export function openRevisions(stores: Stores): Revisions {
  const revisions = openJournal<Revision>(stores, 'dead-letter-revisions');
  const marks = openJournal<number>(stores, 'dead-letters-discarded');

  return {
    async latestAfter(batchId) {
      const entries = await revisions.list({ after: sequenceKey(batchId + 1) });
      return new Map(entries.map(({ entry }) => [entry.batchId, entry]));
    },
    add: async (entry) =>
      (await revisions.add(`${sequenceKey(entry.batchId)}-${sequenceKey(entry.revision)}`, entry)).created,
    deleteThrough: async (batchId) => void (await revisions.deleteBefore(sequenceKey(batchId + 1))),
    emptyThrough: async () => (await marks.last())?.entry ?? -1,
    async markEmptyThrough(batchId) {
      await marks.add(sequenceKey(batchId), batchId);
      await marks.deleteBefore(sequenceKey(batchId));
    },
  };
}
