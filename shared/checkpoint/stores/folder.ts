// What the two file back ends share.
import { randomUUID } from 'node:crypto';
import { readdirSync, rmSync, statSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';
import { makeFolder } from '../../support/durable.ts';
import { codeOf, MillraceError, messageOf } from '../../support/errors.ts';

const DRAFTS = 'drafts';
const ABANDONED_AFTER_MS = 3_600_000;

const FIXES: Record<string, string> = {
  ENOSPC: 'The disk is full. Free some space and run again: nothing is lost.',
  EDQUOT: 'The disk quota is used up. Free some space and run again: nothing is lost.',
  EACCES: 'Give this user access to it, or name another folder with --checkpoint.',
  EPERM: 'It needs a file system with hard links, which this user may write. Name such a folder with --checkpoint.',
  EROFS: 'Name a writable folder with --checkpoint.',
  ENOTDIR: 'Name a folder with --checkpoint.',
};

export async function inFolder<Result>(root: string, work: () => Result | Promise<Result>): Promise<Result> {
  try {
    return await work();
  } catch (cause) {
    const code = codeOf(cause);
    if (cause instanceof MillraceError || !code) throw cause;
    const message = `Cannot use the checkpoint in ${root}: ${messageOf(cause)}. ${FIXES[code] ?? ''}`;
    throw new MillraceError('CHECKPOINT_FAILED', message.trim(), { cause });
  }
}

export function unlessMissing<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}

/** Gives `work` a path at which to write a file whole, before the file gets its real name. */
export async function withDraft<Result>(
  root: string,
  work: (path: string) => Result | Promise<Result>,
): Promise<Result> {
  makeFolder(join(root, DRAFTS));
  const path = join(root, DRAFTS, randomUUID());
  try {
    return await work(path);
  } finally {
    unlessMissing(() => unlinkSync(path));
  }
}

/** Removes what killed processes left half written. */
export function sweepDrafts(root: string): void {
  for (const name of unlessMissing(() => readdirSync(join(root, DRAFTS))) ?? []) {
    const path = join(root, DRAFTS, name);
    const changedAt = statSync(path, { throwIfNoEntry: false })?.ctimeMs ?? 0;
    if (Date.now() - changedAt > ABANDONED_AFTER_MS) rmSync(path, { force: true });
  }
}
