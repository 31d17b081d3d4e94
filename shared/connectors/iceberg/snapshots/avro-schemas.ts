// The Avro schemas of manifests and manifest lists. Readers go by the field ids, which the specification fixes.
import type { Partition } from '../table/target.ts';
import { decimalOf } from '../table/types.ts';

const required = (id: number, name: string, type: unknown): object => ({ name, type, 'field-id': id });
const optional = (id: number, name: string, type: unknown): object => ({
  name,
  type: ['null', type],
  default: null,
  'field-id': id,
});
const record = (name: string, fields: object[]): object => ({ type: 'record', name, fields });
const list = (id: number, items: unknown): object => ({ type: 'array', items, 'element-id': id });

function byFieldId(keyId: number, type: string): object {
  const entry = record(`k${keyId}_v${keyId + 1}`, [required(keyId, 'key', 'int'), required(keyId + 1, 'value', type)]);
  return { type: 'array', logicalType: 'map', items: entry };
}

const LOGICAL: Record<string, unknown> = {
  date: { type: 'int', logicalType: 'date' },
  time: { type: 'long', logicalType: 'time-micros' },
  timestamp: { type: 'long', logicalType: 'timestamp-micros', 'adjust-to-utc': false },
  timestamptz: { type: 'long', logicalType: 'timestamp-micros', 'adjust-to-utc': true },
  binary: 'bytes',
};

/** The fewest bytes that hold every decimal of this many digits, with its sign. */
export const decimalBytes = (precision: number): number =>
  ((10n ** BigInt(precision) - 1n).toString(2).length >> 3) + 1;

function partitionType({ type, 'field-id': id }: Partition): unknown {
  const decimal = decimalOf(type);
  const fixed = (size: number, logicalType: string): object => ({
    type: 'fixed',
    name: `fixed_${id}`,
    size,
    logicalType,
  });
  if (decimal) return { ...fixed(decimalBytes(decimal.precision), 'decimal'), ...decimal };
  return type === 'uuid' ? fixed(16, 'uuid') : (LOGICAL[type] ?? type);
}

/** A name as Avro allows it, escaped as Iceberg does. */
export function avroName(name: string): string {
  const escaped = name.replace(/\W/g, (mark) => `_x${mark.charCodeAt(0).toString(16).toUpperCase()}`);
  return escaped.replace(/^\d/, '_$&');
}

export function manifestSchema(partitions: Partition[], version: number): string {
  const partition = partitions.map((each) => optional(each['field-id'], avroName(each.name), partitionType(each)));
  const dataFile = record('r2', [
    required(134, 'content', 'int'),
    required(100, 'file_path', 'string'),
    required(101, 'file_format', 'string'),
    required(102, 'partition', record('r102', partition)),
    required(103, 'record_count', 'long'),
    required(104, 'file_size_in_bytes', 'long'),
    optional(108, 'column_sizes', byFieldId(117, 'long')),
    optional(109, 'value_counts', byFieldId(119, 'long')),
    optional(110, 'null_value_counts', byFieldId(121, 'long')),
    optional(137, 'nan_value_counts', byFieldId(138, 'long')),
    optional(125, 'lower_bounds', byFieldId(126, 'bytes')),
    optional(128, 'upper_bounds', byFieldId(129, 'bytes')),
    optional(132, 'split_offsets', list(133, 'long')),
    optional(140, 'sort_order_id', 'int'),
    ...(version > 2 ? [optional(142, 'first_row_id', 'long')] : []),
  ]);
  return JSON.stringify(
    record('manifest_entry', [
      required(0, 'status', 'int'),
      optional(1, 'snapshot_id', 'long'),
      optional(3, 'sequence_number', 'long'),
      optional(4, 'file_sequence_number', 'long'),
      required(2, 'data_file', dataFile),
    ]),
  );
}

export function manifestListSchema(version: number): string {
  const summary = record('r508', [
    required(509, 'contains_null', 'boolean'),
    optional(518, 'contains_nan', 'boolean'),
    optional(510, 'lower_bound', 'bytes'),
    optional(511, 'upper_bound', 'bytes'),
  ]);
  return JSON.stringify(
    record('manifest_file', [
      required(500, 'manifest_path', 'string'),
      required(501, 'manifest_length', 'long'),
      required(502, 'partition_spec_id', 'int'),
      required(517, 'content', 'int'),
      required(515, 'sequence_number', 'long'),
      required(516, 'min_sequence_number', 'long'),
      required(503, 'added_snapshot_id', 'long'),
      required(504, 'added_files_count', 'int'),
      required(505, 'existing_files_count', 'int'),
      required(506, 'deleted_files_count', 'int'),
      required(512, 'added_rows_count', 'long'),
      required(513, 'existing_rows_count', 'long'),
      required(514, 'deleted_rows_count', 'long'),
      optional(507, 'partitions', list(508, summary)),
      optional(519, 'key_metadata', 'bytes'),
      ...(version > 2 ? [optional(520, 'first_row_id', 'long')] : []),
    ]),
  );
}
