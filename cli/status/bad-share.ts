import type { DeadLetterSet } from '../../shared/checkpoint/dead-letter-store.ts';
import type { Commit, SinkCounts } from '../../shared/checkpoint/entries.ts';
import { addSinkCounts } from '../../shared/checkpoint/tasks.ts';

export interface BadShare {
  records: number;
  deadLetters: number;
  /** The same of each sink's own rows, which may be few beside the records. */
  sinks: Record<string, SinkCounts>;
}

/** Older batches add nothing to so many records, and would hide a change. */
const ENOUGH_RECORDS = 1000;

/**
 * How many records of the newest `count` commits are dead letters that still wait. What was discarded, or redriven with
 * success, is left out. A redrive shows only beside the commit before it, so give one commit more.
 */
export function recentBadShare(commits: readonly Commit[], count: number, waiting: readonly DeadLetterSet[]): BadShare {
  const total = { records: 0, deadLetters: 0, dealtWith: 0, failedAgain: 0 };
  const bySink: BadShare['sinks'] = {};
  for (const [index, { batchId, counts, sinks = {}, redrivenThrough }] of commits.slice(0, count).entries()) {
    const previous = commits[index + 1];
    if (total.records >= ENOUGH_RECORDS) break;
    const left = waiting.find((set) => set.batchId === batchId)?.count ?? 0;
    for (const [name, { output, deadLetters }] of Object.entries(sinks))
      addSinkCounts(bySink, name, { output, deadLetters: Math.min(left, deadLetters) });
    if (previous && redrivenThrough !== previous.redrivenThrough) {
      total.failedAgain += left;
      continue;
    }
    // One record can be a dead letter of each sink, so of the sinks only the worst counts.
    const [, ...lesser] = Object.values(sinks)
      .map(({ deadLetters }) => deadLetters)
      .sort((one, other) => other - one);
    const bad = Math.min(
      counts.input,
      lesser.reduce((rest, each) => rest - each, counts.deadLetters),
    );
    const stillBad = Math.min(left, bad);
    total.records += counts.input - bad + stillBad;
    total.deadLetters += stillBad;
    total.dealtWith += bad - stillBad;
  }
  // A redrive also brings up old records, which say nothing of the stream as it is now.
  const again = Math.min(total.failedAgain, total.dealtWith);
  return { records: total.records + again, deadLetters: total.deadLetters + again, sinks: bySink };
}
