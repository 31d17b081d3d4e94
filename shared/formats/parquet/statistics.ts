// What a Parquet file's footer says of its columns.
import { readFooter } from './footer.ts';
import { fieldsOf, numberIn, structsIn, type ThriftFields, type ThriftValue } from './thrift.ts';

// Field ids of parquet.thrift.
const FILE = { schema: 2, rows: 3, rowGroups: 4 };
const ELEMENT = { children: 5, fieldId: 9 };
const [COLUMNS, METADATA] = [1, 3];
const CHUNK = { values: 5, bytes: 7, dataAt: 9, dictionaryAt: 11, statistics: 12 };
const STATISTICS = { nulls: 3, max: 5, min: 6 };

/** One column in one row group. The bounds are in Parquet's plain encoding, and any of the last three may be unknown. */
export interface ChunkStatistics {
  bytes: number;
  values: number;
  nulls?: number;
  min?: Buffer;
  max?: Buffer;
}

export interface FileStatistics {
  bytes: number;
  rows: number;
  /** Where each row group starts. */
  offsets: number[];
  columns: { fieldId?: number; chunks: ChunkStatistics[] }[];
}

/** For a local file that Millrace has written. */
export function readStatistics(path: string): FileStatistics {
  const { bytes, footer: file } = readFooter(path);
  const groups = structsIn(file, FILE.rowGroups).map((group) =>
    structsIn(group, COLUMNS).map((chunk) => fieldsOf(chunk[METADATA] as ThriftValue)),
  );
  const leaves = structsIn(file, FILE.schema).filter((element) => !numberIn(element, ELEMENT.children));
  return {
    bytes,
    rows: numberIn(file, FILE.rows) as number,
    offsets: groups.map(
      ([first = {}]) => numberIn(first, CHUNK.dictionaryAt) || (numberIn(first, CHUNK.dataAt) as number),
    ),
    columns: leaves.map((leaf, index) => ({
      fieldId: numberIn(leaf, ELEMENT.fieldId),
      chunks: groups.map((chunks) => statisticsOf(chunks[index] as ThriftFields)),
    })),
  };
}

function statisticsOf(chunk: ThriftFields): ChunkStatistics {
  const encoded = chunk[CHUNK.statistics];
  const statistics = encoded ? fieldsOf(encoded) : {};
  // A length comes first.
  const content = (value: ThriftValue | undefined): Buffer | undefined =>
    value && Buffer.from(value.bytes.slice(value.bytes.findIndex((byte) => byte < 0x80) + 1));
  return {
    bytes: numberIn(chunk, CHUNK.bytes) as number,
    values: numberIn(chunk, CHUNK.values) as number,
    nulls: numberIn(statistics, STATISTICS.nulls),
    min: content(statistics[STATISTICS.min]),
    max: content(statistics[STATISTICS.max]),
  };
}
