// A table's files, local or on S3, by the paths that its metadata gives them.
import { existsSync } from 'node:fs';
import { readFile, rm, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { Destination, SourceFile } from '../../../storage/destinations/destination.ts';
import { sinkFailure } from '../../../storage/destinations/failures.ts';
import { openDestination } from '../../../storage/destinations/open-destination.ts';
import { isS3Path } from '../../../storage/files/storage.ts';
import { makeFolder, syncFolder } from '../../../support/durable.ts';
import { codeOf, MillraceError } from '../../../support/errors.ts';
import { inParallel } from '../../../support/in-parallel.ts';
import { once } from '../../../support/once.ts';
import type { Properties } from '../table/metadata.ts';
import type { Objects } from './s3-objects.ts';

const FILES_AT_ONCE = 32;

/** What is written is durable when the call returns. */
export interface Store {
  /** Throws if the table with this metadata file is in a place that cannot be reached. */
  check(metadataLocation: string): void;
  read(path: string): Promise<Buffer>;
  write(path: string, bytes: Buffer): Promise<void>;
  /** A file that is there already stays. All must lie under `folder`. */
  add(folder: string, files: { file: SourceFile; path: string }[]): Promise<void>;
  remove(paths: string[]): Promise<void>;
}

const localObjects: Objects = {
  read: (path) => readFile(path),
  async write(path, bytes) {
    makeFolder(dirname(path));
    await writeFile(path, bytes, { flush: true });
    syncFolder(dirname(path));
  },
  remove: (path) => rm(path, { force: true }),
  destination: (root) => openDestination(root),
};

/** An absolute path, or an `s3://` URL. */
export function plainPath(path: string): string {
  const plain = path.replace(/^s3[an]:\/\//i, 's3://').replace(/^file:(\/\/)?(?=\/)/i, '');
  if (isS3Path(plain) || plain.startsWith('/')) return plain;
  throw new MillraceError(
    'SINK_FAILED',
    `${path} is neither on S3 nor an absolute local path. Write to a table that is.`,
  );
}

/** It reaches S3 with the process's own credentials, unless a catalog's `settings` bring others. */
export function openStore(settings: Properties = {}): Store {
  const s3 = once(async () => (await import('./s3-objects.ts')).s3Objects(settings));
  const destinations = new Map<string, Destination>();

  async function on<Result>(path: string, work: (objects: Objects, plain: string) => Promise<Result>): Promise<Result> {
    const plain = plainPath(path);
    try {
      return await work(isS3Path(plain) ? await s3() : localObjects, plain);
    } catch (error) {
      throw sinkFailure(plain.replace(/\/[^/]*$/, ''), error);
    }
  }

  return {
    check(metadataLocation) {
      const folder = dirname(plainPath(metadataLocation));
      if (isS3Path(folder) || existsSync(folder)) return;
      throw new MillraceError(
        'SINK_FAILED',
        `The table is in ${folder} on the catalog's machine, and this one has no such folder. Mount it at the same path, or write to a table on S3.`,
      );
    },
    read: (path) => on(path, (objects, plain) => objects.read(plain).catch((error) => explainRead(path, error))),
    write: (path, bytes) => on(path, (objects, plain) => objects.write(plain, bytes)),
    add: (folder, files) =>
      on(`${folder}/`, async (objects, plain) => {
        const root = plain.slice(0, -1);
        const destination = destinations.get(root) ?? (await objects.destination(root));
        destinations.set(root, destination);
        await inParallel(files, FILES_AT_ONCE, ({ file, path }) => destination.add(file, plainPath(path)));
        await destination.flush?.(files.map(({ path }) => plainPath(path)));
      }),
    remove: (paths) => inParallel(paths, FILES_AT_ONCE, (path) => on(path, (objects, plain) => objects.remove(plain))),
  };
}

function explainRead(path: string, cause: unknown): never {
  if (codeOf(cause) === 'ENOENT' || (cause as Error).name === 'NoSuchKey') {
    // Another writer's expiry may have come between the catalog's answer and this read.
    const message = `The table's file ${path} is missing. If it stays so, restore it, or roll the table back to a snapshot that is whole.`;
    throw new MillraceError('SINK_FAILED', message, { cause, retryable: true });
  }
  const { message, retryable } = sinkFailure(path, cause);
  throw new MillraceError('SINK_FAILED', message.replace('Cannot write to', 'Cannot read'), { cause, retryable });
}
