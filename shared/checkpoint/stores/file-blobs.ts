import { existsSync, readdirSync, renameSync, rmdirSync, rmSync, unlinkSync } from 'node:fs';
import { copyFile, readFile, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { BlobStore } from '../../storage/blobs.ts';
import { makeFolder, syncFolder, syncPath } from '../../support/durable.ts';
import { codeOf } from '../../support/errors.ts';
import { inFolder, unlessMissing, withDraft } from './folder.ts';

const MOVE_ATTEMPTS = 6;

export function openFileBlobs(root: string): BlobStore {
  const base = join(root, 'blobs');
  const flushing = new Set<Promise<void>>();
  const waitingSyncs = new Map<string, Promise<void>>();

  function pathOf(key: string): string {
    if (key.split(/[/\\]/).includes('..')) throw new RangeError(`"${key}" cannot name a blob.`);
    return join(base, key);
  }

  async function moveIn(from: string, key: string): Promise<void> {
    const flush = syncPath(from, 'r+');
    flushing.add(flush);
    await flush.finally(() => flushing.delete(flush));
    const to = pathOf(key);
    for (let attempt = 1; ; attempt++) {
      try {
        if (attempt > 1) makeFolder(dirname(to));
        renameSync(from, to);
        break;
      } catch (error) {
        // The folder is new, or a purge has removed it while it was still empty.
        if (codeOf(error) !== 'ENOENT' || attempt === MOVE_ATTEMPTS) throw error;
      }
    }
    await syncSoon(dirname(to));
  }

  /** Files that are under way together share one flush of their folder. */
  function syncSoon(folder: string): Promise<void> {
    const sync =
      waitingSyncs.get(folder) ??
      Promise.allSettled(flushing)
        .then(nextTurn)
        .then(() => {
          waitingSyncs.delete(folder);
          unlessMissing(() => syncFolder(folder));
        });
    waitingSyncs.set(folder, sync);
    return sync;
  }

  function keysUnder(prefix: string): string[] {
    const entries = unlessMissing(() => readdirSync(pathOf(prefix), { withFileTypes: true })) ?? [];
    return entries.flatMap((entry) =>
      entry.isDirectory() ? keysUnder(`${prefix}${entry.name}/`) : prefix + entry.name,
    );
  }

  /** A folder at the top stays, since the next batch would make it again, and flush its parent. */
  function removeIfEmpty(inner: string): void {
    try {
      for (let folder = inner; dirname(folder).length > base.length; folder = dirname(folder)) rmdirSync(folder);
    } catch {
      // It holds other blobs.
    }
  }

  return {
    put: (key, bytes) =>
      inFolder(root, () => withDraft(root, (draft) => writeFile(draft, bytes).then(() => moveIn(draft, key)))),
    putFile: (key, path) =>
      inFolder(root, () =>
        moveIn(path, key).catch(async (error: unknown) => {
          if (codeOf(error) !== 'EXDEV') throw error;
          await withDraft(root, (draft) => copyFile(path, draft).then(() => moveIn(draft, key)));
          await rm(path);
        }),
      ),
    get: (key) =>
      inFolder(root, () =>
        readFile(pathOf(key)).catch((error: unknown) =>
          codeOf(error) === 'ENOENT' ? undefined : Promise.reject(error),
        ),
      ),
    localPath: async (key) => (existsSync(pathOf(key)) ? pathOf(key) : undefined),
    locate: (key) => ({ kind: 'file', path: pathOf(key) }),
    list: (prefix) => inFolder(root, () => keysUnder(prefix).sort()),
    delete: (keys) =>
      inFolder(root, () => {
        const paths = keys.map(pathOf);
        for (const path of paths) unlessMissing(() => unlinkSync(path));
        for (const folder of new Set(paths.map(dirname))) removeIfEmpty(folder);
      }),
    deleteAll: (prefix) =>
      inFolder(root, () => rmSync(pathOf(prefix), { recursive: true, force: true, maxRetries: 3, retryDelay: 1 })),
  };
}
