// Most producers write every object with the same keys in the same order. For such a run of steps this compiles a
// function that has the keys' bytes and the columns as constants, and takes about half the time of going step by step.
// Only numbers enter its source, and no text of a message or a schema.
import type { ColumnBuffer } from '../columns/column-buffer.ts';
import { END, type KeySteps, partSize, partStart, type Step } from './key-steps.ts';
import * as plainValues from './plain-values.ts';
import { type NumberRule, scanNumber } from './scan-number.ts';

interface Field extends NumberRule {
  kind: string;
  column: ColumnBuffer;
}

/** Reads a value of any spelling, for a field or for none. */
export type ReadValue<Target> = (field: Target | undefined, at: number, slot: number, depth: number) => number;
type Follow = (bytes: Buffer, view: DataView, from: number, end: number, slot: number, depth: number) => number;

/** V8 does not optimize a function that is much longer. */
const MOST_STEPS = 100;
/** A new layout waits until misses lead hits by this many: longer each time, since keys may have no order at all. */
const [FIRST_PATIENCE, LAST_PATIENCE] = [2 ** 12, 2 ** 21];

/** The usual order of one struct's keys. */
export class Layout<Target extends Field> {
  readonly keys: KeySteps;
  readonly fields: readonly Target[];
  /** The first stands before the opening brace. No two lead to the same field. */
  steps: Step[];
  /** The place among them of the last that `follow` took. */
  reached = 0;
  /** Reads members for as long as they follow the steps. Returns the position after the last, or a negative number. */
  follow: Follow = (_bytes, _view, from) => from;
  #misses = 0;
  #patience = FIRST_PATIENCE;

  constructor(keys: KeySteps, fields: readonly Target[]) {
    this.keys = keys;
    this.fields = fields;
    this.steps = [keys.start];
  }

  /** An object has followed it to the end. */
  hit(): void {
    if (this.#misses > 0) this.#misses--;
  }

  /** An object has been read to its end some other way. */
  miss(readValue: ReadValue<Target>): void {
    if (++this.#misses < this.#patience) return;
    this.#misses = 0;
    this.#patience = Math.min(this.#patience * 8, LAST_PATIENCE);
    this.compile(readValue);
  }

  /** Takes the order in which the steps last came. */
  compile(readValue: ReadValue<Target>): void {
    const steps = latestOrder(this.keys.start);
    const targets = steps.map(({ field }) => this.fields[field]);
    const scope = { ...plainValues, scanNumber, readValue, targets, layout: this };
    try {
      this.follow = new Function(...Object.keys(scope), sourceOf(steps, targets))(...Object.values(scope));
      this.steps = steps;
    } catch (error) {
      // Node can be told to compile no text. The steps then do all the work.
      if (!(error instanceof EvalError)) throw error;
    }
  }
}

function latestOrder(start: Step): Step[] {
  const steps = [start];
  for (let step = start.next; step && steps.length < MOST_STEPS; step = step.next) {
    const { field } = step;
    if (steps.includes(step) || (field >= 0 && steps.some((earlier) => earlier.field === field))) break;
    steps.push(step);
  }
  return steps;
}

/**
 * Each case falls through to the next. One whose value is not plain breaks to the single call of `readValue`: with a call
 * for each, V8 would throw its optimized code away whenever another of them first ran.
 */
function sourceOf(steps: readonly Step[], targets: readonly (Field | undefined)[]): string {
  const constants = targets.map((target, place) =>
    target ? `const target${place} = targets[${place}], column${place} = target${place}.column;` : '',
  );
  const cases = steps.slice(1).map((step, before) => {
    const place = before + 1;
    const read = plainRead(step, targets[place], place);
    const value = read ? `after = ${read}; if (after < 0) break; at = after;` : 'break;';
    return `case ${before}:
      if (${differs(step)}) break members;
      at += ${step.length};
      place = ${place};
      ${step.field === END ? 'break members;' : value}`;
  });
  return `'use strict';
    ${constants.join('')}
    return function follow(bytes, view, at, end, slot, depth) {
      const limit = limitOf(bytes, end);
      let place = 0, after = 0;
      members: while (at >= 0) {
        switch (place) {
          ${cases.join('\n')}
          default: break members;
        }
        at = readValue(targets[place], at, slot, depth);
      }
      layout.reached = place;
      return at;
    };`;
}

function differs({ length, pattern }: Step): string {
  const type = { 8: 'Float64', 4: 'Int32', 1: 'Uint8' }[partSize(length)];
  const parts = [...pattern].map(
    (part, index) => `view.get${type}(at + ${partStart(length, index)}, true) !== ${part}`,
  );
  return [`at + ${length} > end`, ...parts].join(' || ');
}

function plainRead({ isQuoted }: Step, target: Field | undefined, place: number): string | undefined {
  const into = `column${place}, slot`;
  if (!target) return `${isQuoted ? 'passPlainText' : 'passPlainScalar'}(view, at, limit)`;
  if (target.kind === 'string') return `copyPlainText(view, at, limit, ${into})`;
  if (target.kind.endsWith('int') && !isQuoted) return `copyPlainInteger(view, at, limit, ${into}, ${target.bound})`;
  return /int$|float|double|decimal/.test(target.kind)
    ? `scanNumber(bytes, view, at, end, ${into}, target${place})`
    : undefined;
}
