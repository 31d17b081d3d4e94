import { randomUUID } from 'node:crypto';
import { readdirSync, statSync } from 'node:fs';
import { join, sep } from 'node:path';
import { type BlobStore, sequenceKey } from '../storage/blobs.ts';
import { inParallel } from '../support/in-parallel.ts';
import type { StagedBlob } from './entries.ts';

export const STAGED_PREFIX = 'staged/';
const FILES_AT_ONCE = 16;

/** One attempt's staged blobs. No other attempt can have their keys, so only a seal makes them count. */
export interface Staging {
  files: StagedBlob[];
  /** Takes over every file under `folder`, and adds it to `files`. */
  addFolder(folder: string, sink?: string): Promise<void>;
  /** Takes over a file that is not output, and returns its key. */
  put(path: string): Promise<string>;
  /** For an attempt that lost, or failed before its seal was written. */
  discard(): Promise<void>;
}

export function openStaging(blobs: BlobStore, batchId: number): Staging {
  const attempt = `${STAGED_PREFIX}${sequenceKey(batchId)}-${randomUUID()}`;
  const keys: string[] = [];
  const files: StagedBlob[] = [];

  async function put(path: string): Promise<string> {
    const key = `${attempt}-${keys.length}`;
    keys.push(key);
    await blobs.putFile(key, path);
    return key;
  }

  return {
    files,
    put,
    async addFolder(folder, sink) {
      const found = readdirSync(folder, { recursive: true, encoding: 'utf8' })
        .sort()
        .map((name) => ({ name, stats: statSync(join(folder, name)) }))
        .filter(({ stats }) => stats.isFile());
      const added: StagedBlob[] = [];
      await inParallel(found, FILES_AT_ONCE, async ({ name, stats }, index) => {
        added[index] = { name: name.split(sep).join('/'), key: await put(join(folder, name)), bytes: stats.size };
      });
      for (const file of added) files.push(sink === undefined ? file : { ...file, sink });
    },
    // The purge sweeps up whatever this leaves.
    discard: () => blobs.delete(keys).catch(() => undefined),
  };
}

/** The batch that wrote a staged blob or a state segment. */
export function batchOfBlob(key: string): number {
  return Number.parseInt(key.slice(key.indexOf('/') + 1), 10);
}
