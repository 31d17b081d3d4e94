import { appendFileSync, mkdirSync, renameSync, statSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';
import type { SqlSession } from '../../sql/sql-session.ts';
import type { Joiner, Layout } from '../writers/format.ts';
import type { FileLimits } from './plan.ts';

/** A task's unfinished files: at most one for each partition, which is named by the path of its folders. */
export interface GrowingFiles {
  rowsIn(partition: string): number;
  /** Takes over a piece. A file that is then full is finished under `folder`. */
  add(partition: string, piece: { path: string; rows: number }, folder: string): Promise<void>;
  finish(folder: string): Promise<void>;
}

interface GrowingFile {
  number: number;
  rows: number;
  bytes: number;
  joiner: Joiner;
  /** Where its first piece waits, until there is a second. */
  lone?: string;
}

/** They lie in `scratch` meanwhile, and hold no file handle. */
export function growFiles(
  layout: Layout,
  { targetFileSize, maxRecordsPerFile }: FileLimits,
  session: SqlSession,
  scratch: string,
): GrowingFiles {
  const mostRows = maxRecordsPerFile || Number.POSITIVE_INFINITY;
  const growing = new Map<string, GrowingFile>();
  const pathOf = (number: number): string => join(scratch, `growing-${number}`);
  let started = 0;

  function start(partition: string): GrowingFile {
    function write(bytes: Uint8Array): void {
      appendFileSync(pathOf(file.number), bytes);
      file.bytes += bytes.length;
    }
    const file: GrowingFile = { number: started++, rows: 0, bytes: 0, joiner: layout.join(write, session) };
    growing.set(partition, file);
    return file;
  }

  async function addPiece(file: GrowingFile, path: string): Promise<void> {
    if (file.rows === 0 && file.joiner.keepsLonePiece) {
      [file.lone, file.bytes] = [`${pathOf(file.number)}-first`, statSync(path).size];
      return renameSync(path, file.lone);
    }
    const pieces = file.lone ? [file.lone, path] : [path];
    if (file.lone) [file.lone, file.bytes] = [undefined, 0];
    for (const piece of pieces) {
      await file.joiner.add(piece);
      unlinkSync(piece);
    }
  }

  async function finish(partition: string, folder: string): Promise<void> {
    const file = growing.get(partition);
    if (!file) return;
    growing.delete(partition);
    if (!file.lone) await file.joiner.end?.();
    mkdirSync(join(folder, partition), { recursive: true });
    // Staged files are taken in the order of their names.
    renameSync(file.lone ?? pathOf(file.number), join(folder, partition, String(file.number).padStart(10, '0')));
  }

  const rowsIn = (partition: string): number => growing.get(partition)?.rows ?? 0;
  return {
    rowsIn,
    async add(partition, { path, rows }, folder) {
      if (rowsIn(partition) + rows > mostRows) await finish(partition, folder);
      const file = growing.get(partition) ?? start(partition);
      await addPiece(file, path);
      file.rows += rows;
      if (file.bytes >= targetFileSize) await finish(partition, folder);
    },
    async finish(folder) {
      for (const partition of [...growing.keys()]) await finish(partition, folder);
    },
  };
}
