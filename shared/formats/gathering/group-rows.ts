// Sorts the rows of a chunk by their keys. It moves no value, only the rows' numbers.
import { type Loan, withLoan } from '../../support/byte-pool.ts';
import { type Dictionary, findDistinct } from '../parquet/dictionary.ts';
import { countValues, type Leaf } from '../parquet/leaf.ts';
import type { RowGroup } from '../parquet/plain-file.ts';

/** The rows with the same values of the keys. */
export interface Group {
  values: (string | null)[];
  /** Their numbers, rising. */
  rows: Int32Array;
}

/** What a key is in each row, as a place in `values`. */
interface Key {
  values: Group['values'];
  ofRow: Int32Array;
}

/** `keys` are the places of leaves of text. */
export function groupRows(rowGroup: RowGroup, keys: readonly number[]): Group[] {
  let groups: Group[] = [{ values: [], rows: countUp(new Int32Array(rowGroup.rows)) }];
  for (const index of keys) {
    withLoan((loan) => {
      const key = readKey(rowGroup.read(index, loan), loan);
      const [counts, copy] = [loan.integers(key.values.length).fill(0), loan.integers(rowGroup.rows)];
      groups = groups.flatMap((group) => split(group, key, counts, copy));
    });
  }
  return groups;
}

function countUp(numbers: Int32Array): Int32Array {
  for (let at = 0; at < numbers.length; at++) numbers[at] = at;
  return numbers;
}

function readKey(leaf: Leaf, loan: Loan): Key {
  const { definitions, values } = leaf;
  const { starts, indexes } = findDistinct(leaf, countValues(leaf), definitions.length, loan) as Dictionary;
  const texts = starts.map((start) => values.toString('utf8', start + 4, start + 4 + values.readInt32LE(start)));
  return {
    values: [...texts, null],
    ofRow: withNulls(indexes, definitions, loan.integers(definitions.length).fill(texts.length)),
  };
}

function withNulls(indexes: Int32Array, definitions: Buffer, ofRow: Int32Array): Int32Array {
  for (let row = 0, next = 0; row < ofRow.length; row++) if (definitions[row]) ofRow[row] = indexes[next++] as number;
  return ofRow;
}

/** A counting sort, in place. `counts` are zero before and after. */
function split({ values, rows }: Group, key: Key, counts: Int32Array, copy: Int32Array): Group[] {
  const met = count(rows, key.ofRow, counts);
  const parts: Group[] = [];
  let start = 0;
  for (const value of met) {
    const end = start + (counts[value] as number);
    parts.push({ values: [...values, key.values[value] ?? null], rows: rows.subarray(start, end) });
    counts[value] = start;
    start = end;
  }
  copy.set(rows);
  deal(copy, key.ofRow, counts, rows);
  for (const value of met) counts[value] = 0;
  return parts;
}

/** Returns the values that these rows have. */
function count(rows: Int32Array, ofRow: Int32Array, counts: Int32Array): number[] {
  const met: number[] = [];
  for (let at = 0; at < rows.length; at++) {
    const value = ofRow[rows[at] as number] as number;
    if ((counts[value] as number)++ === 0) met.push(value);
  }
  return met;
}

function deal(rows: Int32Array, ofRow: Int32Array, places: Int32Array, sorted: Int32Array): void {
  for (let at = 0; at < sorted.length; at++) {
    const row = rows[at] as number;
    sorted[(places[ofRow[row] as number] as number)++] = row;
  }
}
