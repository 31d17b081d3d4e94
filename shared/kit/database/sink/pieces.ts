// Cuts a task's rows into the runs that go in one statement each.
import type { DuckDBDataChunk } from '@duckdb/node-api';
import duckdb from '@duckdb/node-bindings';
import type { SqlSession } from '../../../sql/sql-session.ts';

export interface Piece {
  /** Counts the task's rows from 0. */
  first: number;
  /** The rows' texts in UTF-8, with nothing between them. */
  bytes: Buffer;
  /** Each row's length in `bytes`. */
  lengths: number[];
}

export interface Limits {
  maxRows(kind: string): number;
  maxBytes: number;
}

/** C's `duckdb_string_t`: a length, and then either a short text itself, or its first bytes and its address. */
const STRING = { size: 16, inlineAt: 4, longestInline: 12, addressAt: 8 };

export function textsOf({ bytes, lengths }: Piece): string[] {
  let end = 0;
  return lengths.map((length) => {
    end += length;
    return bytes.toString('utf8', end - length, end);
  });
}

export function halvesOf({ first, bytes, lengths }: Piece): [Piece, Piece] {
  const front = lengths.slice(0, lengths.length >> 1);
  const cut = front.reduce((sum, length) => sum + length, 0);
  return [
    { first, bytes: bytes.subarray(0, cut), lengths: front },
    { first: first + front.length, bytes: bytes.subarray(cut), lengths: lengths.slice(front.length) },
  ];
}

/**
 * The first column, of text that is never null. A string for each row would cost more than the server's own work, so
 * texts that DuckDB holds side by side, as it does most, are copied at once.
 */
function readTexts(chunk: DuckDBDataChunk): Omit<Piece, 'first'> {
  const { rowCount } = chunk;
  const data = duckdb.vector_get_data(duckdb.data_chunk_get_vector(chunk.chunk, 0), rowCount * STRING.size);
  const view = new DataView(data.buffer, data.byteOffset, data.byteLength);
  const lengths = Array.from({ length: rowCount }, (_, row) => view.getUint32(row * STRING.size, true));
  const isInline = (row: number): boolean => (lengths[row] ?? 0) <= STRING.longestInline;
  const addressOf = (row: number): bigint => view.getBigUint64(row * STRING.size + STRING.addressAt, true);

  const bytes = Buffer.allocUnsafe(lengths.reduce((sum, length) => sum + length, 0));
  for (let row = 0, filled = 0; row < rowCount; ) {
    const [first, at] = [row, row * STRING.size];
    let length = lengths[row++] as number;
    if (isInline(first)) bytes.set(data.subarray(at + STRING.inlineAt, at + STRING.inlineAt + length), filled);
    else {
      const start = addressOf(first);
      while (!isInline(row) && Number(addressOf(row) - start) === length) length += lengths[row++] as number;
      const pointer = data.byteOffset + at + STRING.addressAt;
      bytes.set(duckdb.get_data_from_pointer(data.buffer as ArrayBuffer, pointer, length), filled);
    }
    filled += length;
  }
  return { bytes, lengths };
}

/** `sql` selects each row's text and, unless all are of one kind, its kind. A piece has rows of one kind. */
export async function* piecesOf(session: SqlSession, sql: string, limits: Limits): AsyncGenerator<[Piece, string]> {
  let [first, size, kind, maxRows] = [0, 0, '', limits.maxRows('')];
  let parts: Buffer[] = [];
  let lengths: number[] = [];
  const take = (): [Piece, string] => [{ first, bytes: Buffer.concat(parts), lengths }, kind];

  for await (const chunk of await session.connection.stream(sql)) {
    const texts = readTexts(chunk);
    const kinds = chunk.columnCount > 1 ? (chunk.getColumnValues(1) as string[]) : [];
    let [start, end] = [0, 0];
    for (let row = 0; row < texts.lengths.length; row++) {
      const length = texts.lengths[row] as number;
      const next = kinds[row] ?? '';
      if (next !== kind || lengths.length >= maxRows || size + length > limits.maxBytes) {
        parts.push(texts.bytes.subarray(start, end));
        if (lengths.length > 0) yield take();
        first += lengths.length;
        [parts, lengths, size, start, kind, maxRows] = [[], [], 0, end, next, limits.maxRows(next)];
      }
      lengths.push(length);
      size += length;
      end += length;
    }
    parts.push(texts.bytes.subarray(start));
  }
  if (lengths.length > 0) yield take();
}
