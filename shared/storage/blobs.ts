import { statSync } from 'node:fs';
import { MillraceError } from '../support/errors.ts';

export const WITHOUT_BACKUP = 'With no backup, `millrace recover --from` starts a new checkpoint where this one ends.';

export function damagedBlob(key: string, what: string, cause?: unknown): MillraceError {
  const lesserWays: Record<string, string> = {
    staged: 'With no backup, `millrace abandon` has its batch computed again.',
    state: 'With no backup, give stateId a new value to go on with empty state.',
  };
  const otherwise = lesserWays[key.split('/')[0] ?? ''] ?? WITHOUT_BACKUP;
  const message = `The checkpoint's file ${key} ${what}. Nothing was skipped. Restore it from a backup. ${otherwise}`;
  return new MillraceError('CHECKPOINT_DAMAGED', message, { cause });
}

/** A local path for a blob that a log entry points to, and that so must exist, with `bytes` if the entry gives them. */
export async function requireLocalPath(blobs: BlobStore, key: string, folder: string, bytes?: number): Promise<string> {
  const path = await blobs.localPath(key, folder);
  if (!path) throw damagedBlob(key, 'is missing');
  if (bytes !== undefined && statSync(path).size !== bytes) throw damagedBlob(key, `does not have its ${bytes} bytes`);
  return path;
}

export type BlobLocation = { kind: 'file'; path: string } | { kind: 's3'; bucket: string; key: string };

/**
 * Whole objects under `/`-separated keys. A blob is durable when its write returns, is never seen half written,
 * and replaces one of the same key.
 */
export interface BlobStore {
  put(key: string, bytes: Uint8Array): Promise<void>;
  /** Takes the file over: it is gone from `path` afterwards. */
  putFile(key: string, path: string): Promise<void>;
  get(key: string): Promise<Buffer | undefined>;
  /** A local path to read the blob at: its own, or that of a copy made in `folder`. Undefined when it is missing. */
  localPath(key: string, folder: string): Promise<string | undefined>;
  /** Where the blob lies, so that a sink can move or copy it without reading it. */
  locate(key: string): BlobLocation;
  /** Every key under `prefix`, which ends in `/`, sorted. */
  list(prefix: string): Promise<string[]>;
  /** Missing keys are ignored. */
  delete(keys: readonly string[]): Promise<void>;
  /** Deletes every blob under `prefix`, which ends in `/`. */
  deleteAll(prefix: string): Promise<void>;
}

/** A number as a key that sorts in numeric order. */
export function sequenceKey(sequence: number): string {
  return String(sequence).padStart(12, '0');
}
