import { readRecords, writeRecords } from '../../../formats/encoders/avro-records.ts';
import { MillraceError, messageOf } from '../../../support/errors.ts';
import type { Store } from '../catalog/store.ts';
import type { Long, Snapshot } from '../table/metadata.ts';
import { manifestListSchema } from './avro-schemas.ts';

export interface PartitionSummary {
  contains_null: boolean;
  contains_nan?: boolean | null;
  lower_bound?: Buffer | null;
  upper_bound?: Buffer | null;
}

type Count = `${'added' | 'existing' | 'deleted'}_${'files' | 'rows'}_count`;

/** A manifest, as a list describes it. */
export interface Manifest extends Record<Count, number> {
  manifest_path: string;
  manifest_length: number;
  partition_spec_id: number;
  /** 0 for data, and 1 for deletes. */
  content: number;
  sequence_number: number;
  min_sequence_number: number;
  added_snapshot_id: Long;
  partitions?: PartitionSummary[] | null;
  first_row_id?: number | null;
}

const STATUSES = ['added', 'existing', 'deleted'];
const REWRITE = "Have Spark's rewrite_manifests write it anew.";

export const liveFiles = (manifest: Manifest): number => manifest.added_files_count + manifest.existing_files_count;

export async function readAvro<Item>(
  store: Store,
  path: string,
  copy?: Parameters<typeof readRecords>[1],
): Promise<Item[]> {
  const bytes = await store.read(path);
  return (await readRecords(bytes, copy).catch((cause: unknown) => {
    const fix = 'Restore it, or roll the table back to a snapshot that is whole.';
    throw new MillraceError('SINK_FAILED', `The table's file ${path} is damaged: ${messageOf(cause)}. ${fix}`, {
      cause,
    });
  })) as Item[];
}

/** Of any writer and any format, in the terms of format 2. */
export async function readManifestList(store: Store, snapshot: Snapshot): Promise<Manifest[]> {
  const { 'manifest-list': path, 'snapshot-id': id } = snapshot;
  if (!path) throw new MillraceError('SINK_FAILED', `The table's snapshot ${id} has no manifest list. ${REWRITE}`);
  return (await readAvro<Record<string, unknown>>(store, path)).map((stored) => {
    const manifest: Record<string, unknown> = { content: 0, sequence_number: 0, min_sequence_number: 0, ...stored };
    for (const status of STATUSES) {
      // The name that older releases of Java's library gave it.
      manifest[`${status}_files_count`] ??= stored[`${status}_data_files_count`];
      if ([`${status}_files_count`, `${status}_rows_count`].every((count) => typeof manifest[count] === 'number'))
        continue;
      throw new MillraceError('SINK_FAILED', `The table's manifest list ${path} has no counts. ${REWRITE}`);
    }
    return manifest as unknown as Manifest;
  });
}

export function encodeManifestList(manifests: Manifest[], snapshot: Snapshot, version: number): Promise<Buffer> {
  const metadata = {
    'snapshot-id': String(snapshot['snapshot-id']),
    'parent-snapshot-id': String(snapshot['parent-snapshot-id'] ?? null),
    'sequence-number': String(snapshot['sequence-number']),
    'format-version': String(version),
    ...(version > 2 && { 'first-row-id': String(snapshot['first-row-id']) }),
  };
  return writeRecords(manifestListSchema(version), metadata, manifests);
}

/** In format 3 each row has an id. Gives a range to each data manifest that has none, and returns how many that took. */
export function assignRowIds(manifests: Manifest[], first: number): number {
  let next = first;
  for (const manifest of manifests) {
    if (manifest.content !== 0 || typeof manifest.first_row_id === 'number') continue;
    manifest.first_row_id = next;
    next += manifest.added_rows_count + manifest.existing_rows_count;
  }
  return next - first;
}
