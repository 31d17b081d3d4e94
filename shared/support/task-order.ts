/** A task of a batch, as a sink's ledger names it. */
export interface TaskId {
  batchId: number;
  index: number;
}

/** The order in which a sink writes them. */
export function compareTasks(a: TaskId, b: TaskId): number {
  return a.batchId - b.batchId || a.index - b.index;
}
