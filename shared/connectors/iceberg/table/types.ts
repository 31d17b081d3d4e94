// Iceberg's types beside Spark's and DuckDB's.
import type { DataType, ScalarKind } from '../../../schema/data-type.ts';
import type { StructType, TableField, Type } from './metadata.ts';

const NATURAL: Record<ScalarKind, string> = {
  boolean: 'boolean',
  tinyint: 'int',
  smallint: 'int',
  int: 'int',
  bigint: 'long',
  float: 'float',
  double: 'double',
  string: 'string',
  binary: 'binary',
  date: 'date',
  timestamp: 'timestamptz',
  timestamp_ntz: 'timestamp',
};

/** Beyond the natural one, the types that hold every value of a kind. Text that is no UUID or time is refused by row. */
const WIDER: Partial<Record<ScalarKind, string[]>> = {
  tinyint: ['long', 'float', 'double'],
  smallint: ['long', 'float', 'double'],
  int: ['long', 'double'],
  float: ['double'],
  string: ['uuid', 'time'],
};

const DIGITS: Partial<Record<ScalarKind, number>> = { tinyint: 3, smallint: 5, int: 10, bigint: 19 };

const SQL_NAMES: Record<string, string> = {
  boolean: 'BOOLEAN',
  int: 'INTEGER',
  long: 'BIGINT',
  float: 'FLOAT',
  double: 'DOUBLE',
  string: 'VARCHAR',
  binary: 'BLOB',
  date: 'DATE',
  time: 'TIME',
  timestamp: 'TIMESTAMP',
  timestamptz: 'TIMESTAMPTZ',
  uuid: 'UUID',
};

export type Scalar = Extract<DataType, { kind: ScalarKind | 'decimal' }>;

export function decimalOf(type: string): { precision: number; scale: number } | undefined {
  const [, precision, scale] = /^decimal\(\s*(\d+)\s*,\s*(\d+)\s*\)$/.exec(type) ?? [];
  return precision ? { precision: Number(precision), scale: Number(scale) } : undefined;
}

/** The type of a new column. */
export function naturalType(from: Scalar): string {
  return from.kind === 'decimal' ? `decimal(${from.precision}, ${from.scale})` : NATURAL[from.kind];
}

/** Undefined for a type that DuckDB cannot write, such as `fixed[8]`. */
export function sqlNameOf(type: string): string | undefined {
  return decimalOf(type) ? type.toUpperCase() : SQL_NAMES[type];
}

/** In UTC, an instant and a time with no zone can stand for each other. */
export function holds(type: string, from: Scalar, isUtc: boolean): boolean {
  const decimal = decimalOf(type);
  if (decimal) {
    const { precision = Number.POSITIVE_INFINITY, scale } =
      from.kind === 'decimal' ? from : { precision: DIGITS[from.kind], scale: 0 };
    return decimal.scale >= scale && decimal.precision - decimal.scale >= precision - scale;
  }
  if (from.kind === 'decimal') return false;
  if (isUtc && from.kind.startsWith('timestamp') && /^timestamp(tz)?$/.test(type)) return true;
  return type === NATURAL[from.kind] || (WIDER[from.kind] ?? []).includes(type);
}

/** Whether Iceberg lets a column of this type become the natural one of `from`, with no file rewritten. */
export function canWiden(type: string, from: Scalar): boolean {
  if (from.kind === 'decimal') return decimalOf(type)?.scale === from.scale;
  return (type === 'int' && from.kind === 'bigint') || (type === 'float' && from.kind === 'double');
}

/** What a type is made of. A list's element and a map's key and value have ids, as a struct's fields do. */
export function partsOf(type: Type): TableField[] {
  if (typeof type === 'string') return [];
  if (type.type === 'struct') return type.fields;
  if (type.type === 'list') {
    return [{ id: type['element-id'], name: 'element', required: type['element-required'], type: type.element }];
  }
  return [
    { id: type['key-id'], name: 'key', required: true, type: type.key },
    { id: type['value-id'], name: 'value', required: type['value-required'], type: type.value },
  ];
}

/** The fields that have one value in a row, with their names from the top down: those not inside a list or a map. */
export function singleFields({ fields }: StructType, above: string[] = []): { field: TableField; path: string[] }[] {
  return fields.flatMap((field) => {
    const path = [...above, field.name];
    const isStruct = typeof field.type !== 'string' && field.type.type === 'struct';
    return [{ field, path }, ...(isStruct ? singleFields(field.type as StructType, path) : [])];
  });
}
