// What a REST catalog does for its clients, for a catalog that only points at a table's metadata file.
import { randomUUID } from 'node:crypto';
import { folderFor, type Long, MAIN, type Metadata } from '../table/metadata.ts';
import type { Draft, Update } from './contract.ts';

/** Iceberg's default. */
const LOGGED_FILES = 100;
const NO_PARTITION_ID = 999;

export function firstMetadata(
  { schema, lastColumnId, spec, properties }: Draft,
  location: string,
  now: number,
): Metadata {
  const unsorted = { 'sort-orders': [{ 'order-id': 0, fields: [] }], 'default-sort-order-id': 0 };
  const partitioned = { 'last-partition-id': spec.fields.at(-1)?.['field-id'] ?? NO_PARTITION_ID };
  return {
    'format-version': 2,
    'table-uuid': randomUUID(),
    location,
    'last-sequence-number': 0,
    'last-updated-ms': now,
    'last-column-id': lastColumnId,
    schemas: [schema],
    'current-schema-id': schema['schema-id'],
    'partition-specs': [spec],
    'default-spec-id': spec['spec-id'],
    ...partitioned,
    ...unsorted,
    properties,
    'current-snapshot-id': -1,
    snapshots: [],
    refs: {},
    'snapshot-log': [],
    'metadata-log': [],
  };
}

export function nextPath(metadata: Metadata, previous?: string): string {
  const version = Number(/\/v?(\d+)[-.][^/]*$/.exec(previous ?? '')?.[1] ?? -1) + 1;
  return `${folderFor(metadata, 'metadata')}/${String(version).padStart(5, '0')}-${randomUUID()}.metadata.json`;
}

/** The metadata that follows that in the file `previous`, and the earlier files to delete once it is committed. */
export function nextMetadata(
  base: Metadata,
  previous: string,
  updates: Update[],
  now: number,
): { metadata: Metadata; obsolete: string[] } {
  const updated = updates.reduce(apply, base);
  const { properties } = updated;
  const log = [...(base['metadata-log'] ?? []), { 'metadata-file': previous, 'timestamp-ms': base['last-updated-ms'] }];
  const dropped = log.splice(
    0,
    log.length - Math.max(1, Number(properties['write.metadata.previous-versions-max']) || LOGGED_FILES),
  );
  const deletes = properties['write.metadata.delete-after-commit.enabled']?.toLowerCase() === 'true';
  // Readers refuse a log that runs backwards, as it would under a slow clock.
  const at = Math.max(now, base['last-updated-ms'], updated['snapshot-log']?.at(-1)?.['timestamp-ms'] ?? 0);
  return {
    metadata: { ...updated, 'metadata-log': log, 'last-updated-ms': at },
    obsolete: deletes ? dropped.map((entry) => entry['metadata-file']) : [],
  };
}

function apply(metadata: Metadata, update: Update): Metadata {
  switch (update.action) {
    case 'add-schema':
      return { ...metadata, schemas: [...metadata.schemas, update.schema], 'last-column-id': update['last-column-id'] };
    case 'set-current-schema':
      return { ...metadata, 'current-schema-id': metadata.schemas.at(-1)?.['schema-id'] as number };
    case 'set-properties':
      return { ...metadata, properties: { ...metadata.properties, ...update.updates } };
    case 'add-snapshot': {
      const { snapshot } = update;
      const { 'first-row-id': first, 'added-rows': added = 0 } = snapshot;
      return {
        ...metadata,
        snapshots: [...metadata.snapshots, snapshot],
        'last-sequence-number': snapshot['sequence-number'] as number,
        ...(first !== undefined && { 'next-row-id': first + added }),
      };
    }
    case 'set-snapshot-ref': {
      const { action: _, 'ref-name': name, ...ref } = update;
      const moved = { ...metadata, refs: { ...metadata.refs, [name]: ref } };
      if (name !== MAIN) return moved;
      const id = ref['snapshot-id'];
      const at = metadata.snapshots.find((snapshot) => snapshot['snapshot-id'] === id)?.['timestamp-ms'] as number;
      const log = [...(metadata['snapshot-log'] ?? []), { 'snapshot-id': id, 'timestamp-ms': at }];
      return { ...moved, 'current-snapshot-id': id, 'snapshot-log': log };
    }
    case 'remove-snapshot-ref': {
      const { [update['ref-name']]: _, ...refs } = metadata.refs;
      return { ...metadata, refs };
    }
    case 'remove-snapshots': {
      const stays = (entry: { 'snapshot-id': Long }): boolean => !update['snapshot-ids'].includes(entry['snapshot-id']);
      const log = metadata['snapshot-log'] ?? [];
      return {
        ...metadata,
        snapshots: metadata.snapshots.filter(stays),
        statistics: metadata.statistics?.filter(stays),
        'partition-statistics': metadata['partition-statistics']?.filter(stays),
        // With a hole in it, the log would give the wrong snapshot for a time.
        'snapshot-log': log.slice(log.findLastIndex((entry) => !stays(entry)) + 1),
      };
    }
  }
}
