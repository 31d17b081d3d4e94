// The little of Thrift's compact protocol that Parquet's page headers and footers need. A value stays encoded until it
// is asked for, so a footer can be edited without knowing all its fields. The libraries need the whole generated schema.
import { joinInto, sizeOf } from '../../support/bytes.ts';

export interface ThriftValue {
  type: number;
  bytes: Bytes;
}

/** A short value that is made here is a plain array: a footer has hundreds, and a typed array is slow to make. */
type Bytes = Uint8Array | number[];

/** By field id. */
export type ThriftFields = Record<number, ThriftValue | undefined>;

const [STOP, TRUE, FALSE, BYTE, I16, I32, I64, DOUBLE, BINARY, LIST, STRUCT] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 12];
const LONG_LIST = 15;
const SHORT_BYTES = 128;
/** Well past parquet.thrift's highest id. A later field would be one that no reader here knows. */
const LAST_FIELD = 31;

/** Adds to `bytes`, and returns them. */
export function varint(value: number, bytes: number[] = []): number[] {
  let rest = value;
  for (; rest >= 0x80; rest = Math.floor(rest / 0x80)) bytes.push((rest % 0x80) | 0x80);
  bytes.push(rest | 0);
  return bytes;
}

function append(bytes: number[], more: Bytes, start = 0, end = more.length): number[] {
  for (let at = start; at < end; at++) bytes.push(more[at] as number);
  return bytes;
}

function join(parts: readonly Bytes[]): Bytes {
  const size = sizeOf(parts);
  if (size <= SHORT_BYTES) return parts.reduce<number[]>((bytes, part) => append(bytes, part), []);
  return joinInto(Buffer.allocUnsafe(size), parts);
}

// Integers are zigzag coded, which for those that are not negative is a doubling.
export const i32 = (value: number): ThriftValue => ({ type: I32, bytes: varint(value * 2) });
export const i64 = (value: number): ThriftValue => ({ type: I64, bytes: varint(value * 2) });
export const bool = (value: boolean): ThriftValue => ({ type: value ? TRUE : FALSE, bytes: [] });
export const binary = (value: Uint8Array): ThriftValue => ({
  type: BINARY,
  bytes: append(varint(value.length), value),
});
export const text = (value: string): ThriftValue => binary(Buffer.from(value));

/** Of items of one type. */
export function list(items: readonly ThriftValue[]): ThriftValue {
  const type = items[0]?.type ?? STRUCT;
  const header = items.length < LONG_LIST ? [(items.length << 4) | type] : varint(items.length, [0xf0 | type]);
  return { type: LIST, bytes: join([header, ...items.map(({ bytes }) => bytes)]) };
}

export function struct(fields: ThriftFields): ThriftValue {
  const parts: Bytes[] = [];
  for (let id = 1, previous = 0; id <= LAST_FIELD; id++) {
    const value = fields[id];
    if (!value) continue;
    parts.push(id - previous <= 15 ? [((id - previous) << 4) | value.type] : varint(id * 2, [value.type]), value.bytes);
    previous = id;
  }
  parts.push([STOP]);
  return { type: STRUCT, bytes: join(parts) };
}

export const bytesOf = ({ bytes }: ThriftValue): Buffer => Buffer.from(bytes);

/** Some whole numbers of a struct, by field id. For a struct or a list of structs, it names those inside. */
export type FieldTree = { [id: number]: true | FieldTree | undefined };

