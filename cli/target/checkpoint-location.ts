import { join, resolve } from 'node:path';
import type { CheckpointLocation } from '../../shared/checkpoint/stores/open-stores.ts';
import { MillraceError } from '../../shared/support/errors.ts';

/** Reads `--checkpoint`. Like any path on a command line, a folder there starts at the working directory. */
export function locateCheckpoint(
  given: string | undefined,
  pipeline: { name: string; folder: string },
): CheckpointLocation {
  if (given === undefined) return { kind: 'files', folder: join(pipeline.folder, '.millrace', pipeline.name) };
  if (!/^[a-z][a-z0-9]+:\/\//i.test(given)) return { kind: 'files', folder: resolve(given) };
  const [, table, bucket] = given.match(/^dynamodb:\/\/([\w.-]{3,255})\/?(?:\?bucket=([a-z0-9.-]{3,63}))?$/i) ?? [];
  if (table) return { kind: 'aws', table, bucket, pipeline: pipeline.name };
  throw new MillraceError(
    'BAD_USAGE',
    `--checkpoint must be a folder, dynamodb://TABLE or dynamodb://TABLE?bucket=BUCKET, not ${given}.`,
  );
}

export function describeCheckpoint(location: CheckpointLocation): string {
  return location.kind === 'files' ? location.folder : `dynamodb://${location.table}`;
}
