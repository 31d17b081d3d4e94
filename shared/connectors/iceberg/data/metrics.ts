// The counts and bounds by which readers pass over a data file.
import { isUtf8 } from 'node:buffer';
import { twosComplement } from '../../../formats/encoders/scalars.ts';
import type { ChunkStatistics, FileStatistics } from '../../../formats/parquet/statistics.ts';
import type { Target } from '../table/target.ts';
import { decimalOf, singleFields } from '../table/types.ts';
import { cutDown, cutUp, isFloating, numberOf, rangeOf } from '../table/values.ts';

/** Of one column in one file. The bounds are in base64. What is not known is left out. */
export interface ColumnFacts {
  id: number;
  bytes: number;
  values: number;
  nulls?: number;
  nans?: number;
  lower?: string;
  upper?: string;
}

type ByField<Value> = { key: number; value: Value }[];

/** Under their names in a manifest. */
export type Metrics = Record<
  'column_sizes' | 'value_counts' | 'null_value_counts' | 'nan_value_counts',
  ByField<number>
> &
  Record<'lower_bounds' | 'upper_bounds', ByField<Buffer>>;

const PROPERTY = 'write.metadata.metrics';
/** Iceberg's defaults. */
const [DEFAULT_MODE, MEASURED_COLUMNS] = ['truncate(16)', 100];

const scalarsOf = ({ schema }: Target) => singleFields(schema).filter(({ field }) => typeof field.type === 'string');

/** As in Spark, what lies in a list or a map has none. */
export function factsOf({ columns }: FileStatistics, target: Target): ColumnFacts[] {
  const types = new Map(scalarsOf(target).map(({ field }) => [field.id, String(field.type)]));
  return columns.flatMap(({ fieldId: id = -1, chunks }) => {
    const type = types.get(id);
    if (!type) return [];
    const total = (key: 'bytes' | 'values' | 'nulls'): number =>
      chunks.reduce((sum, chunk) => sum + (chunk[key] ?? 0), 0);
    const filled = chunks.filter(({ values, nulls }) => nulls !== values);
    const [lower, upper] = [boundOf(type, filled, 'min'), boundOf(type, filled, 'max')];
    return {
      id,
      bytes: total('bytes'),
      values: total('values'),
      nulls: chunks.every(({ nulls }) => nulls !== undefined) ? total('nulls') : undefined,
      // DuckDB gives no bounds for a row group with a NaN.
      nans: isFloating(type) && filled.every(({ min, max }) => min && max) ? 0 : undefined,
      lower: lower?.toString('base64'),
      upper: upper?.toString('base64'),
    };
  });
}

function boundOf(type: string, chunks: ChunkStatistics[], side: 'min' | 'max'): Buffer | undefined {
  const plain = chunks.flatMap((chunk) => chunk[side] ?? []);
  // Java orders UUIDs as signed numbers, and other readers as bytes.
  if (plain.length < chunks.length || type === 'uuid' || (type === 'string' && !plain.every((text) => isUtf8(text))))
    return undefined;
  const range = rangeOf(type, decimalOf(type) ? plain.map((bytes) => fromParquetDecimal(type, bytes)) : plain);
  const bound = side === 'min' ? range.lower : range.upper;
  if (!bound || !isFloating(type) || numberOf(type, bound) !== 0) return bound;
  // Parquet's zero stands for both, and Iceberg's has a sign.
  return Buffer.concat([Buffer.alloc(bound.length - 1), Buffer.of(side === 'min' ? 0x80 : 0)]);
}

/** The narrow ones are stored as integers, lowest byte first. */
function fromParquetDecimal(type: string, bytes: Buffer): Buffer {
  return twosComplement(numberOf(type, bytes.length <= 8 ? Buffer.from(bytes).reverse() : bytes) as bigint) as Buffer;
}

/** Keeps what the table's properties allow. */
export function metricsUnder(target: Target): (facts: ColumnFacts[]) => Metrics {
  const { properties } = target;
  const measured = Number(properties[`${PROPERTY}.max-inferred-column-defaults`] ?? MEASURED_COLUMNS);
  const columns = new Map(
    scalarsOf(target).map(({ field, path }, index) => {
      const usual = properties[`${PROPERTY}.default`] ?? (index < measured ? DEFAULT_MODE : 'none');
      const mode = (properties[`${PROPERTY}.column.${path.join('.')}`] ?? usual).toLowerCase();
      const length = mode === 'full' ? Number.POSITIVE_INFINITY : Number(/^truncate\((\d+)\)$/.exec(mode)?.[1] ?? 0);
      return [field.id, mode === 'none' ? undefined : { type: String(field.type), length }];
    }),
  );
  return (facts) => {
    const each = <Value>(of: (fact: ColumnFacts, type: string, length: number) => Value | undefined): ByField<Value> =>
      facts.flatMap((fact) => {
        const column = columns.get(fact.id);
        const value = column && of(fact, column.type, column.length);
        return value === undefined ? [] : [{ key: fact.id, value }];
      });
    const bounds = (side: 'lower' | 'upper', cut: typeof cutUp): ByField<Buffer> =>
      each(({ [side]: text }, type, length) =>
        text !== undefined && length > 0 ? cut(type, Buffer.from(text, 'base64'), length) : undefined,
      );
    return {
      column_sizes: each(({ bytes }) => bytes),
      value_counts: each(({ values }) => values),
      null_value_counts: each(({ nulls }) => nulls),
      nan_value_counts: each(({ nans }) => nans),
      lower_bounds: bounds('lower', cutDown),
      upper_bounds: bounds('upper', cutUp),
    };
  };
}
