// A leaf is a column of scalars as Parquet stores it. Here it can be cut and joined by rows, whatever its values mean.
import { repeats, viewOf } from '../../support/bytes.ts';
import type { ThriftValue } from './thrift.ts';

/** The types of parquet.thrift. */
export const PHYSICAL = { boolean: 0, int32: 1, int64: 2, float: 4, double: 5, sized: 6, fixed: 7 };

export interface LeafType {
  physical: number;
  /** The bytes of each value, or 0 where a length comes before it. A boolean has a byte of its own. */
  width: number;
  /** Its ConvertedType, which says how its values are ordered. */
  converted: number | undefined;
  /** A list of the names that lead to it. */
  path: ThriftValue;
  /** The highest level of each kind. An entry has a value if it has this definition. */
  definition: number;
  repetition: number;
}

/** A row has one entry, or one for each item of its lists. */
export interface Leaf {
  type: LeafType;
  /** For each entry. */
  definitions: Buffer;
  /** For each entry, and 0 at a row's first. Empty outside any list. */
  repetitions: Buffer;
  values: Buffer;
}

export function valueSize(values: DataView, at: number, width: number): number {
  return width || 4 + values.getInt32(at, true);
}

/** Whether there are values, and all are the same. */
export function isConstant(values: Buffer, width: number): boolean {
  return values.length > 0 && repeats(values, valueSize(viewOf(values), 0, width));
}

export function countValues({ type, definitions }: Pick<Leaf, 'type' | 'definitions'>): number {
  const { definition } = type;
  if (isConstant(definitions, 1)) return definitions[0] === definition ? definitions.length : 0;
  let count = 0;
  for (let entry = 0; entry < definitions.length; entry++) count += Number(definitions[entry] === definition);
  return count;
}