/** The struct with `distance` added to each of those numbers, but for a zero, which stands for none. */
export function shiftNumbers({ type, bytes }: ThriftValue, tree: FieldTree, distance: number): ThriftValue {
  const cursor = { bytes, at: 0 };
  const shifted: number[] = [];
  let copied = 0;
  function visit(wanted: FieldTree): void {
    for (let id = 0, header = readByte(cursor); header !== STOP; header = readByte(cursor)) {
      id = idAfter(id, header, cursor);
      const inner = wanted[id];
      if (inner === undefined) passValue(cursor, header & 15);
      else if (inner !== true) {
        for (let left = (header & 15) === LIST ? countIn(readByte(cursor), cursor) : 1; left > 0; left--) visit(inner);
      } else {
        append(shifted, bytes, copied, cursor.at);
        const doubled = readVarint(cursor);
        varint(doubled && doubled + 2 * distance, shifted);
        copied = cursor.at;
      }
    }
  }
  visit(tree);
  // It is kept until its file ends, so it takes the smaller form.
  return { type, bytes: Buffer.from(append(shifted, bytes, copied)) };
}

interface Cursor {
  bytes: Bytes;
  at: number;
}

export const numberOf = ({ bytes }: ThriftValue): number => readVarint({ bytes, at: 0 }) / 2;

export const numberIn = (fields: ThriftFields, id: number): number | undefined => fields[id] && numberOf(fields[id]);

export const structsIn = (fields: ThriftFields, id: number): ThriftFields[] =>
  itemsOf(fields[id] as ThriftValue).map(fieldsOf);

export function itemsOf({ bytes }: ThriftValue): ThriftValue[] {
  const items: ThriftValue[] = [];
  passItems({ bytes, at: 0 }, items);
  return items;
}

export function fieldsOf({ bytes }: Pick<ThriftValue, 'bytes'>): ThriftFields {
  const fields: ThriftFields = {};
  passFields({ bytes, at: 0 }, fields);
  return fields;
}

/** Of the struct that `bytes` start with. */
export function lengthOf(bytes: Uint8Array): number {
  const cursor = { bytes, at: 0 };
  passFields(cursor);
  return cursor.at;
}

const passed = ({ bytes, at }: Cursor, start: number): Bytes =>
  Array.isArray(bytes) ? bytes.slice(start, at) : bytes.subarray(start, at);

function readByte(cursor: Cursor): number {
  const byte = cursor.bytes[cursor.at++];
  if (byte === undefined) throw new Error('The Thrift data is cut short.');
  return byte;
}

function readVarint(cursor: Cursor): number {
  const byte = readByte(cursor);
  return byte < 0x80 ? byte : (byte & 0x7f) + 0x80 * readVarint(cursor);
}

const countIn = (header: number, cursor: Cursor): number =>
  header >> 4 === LONG_LIST ? readVarint(cursor) : header >> 4;

const idAfter = (id: number, header: number, cursor: Cursor): number =>
  header >> 4 ? id + (header >> 4) : readVarint(cursor) / 2;

function passItems(cursor: Cursor, items?: ThriftValue[]): void {
  const header = readByte(cursor);
  // In a list, a boolean has a byte of its own.
  const type = Math.max(header & 15, BYTE);
  for (let left = countIn(header, cursor); left > 0; left--) {
    const start = passValue(cursor, type);
    items?.push({ type, bytes: passed(cursor, start) });
  }
}

function passFields(cursor: Cursor, fields?: ThriftFields): void {
  for (let id = 0, header = readByte(cursor); header !== STOP; header = readByte(cursor)) {
    id = idAfter(id, header, cursor);
    const start = passValue(cursor, header & 15);
    if (fields) fields[id] = { type: header & 15, bytes: passed(cursor, start) };
  }
}

/** Returns where the value started. */
function passValue(cursor: Cursor, type: number): number {
  const start = cursor.at;
  if (type === STRUCT) passFields(cursor);
  else if (type === LIST) passItems(cursor);
  else if (type >= I16 && type <= I64) readVarint(cursor);
  else if (type === BINARY) cursor.at = readVarint(cursor) + cursor.at;
  else if (type === BYTE || type === DOUBLE) cursor.at += type === BYTE ? 1 : 8;
  else if (type > FALSE) throw new Error(`Parquet has no Thrift values of type ${type}.`);
  if (!(cursor.at <= cursor.bytes.length)) throw new Error('The Thrift data is cut short.');
  return start;
}
