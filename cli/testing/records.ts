// A test's records, as the messages that its source would have brought.
import { readFileSync } from 'node:fs';
import { decodeText } from '../../shared/formats/encoding/text-encoding.ts';
import type { ChangeOptions } from '../../shared/formats/envelopes/options.ts';
import { asRowValue, stringifyJson } from '../../shared/formats/json/json-values.ts';
import type { Envelope, Header, Place, RecordWriter } from '../../shared/formats/records/record-writer.ts';
import { DESCEND, mapTree } from '../../shared/pipeline/tree.ts';
import type { DataType, Field, Row } from '../../shared/schema/data-type.ts';
import type { OptionPath } from '../../shared/support/errors.ts';
import { isPlainObject } from '../../shared/support/json.ts';
import { type Placed, requireName, TestMistake } from './mistake.ts';

export interface Message {
  place: Place;
  envelope: Partial<Envelope>;
  key?: Buffer;
  /** Null for a tombstone. A row stands for a value whose format is not JSON. */
  value: Buffer | null | Row;
}

export interface RecordRules {
  fields: Field[];
  isJson: boolean;
  changes: ChangeOptions | undefined;
  timeOf(time: Placed<unknown>): number;
}

const HIDDEN = '_value _key _topic _partition _offset _timestamp _timestamp_type _headers _file _op _deleted'.split(
  ' ',
);

/** JSON has bytes as base64. */
export function jsonOf(value: unknown): string {
  const base64 = (node: unknown): unknown =>
    node instanceof Uint8Array ? Buffer.from(node).toString('base64') : DESCEND;
  return stringifyJson(mapTree(value, base64));
}

function bytesOf(value: unknown): Buffer {
  if (value instanceof Uint8Array) return Buffer.from(value);
  return Buffer.from(typeof value === 'string' ? value : jsonOf(value));
}

/** The source would ignore a key that the schema lacks. In a test, that is more likely a slip of the pen. */
export function checkFields(value: unknown, type: DataType, path: OptionPath, lack: string): void {
  if (type.kind === 'array' && Array.isArray(value))
    for (const [index, item] of value.entries()) checkFields(item, type.element, [...path, index], lack);
  if (!isPlainObject(value)) return;
  for (const [key, item] of Object.entries(value)) {
    if (type.kind === 'map') checkFields(item, type.value, [...path, key], lack);
    if (type.kind !== 'struct') continue;
    const names = type.fields.map(({ name }) => name);
    const field = type.fields[names.indexOf(requireName(key, names, [...path, key], lack))] as Field;
    checkFields(item, field.type, [...path, key], lack);
  }
}

export function messageFor({ value: record, path }: Placed<unknown>, rules: RecordRules): Message {
  if (!isPlainObject(record)) return { place: {}, envelope: {}, value: record === null ? null : bytesOf(record) };
  const names = [...rules.fields.map(({ name }) => name), ...HIDDEN];
  const [row, hidden]: [[string, unknown][], Row] = [[], {}];
  for (const [key, value] of Object.entries(record)) {
    const name = requireName(key, names, [...path, key], 'The input has no column');
    if (names.indexOf(name) < rules.fields.length) row.push([key, value]);
    else hidden[name] = value;
  }
  const columns = Object.fromEntries(row);
  checkFields(columns, { kind: 'struct', fields: rules.fields }, path, 'The input has no field');

  const given = <Value>(name: string, read: (placed: Placed<unknown>) => Value): Value | undefined =>
    (hidden[name] ?? null) === null ? undefined : read({ value: hidden[name], path: [...path, name] });
  const text = ({ value }: Placed<unknown>): string => String(value);
  return {
    place: { topic: given('_topic', text), partition: given('_partition', count), file: given('_file', text) },
    envelope: {
      position: given('_offset', count),
      timestamp: given('_timestamp', rules.timeOf),
      timestampType: given('_timestamp_type', count),
      headers: given('_headers', headersOf),
    },
    key: given('_key', ({ value }) => bytesOf(value)),
    value: valueFor(columns, hidden, path, rules),
  };
}

function valueFor(row: Row, hidden: Row, path: OptionPath, { isJson, changes }: RecordRules): Message['value'] {
  const refuse = (message: string): never => {
    throw new TestMistake(path, message);
  };
  const [hasColumns, isChange] = [Object.keys(row).length > 0, '_op' in hidden || '_deleted' in hidden];
  if ('_value' in hidden) {
    if (hasColumns || isChange)
      refuse('_value is the whole message, so no column, _op or _deleted can stand beside it.');
    return hidden._value === null ? null : bytesOf(hidden._value);
  }
  if (changes?.envelope === 'debezium') {
    const op = hidden._op ?? (hidden._deleted === true ? 'd' : 'c');
    if (!['c', 'u', 'd', 'r'].includes(op as string)) refuse('_op must be c, u, d or r.');
    if ((hidden._deleted ?? op === 'd') !== (op === 'd')) refuse('_deleted is true where _op is d, and else false.');
    return bytesOf({ op, [op === 'd' ? 'before' : 'after']: row });
  }
  if (isChange) refuse('_op and _deleted need envelope: debezium. For a tombstone, write { _key: ..., _value: null }.');
  if (isJson) return bytesOf(row);
  if ('_key' in hidden) refuse('The values of this source are not JSON. Beside _key, give the message as _value.');
  return Object.fromEntries(Object.entries(row).map(([name, value]) => [name, asRowValue(value)]));
}

function count({ value, path }: Placed<unknown>): number {
  if (Number.isSafeInteger(value) && Number(value) >= 0) return value as number;
  throw new TestMistake(path, `${path.at(-1)} must be a whole number from 0 up.`);
}

function headersOf({ value, path }: Placed<unknown>): Header[] {
  const isHeader = (item: unknown): item is Row =>
    isPlainObject(item) && Object.keys(item).sort().join() === 'key,value';
  const pairs = Array.isArray(value) && value.every(isHeader) ? value.map((item) => [item.key, item.value]) : undefined;
  const entries = isPlainObject(value) ? Object.entries(value) : pairs;
  if (!entries) throw new TestMistake(path, '_headers must be { name: value }, or a list of { key, value }.');
  return entries.map(([key, item]) => ({ key: String(key), value: item === null ? null : bytesOf(item) }));
}

/** A message on each line. A `.json` file is one message, which may be an array of records. */
export function messagesIn(path: string, encoding: string | undefined): Message[] {
  const text = decodeText(readFileSync(path), encoding);
  const values = /\.json$/i.test(path) ? [text] : text.split(/\r\n?|\n/).filter((line) => line.trim() !== '');
  return values.map((value) => ({ place: {}, envelope: {}, value: Buffer.from(value) }));
}

export function writeMessage(out: RecordWriter, { place, key, value }: Message, envelope: Envelope): void {
  out.from(place);
  if (value !== null && !Buffer.isBuffer(value)) {
    out.row(value, envelope);
    return;
  }
  const bytes = Buffer.concat([key ?? Buffer.alloc(0), value ?? Buffer.alloc(0)]);
  const [start, end] = value === null ? [-1, -1] : [key?.length ?? 0, bytes.length];
  out.message(bytes, start, end, { ...envelope, ...(key && { keyStart: 0, keyEnd: key.length }) });
}
