import type { Commit, SinkCounts } from '../../shared/checkpoint/entries.ts';
import { addSinkCounts, countsBySink } from '../../shared/checkpoint/tasks.ts';

export interface Backlog {
  /** How many of `unit` are left. */
  behind: number;
  unit: 'record' | 'file';
  /** The share that is done, of all that has waited since the pipeline last kept up. */
  done: number;
  /** Infinite while the backlog is not shrinking, and undefined until that can be told. */
  remainingMs: number | undefined;
}

/** Adds up one run's batches. */
export interface RunMeter {
  totals: { batches: number; input: number; output: number; deadLetters: number; skipped: number };
  bySink: Record<string, SinkCounts>;
  /** A source that cannot count records without reading them may give `filesLeft`. */
  add(commit: Pick<Commit, 'plannedAt' | 'committedAt' | 'counts' | 'sinks' | 'behind'>, filesLeft?: number): void;
  /** Records a second over the latest batches, the waits between them included. */
  rate(): number;
  backlog(): Backlog | undefined;
}

interface Mark {
  at: number;
  input: number;
  behind: number;
}

/** Long enough to steady the figures, and short enough to follow a change of pace. */
const WINDOW_MS = 10_000;
const NO_MARK: Mark = { at: 0, input: 0, behind: 0 };

/** A source of files gives this figure under Spark's name. */
export function filesLeftIn(metrics: Record<string, string> | undefined): number | undefined {
  return metrics?.numFilesOutstanding === undefined ? undefined : Number(metrics.numFilesOutstanding);
}

export function createRunMeter(): RunMeter {
  const totals = { batches: 0, input: 0, output: 0, deadLetters: 0, skipped: 0 };
  const bySink: RunMeter['bySink'] = {};
  let unit: Backlog['unit'] = 'record';
  let drained = 0;
  /** The end of each batch in the window. */
  let marks: Mark[] = [];
  /** Where the figures start from while there is only one mark. It leaves out the wait for the trigger. */
  let start = NO_MARK;

  const latest = (): Mark => marks.at(-1) ?? NO_MARK;
  function change(): Mark {
    const first = (marks.length > 1 && marks[0]) || start;
    const last = latest();
    return { at: Math.max(1, last.at - first.at), input: last.input - first.input, behind: last.behind - first.behind };
  }

  return {
    totals,
    bySink,
    add({ plannedAt, committedAt, counts, sinks, behind: recordsLeft }, filesLeft) {
      unit = recordsLeft === undefined && filesLeft !== undefined ? 'file' : 'record';
      const behind = recordsLeft ?? filesLeft ?? 0;
      const taken = unit === 'record' ? counts.input : Math.max(0, latest().behind - behind);
      const startsBacklog = behind > 0 && latest().behind === 0;
      if (marks.length === 0 || startsBacklog) {
        [marks, drained] = [[], 0];
        start = { at: plannedAt, input: totals.input, behind: behind + taken };
      }
      drained += taken;
      totals.batches++;
      totals.input += counts.input;
      totals.output += counts.output;
      totals.deadLetters += counts.deadLetters;
      totals.skipped += counts.skipped;
      for (const [name, part] of Object.entries(countsBySink({ counts, sinks }))) addSinkCounts(bySink, name, part);

      marks.push({ at: committedAt, input: totals.input, behind });
      while (marks.length > 2 && (marks[1]?.at ?? 0) <= committedAt - WINDOW_MS) marks.shift();
    },
    rate: () => (change().input * 1000) / change().at,
    backlog() {
      const { behind } = latest();
      if (behind === 0) return undefined;
      // Records go on arriving, so the estimate follows the backlog itself and not the rate.
      const { at: elapsedMs, behind: growth } = change();
      const remainingMs = growth < 0 ? (behind * elapsedMs) / -growth : marks.length > 1 ? Infinity : undefined;
      return { behind, unit, done: drained / (drained + behind), remainingMs };
    },
  };
}
