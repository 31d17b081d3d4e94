// The text between one value of an object and the next, such as `,"pointId":`, is a step. It is parsed once, and from
// then on only compared: first with the step that came next last time, and otherwise with those of the same hash.
import type { FieldMatcher } from '../convert/fields.ts';
import { stringAt } from '../json/raw-json.ts';
import { CLOSE_OBJECT, COMMA, peek, QUOTE, skipColon, skipSpace } from '../json/syntax.ts';
import { passText } from './scan-text.ts';

/** A step's `field`, where its key is not in the schema, and where it closes the object. */
export const IGNORED = -1;
export const END = -2;

export interface Step {
  length: number;
  /** The text in parts of eight bytes, or else of four or of one. The last may overlap the one before. */
  pattern: Float64Array;
  /** The field whose value follows. */
  field: number;
  /** Whether that was in quotes when the step was first seen. */
  isQuoted: boolean;
  next: Step | undefined;
  sameHash: Step | undefined;
}

/** These bound memory and comparisons where keys are data, and never repeat. */
const [MOST_STEPS, MOST_OF_A_HASH, LONGEST_STEP] = [10_000, 8, 256];
const HASH_BITS = 11;

/** The steps of one struct of the schema. */
export class KeySteps {
  /** Stands before an object's opening brace. */
  readonly start: Step = stepOf(Buffer.alloc(0), IGNORED, false);
  readonly #matcher: FieldMatcher;
  readonly #byHash = new Array<Step | undefined>(2 ** HASH_BITS).fill(undefined);
  #count = 0;

  constructor(matcher: FieldMatcher) {
    this.#matcher = matcher;
  }

  /** The step at `from`. Undefined when the text is not JSON. */
  after(previous: Step, bytes: Buffer, view: DataView, from: number, end: number): Step | undefined {
    const { next } = previous;
    if (next !== undefined && matches(next, view, from, end)) return next;
    const step = this.#find(previous === this.start, bytes, view, from, end);
    previous.next = step;
    return step;
  }

  #find(isFirst: boolean, bytes: Buffer, view: DataView, from: number, end: number): Step | undefined {
    let at = skipSpace(bytes, isFirst ? from + 1 : from, end);
    const closes = peek(bytes, at, end) === CLOSE_OBJECT;
    if (!closes && !isFirst) at = peek(bytes, at, end) === COMMA ? skipSpace(bytes, at + 1, end) : end;
    const afterKey = !closes && peek(bytes, at, end) === QUOTE ? passText(bytes, view, at, end) : -1;
    const to = closes ? at + 1 : afterKey < 0 ? -1 : skipColon(bytes, afterKey, end);
    if (to < 0) return undefined;

    const hash = hashOf(view, from, to);
    let sharers = 0;
    for (let step = this.#byHash[hash]; step !== undefined; step = step.sameHash, sharers++) {
      if (step.length === to - from && matches(step, view, from, end)) return step;
    }
    const field = closes ? END : this.#matcher.indexOf(stringAt(bytes, at, afterKey));
    const step = stepOf(bytes.subarray(from, to), field, peek(bytes, to, end) === QUOTE);
    if (step.length > LONGEST_STEP || sharers === MOST_OF_A_HASH) return step;
    step.sameHash = this.#byHash[hash];
    this.#byHash[hash] = step;
    if (++this.#count === MOST_STEPS) this.#forget();
    return step;
  }

  #forget(): void {
    this.#byHash.fill(undefined);
    this.start.next = undefined;
    this.#count = 0;
  }
}

/** JSON's bytes never make a zero or a NaN, so two doubles are equal just where their eight bytes are. */
function matches({ length, pattern }: Step, view: DataView, at: number, end: number): boolean {
  if (at + length > end) return false;
  if (length >= 8) {
    const last = pattern.length - 1;
    for (let index = 0; index < last; index++)
      if (view.getFloat64(at + index * 8, true) !== pattern[index]) return false;
    return view.getFloat64(at + length - 8, true) === pattern[last];
  }
  if (length >= 4) return view.getInt32(at, true) === pattern[0] && view.getInt32(at + length - 4, true) === pattern[1];
  for (let index = 0; index < length; index++) if (view.getUint8(at + index) !== pattern[index]) return false;
  return true;
}

function hashOf(view: DataView, from: number, to: number): number {
  let hash = to - from < 4 ? to - from : view.getInt32(to - 4, true);
  for (let at = from; at + 4 < to; at += 4) hash = Math.imul(hash, 0x01000193) ^ view.getInt32(at, true);
  return Math.imul(hash, 0x9e3779b1) >>> (32 - HASH_BITS);
}

/** Of the parts of a pattern, for a text of this length. */
export function partSize(length: number): 8 | 4 | 1 {
  return length >= 8 ? 8 : length >= 4 ? 4 : 1;
}

export function partStart(length: number, index: number): number {
  const size = partSize(length);
  return Math.min(index * size, length - size);
}

function stepOf(text: Buffer, field: number, isQuoted: boolean): Step {
  const { length } = text;
  const size = partSize(length);
  const pattern = new Float64Array(size === 4 ? 2 : Math.ceil(length / size));
  for (let index = 0; index < pattern.length; index++) {
    const at = partStart(length, index);
    pattern[index] = size === 8 ? text.readDoubleLE(at) : size === 4 ? text.readInt32LE(at) : text.readUInt8(at);
  }
  return { length, pattern, field, isQuoted, next: undefined, sameHash: undefined };
}
