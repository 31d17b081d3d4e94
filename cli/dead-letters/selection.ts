import { type DeadLetterSet, sinkOfLetter } from '../../shared/checkpoint/dead-letter-store.ts';
import type { DeadLetter } from '../../shared/formats/records/dead-letter.ts';
import { MillraceError } from '../../shared/support/errors.ts';
import { patternOf } from './causes.ts';

export interface SelectionFlags {
  /** `7` or `3..7` */
  batch?: string;
  stage?: DeadLetter['stage'];
  cause?: string;
  sink?: string;
}

/** The letters that every given flag holds for. */
export interface Selection {
  hasSet(set: DeadLetterSet): boolean;
  /** Undefined if a set is taken whole, and so need not be read. */
  hasLetter: ((letter: DeadLetter) => boolean) | undefined;
}

export function select({ batch, stage, cause, sink }: SelectionFlags): Selection {
  const [first, last] = batch === undefined ? [0, Number.POSITIVE_INFINITY] : parseBatches(batch);
  // As from a shell variable that is not set. It would match every letter.
  if (cause?.trim() === '') throw new MillraceError('BAD_USAGE', '--cause is empty. Give some words of the cause.');
  const hasCause = (text: string): boolean =>
    cause === undefined || text.includes(cause) || patternOf(text).includes(cause);
  const hasLetter = (letter: DeadLetter): boolean =>
    letter.stage === (stage ?? letter.stage) &&
    (sink === undefined || sinkOfLetter(letter)?.toLowerCase() === sink.toLowerCase()) &&
    hasCause(letter.cause);
  return {
    hasSet: ({ batchId }) => batchId >= first && batchId <= last,
    hasLetter: (stage ?? cause ?? sink) === undefined ? undefined : hasLetter,
  };
}

function parseBatches(text: string): [number, number] {
  const [, first, last = first] = text.match(/^(\d+)(?:\.\.(\d+))?$/) ?? [];
  if (Number(first) <= Number(last)) return [Number(first), Number(last)];
  throw new MillraceError('BAD_USAGE', `--batch takes an id or a range, as in 7 or 3..7, and not "${text}".`);
}
