// GROUP BY window(...). The engine makes the windows, as it does for eventTime.window, and so closes them too.
import { findColumn, type Scope } from '../expressions/scope.ts';
import { located, translate } from '../expressions/translate.ts';
import { parseInterval } from '../syntax/literals.ts';
import type { Call, Expression } from '../syntax/tree.ts';
import { cast } from '../values/cast.ts';
import { refuse } from '../values/refusal.ts';
import { TIMESTAMP } from '../values/types.ts';
import { canFail, isVolatile, textOf, type Value, value } from '../values/value.ts';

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

/** Text and dates are taken as timestamps. */
export const asTime = (time: Value): Value => (/^(string|date)$/.test(time.type.kind) ? cast(time, TIMESTAMP) : time);

/** A query's windows, and what its translation learns of them. All are SQL over a record. */
export interface TracedWindows extends WindowSpec {
  /** The conditions that come before the windows, so far as they read the record alone. */
  filters: Value[];
  time?: Value;
  lenientTime?: Value;
}

/** The same time, but null and no failure for a record that the filters drop, since Spark never computes its time. */
export function lenient(time: Value, filters: readonly Value[]): Value {
  if (filters.length === 0 || !canFail(time) || isVolatile(time)) return time;
  const isDropped = `TRY(CASE ${filters.map((filter) => `WHEN ${filter} IS NOT TRUE THEN true`).join(' ')} END)`;
  return value(`coalesce(TRY(${time}), CASE WHEN ${isDropped} THEN NULL ELSE ${time} END)`, time.type);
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

/** `window.start` is given as the bare bound, by which the engine and the sinks know a window's group. */
export function boundOf(node: Expression, scope: Scope, window: Window | undefined): Value | undefined {
  if (!window || node.kind !== 'field') return undefined;
  const { of } = node;
  const isWhole = isWindow(of) || (of.kind === 'name' && findColumn(scope, of.name)?.value.sql === window.whole.sql);
  return isWhole ? window.bounds[['start', 'end'].indexOf(node.name.toLowerCase())] : undefined;
}
