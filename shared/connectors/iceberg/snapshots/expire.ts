// Expires old snapshots in a commit of its own, and deletes the metadata files that only they used. Never a data file.
import { inParallel } from '../../../support/in-parallel.ts';
import { refIsUnmoved, type Table, type Update } from '../catalog/contract.ts';
import { type Long, MAIN, type Snapshot } from '../table/metadata.ts';
import { type Manifest, readManifestList } from './manifest-list.ts';
import { isOwnManifest } from './manifests.ts';
import { GUARD_TAG, planExpiry, type Retention } from './retention.ts';

/** Fewer are not worth a commit. */
const LEAST_AT_ONCE = 5;
const READS_AT_ONCE = 8;

/** If another writer gets in first, it is left for a later batch. */
export async function expireSnapshots(table: Table, retention: Retention, now: number): Promise<void> {
  const { metadata } = table;
  const { expired, needsGuard } = planExpiry(metadata, retention, now);
  if (expired.length < LEAST_AT_ONCE) return;

  const updates: Update[] = [];
  const current = metadata.refs[MAIN]?.['snapshot-id'] as Long;
  if (needsGuard)
    updates.push({ action: 'set-snapshot-ref', 'ref-name': GUARD_TAG, type: 'tag', 'snapshot-id': current });
  else if (metadata.refs[GUARD_TAG]) updates.push({ action: 'remove-snapshot-ref', 'ref-name': GUARD_TAG });
  // Older catalogs take one id in each.
  for (const { 'snapshot-id': id } of expired) updates.push({ action: 'remove-snapshots', 'snapshot-ids': [id] });
  const after = await table.commit(
    Object.keys(metadata.refs).map((ref) => refIsUnmoved(metadata, ref)),
    updates,
  );
  if (!after) return;

  // A catalog may take the commit and keep its snapshots.
  const left = new Set(after.metadata.snapshots.map((snapshot) => snapshot['snapshot-id']));
  const gone = expired.filter((snapshot) => !left.has(snapshot['snapshot-id']));
  const manifests = await unusedManifests(after, gone);
  await after.store.remove([...manifests, ...gone.map((snapshot) => String(snapshot['manifest-list']))]);
}

async function unusedManifests({ metadata: { snapshots }, store }: Table, gone: Snapshot[]): Promise<string[]> {
  // A snapshot has a manifest because it added it, or its parent had it. So it is still in use only if the
  // snapshot that added it stays, or one whose parent has expired has it.
  const ids = new Set<Long | undefined>(snapshots.map((snapshot) => snapshot['snapshot-id']));
  const unused = new Map<string, Manifest>();
  await inParallel(gone, READS_AT_ONCE, async (snapshot) => {
    for (const each of await readManifestList(store, snapshot))
      if (isOwnManifest(each) && !ids.has(each.added_snapshot_id)) unused.set(each.manifest_path, each);
  });
  const sequenceOf = (snapshot: Snapshot): number => snapshot['sequence-number'] ?? 0;
  const firsts = snapshots.filter((snapshot) => !ids.has(snapshot['parent-snapshot-id']));
  for (const snapshot of firsts.sort((a, b) => sequenceOf(b) - sequenceOf(a))) {
    if ([...unused.values()].every(({ sequence_number }) => sequence_number > sequenceOf(snapshot))) break;
    for (const { manifest_path } of await readManifestList(store, snapshot)) unused.delete(manifest_path);
  }
  return [...unused.keys()];
}
