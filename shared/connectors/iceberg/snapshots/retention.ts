// Which snapshots have had their time. docs/iceberg.md states the rule.
import { ancestry, type Long, MAIN, type Metadata, type Snapshot } from '../table/metadata.ts';
import { isOwnSnapshot } from './ledger.ts';

/**
 * Java's Iceberg before 1.10 takes a snapshot that it cannot reach from the current one for rolled back, and on expiring
 * it deletes the files that it added, live or not. It checks first only if the table has a second ref. This is one.
 */
export const GUARD_TAG = 'millrace-expiry-guard';

export interface Retention {
  snapshots: number;
  milliseconds: number;
}

export interface Expiry {
  expired: Snapshot[];
  /** Whether a snapshot stays that no ref leads to. */
  needsGuard: boolean;
}

/** It bounds the work of one commit on a table with a long history. */
const MOST_AT_ONCE = 100;

export function planExpiry(metadata: Metadata, retention: Retention, now: number): Expiry {
  const { properties, snapshots } = metadata;
  const { [GUARD_TAG]: _, ...refs } = metadata.refs;
  const stated = (name: 'min-snapshots-to-keep' | 'max-snapshot-age-ms'): number =>
    Number(refs[MAIN]?.[name] ?? properties[`history.expire.${name}`]) || 0;
  const newest = Math.max(retention.snapshots, stated('min-snapshots-to-keep'));
  const age = Math.max(retention.milliseconds, stated('max-snapshot-age-ms'));

  const kept = new Set<Long | undefined>();
  for (const [name, ref] of Object.entries(refs)) {
    kept.add(ref['snapshot-id']);
    if (name !== MAIN && ref.type === 'branch')
      for (const each of ancestry(metadata, name)) kept.add(each['snapshot-id']);
  }
  // The last snapshot with the files that a compaction or a delete replaced. Whoever expires it deletes those.
  for (const each of snapshots) if (each.summary?.operation !== 'append') kept.add(each['parent-snapshot-id']);

  const line = properties['gc.enabled']?.toLowerCase() === 'false' ? [] : ancestry(metadata);
  const expired = line
    .slice(newest)
    .filter(
      (each) =>
        isOwnSnapshot(each) && !kept.has(each['snapshot-id']) && (age === 0 || each['timestamp-ms'] < now - age),
    )
    .slice(-MOST_AT_ONCE);

  const left = { refs, snapshots: snapshots.filter((each) => !expired.includes(each)) };
  const reached = new Set(Object.keys(refs).flatMap((name) => ancestry(left, name)));
  return { expired, needsGuard: reached.size < left.snapshots.length };
}
