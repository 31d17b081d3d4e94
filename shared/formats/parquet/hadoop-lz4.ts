// Spark's `lz4` is Hadoop's framing of LZ4 blocks, which DuckDB does not read. A copy has those pages unpacked.
import { appendFile, type FileHandle, open, writeFile } from 'node:fs/promises';
import { type Codec, loadCodec } from '../compression/index.ts';
import { encodeFooter, MAGIC } from './footer.ts';
import { bytesOf, fieldsOf, i32, i64, itemsOf, lengthOf, list, numberOf, struct, type ThriftValue } from './thrift.ts';

// Field ids and values of parquet.thrift.
const FILE = { rowGroups: 4 };
const ROW_GROUP = { columns: 1, rows: 3 };
const CHUNK = { offset: 2, metadata: 3 };
const COLUMN = { codec: 4, storedBytes: 7, data: 9, index: 10, dictionary: 11, bloomFilter: 14 };
const PAGE = { plainBytes: 2, storedBytes: 3, checksum: 4, version2: 8 };
const PAGE_V2 = { definitionBytes: 5, repetitionBytes: 6, isCompressed: 7 };
const [UNCOMPRESSED, LZ4] = [0, 5];
const FALSE = 2;

const numberOrZero = (value: ThriftValue | undefined): number => (value ? numberOf(value) : 0);

export function needsUnpacking(duckDbMessage: string): boolean {
  return duckDbMessage.includes('Unsupported compression codec "LZ4"');
}

/** Of the copy at `to`, only the row groups that hold `rows` can be read. */
export async function unpackLz4(from: string, to: string, rows = { start: 0, end: Infinity }): Promise<void> {
  const lz4 = await loadCodec('lz4-block');
  const source = await open(from);
  let length = MAGIC.length;

  async function copyChunk(chunk: ThriftValue, read: Read): Promise<ThriftValue> {
    const column = fieldsOf(fieldsOf(chunk)[CHUNK.metadata] as ThriftValue);
    const offsets = [column[COLUMN.dictionary], column[COLUMN.data]].map(numberOrZero).filter(Boolean);
    const stored = await read(Math.min(...offsets), numberOrZero(column[COLUMN.storedBytes]));
    const isPacked = numberOrZero(column[COLUMN.codec]) === LZ4;
    const start = length;
    for (const bytes of isPacked ? plainPages(stored, lz4) : [stored]) {
      await appendFile(to, bytes);
      length += bytes.length;
    }
    const metadata = struct({
      ...column,
      ...(isPacked && { [COLUMN.codec]: i32(UNCOMPRESSED) }),
      [COLUMN.storedBytes]: i64(length - start),
      // DuckDB reads on from here, and knows a dictionary page when it meets one.
      [COLUMN.data]: i64(start),
      [COLUMN.dictionary]: undefined,
      [COLUMN.index]: undefined,
      [COLUMN.bloomFilter]: undefined,
    });
    return struct({ [CHUNK.offset]: i64(start), [CHUNK.metadata]: metadata });
  }

  try {
    const { size } = await source.stat();
    const read = reader(source, size);
    const footerBytes = (await read(size - 8, 4)).readUInt32LE();
    const footer = fieldsOf({ bytes: await read(size - 8 - footerBytes, footerBytes) });
    await writeFile(to, MAGIC);
    const groups: ThriftValue[] = [];
    let end = 0;
    for (const encoded of itemsOf(footer[FILE.rowGroups] as ThriftValue)) {
      const group = fieldsOf(encoded);
      const start = end;
      end += numberOrZero(group[ROW_GROUP.rows]);
      const isWanted = start < rows.end && end > rows.start;
      const chunks: ThriftValue[] = [];
      for (const chunk of itemsOf(group[ROW_GROUP.columns] as ThriftValue)) {
        chunks.push(isWanted ? await copyChunk(chunk, read) : chunk);
      }
      groups.push(struct({ ...group, [ROW_GROUP.columns]: list(chunks) }));
    }
    await appendFile(to, encodeFooter({ ...footer, [FILE.rowGroups]: list(groups) }));
  } finally {
    await source.close();
  }
}

type Read = (start: number, length: number) => Promise<Buffer>;

function reader(file: FileHandle, size: number): Read {
  return async (start, length) => {
    if (!(start >= 0 && start + length <= size && length < 2 ** 31)) throw new Error('a column lies outside the file');
    return (await file.read(Buffer.alloc(length), 0, length, start)).buffer;
  };
}

function* plainPages(chunk: Buffer, lz4: Codec): Generator<Buffer> {
  for (let at = 0; at < chunk.length; ) {
    const header = fieldsOf({ bytes: chunk.subarray(at) });
    const start = at + lengthOf(chunk.subarray(at));
    at = start + numberOrZero(header[PAGE.storedBytes]);
    const size = numberOrZero(header[PAGE.plainBytes]);
    // In a page of version 2, the levels come first and are never compressed.
    const second = fieldsOf(header[PAGE.version2] ?? struct({}));
    const levels = numberOrZero(second[PAGE_V2.definitionBytes]) + numberOrZero(second[PAGE_V2.repetitionBytes]);
    const values = chunk.subarray(start + levels, at);
    const plain = second[PAGE_V2.isCompressed]?.type === FALSE ? values : unframe(values, size - levels, lz4);
    if (levels + plain.length !== size) throw new Error('a page is not of its stated size');
    const bytes = bytesOf(struct({ ...header, [PAGE.storedBytes]: i32(size), [PAGE.checksum]: undefined }));
    yield Buffer.concat([bytes, chunk.subarray(start, start + levels), plain]);
  }
}

/** Each run states its plain size, and each block in it its stored size. */
function unframe(stored: Buffer, size: number, lz4: Codec): Buffer {
  const blocks: Buffer[] = [];
  for (let [at, done, runEnd] = [0, 0, 0]; done < size; ) {
    if (done >= runEnd) [runEnd, at] = [done + stored.readUInt32BE(at), at + 4];
    const end = at + 4 + stored.readUInt32BE(at);
    const block = lz4.decompress(stored.subarray(at + 4, end), size - done);
    blocks.push(block);
    [at, done] = [end, done + block.length];
  }
  return Buffer.concat(blocks);
}
