import type { Long, Metadata, PartitionSpec, Properties, Ref, Schema, Snapshot } from '../table/metadata.ts';
import type { Store } from './store.ts';

export interface TableName {
  namespace: string[];
  name: string;
  /** For messages. */
  label: string;
}

/** A table as it was when it was loaded. */
export interface Table {
  metadata: Metadata;
  /** The file that holds `metadata`, if the catalog tells. */
  metadataLocation?: string;
  store: Store;
  /** Applies all the updates or none, and resolves with undefined if the table has changed under them. */
  commit(requirements: Requirement[], updates: Update[]): Promise<Table | undefined>;
}

export interface Draft {
  location?: string;
  schema: Schema;
  lastColumnId: number;
  spec: PartitionSpec;
  properties: Properties;
}

/**
 * One table of a catalog. A change that throws may have been made all the same, or be made later. So may one that is
 * said to have lost, if a client or a proxy repeated it: only a new `load` tells.
 */
export interface Catalog {
  load(): Promise<Table | undefined>;
  /** Makes the namespace too. Undefined if the table is there already. */
  create(draft: Draft): Promise<Table | undefined>;
  /** Where `create` would put the table, if that is up to the client. Throws if there is no such place. */
  locate?(location: string | undefined): Promise<string>;
  close?(): void;
}

/** Those of the REST API. The table's uuid is always required too. */
export type Requirement =
  | { type: 'assert-ref-snapshot-id'; ref: string; 'snapshot-id': Long | null }
  | { type: 'assert-current-schema-id'; 'current-schema-id': number }
  | { type: 'assert-last-assigned-field-id'; 'last-assigned-field-id': number }
  | { type: 'assert-default-spec-id'; 'default-spec-id': number };

export type Update =
  | { action: 'add-schema'; schema: Schema; 'last-column-id': number }
  /** -1 is the schema just added. */
  | { action: 'set-current-schema'; 'schema-id': -1 }
  | { action: 'add-snapshot'; snapshot: Snapshot }
  | ({ action: 'set-snapshot-ref'; 'ref-name': string } & Ref)
  | { action: 'remove-snapshot-ref'; 'ref-name': string }
  | { action: 'remove-snapshots'; 'snapshot-ids': Long[] }
  | { action: 'set-properties'; updates: Properties };

export function refIsUnmoved({ refs }: Metadata, ref: string): Requirement {
  return { type: 'assert-ref-snapshot-id', ref, 'snapshot-id': refs[ref]?.['snapshot-id'] ?? null };
}
