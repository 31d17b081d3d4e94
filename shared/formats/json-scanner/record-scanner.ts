import { viewOf } from '../../support/bytes.ts';
import { hasRepeatedKey } from '../columns/map-keys.ts';
import type { TypedColumn } from '../columns/typed-column.ts';
import type { Conversion } from '../convert/conversion.ts';
import type { WallClock } from '../convert/time-zone.ts';
import { jsonValueAt } from '../json/raw-json.ts';
import {
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  COMMA,
  LETTER_F,
  LETTER_N,
  LETTER_T,
  OPEN_ARRAY,
  OPEN_OBJECT,
  peek,
  QUOTE,
  skipColon,
  skipSpace,
  skipValue,
  UNUSUAL,
} from '../json/syntax.ts';
import { END, IGNORED, type Step } from './key-steps.ts';
import type { Layout, ReadValue } from './layout.ts';
import { scanNumber } from './scan-number.ts';
import { mayBeText, passText, scanAsWritten, scanBase64, scanText } from './scan-text.ts';
import { scanDate, scanTime } from './scan-time.ts';
import { layoutOf, type Target, targetOf } from './targets.ts';

/**
 * Checks a JSON object and writes its values to the columns, in one pass over its bytes. Each method returns the
 * position after what it read, or a negative number. `depth` counts the arrays and objects around a value.
 */
export class RecordScanner {
  readonly #layout: Layout<Target>;
  readonly #readValue: ReadValue<Target> = (field, at, slot, depth) => this.#member(field, at, slot, depth);
  readonly #wallClock: WallClock;
  readonly #nullText: Buffer;
  #bytes: Buffer = Buffer.alloc(0);
  #view: DataView = viewOf(this.#bytes);
  #end = 0;
  #objects = 0;

  constructor(columns: readonly TypedColumn[], wallClock: WallClock, conversion: Conversion) {
    const targets = columns.map((column) => targetOf(column, conversion));
    this.#layout = layoutOf(columns, targets, conversion);
    this.#nullText = Buffer.from(conversion.options.nullValue ?? '');
    this.#wallClock = wallClock;
  }

  /** `from` is at the opening brace. For a record that it cannot take, the caller undoes the row and looks closer. */
  scan(bytes: Buffer, from: number, end: number, row: number, depth: number): number {
    if (bytes !== this.#bytes) {
      this.#bytes = bytes;
      this.#view = viewOf(bytes);
    }
    this.#end = end;
    return this.#object(this.#layout, from, row, depth + 1);
  }

  #object(layout: Layout<Target>, from: number, slot: number, depth: number): number {
    const at = layout.follow(this.#bytes, this.#view, from, this.#end, slot, depth);
    if (at < 0) return UNUSUAL;
    if ((layout.steps[layout.reached] as Step).field !== END) return this.#restOfObject(layout, at, slot, depth);
    layout.hit();
    return at;
  }

