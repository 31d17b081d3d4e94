// approx_count_distinct keeps the k smallest hashes of a group's values. Fewer than k are the count itself; otherwise
// the k-th says how densely the hashes lie. Which they are does not depend on the order or the cuts of the input.
import { type DuckDBType, DuckDBTypeId } from '@duckdb/node-api';
import { withoutTrailingZeros } from '../../rules/loading/keys.ts';
import { pack } from '../../sql/deep-values.ts';
import type { Accumulator, AggregateCall } from './accumulator.ts';

const DEFAULT_ERROR = 0.05;

export function distinctSketch({ values: [value = ''], filter, type, settings }: AggregateCall): Accumulator {
  // The estimate's relative standard deviation is 1 / sqrt(k - 2).
  const k = Math.ceil(1 / Number(settings[0] ?? DEFAULT_ERROR) ** 2) + 2;
  const smallest = (hashes: string): string => `list_sort(list_distinct(${hashes}))[:${k}]`;
  // Hashes are stored, and DuckDB's own hash() may change with its version.
  const hash = `md5_number_lower(${spelling(value, type as DuckDBType)})`;
  return {
    cells: [
      {
        partial: smallest(`list(${hash}) FILTER (WHERE ${filter} AND ${value} IS NOT NULL)`),
        merge: (cell) => smallest(`flatten(list(${cell}))`),
      },
    ],
    result: ([cell]) =>
      `if(len(${cell}) = ${k}, greatest(${k}, round(${k - 1} * pow(2, 64) / ${cell}[${k}])), coalesce(len(${cell}), 0))`,
  };
}

/** One text for a value, whatever the time zone, and whichever type of number holds it. */
function spelling(value: string, type: DuckDBType): string {
  switch (type.typeId) {
    case DuckDBTypeId.FLOAT:
    case DuckDBTypeId.DOUBLE:
      return `CASE WHEN ${value} = 0 THEN '0' WHEN isnan(${value}) THEN 'nan' ELSE ${withoutTrailingZeros(`${value}::VARCHAR`)} END`;
    case DuckDBTypeId.DECIMAL:
      return withoutTrailingZeros(`${value}::VARCHAR`);
    case DuckDBTypeId.TIMESTAMP_TZ:
      return `coalesce(epoch_us(${value})::VARCHAR, ${value}::VARCHAR)`;
    case DuckDBTypeId.LIST:
    case DuckDBTypeId.ARRAY:
    case DuckDBTypeId.MAP:
    case DuckDBTypeId.STRUCT:
      return pack(value, type);
    default:
      return `${value}::VARCHAR`;
  }
}
