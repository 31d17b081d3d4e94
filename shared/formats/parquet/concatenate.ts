// Parquet files of one schema become one by laying their row groups end to end. No page is decoded.
import { encodeFooter, footerStart, MAGIC } from './footer.ts';
import {
  type FieldTree,
  fieldsOf,
  i64,
  itemsOf,
  list,
  numberOf,
  shiftNumbers,
  type ThriftFields,
  type ThriftValue,
} from './thrift.ts';

// Field ids of parquet.thrift.
const FILE = { rows: 3, rowGroups: 4 };
/** Of a RowGroup, its ColumnChunks and their ColumnMetaData. */
const OFFSETS: FieldTree = { 5: true, 1: { 2: true, 3: { 9: true, 10: true, 11: true, 14: true } } };

/** Each call gives the next bytes of the joined file. */
export interface ParquetConcatenation {
  /** For a whole file, which must have no page index and no encryption. */
  add(file: Buffer): Buffer;
  end(): Buffer;
}

export function concatenateParquet(): ParquetConcatenation {
  const rowGroups: ThriftValue[] = [];
  let first: ThriftFields | undefined;
  let [rows, length] = [0, 0];
  return {
    add(file) {
      const end = footerStart(file);
      // A copy, so that what is kept of the footer does not hold the file in memory.
      const metadata = fieldsOf({ bytes: Buffer.from(file.subarray(end)) });
      const start = first ? MAGIC.length : 0;
      first ??= metadata;
      for (const group of itemsOf(metadata[FILE.rowGroups] as ThriftValue)) {
        rowGroups.push(shiftNumbers(group, OFFSETS, length - start));
      }
      rows += numberOf(metadata[FILE.rows] as ThriftValue);
      length += end - start;
      return file.subarray(start, end);
    },
    end: () => encodeFooter({ ...first, [FILE.rows]: i64(rows), [FILE.rowGroups]: list(rowGroups) }),
  };
}
