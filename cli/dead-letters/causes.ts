import type { DeadLetter } from '../../shared/formats/records/dead-letter.ts';

export interface CauseGroup {
  stage: DeadLetter['stage'];
  /** Only for the rows of one of `sinks`. */
  sink?: string;
  /** With `…` for each value, unless all its letters have the very same cause. */
  cause: string;
  count: number;
  firstBatch: number;
  lastBatch: number;
}

const GAP = '…';
/** A misfit shows its value first: cut at 60 characters, quoted, as JSON, by its kind, or bare. */
const MISFIT =
  /(Column [^:]+: )(?:.{60}\.\.\.|"(?:\\.|[^"\\])*"|[[{].*[\]}]|an? (?:binary value|invalid date|\w+)|\S+)(?= )/s;
/** The rest of these is a value, whatever it holds. */
const TAIL = /(has no row for the key |fails on the value |Key \(.*?\)=|Failing row contains ).*/s;
/** A quote that follows one of these words holds a name, which tells two causes apart. */
const QUOTED =
  /(\b(?:column|constraint|relation|table|for key|the row|set) )?(?<!\w)(?:"(?:\\.|[^\\])*?"|'.*?')(?![\w'"])/gis;
const NUMBER = /(?<![\w."'`-])[-+]?\d(?:[\w.,:+-]*\w)?/g;
/** Causes whose values cannot be told from their words must not fill the memory. */
const MOST_GROUPS = 1000;

/** A cause without the values that it quotes. */
export function patternOf(cause: string): string {
  return cause
    .replace(/^Element \d+: /, '')
    .replace(MISFIT, `$1${GAP}`)
    .replace(TAIL, `$1${GAP}`)
    .replace(QUOTED, (quoted, naming) => (naming ? quoted : GAP))
    .replace(NUMBER, GAP);
}

/** Counts letters, which come oldest first, by stage, sink and cause. */
export function createTally(): { add(letter: DeadLetter, batchId: number): void; groups(): CauseGroup[] } {
  const groups = new Map<string, CauseGroup>();
  return {
    add({ stage, sink, cause }, batchId) {
      const keyOf = (pattern: string): string => `${stage} ${sink} ${pattern}`;
      const own = patternOf(cause);
      const pattern = groups.size < MOST_GROUPS || groups.has(keyOf(own)) ? own : 'Other causes';
      const group = groups.get(keyOf(pattern)) ?? {
        stage,
        sink,
        cause,
        count: 0,
        firstBatch: batchId,
        lastBatch: batchId,
      };
      groups.set(keyOf(pattern), group);
      if (group.cause !== cause) group.cause = pattern;
      group.count++;
      group.lastBatch = batchId;
    },
    groups: () => [...groups.values()].sort((one, other) => other.count - one.count),
  };
}
