// DuckDB works twice as long for each list within a list, both to read Parquet and to bind lambdas. Its casts do not.
// So a very deep value is packed into flat text wherever it would meet either.
import type { DuckDBType } from '@duckdb/node-api';
import { DuckDBTypeId } from '@duckdb/node-api/lib/DuckDBTypeId.js';
import { listDepthOf } from '../schema/data-type.ts';
import { dataTypeOf, sqlTypeOf } from './duckdb-types.ts';
import { quoteName } from './quote.ts';
import type { Column } from './sql-session.ts';

/** Up to this many lists and maps inside one another, the doubling costs less than the way around it. */
export const DEEPEST_UNPACKED = 8;

export const isDeep = (type: DuckDBType): boolean => listDepthOf(dataTypeOf(type)) > DEEPEST_UNPACKED;

/** SQL for a value as JSON in which every scalar is text, since DuckDB's JSON would round some numbers. */
export function pack(value: string, type: DuckDBType): string {
  // An instant's own text drops the seconds of an old local offset. As a VARIANT it is spelt in UTC.
  const inUtc = typeSql(type, (scalar) => (scalar.typeId === DuckDBTypeId.TIMESTAMP_TZ ? 'VARIANT' : nameOf(scalar)));
  return `CAST(to_json(CAST(CAST(${value} AS ${inUtc}) AS ${textType(type)})) AS VARCHAR)`;
}

export function unpack(text: string, type: DuckDBType, target: string = typeSql(type)): string {
  return `CAST(CAST(CAST(${text} AS JSON) AS ${textType(type)}) AS ${target})`;
}

/** SQL that takes a value through a Parquet file. Only Spark's types come back as they were, so others go as text. */
export function exactlyInParquet(type: DuckDBType): Record<'there' | 'back', (value: string) => string> {
  const own = dataTypeOf(type);
  if (sqlTypeOf(own) === typeSql(type) && !isDeep(type)) return { there: (value) => value, back: (value) => value };
  if (['array', 'map', 'struct'].includes(own.kind))
    return { there: (value) => pack(value, type), back: (text) => unpack(text, type) };
  return { there: (value) => `CAST(${value} AS VARCHAR)`, back: (text) => `CAST(${text} AS ${nameOf(type)})` };
}

/** The list of a SELECT that readies rows of these columns for a Parquet file that only Millrace reads. */
export function packedColumns(columns: readonly Column[]): string {
  return replacingDeep(columns, pack);
}

/** The list of a SELECT from such a file. A file of format 1 may hold a deep column as it is. */
export function unpackedColumns(columns: readonly Column[], { inSparkTypes = false } = {}): string {
  return replacingDeep(columns, (value, type) => {
    const target = inSparkTypes ? sqlTypeOf(dataTypeOf(type)) : typeSql(type);
    return `CASE WHEN typeof(${value}) = 'VARCHAR' THEN ${unpack(`CAST(${value} AS VARCHAR)`, type, target)}
      ELSE CAST(${value} AS ${target}) END`;
  });
}

function replacingDeep(columns: readonly Column[], change: (value: string, type: DuckDBType) => string): string {
  const changed = columns
    .filter(({ type }) => isDeep(type))
    .map(({ name, type }) => `${change(quoteName(name), type)} AS ${quoteName(name)}`);
  return changed.length === 0 ? '*' : `* REPLACE (${changed.join(', ')})`;
}

const nameOf = (scalar: DuckDBType): string => scalar.alias ?? String(scalar);

/** JSON's keys are text, even where a map's are nested. */
const textType = (type: DuckDBType): string => typeSql(type, () => 'VARCHAR', 'VARCHAR');

/** The type's shape, with what `scalar` gives for each scalar in it, and with `key` for the keys of its maps. */
function typeSql(type: DuckDBType, scalar: (type: DuckDBType) => string = nameOf, key?: string): string {
  const inner = (part: DuckDBType): string => typeSql(part, scalar, key);
  switch (type.typeId) {
    case DuckDBTypeId.LIST:
    case DuckDBTypeId.ARRAY:
      return `${inner(type.valueType)}[]`;
    case DuckDBTypeId.MAP:
      return `MAP(${key ?? inner(type.keyType)}, ${inner(type.valueType)})`;
    case DuckDBTypeId.STRUCT: {
      const fields = type.entryTypes.map(
        (entry, index) => `${quoteName(type.entryNames[index] || `col${index + 1}`)} ${inner(entry)}`,
      );
      return `STRUCT(${fields.join(', ')})`;
    }
    default:
      return scalar(type);
  }
}
