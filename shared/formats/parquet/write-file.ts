// Frames pages as a Parquet file of one row group. The numbers that name fields and values are parquet.thrift's.
import { sizeOf } from '../../support/bytes.ts';
import { writeParts } from '../../support/open-file.ts';
import { encodeFooter, MAGIC } from './footer.ts';
import type { PageCodec } from './page-codecs.ts';
import { bytesOf, i32, i64, list, struct, type ThriftFields, type ThriftValue } from './thrift.ts';

const [PLAIN, RLE, RLE_DICTIONARY] = [i32(0), i32(3), i32(8)];
const [DATA_PAGE, DICTIONARY_PAGE] = [i32(0), i32(2)];

export interface Page {
  entries: number;
  content: Uint8Array[];
}

/** One leaf. With a dictionary, `data` has indexes in the place of values. */
export interface ColumnChunk {
  physical: number;
  path: ThriftValue;
  dictionary?: Page;
  data: Page;
  statistics?: ThriftValue;
}

/** `footer` has what FileMetaData says beside the rows. */
export function writeParquet(
  path: string,
  { footer, rows, codec }: { footer: ThriftFields; rows: number; codec: PageCodec },
  chunks: readonly ColumnChunk[],
): void {
  const parts: Uint8Array[] = [MAGIC];
  /** The bytes so far, and how many its pages would have with no compression. */
  let [stored, plain] = [MAGIC.length, 0];

  function addPage({ content }: Page, header: ThriftFields): void {
    const compressed = codec.compress(content);
    const bytes = bytesOf(struct({ ...header, 2: i32(sizeOf(content)), 3: i32(sizeOf(compressed)) }));
    parts.push(bytes, ...compressed);
    stored += bytes.length + sizeOf(compressed);
    plain += bytes.length + sizeOf(content);
  }

  function addChunk({ physical, path: names, dictionary, data, statistics }: ColumnChunk): ThriftValue {
    const [start, plainBefore] = [stored, plain];
    if (dictionary) addPage(dictionary, { 1: DICTIONARY_PAGE, 7: struct({ 1: i32(dictionary.entries), 2: PLAIN }) });
    const [dataAt, encoding] = [stored, dictionary ? RLE_DICTIONARY : PLAIN];
    addPage(data, { 1: DATA_PAGE, 5: struct({ 1: i32(data.entries), 2: encoding, 3: RLE, 4: RLE }) });
    const metadata = struct({
      1: i32(physical),
      2: list(dictionary ? [PLAIN, RLE, RLE_DICTIONARY] : [PLAIN, RLE]),
      3: names,
      4: i32(codec.id),
      5: i64(data.entries),
      6: i64(plain - plainBefore),
      7: i64(stored - start),
      9: i64(dataAt),
      11: dictionary && i64(start),
      12: statistics,
    });
    return struct({ 2: i64(0), 3: metadata });
  }

  const columns = list(chunks.map(addChunk));
  const rowGroup = struct({
    1: columns,
    2: i64(plain),
    3: i64(rows),
    5: i64(MAGIC.length),
    6: i64(stored - MAGIC.length),
  });
  parts.push(encodeFooter({ ...footer, 3: i64(rows), 4: list([rowGroup]) }));
  writeParts(path, parts);
}
