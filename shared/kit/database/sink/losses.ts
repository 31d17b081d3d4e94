// A replica that takes over may lack the last commits. Rows and ledger go back together, so the ledger tells.
import { MillraceError } from '../../../support/errors.ts';
import type { Logger } from '../../../support/logger.ts';
import { compareTasks, type TaskId } from '../../../support/task-order.ts';

export interface LossWatch {
  /** Notes a task that the server has committed. */
  saw(task: TaskId): void;
  /** Before `task` is written to a table whose ledger stands at `last`. Throws if its batch must start again. */
  check(last: TaskId, task: TaskId): void;
}

export function watchForLosses(table: string, logger: Logger): LossWatch {
  /** The latest task that was seen committed, and the latest of the batch before it. */
  let seen: TaskId[] = [];
  return {
    saw(task) {
      if (seen.some((other) => compareTasks(other, task) >= 0)) return;
      seen = [task, ...seen.filter(({ batchId }) => batchId < task.batchId).slice(0, 1)];
    },
    check(last, task) {
      const lost = seen.filter((other) => compareTasks(last, other) < 0 && compareTasks(other, task) < 0);
      seen = seen.filter((other) => !lost.includes(other));
      const cause = `${table} has lost rows that the server had committed, as after a failover or a restore`;
      const closed = lost.find(({ batchId }) => batchId < task.batchId);
      if (closed) {
        const ends = last.batchId < 0 ? 'is empty' : `ends at task ${last.index} of batch ${last.batchId}`;
        logger.warn(
          `${cause}: its ledger ${ends}, and this process wrote up to batch ${closed.batchId}. ` +
            'Those batches are not written again. `millrace replay` gives their rows.',
        );
      }
      if (lost.some(({ batchId }) => batchId === task.batchId)) {
        throw new MillraceError('SINK_FAILED', `${cause}. Batch ${task.batchId} starts again.`, { retryable: true });
      }
    },
  };
}
