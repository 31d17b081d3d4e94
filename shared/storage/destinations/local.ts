import { randomUUID } from 'node:crypto';
import {
  accessSync,
  constants,
  existsSync,
  linkSync,
  mkdirSync,
  readdirSync,
  renameSync,
  rmSync,
  statSync,
} from 'node:fs';
import { copyFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { syncPath } from '../../support/durable.ts';
import { codeOf } from '../../support/errors.ts';
import { inParallel } from '../../support/in-parallel.ts';
import type { Destination } from './destination.ts';

/** Readers skip a folder whose name starts with a dot, and no glob for data files matches `.tmp`. */
const PARTIAL_FOLDER = '.millrace-partial';
/** Another file system, or one without hard links. */
const NO_LINK = ['EXDEV', 'EPERM', 'ENOTSUP', 'ENOSYS', 'EMLINK'];
const FLUSHES_AT_ONCE = 8;

export function localDestination(root: string): Destination {
  let rootFlushed = false;

  async function copyInto(source: string, path: string): Promise<void> {
    const folder = join(root, PARTIAL_FOLDER);
    const prefix = `${basename(path)}.`;
    mkdirSync(folder, { recursive: true });
    const partial = join(folder, `${prefix}${randomUUID()}.tmp`);
    try {
      await copyFile(source, partial, constants.COPYFILE_FICLONE);
      await syncPath(partial);
      renameSync(partial, path);
    } catch (error) {
      rmSync(partial, { force: true });
      // A racing writer that finished first has cleared this copy away.
      if (!existsSync(path)) throw error;
    }
    for (const name of readdirSync(folder)) if (name.startsWith(prefix)) rmSync(join(folder, name), { force: true });
  }

  return {
    async check() {
      const nearest = foldersUpFrom(root).find((folder) => existsSync(folder)) ?? root;
      if (!statSync(nearest).isDirectory()) throw Object.assign(new Error(`${nearest} is a file`), { code: 'ENOTDIR' });
      accessSync(nearest, constants.W_OK | constants.X_OK);
    },
    holdsFolder: async (name) => existsSync(join(root, name)),
    async add(file, path) {
      const source = await file.localPath();
      mkdirSync(dirname(path), { recursive: true });
      // A staged file is on disk already; a download or a temporary file is not.
      if (file.location?.kind !== 'file') await syncPath(source);
      try {
        // Unlike a rename, a link leaves the staged file for a retry, and never replaces a file.
        linkSync(source, path);
      } catch (error) {
        if (NO_LINK.includes(codeOf(error) ?? '')) await copyInto(source, path);
        else if (codeOf(error) !== 'EEXIST') throw error;
      }
    },
    async flush(paths) {
      const above = foldersUpFrom(root).slice(1);
      const folders = new Set(
        paths.flatMap((path) => foldersUpFrom(dirname(path)).slice(0, -above.length || undefined)),
      );
      await inParallel([...folders], FLUSHES_AT_ONCE, syncFolder);
      // The root may be new too. A folder above it that cannot be opened is not one that we made.
      if (!rootFlushed) for (const folder of above) await syncFolder(folder).catch(() => undefined);
      rootFlushed = true;
    },
  };
}

function foldersUpFrom(folder: string): string[] {
  const parent = dirname(folder);
  return parent === folder ? [folder] : [folder, ...foldersUpFrom(parent)];
}

async function syncFolder(folder: string): Promise<void> {
  try {
    await syncPath(folder);
  } catch (error) {
    // Some network file systems, and Windows, cannot flush a folder.
    if (!['EINVAL', 'ENOTSUP', 'EPERM', 'EISDIR'].includes(codeOf(error) ?? '')) throw error;
  }
}
