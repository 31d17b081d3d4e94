// Whole container files as plain values, for small files of metadata. Records of a stream go to columns instead.
// A long is a number where that is exact and otherwise a bigint, so that equal longs are `===`.
import { randomBytes } from 'node:crypto';
import { blocksOf, expanderFor, readHeader } from '../avro/container.ts';
import { type AvroType, parseAvro } from '../avro/schema.ts';
import { blockOf, choiceOf, passerOf, sizeOf } from '../avro/wire.ts';
import { ByteReader } from '../binary/byte-reader.ts';
import { loadCodec } from '../compression/index.ts';
import { ByteWriter } from './byte-writer.ts';

/** A field as it was stored. It can be written again under the same schema, and costs nothing to convert. */
class Encoded {
  readonly bytes: Buffer;

  constructor(bytes: Buffer) {
    this.bytes = bytes;
  }
}

type Fields = Record<string, unknown>;

const ZIGZAG = 2;
const BLOCK_BYTES = 2 ** 20;
const HEADER = parseAvro('{"type": "map", "values": "string"}');

/**
 * Throws a Damage. If the file has `copy.schema`, the fields with those names, at any depth, are left encoded, and are
 * good only for `writeRecords`.
 */
export async function readRecords(bytes: Buffer, copy?: { schema: string; fields: string[] }): Promise<Fields[]> {
  const file = { bytes: bytes.length, slice: async (start: number, end: number) => bytes.subarray(start, end) };
  const header = await readHeader(file);
  const [type, expand, from] = [parseAvro(header.schema), await expanderFor(header), new ByteReader()];
  const unread = copy?.schema === header.schema ? copy.fields : [];
  const records: Fields[] = [];
  for await (const block of blocksOf(file, header, header.size, bytes.length)) {
    const data = expand(block.data);
    from.open(data, 0, data.length);
    for (let left = block.records; left > 0; left--) records.push(read(type, from, unread) as Fields);
  }
  return records;
}

function read(type: AvroType, from: ByteReader, unread: readonly string[]): unknown {
  const { bytes } = from;
  const text = (): string => bytes.toString('utf8', from.take(sizeOf(from)), from.at);
  function items<Item>(readItem: () => Item): Item[] {
    const all: Item[] = [];
    for (let left = blockOf(from); left > 0; left = blockOf(from)) {
      from.spend(left);
      for (; left > 0; left--) all.push(readItem());
    }
    return all;
  }
  function encoded(of: AvroType): Encoded {
    const start = from.at;
    passerOf(of)?.(from);
    return new Encoded(bytes.subarray(start, from.at));
  }
  switch (type.kind) {
    case 'null':
      return null;
    case 'boolean':
      return bytes[from.take(1)] !== 0;
    case 'int':
    case 'long': {
      const low = from.zigzag();
      return Number.isSafeInteger(from.signed(low)) ? from.signed(low) : from.exact(low);
    }
    case 'float':
      return bytes.readFloatLE(from.take(4));
    case 'double':
      return bytes.readDoubleLE(from.take(8));
    case 'string':
      return text();
    case 'bytes':
    case 'fixed':
      return bytes.subarray(from.take(type.kind === 'fixed' ? type.size : sizeOf(from)), from.at);
    case 'enum':
      return choiceOf(from, type.symbols, 'an enum');
    case 'union':
      return read(choiceOf(from, type.branches, 'a union'), from, unread);
    case 'array':
      return items(() => read(type.items, from, unread));
    case 'map':
      return Object.fromEntries(items(() => [text(), read(type.values, from, unread)]));
    case 'record': {
      const record: Fields = {};
      for (const field of type.fields) {
        record[field.name] = unread.includes(field.name) ? encoded(field.type) : read(field.type, from, unread);
      }
      return record;
    }
  }
}

/** A union must be of null and one other type. A field that is undefined is null. */
export async function writeRecords(
  schema: string,
  metadata: Record<string, string>,
  records: readonly object[],
): Promise<Buffer> {
  const [type, { compress }, marker] = [parseAvro(schema), await loadCodec('deflate'), randomBytes(16)];
  const [file, block] = [new ByteWriter(4096), new ByteWriter(4096)];
  file.raw('Obj\x01');
  write(HEADER, { ...metadata, 'avro.schema': schema, 'avro.codec': 'deflate' }, file);
  file.raw(marker);
  let count = 0;
  for (const [index, record] of records.entries()) {
    write(type, record, block);
    count++;
    if (block.length < BLOCK_BYTES && index < records.length - 1) continue;
    file.zigzag(count);
    file.sized(compress(block.bytes.subarray(0, block.length)), ZIGZAG);
    file.raw(marker);
    [count, block.length] = [0, 0];
  }
  return file.bytes.subarray(0, file.length);
}

function write(type: AvroType, value: unknown, out: ByteWriter): void {
  if (value instanceof Encoded) out.raw(value.bytes);
  else if (type.kind === 'union') {
    const index = type.branches.findIndex(({ kind }) => (kind === 'null') === (value === null || value === undefined));
    out.zigzag(index);
    write(type.branches[index] as AvroType, value, out);
  } else if (type.kind !== 'null') {
    if (value === null || value === undefined) throw new Error(`An Avro ${type.kind} that is required has no value.`);
    writePresent(type, value, out);
  }
}

function writePresent(type: AvroType, value: unknown, out: ByteWriter): void {
  if (type.kind === 'boolean') out.varint(value ? 1 : 0);
  else if (type.kind === 'int' || type.kind === 'long') out.zigzag(value as number | bigint);
  else if (type.kind === 'float' || type.kind === 'double')
    out.floating(value as number, type.kind === 'float' ? 4 : 8);
  else if (type.kind === 'string' || type.kind === 'bytes') out.sized(value as string | Buffer, ZIGZAG);
  else if (type.kind === 'fixed') out.raw(value as Buffer);
  else if (type.kind === 'enum') out.zigzag(type.symbols.indexOf(value as string));
  else if (type.kind === 'record')
    for (const field of type.fields) write(field.type, (value as Fields)[field.name], out);
  else if (type.kind === 'array' || type.kind === 'map') {
    const entries = Object.entries(value as object);
    if (entries.length > 0) out.zigzag(entries.length);
    for (const [key, item] of entries) {
      if (type.kind === 'map') out.sized(key, ZIGZAG);
      write(type.kind === 'map' ? type.values : type.items, item, out);
    }
    out.zigzag(0);
  }
}
