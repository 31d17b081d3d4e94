// Rows wait on disk, sorted by partition, until there are enough for pieces of a fair size.
import { appendFileSync, rmSync } from 'node:fs';
import type { Loan } from '../../support/byte-pool.ts';
import { readInto, withOpenFile } from '../../support/open-file.ts';
import type { Leaf, LeafType } from '../parquet/leaf.ts';
import type { FileLimits } from './plan.ts';
import { cutSegments, joinSegments } from './segments.ts';

/** Rows of one partition, which will lie side by side in one file. */
export interface Piece {
  partition: string;
  rows: number;
  bytes: number;
  segments: { start: number; size: number }[];
}

/** Some rows of a chunk, by their rising numbers. */
export interface Share {
  partition: string;
  rows: Int32Array;
}

export interface Spool {
  readonly bytes: number;
  /** Those of one partition are in order. */
  readonly pieces: readonly Piece[];
  add(chunk: { leaves: readonly Leaf[]; rows: number }, shares: readonly Share[], loan: Loan): void;
  read(piece: Piece, types: readonly LeafType[], loan: Loan): Leaf[];
  clear(): void;
}

/** A piece is in memory while it is written. */
const LARGEST_PIECE_BYTES = 8 * 1024 * 1024;

/** `rowsIn` tells how many rows a partition's unfinished file has. */
export function openSpool(path: string, limits: FileLimits, rowsIn: (partition: string) => number): Spool {
  const pieceBytes = Math.min(limits.targetFileSize / 4, LARGEST_PIECE_BYTES);
  const mostRows = limits.maxRecordsPerFile || Number.POSITIVE_INFINITY;
  /** Each partition's latest piece, and how many more rows the file of that piece takes. */
  const latest = new Map<string, { piece: Piece; room: number }>();

  function pieceWithRoom(partition: string): { piece: Piece; room: number } {
    const last = latest.get(partition);
    if (last && last.room > 0 && last.piece.bytes < pieceBytes) return last;
    const piece = { partition, rows: 0, bytes: 0, segments: [] };
    const next = { piece, room: (last?.room ?? mostRows - rowsIn(partition)) || mostRows };
    spool.pieces.push(piece);
    latest.set(partition, next);
    return next;
  }

  /** Until they are cut, rows count towards a piece's bytes at the chunk's mean. */
  function* deal(shares: readonly Share[], meanBytes: number): Generator<{ piece: Piece; rows: Int32Array }> {
    for (let { partition, rows: rest } of shares) {
      while (rest.length > 0) {
        const open = pieceWithRoom(partition);
        const { piece } = open;
        const rows = rest.subarray(0, Math.min(open.room, Math.ceil((pieceBytes - piece.bytes) / meanBytes)));
        rest = rest.subarray(rows.length);
        open.room -= rows.length;
        piece.rows += rows.length;
        piece.bytes += rows.length * meanBytes;
        yield { piece, rows };
      }
    }
  }

  const spool = {
    bytes: 0,
    pieces: [] as Piece[],
    add(chunk, shares, loan) {
      const size = chunk.leaves.reduce((sum, { definitions, values }) => sum + definitions.length + values.length, 0);
      const meanBytes = Math.ceil(size / chunk.rows);
      const dealt = [...deal(shares, meanBytes)];
      const { bytes, ends } = cutSegments(
        chunk,
        dealt.map(({ rows }) => rows),
        loan,
      );
      for (const [index, { piece, rows }] of dealt.entries()) {
        const [start, end] = [ends[index - 1] ?? 0, ends[index] as number];
        piece.segments.push({ start: spool.bytes + start, size: end - start });
        piece.bytes += end - start - rows.length * meanBytes;
      }
      appendFileSync(path, bytes);
      spool.bytes += bytes.length;
    },
    read({ segments, bytes }, types, loan) {
      let rest = loan.bytes(bytes);
      const stored = withOpenFile(path, 'r', (file) =>
        segments.map(({ start, size }) => {
          const segment = readInto(rest.subarray(0, size), file, start);
          rest = rest.subarray(size);
          return segment;
        }),
      );
      return joinSegments(stored, types, loan);
    },
    clear() {
      rmSync(path, { force: true });
      latest.clear();
      [spool.bytes, spool.pieces] = [0, []];
    },
  } satisfies Spool;
  return spool;
}
