import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { createOrcWriter, openOrc } from '../../../shared/formats/orc/index.ts';

export const FIXTURES = new URL('../../fixtures/orc/', import.meta.url);
export const WRITABLE = ['none', 'zlib', 'snappy', 'lz4', 'zstd'];

export const fixture = (name) => readFileSync(new URL(name, FIXTURES));
export const expectedRows = (name) => JSON.parse(String(gunzipSync(fixture(`${name.split('.')[0]}.json.gz`))));
export const struct = (fields) => ({
  kind: 'struct',
  fields: Object.entries(fields).map(([name, type]) => ({
    name,
    type: typeof type === 'string' ? { kind: type } : type,
  })),
});

export function open(bytes) {
  return openOrc({ size: bytes.length, read: async (offset, length) => bytes.subarray(offset, offset + length) });
}

export async function rowsOf(reader, options) {
  const rows = [];
  for await (const { rowCount, columns } of reader.read(options)) {
    for (let row = 0; row < rowCount; row++) rows.push(columns.map((column) => column[row]));
  }
  return rows;
}

export async function write(schema, rows, options) {
  const parts = [];
  const writer = createOrcWriter({ schema, write: (bytes) => void parts.push(bytes), ...options });
  await writer.write({
    rowCount: rows.length,
    columns: schema.fields.map((_, column) => rows.map((row) => row[column])),
  });
  await writer.close();
  return Buffer.concat(parts);
}

/** The form that test/fixtures/orc/canonical.py gives Arrow's values. */
export function canonical(type, value) {
  if (value === null) return null;
  switch (type.kind) {
    case 'struct':
      return value.map((item, index) => canonical(type.fields[index].type, item));
    case 'list':
      return value.map((item) => canonical(type.element, item));
    case 'map':
      return value.map(([key, item]) => [canonical(type.key, key), canonical(type.value, item)]);
    case 'union':
      return [value[0], canonical(type.variants[value[0]], value[1])];
    case 'binary':
      return Buffer.from(value).toString('hex');
    case 'float':
    case 'double':
      return Number.isNaN(value) ? 'NaN' : Buffer.from(Float64Array.of(value).buffer).swap64().toString('hex');
    default:
      return typeof value === 'bigint' ? String(value) : value;
  }
}

/** Our own copy of a fixture's rows. */
export async function rewrite(name, options) {
  const reader = await open(fixture(name));
  return write(reader.schema, await rowsOf(reader), options);
}
