// Hands column buffers to DuckDB as a Parquet file. The values are written as they lie: only framing is added.
import type { DataType } from '../../schema/data-type.ts';
import { PHYSICAL } from '../parquet/leaf.ts';
import { UNCOMPRESSED } from '../parquet/page-codecs.ts';
import { bool, i32, list, struct, type ThriftFields, text } from '../parquet/thrift.ts';
import { type ColumnChunk, writeParquet } from '../parquet/write-file.ts';
import type { ColumnBuffer, Storage } from './column-buffer.ts';
import { type Entries, encodeLevels, intoItems, rowEntries, wherePresent } from './levels.ts';

const TYPES: Partial<Record<Storage, number>> = { ...PHYSICAL, int128: PHYSICAL.fixed };
// These and the field ids below are parquet.thrift's.
const CONVERTED = { string: 0, map: 1, array: 3, decimal: 5, date: 6, tinyint: 15, smallint: 16 };
const [REQUIRED, OPTIONAL, REPEATED] = [i32(0), i32(1), i32(2)];

export function storedName(index: number): string {
  return `c${index}`;
}

/** DuckDB reads each column back in its own type, but for BOOLEAN and FLOAT, which need a cast. */
export function writeParquetFile(path: string, columns: readonly ColumnBuffer[], rows: number): void {
  const schema = [struct({ 4: text('chunk'), 5: i32(columns.length) })];
  const chunks: ColumnChunk[] = [];

  function addColumn(column: ColumnBuffer, names: string[], above: Entries, isKey = false): void {
    const { type, children } = column;
    const entries = isKey ? above : wherePresent(above, column);
    const element = { 3: isKey ? REQUIRED : OPTIONAL, 4: text(names.at(-1) as string), ...annotation(type) };
    if (type.kind === 'struct') {
      schema.push(struct({ ...element, 5: i32(children.length) }));
      for (const [index, { name }] of type.fields.entries()) {
        addColumn(children[index] as ColumnBuffer, [...names, name], entries);
      }
    } else if (type.kind === 'array' || type.kind === 'map') {
      const [group, ...parts] = type.kind === 'map' ? ['key_value', 'key', 'value'] : ['list', 'element'];
      schema.push(struct({ ...element, 5: i32(1) }), struct({ 3: REPEATED, 4: text(group), 5: i32(parts.length) }));
      const items = intoItems(entries, column);
      for (const [index, part] of parts.entries()) {
        addColumn(children[index] as ColumnBuffer, [...names, group, part], items, part === 'key');
      }
    } else {
      const physical = TYPES[column.storage] as number;
      schema.push(struct({ ...element, 1: i32(physical), 2: column.storage === 'int128' ? i32(16) : undefined }));
      const content = [...encodeLevels(entries), column.bytes.subarray(0, column.length)];
      chunks.push({ physical, path: list(names.map(text)), data: { entries: entries.slots.length, content } });
    }
  }

  for (const [index, column] of columns.entries()) addColumn(column, [storedName(index)], rowEntries(rows));
  writeParquet(path, { footer: { 1: i32(1), 2: list(schema) }, rows, codec: UNCOMPRESSED }, chunks);
}

/** The fields of a SchemaElement that say what its stored values mean. */
function annotation(type: DataType): ThriftFields {
  const { kind } = type;
  if (kind === 'decimal') return { 6: i32(CONVERTED.decimal), 7: i32(type.scale), 8: i32(type.precision) };
  if (kind === 'timestamp' || kind === 'timestamp_ntz') {
    const microseconds = struct({ 2: struct({}) });
    return { 10: struct({ 8: struct({ 1: bool(kind === 'timestamp'), 2: microseconds }) }) };
  }
  return kind in CONVERTED ? { 6: i32(CONVERTED[kind as keyof typeof CONVERTED]) } : {};
}