  /** Step by step, from where the object has left its layout. */
  #restOfObject(layout: Layout<Target>, from: number, slot: number, depth: number): number {
    const { keys, fields, steps, reached } = layout;
    // It wraps to stay a small integer. A false repeat only sends a record the careful way.
    const object = (this.#objects + 1) & 0x3fffffff;
    this.#objects = object;
    for (let place = 1; place <= reached; place++) {
      const { field } = steps[place] as Step;
      if (field !== IGNORED) (fields[field] as Target).seenIn = object;
    }
    for (let at = from, step = steps[reached]; at >= 0; ) {
      step = keys.after(step as Step, this.#bytes, this.#view, at, this.#end);
      if (step === undefined) break;
      at += step.length;
      if (step.field === END) {
        layout.miss(this.#readValue);
        return at;
      }
      const field = step.field === IGNORED ? undefined : (fields[step.field] as Target);
      // Which of two keys for one field wins depends on the whole object.
      if (field?.seenIn === object) break;
      if (field) field.seenIn = object;
      at = this.#member(field, at, slot, depth);
    }
    return UNUSUAL;
  }

  #member(field: Target | undefined, from: number, slot: number, depth: number): number {
    const bytes = this.#bytes;
    const end = this.#end;
    const at = peek(bytes, from, end) <= 0x20 ? skipSpace(bytes, from, end) : from;
    if (field === undefined)
      return peek(bytes, at, end) === QUOTE ? passText(bytes, this.#view, at, end) : skipValue(bytes, at, end, depth);
    const after = this.#value(field, at, slot, depth);
    return after < 0 ? this.#withCare(field, at, slot, depth) : after;
  }

  #value(target: Target, at: number, slot: number, depth: number): number {
    const bytes = this.#bytes;
    const end = this.#end;
    const { column } = target;
    const lead = peek(bytes, at, end);
    if (lead === LETTER_N) return skipValue(bytes, at, end, depth);
    switch (target.kind) {
      case 'string':
        return lead === QUOTE
          ? scanText(bytes, this.#view, at, end, column, slot)
          : scanAsWritten(bytes, at, end, column, slot, depth);
      case 'timestamp':
        if (lead === QUOTE) return scanTime(bytes, at, end, column, slot, this.#wallClock);
        break;
      case 'timestamp_ntz':
        return scanTime(bytes, at, end, column, slot, undefined);
      case 'date':
        return scanDate(bytes, at, end, column, slot);
      case 'binary':
        return scanBase64(bytes, this.#view, at, end, column, slot);
      case 'boolean':
        if (lead !== LETTER_T && lead !== LETTER_F) return UNUSUAL;
        column.addInteger(slot, lead === LETTER_T ? 1 : 0);
        return skipValue(bytes, at, end, depth);
      case 'struct':
        return lead === OPEN_OBJECT ? this.#struct(target, at, slot, depth + 1) : UNUSUAL;
      case 'array':
        return lead === OPEN_ARRAY ? this.#items(target, at, slot, depth + 1, CLOSE_ARRAY) : UNUSUAL;
      case 'map':
        return lead === OPEN_OBJECT ? this.#items(target, at, slot, depth + 1, CLOSE_OBJECT) : UNUSUAL;
    }
    if (target.hasOptions) return this.#underOptions(target, at, slot, depth);
    return scanNumber(bytes, this.#view, at, end, column, slot, target);
  }

  #underOptions(target: Target, at: number, slot: number, depth: number): number {
    const bytes = this.#bytes;
    const end = this.#end;
    const { kind, column, children } = target;
    if (kind === 'nullable' && !mayBeText(bytes, at, end, this.#nullText)) {
      return this.#value(children[0] as Target, at, slot, depth);
    }
    if (kind !== 'epoch') return UNUSUAL;
    const after = scanNumber(bytes, this.#view, at, end, column, slot, target);
    if (after >= 0) return after;
    return scanTime(bytes, at, end, column, slot, column.type.kind === 'timestamp' ? this.#wallClock : undefined);
  }

  #struct({ layout, column }: Target, from: number, slot: number, depth: number): number {
    const after = this.#object(layout as Layout<Target>, from, slot, depth);
    if (after >= 0) column.commit(slot, 0);
    return after;
  }

  /** The elements of an array, or the entries of a map. */
  #items({ children, column }: Target, from: number, slot: number, depth: number, close: number): number {
    const bytes = this.#bytes;
    const end = this.#end;
    const key = close === CLOSE_OBJECT ? children[0] : undefined;
    const item = children[children.length - 1] as Target;
    let next = column.length;
    let at = skipSpace(bytes, from + 1, end);
    while (peek(bytes, at, end) !== close) {
      if (next > column.length) at = peek(bytes, at, end) === COMMA ? skipSpace(bytes, at + 1, end) : UNUSUAL;
      if (key && at >= 0) {
        at = peek(bytes, at, end) === QUOTE ? this.#value(key, at, next, depth) : UNUSUAL;
        if (at >= 0) at = skipColon(bytes, at, end);
      }
      if (at >= 0) at = this.#value(item, at, next++, depth);
      if (at < 0) return UNUSUAL;
      at = skipSpace(bytes, at, end);
    }
    if (key && hasRepeatedKey(key.column, column.length)) return UNUSUAL;
    column.commit(slot, next - column.length);
    return at + 1;
  }

  /** An unusual value costs its own column the careful way, and not the whole record. */
  #withCare({ column, put }: Target, from: number, row: number, depth: number): number {
    const after = put ? skipValue(this.#bytes, from, this.#end, depth) : UNUSUAL;
    if (after < 0) return after;
    column.truncate(row);
    return put?.(row, jsonValueAt(this.#bytes, from, after)) ? UNUSUAL : after;
  }
}
