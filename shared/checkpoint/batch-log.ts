import { sequenceKey } from '../storage/blobs.ts';
import type { Commit, Plan, Receipt, Seal } from './entries.ts';
import { type Journal, openJournal } from './journal.ts';
import type { Stores } from './stores/stores.ts';
import { LETTERS_FILE } from './tasks.ts';

/** The outcome of a write that came too late: the batch is committed, and the writer must drop what it was doing. */
export const SUPERSEDED: unique symbol = Symbol('superseded');

type Written<Entry> = { created: boolean; entry: Entry } | typeof SUPERSEDED;

/** The three writes on which exactly-once rests: plan, seal and commit. Each is made once, and the first wins. */
export interface BatchLog {
  lastCommit(): Promise<Commit | undefined>;
  /** The retained commits, newest first. */
  commits(limit?: number): Promise<Commit[]>;
  commit(batchId: number): Promise<Commit | undefined>;
  plan(batchId: number): Promise<Plan | undefined>;
  lastPlan(): Promise<Plan | undefined>;
  /** The batch's seals, by task id. */
  seals(batchId: number): Promise<Map<string, Seal>>;
  seal(batchId: number, task: string): Promise<Seal | undefined>;
  /** For a batch with several sinks, those that are done with it, by name. Once its tasks are sealed, the rest hold it. */
  receipts(batchId: number): Promise<Map<string, Receipt>>;
  /**
   * Entries are purged only after their batch is committed. So if this says false after they were read,
   * they were the real ones, and not what a late writer put in their place.
   */
  isCommitted(batchId: number): Promise<boolean>;
  addPlan(plan: Plan): Promise<Written<Plan>>;
  addSeal(batchId: number, task: string, seal: Seal): Promise<Written<Seal>>;
  addReceipt(batchId: number, receipt: Receipt): Promise<Written<Receipt>>;
  addCommit(commit: Commit): Promise<Written<Commit>>;
  /** Only for batches before a stored commit's `retainedFrom`. */
  purgeBefore(batchId: number): Promise<void>;
}

const RECEIPT = 'sink-';

/** A merge of format 1 would pass over those letters. */
const formatOf = (seal: Seal): number =>
  seal.kind === 'done' && seal.files.some(({ name }) => name === LETTERS_FILE) ? 2 : 1;

export function openBatchLog(stores: Stores): BatchLog {
  const plans = openJournal<Plan>(stores, 'plans');
  const seals = openJournal<Seal>(stores, 'seals');
  // They lie among the seals, and are purged with them.
  const receipts = openJournal<Receipt>(stores, 'seals');
  const commits = openJournal<Commit>(stores, 'commits');

  const sealKey = (batchId: number, task: string): string => `${sequenceKey(batchId)}-${task}`;
  const lastCommit = async (): Promise<Commit | undefined> => (await commits.last())?.entry;
  const isCommitted = async (batchId: number): Promise<boolean> => ((await lastCommit())?.batchId ?? -1) >= batchId;

  /**
   * A purge frees a key, so put-if-absent alone would let a worker that slept through it write the key again.
   * The last commit is never purged and only moves forward: looking at it before and after catches that worker.
   */
  async function addWhileOpen<Entry>(
    journal: Journal<Entry>,
    batchId: number,
    key: string,
    entry: Entry,
    format?: number,
  ): Promise<Written<Entry>> {
    if (await isCommitted(batchId)) return SUPERSEDED;
    const written = await journal.add(key, entry, format);
    const retainedFrom = (await lastCommit())?.retainedFrom ?? 0;
    if (batchId >= retainedFrom) return written;
    await journal.deleteBefore(sequenceKey(retainedFrom));
    return SUPERSEDED;
  }

  return {
    lastCommit,
    isCommitted,
    async commits(limit) {
      const newest = (await commits.list({ descending: true, limit })).map(({ entry }) => entry);
      return newest.filter(({ batchId }) => batchId >= (newest[0]?.retainedFrom ?? 0));
    },
    commit: (batchId) => commits.get(sequenceKey(batchId)),
    plan: (batchId) => plans.get(sequenceKey(batchId)),
    lastPlan: async () => (await plans.last())?.entry,
    seal: (batchId, task) => seals.get(sealKey(batchId, task)),
    async seals(batchId) {
      const prefix = sealKey(batchId, '');
      const found = (await seals.list({ prefix })).filter(({ key }) => !key.startsWith(prefix + RECEIPT));
      return new Map(found.map(({ key, entry }) => [key.slice(prefix.length), entry]));
    },
    async receipts(batchId) {
      const found = await receipts.list({ prefix: sealKey(batchId, RECEIPT) });
      return new Map(found.map(({ entry }) => [entry.sink, entry]));
    },
    addReceipt: (batchId, receipt) =>
      addWhileOpen(receipts, batchId, sealKey(batchId, RECEIPT + receipt.sink.toLowerCase()), receipt),
    addPlan: (plan) => addWhileOpen(plans, plan.batchId, sequenceKey(plan.batchId), plan),
    addSeal: (batchId, task, seal) => addWhileOpen(seals, batchId, sealKey(batchId, task), seal, formatOf(seal)),
    addCommit: (commit) => addWhileOpen(commits, commit.batchId, sequenceKey(commit.batchId), commit),
    async purgeBefore(batchId) {
      for (const journal of [plans, seals, commits]) await journal.deleteBefore(sequenceKey(batchId));
    },
  };
}
