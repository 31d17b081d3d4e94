import { closeSync, fsync, fsyncSync, mkdirSync, openSync } from 'node:fs';
import { dirname } from 'node:path';
import { promisify } from 'node:util';
import { withOpenFile } from './open-file.ts';

/** Makes the names in a folder survive a power loss. */
export function syncFolder(folder: string): void {
  // Windows cannot open a folder, and its file systems journal names by themselves.
  if (process.platform === 'win32') return;
  withOpenFile(folder, 'r', fsyncSync);
}

/** `mkdir -p`, with each new folder synced into its parent. */
export function makeFolder(folder: string): void {
  const first = mkdirSync(folder, { recursive: true });
  if (first === undefined) return;
  for (let made = folder; made.length >= first.length; made = dirname(made)) syncFolder(dirname(made));
}

const flush = promisify(fsync);

/** Flushes a file or a folder. Only that goes to the thread pool, since a trip there costs more than to open a file. */
export async function syncPath(path: string, flags: 'r' | 'r+' = 'r'): Promise<void> {
  const descriptor = openSync(path, flags);
  await flush(descriptor).finally(() => closeSync(descriptor));
}
