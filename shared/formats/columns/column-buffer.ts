import type { DataType } from '../../schema/data-type.ts';
import { viewOf } from '../../support/bytes.ts';

/**
 * How a leaf's values lie in its bytes, which is as a PLAIN Parquet page has them. `sized` is a length and that many
 * bytes, and `int128` is big-endian. A struct, an array or a map has no bytes.
 */
export type Storage = 'int32' | 'int64' | 'int128' | 'double' | 'sized' | 'none';

/** Booleans are 0 or 1, dates count days, times count microseconds, and decimals count their last place. */
function storageOf(type: DataType): Storage {
  switch (type.kind) {
    case 'boolean':
    case 'tinyint':
    case 'smallint':
    case 'int':
    case 'date':
      return 'int32';
    case 'bigint':
    case 'timestamp':
    case 'timestamp_ntz':
      return 'int64';
    case 'decimal':
      return type.precision > 18 ? 'int128' : 'int64';
    case 'float':
    case 'double':
      return 'double';
    case 'string':
    case 'binary':
      return 'sized';
    default:
      return 'none';
  }
}

function childTypes(type: DataType): DataType[] {
  if (type.kind === 'struct') return type.fields.map((field) => field.type);
  if (type.kind === 'map') return [type.key, type.value];
  return type.kind === 'array' ? [type.element] : [];
}

const FIRST_BYTES = 1024;
const FIRST_SLOTS = 256;
/** From this length on, the engine's own copy repays the cost of calling it. */
const LONG_COPY = 48;

/**
 * One column of a chunk, of any type, and whatever format it is read from. Values go to numbered slots in rising order,
 * and a slot that is passed over is null. At the top a slot is a row.
 *
 * - A struct's fields use the struct's slot. Write them in any order, then `commit(slot, 0)`.
 * - An array's element, and a map's key and value, use the slots from `length` on. Then `commit(slot, howMany)`.
 *
 * It is one class for all types, so that the decoders' loops see one shape of object.
 */
export class ColumnBuffer {
  readonly type: DataType;
  readonly storage: Storage;
  readonly children: readonly ColumnBuffer[];
  bytes: Buffer;
  view: DataView;
  /** How many bytes a leaf holds, or how many items an array or a map. */
  length = 0;
  /** How many slots are not null. */
  count = 0;
  /** For each slot, one more than `length` was before its value. Zero is null. */
  #starts = new Int32Array(FIRST_SLOTS);
  /** No slot from here on has a value. */
  #top = 0;
  /** The lengths of `bytes` and `#starts`. V8 reads an array's own as a double, which shows in the decoders' loops. */
  #capacity = 0;
  #slots = FIRST_SLOTS;

  constructor(type: DataType) {
    this.type = type;
    this.storage = storageOf(type);
    this.children = childTypes(type).map((child) => new ColumnBuffer(child));
    this.bytes = Buffer.allocUnsafeSlow(this.storage === 'none' ? 0 : FIRST_BYTES);
    this.view = viewOf(this.bytes);
    this.#capacity = this.bytes.length;
  }

  /** Makes room for this many bytes past `length`. It may replace `bytes` and `view`, and keeps what they held. */
  reserve(size: number): void {
    if (this.length + size > this.#capacity) this.#growBytes(size);
  }

  /** Takes the `size` bytes or items past `length`, which the caller has written, as the value of `slot`. */
  commit(slot: number, size: number): void {
    if (slot >= this.#slots) this.#growSlots(slot);
    this.#starts[slot] = this.length + 1;
    this.#top = slot + 1;
    this.count++;
    this.length += size;
  }

  /** Takes text or bytes that the caller has written four bytes past `length`. */
  commitSized(slot: number, size: number): void {
    this.view.setInt32(this.length, size, true);
    this.commit(slot, 4 + size);
  }

  /** The first byte or item of a slot's value, or -1 for a null. */
  startOf(slot: number): number {
    return slot < this.#top ? (this.#starts[slot] as number) - 1 : -1;
  }

  /** Where the value of a slot that is not null ends. */
  endOf(slot: number): number {
    for (let next = slot + 1; next < this.#top; next++) if (this.#starts[next] !== 0) return this.startOf(next);
    return this.length;
  }

  /** Takes back every value from `slot` on, and whatever was written towards one. */
  truncate(slot: number): void {
    for (; this.#top > slot; this.#top--) {
      const start = this.#starts[this.#top - 1] as number;
      if (start === 0) continue;
      this.#starts[this.#top - 1] = 0;
      this.length = start - 1;
      this.count--;
    }
    for (const child of this.children) child.truncate(this.type.kind === 'struct' ? slot : this.length);
  }

  clear(): void {
    this.#starts.fill(0, 0, this.#top);
    [this.length, this.count, this.#top] = [0, 0, 0];
    for (const child of this.children) child.clear();
  }

  /** All the bytes that it and its children hold. */
  get size(): number {
    return this.children.reduce((sum, child) => sum + child.size, this.length);
  }

  addDouble(slot: number, value: number): void {
    this.reserve(8);
    this.view.setFloat64(this.length, value, true);
    this.commit(slot, 8);
  }

  /** A safe integer that the storage can hold. */
  addInteger(slot: number, value: number): void {
    const high = Math.floor(value * 2 ** -32) | 0;
    this.addWords(slot, value | 0, high, high >> 31, high >> 31);
  }

  /** An integer that the storage can hold, as 32-bit words of two's complement, lowest first. */
  addWords(slot: number, first: number, second: number, third: number, last: number): void {
    this.reserve(16);
    const { view, length } = this;
    if (this.storage === 'int128') {
      view.setInt32(length, last);
      view.setInt32(length + 4, third);
      view.setInt32(length + 8, second);
      view.setInt32(length + 12, first);
      this.commit(slot, 16);
    } else {
      view.setInt32(length, first, true);
      view.setInt32(length + 4, second, true);
      this.commit(slot, this.storage === 'int32' ? 4 : 8);
    }
  }

  /** For a STRING they must be UTF-8. */
  addBytes(slot: number, source: Uint8Array, start: number, end: number): void {
    this.reserve(4 + end - start);
    const { bytes } = this;
    const shift = this.length + 4 - start;
    if (end - start >= LONG_COPY) bytes.set(source.subarray(start, end), start + shift);
    else for (let at = start; at < end; at++) bytes[at + shift] = source[at] as number;
    this.commitSized(slot, end - start);
  }

  addText(slot: number, text: string): void {
    this.reserve(4 + Buffer.byteLength(text));
    this.commitSized(slot, this.bytes.write(text, this.length + 4));
  }

  #growBytes(size: number): void {
    const bytes = Buffer.allocUnsafeSlow(Math.max(this.length + size, this.bytes.length * 2));
    this.bytes.copy(bytes);
    this.bytes = bytes;
    this.view = viewOf(bytes);
    this.#capacity = bytes.length;
  }

  #growSlots(slot: number): void {
    const starts = new Int32Array(2 ** (32 - Math.clz32(slot)));
    starts.set(this.#starts);
    this.#starts = starts;
    this.#slots = starts.length;
  }
}
