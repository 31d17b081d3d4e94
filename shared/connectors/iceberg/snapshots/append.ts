import { randomBytes, randomUUID } from 'node:crypto';
import { type Requirement, refIsUnmoved, type Table, type Update } from '../catalog/contract.ts';
import type { DataFile } from '../data/place.ts';
import { folderFor, type Long, MAIN, type Properties, type Snapshot } from '../table/metadata.ts';
import type { Target } from '../table/target.ts';
import { assignRowIds, encodeManifestList, liveFiles, readManifestList } from './manifest-list.ts';
import { manifestWriter } from './manifests.ts';

/** A snapshot whose files are all written, and the commit that would make it the table's. */
export interface Append {
  requirements: Requirement[];
  updates: Update[];
  /** The metadata files that it alone uses. */
  written: string[];
}

/** Too large for a number, so that it has one form. */
export const newSnapshotId = (): bigint => (randomBytes(8).readBigUInt64BE() >> 1n) | (1n << 53n);

export async function prepareAppend(
  table: Table,
  target: Target,
  files: DataFile[],
  { id, summary, now }: { id: Long; summary: Properties; now: number },
): Promise<Append> {
  const { metadata, store } = table;
  const main = metadata.refs[MAIN];
  const parent = metadata.snapshots.find((snapshot) => snapshot['snapshot-id'] === main?.['snapshot-id']);
  if (main && !parent)
    throw new Error(`The catalog did not send the table's current snapshot, ${main['snapshot-id']}.`);
  const sequence = metadata['last-sequence-number'] + 1;
  const folder = folderFor({ location: metadata.location, properties: target.properties }, 'metadata');
  const writer = manifestWriter(table, target, { folder, id, sequence });

  const [added, inherited] = await Promise.all([writer.add(files), parent ? readManifestList(store, parent) : []]);
  const small = writer.mergeable(inherited);
  const fresh = small.length > 0 ? [added, await writer.merge(small)] : [added];
  const manifests = [...fresh, ...inherited.filter((manifest) => liveFiles(manifest) > 0 && !small.includes(manifest))];

  const list = `${folder}/snap-${id}-1-${randomUUID()}.avro`;
  const version = metadata['format-version'];
  const firstRow = metadata['next-row-id'] ?? 0;
  const snapshot: Snapshot = {
    'snapshot-id': id,
    'parent-snapshot-id': parent?.['snapshot-id'],
    'sequence-number': sequence,
    // Time travel needs the snapshots in order, whatever the writers' clocks say.
    'timestamp-ms': Math.max(now, metadata['last-updated-ms'], (parent?.['timestamp-ms'] ?? 0) + 1),
    'manifest-list': list,
    summary: { operation: 'append', ...countsOf(files, parent), ...summary },
    'schema-id': metadata['current-schema-id'],
    ...(version > 2 && { 'first-row-id': firstRow, 'added-rows': assignRowIds(manifests, firstRow) }),
  };
  await store.write(list, await encodeManifestList(manifests, snapshot, version));
  return {
    requirements: [
      refIsUnmoved(metadata, MAIN),
      { type: 'assert-current-schema-id', 'current-schema-id': metadata['current-schema-id'] },
      { type: 'assert-default-spec-id', 'default-spec-id': metadata['default-spec-id'] },
    ],
    updates: [
      { action: 'add-snapshot', snapshot },
      // The branch keeps its own rules of retention.
      { action: 'set-snapshot-ref', 'ref-name': MAIN, ...main, type: 'branch', 'snapshot-id': id },
    ],
    written: [list, ...fresh.map(({ manifest_path }) => manifest_path)],
  };
}

/** Spark and Trino plan by the totals. One that the parent lacks cannot be known. */
function countsOf(files: DataFile[], parent: Snapshot | undefined): Properties {
  const added: Record<string, number> = {
    'data-files': files.length,
    records: files.reduce((sum, { rows }) => sum + rows, 0),
    'files-size': files.reduce((sum, { bytes }) => sum + bytes, 0),
  };
  const counts: Properties = {};
  for (const name of [...Object.keys(added), 'delete-files', 'position-deletes', 'equality-deletes']) {
    if (name in added) counts[`added-${name}`] = String(added[name]);
    const before = parent ? Number(parent.summary?.[`total-${name}`]) : 0;
    if (Number.isSafeInteger(before)) counts[`total-${name}`] = String(before + (added[name] ?? 0));
  }
  return counts;
}
