import type { SourceRange } from '../formats/records/dead-letter.ts';
import { DEFAULT_SINK } from '../pipeline/sinks.ts';
import type { Counts, Matches, Plan, Seal, SinkCounts, TaskWork } from './entries.ts';

export interface Task {
  id: string;
  work: TaskWork;
  seal: Exclude<Seal, { kind: 'split' }> | undefined;
}

/** The seal that holds a stateful batch's output and new state. */
export const MERGE_TASK = 'merge';

/** What a task of a stateful redrive stages for the merge: dead letters that are output rows. */
export const LETTERS_FILE = 'letters.jsonl';

/** A batch's tasks in order, with the parts of a split task in its place. */
export function tasksOf(plan: Plan, seals: ReadonlyMap<string, Seal>): Task[] {
  function expand(work: TaskWork, id: string): Task[] {
    const seal = seals.get(id);
    if (seal?.kind !== 'split') return [{ id, work, seal }];
    return seal.parts.flatMap((part, index) => expand(part, `${id}.${index}`));
  }
  return plan.tasks.flatMap((work, index) => expand(work, String(index)));
}

export function rangesOf(tasks: readonly TaskWork[]): SourceRange[] {
  return tasks.flatMap((work) => ('ranges' in work ? work.ranges : []));
}

/** About how many records the ranges hold. */
export function sizeOf(ranges: readonly SourceRange[]): number {
  return ranges.reduce((total, { size }) => total + size, 0);
}

export function noCounts(): Counts {
  return { input: 0, output: 0, deadLetters: 0, skipped: 0, dropped: 0, late: 0, matches: {} };
}

export function addCounts(total: Counts, { matches, ...part }: Partial<Counts>): Counts {
  for (const [name, count] of Object.entries(part)) total[name as keyof typeof part] += count;
  for (const [table, { tried, found, hits, asked }] of Object.entries(matches ?? {})) {
    const before = total.matches[table] ?? { tried: 0, found: 0 };
    const allHits = hits ? sumHits([...Object.entries(before.hits ?? {}), ...Object.entries(hits)]) : before.hits;
    total.matches[table] = {
      tried: before.tried + tried,
      found: before.found + found,
      ...((asked ?? before.asked) !== undefined && { asked: (before.asked ?? 0) + (asked ?? 0) }),
      ...(allHits && { hits: allHits }),
    };
  }
  return total;
}

type Counted = { counts: Counts; sinks?: Record<string, SinkCounts> };

/** The sum over some commits, or over the results of tasks. One of an earlier release has only the output of `sink`. */
export function countsBySink(...entries: readonly Counted[]): Record<string, SinkCounts> {
  const total: Record<string, SinkCounts> = {};
  for (const { counts, sinks } of entries) {
    const parts = sinks ?? (counts.output > 0 ? { [DEFAULT_SINK]: { output: counts.output, deadLetters: 0 } } : {});
    for (const [name, part] of Object.entries(parts)) addSinkCounts(total, name, part);
  }
  return total;
}

export function addSinkCounts(total: Record<string, SinkCounts>, name: string, part: Partial<SinkCounts>): void {
  const sum = total[name] ?? { output: 0, deadLetters: 0 };
  for (const [key, count] of Object.entries(part) as [keyof SinkCounts, number][]) sum[key] = (sum[key] ?? 0) + count;
  total[name] = sum;
}

export function outputTo(name: string, entry: Counted): number {
  return countsBySink(entry)[name]?.output ?? 0;
}

/** For a table with `lookup`: the share of records that cost no key in a request. */
export function cacheHitRateOf(matches: readonly (Matches | undefined)[]): number | undefined {
  const total = (count: 'asked' | 'tried'): number =>
    matches.reduce((sum, each) => sum + (each?.asked === undefined ? 0 : (each[count] ?? 0)), 0);
  return total('tried') > 0 ? Math.max(0, 1 - total('asked') / total('tried')) : undefined;
}

/** Through a Map, since a rule's key may be any text, `constructor` too. */
export function sumHits(hits: Iterable<readonly [string, number]>): Record<string, number> {
  const sums = new Map<string, number>();
  for (const [rule, count] of hits) sums.set(rule, (sums.get(rule) ?? 0) + count);
  return Object.fromEntries(sums);
}
