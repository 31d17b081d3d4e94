import type { ScalarKind } from '../../schema/data-type.ts';
import { sqlTypeOf } from '../../sql/duckdb-types.ts';
import { quoteName } from '../../sql/quote.ts';
import { refuse } from './refusal.ts';

export type IntervalUnit = 'year' | 'month' | 'day' | 'hour' | 'minute' | 'second';

/** In DuckDB a `daytime` is a BIGINT of microseconds, and a `yearmonth` an INTEGER of months. */
export interface IntervalType {
  kind: 'daytime' | 'yearmonth';
  from: IntervalUnit;
  to: IntervalUnit;
}

export interface DecimalType {
  kind: 'decimal';
  precision: number;
  scale: number;
}

/** The types of columns, and those that only expressions have. `void` is the type of NULL. */
export type Type =
  | { kind: ScalarKind | 'void' }
  | DecimalType
  | IntervalType
  | { kind: 'array'; element: Type }
  | { kind: 'map'; key: Type; value: Type }
  | { kind: 'struct'; fields: TypedName[] };

export interface TypedName {
  name: string;
  type: Type;
}

export const VOID: Type = { kind: 'void' };
export const BOOLEAN: Type = { kind: 'boolean' };
export const TINYINT: Type = { kind: 'tinyint' };
export const SMALLINT: Type = { kind: 'smallint' };
export const INT: Type = { kind: 'int' };
export const BIGINT: Type = { kind: 'bigint' };
export const FLOAT: Type = { kind: 'float' };
export const DOUBLE: Type = { kind: 'double' };
export const STRING: Type = { kind: 'string' };
export const BINARY: Type = { kind: 'binary' };
export const DATE: Type = { kind: 'date' };
export const TIMESTAMP: Type = { kind: 'timestamp' };
export const TIMESTAMP_NTZ: Type = { kind: 'timestamp_ntz' };
export const DAYTIME: IntervalType = { kind: 'daytime', from: 'day', to: 'second' };
export const YEARMONTH: IntervalType = { kind: 'yearmonth', from: 'year', to: 'month' };

export const decimal = (precision: number, scale: number): DecimalType => ({ kind: 'decimal', precision, scale });
export const arrayOf = (element: Type): Type => ({ kind: 'array', element });
export const mapOf = (key: Type, value: Type): Type => ({ kind: 'map', key, value });

export function structOf(fields: TypedName[]): Type {
  const names = new Set(fields.map(({ name }) => name.toLowerCase()));
  if (fields.length === 0 || names.size < fields.length || names.has(''))
    refuse('A struct needs fields, each with a name of its own');
  return { kind: 'struct', fields };
}

export const elementOf = (type: Type): Type => (type.kind === 'array' ? type.element : VOID);
export const fieldsOf = (type: Type): TypedName[] => (type.kind === 'struct' ? type.fields : []);
export const entryOf = (type: Type): { key: Type; value: Type } =>
  type.kind === 'map' ? type : { key: VOID, value: VOID };

/** Narrowest first. */
export const INTEGRALS: readonly string[] = ['tinyint', 'smallint', 'int', 'bigint'];

export const isIntegral = ({ kind }: Type): boolean => INTEGRALS.includes(kind);
export const isFloating = ({ kind }: Type): boolean => kind === 'float' || kind === 'double';
export const isNumeric = (type: Type): boolean => isIntegral(type) || isFloating(type) || type.kind === 'decimal';
export const isDatetime = ({ kind }: Type): boolean => kind === 'date' || kind.startsWith('timestamp');
export const isInterval = (type: Type): type is IntervalType => type.kind === 'daytime' || type.kind === 'yearmonth';
export const isNested = ({ kind }: Type): boolean => kind === 'array' || kind === 'map' || kind === 'struct';
export const sameType = (one: Type, other: Type): boolean => typeName(one) === typeName(other);

/** Whether the type, or one inside it, passes the test. */
export function holds(type: Type, test: (part: Type) => boolean): boolean {
  if (test(type)) return true;
  if (type.kind === 'map') return holds(type.key, test) || holds(type.value, test);
  return type.kind === 'array' ? holds(type.element, test) : fieldsOf(type).some((field) => holds(field.type, test));
}

/** As Spark's `typeof` gives it. */
export function typeName(type: Type): string {
  switch (type.kind) {
    case 'decimal':
      return `decimal(${type.precision},${type.scale})`;
    case 'daytime':
    case 'yearmonth':
      return `interval ${type.from === type.to ? type.from : `${type.from} to ${type.to}`}`;
    case 'array':
      return `array<${typeName(type.element)}>`;
    case 'map':
      return `map<${typeName(type.key)},${typeName(type.value)}>`;
    case 'struct':
      return `struct<${type.fields.map((field) => `${field.name}:${typeName(field.type)}`).join(',')}>`;
    default:
      return type.kind;
  }
}

/** The type that holds its values in DuckDB. */
export function sqlType(type: Type): string {
  switch (type.kind) {
    case 'void':
    case 'yearmonth':
      return 'INTEGER';
    case 'daytime':
      return 'BIGINT';
    case 'array':
      return `${sqlType(type.element)}[]`;
    case 'map':
      return `MAP(${sqlType(type.key)}, ${sqlType(type.value)})`;
    case 'struct':
      return `STRUCT(${type.fields.map((field) => `${quoteName(field.name)} ${sqlType(field.type)}`).join(', ')})`;
    default:
      return sqlTypeOf(type.kind === 'decimal' ? type : { kind: type.kind });
  }
}
