// The little of Thrift's compact protocol that Parquet's page headers and footers need. A value stays encoded until it
// is asked for, so a footer can be edited without knowing all its fields. The libraries need the whole generated schema.

export interface ThriftValue {
  type: number;
  bytes: Uint8Array;
}

/** By field id. */
export type ThriftFields = Record<number, ThriftValue | undefined>;

const [STOP, TRUE, FALSE, BYTE, I16, I32, I64, DOUBLE, BINARY, LIST, STRUCT] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 12];
const LONG_LIST = 15;

export function varint(value: number): number[] {
  return value < 0x80 ? [value] : [(value % 0x80) | 0x80, ...varint(Math.floor(value / 0x80))];
}

// Integers are zigzag coded, which for those that are not negative is a doubling.
export const i32 = (value: number): ThriftValue => ({ type: I32, bytes: Buffer.from(varint(value * 2)) });
export const i64 = (value: number): ThriftValue => ({ type: I64, bytes: Buffer.from(varint(value * 2)) });
export const bool = (value: boolean): ThriftValue => ({ type: value ? TRUE : FALSE, bytes: Buffer.alloc(0) });

export function text(value: string): ThriftValue {
  const bytes = Buffer.from(value);
  return { type: BINARY, bytes: Buffer.concat([Buffer.from(varint(bytes.length)), bytes]) };
}

/** Of items of one type. */
export function list(items: readonly ThriftValue[]): ThriftValue {
  const type = items[0]?.type ?? STRUCT;
  const header = items.length < LONG_LIST ? [(items.length << 4) | type] : [0xf0 | type, ...varint(items.length)];
  return { type: LIST, bytes: Buffer.concat([Buffer.from(header), ...items.map(({ bytes }) => bytes)]) };
}

export function struct(fields: ThriftFields): ThriftValue {
  const parts: Uint8Array[] = [];
  let previous = 0;
  for (const key in fields) {
    const [id, value] = [Number(key), fields[key]];
    if (!value) continue;
    const header = id - previous <= 15 ? [((id - previous) << 4) | value.type] : [value.type, ...varint(id * 2)];
    parts.push(Uint8Array.from(header), value.bytes);
    previous = id;
  }
  return { type: STRUCT, bytes: Buffer.concat([...parts, Uint8Array.of(STOP)]) };
}

/** Some whole numbers of a struct, by field id. For a struct or a list of structs, it names those inside. */
export type FieldTree = { [id: number]: true | FieldTree | undefined };

/** The struct with `distance` added to each of those numbers, but for a zero, which stands for none. */
export function shiftNumbers({ type, bytes }: ThriftValue, tree: FieldTree, distance: number): ThriftValue {
  const cursor = { bytes, at: 0 };
  const shifted: number[] = [];
  let copied = 0;
  function copyUpTo(end: number): void {
    for (; copied < end; copied++) shifted.push(bytes[copied] as number);
  }
  function visit(wanted: FieldTree): void {
    for (let id = 0, header = readByte(cursor); header !== STOP; header = readByte(cursor)) {
      id = idAfter(id, header, cursor);
      const inner = wanted[id];
      if (inner === undefined) passValue(cursor, header & 15);
      else if (inner !== true) {
        for (let left = (header & 15) === LIST ? countIn(readByte(cursor), cursor) : 1; left > 0; left--) visit(inner);
      } else {
        copyUpTo(cursor.at);
        const doubled = readVarint(cursor);
        shifted.push(...varint(doubled && doubled + 2 * distance));
        copied = cursor.at;
      }
    }
  }
  visit(tree);
  copyUpTo(bytes.length);
  return { type, bytes: Uint8Array.from(shifted) };
}

interface Cursor {
  bytes: Uint8Array;
  at: number;
}

export const numberOf = ({ bytes }: ThriftValue): number => readVarint({ bytes, at: 0 }) / 2;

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
    items?.push({ type, bytes: cursor.bytes.subarray(start, cursor.at) });
  }
}

function passFields(cursor: Cursor, fields?: ThriftFields): void {
  for (let id = 0, header = readByte(cursor); header !== STOP; header = readByte(cursor)) {
    id = idAfter(id, header, cursor);
    const start = passValue(cursor, header & 15);
    if (fields) fields[id] = { type: header & 15, bytes: cursor.bytes.subarray(start, cursor.at) };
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
