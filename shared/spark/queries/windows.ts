// GROUP BY window(...). The engine makes the windows, as it does for eventTime.window, and so closes them too.
import { located, translate } from '../expressions/translate.ts';
import { parseInterval } from '../syntax/literals.ts';
import type { Call, Expression } from '../syntax/tree.ts';
import { refuse } from '../values/refusal.ts';
import { textOf, type Value } from '../values/value.ts';

/** As `eventTime` has them: SQL, and milliseconds. */
export interface WindowSpec {
  column: string;
  window: number;
  slide: number;
  startTime: number;
}

export interface Window {
  /** The struct of `start` and `end`. */
  whole: Value;
  bounds: Value[];
}

export const isWindow = (node: Expression): node is Expression & Call => node.kind === 'call' && node.name === 'window';

function milliseconds(node: Expression): number {
  const { type, constant } = located(node.at, () => parseInterval(textOf(translate(node, { columns: [] }))), 'window');
  if (type.kind !== 'daytime' || Number(constant) % 1000 !== 0)
    refuse('window: A length is in whole milliseconds up to weeks, and not in months', node.at);
  return Number(constant) / 1000;
}

export function specOf({ args, written = '', at }: Expression & Call): WindowSpec {
  const [window = 0, slide = window, startTime = 0, extra] = args.slice(1).map(milliseconds);
  if (extra !== undefined || slide <= 0 || slide > window || Math.abs(startTime) >= slide)
    refuse(
      'window: It takes a time, a length, a slide that is no longer, and a start that is shorter than the slide',
      at,
    );
  if (window > slide * 1000) refuse('window: Each record would be in over 1,000 windows. Make the slide longer', at);
  return { column: written, window, slide, startTime };
}
