// A table's metadata, under the names that Iceberg's specification gives it. Fields that are not listed pass through.
import { isInteger, isSafeNumber, parse, stringify } from 'lossless-json';

/** A number where that is exact and otherwise a bigint, so that equal longs are `===`. */
export type Long = number | bigint;
export type Properties = Record<string, string>;

export interface TableField {
  id: number;
  name: string;
  required: boolean;
  type: Type;
  doc?: string;
  'initial-default'?: unknown;
  'write-default'?: unknown;
}

export interface StructType {
  type: 'struct';
  fields: TableField[];
}

export type Type =
  | string
  | StructType
  | { type: 'list'; 'element-id': number; element: Type; 'element-required': boolean }
  | { type: 'map'; 'key-id': number; key: Type; 'value-id': number; value: Type; 'value-required': boolean };

export type Schema = StructType & { 'schema-id': number };

export interface PartitionField {
  'source-id': number;
  'field-id': number;
  name: string;
  transform: string;
}

export interface PartitionSpec {
  'spec-id': number;
  fields: PartitionField[];
}

export interface Snapshot {
  'snapshot-id': Long;
  'parent-snapshot-id'?: Long;
  /** One from format 1 has none. */
  'sequence-number'?: number;
  'timestamp-ms': number;
  'manifest-list'?: string;
  summary?: Properties;
  'schema-id'?: number;
  'first-row-id'?: number;
  'added-rows'?: number;
}

export interface Ref {
  'snapshot-id': Long;
  type: 'branch' | 'tag';
  'min-snapshots-to-keep'?: number;
  'max-snapshot-age-ms'?: Long;
}

export interface Metadata {
  'format-version': number;
  'table-uuid': string;
  location: string;
  'last-sequence-number': number;
  'last-updated-ms': number;
  'last-column-id': number;
  schemas: Schema[];
  'current-schema-id': number;
  'partition-specs': PartitionSpec[];
  'default-spec-id': number;
  properties: Properties;
  'current-snapshot-id'?: Long | null;
  snapshots: Snapshot[];
  refs: Record<string, Ref>;
  'snapshot-log'?: { 'snapshot-id': Long; 'timestamp-ms': number }[];
  'metadata-log'?: { 'metadata-file': string; 'timestamp-ms': number }[];
  statistics?: { 'snapshot-id': Long }[];
  'partition-statistics'?: { 'snapshot-id': Long }[];
  'next-row-id'?: number;
}

export const MAIN = 'main';

export function parseJson(bytes: Buffer): unknown {
  return parse(bytes.toString(), null, (digits) =>
    isInteger(digits) && !isSafeNumber(digits) ? BigInt(digits) : Number(digits),
  );
}

export const jsonText = (value: object): string => stringify(value) as string;

/** Fills in what a writer may leave out. */
export function completed(metadata: Metadata): Metadata {
  const current = metadata['current-snapshot-id'] ?? -1;
  const main: Metadata['refs'] = current === -1 ? {} : { [MAIN]: { 'snapshot-id': current, type: 'branch' } };
  const { properties, snapshots, refs } = metadata;
  return { ...metadata, properties: properties ?? {}, snapshots: snapshots ?? [], refs: { ...main, ...refs } };
}

export function currentSchema(metadata: Metadata): Schema {
  return metadata.schemas.find((schema) => schema['schema-id'] === metadata['current-schema-id']) as Schema;
}

export function currentSpec(metadata: Metadata): PartitionSpec {
  return metadata['partition-specs'].find((spec) => spec['spec-id'] === metadata['default-spec-id']) as PartitionSpec;
}

/** The snapshots of a branch or a tag, newest first, as far back as none has expired. */
export function ancestry({ snapshots, refs }: Pick<Metadata, 'snapshots' | 'refs'>, ref: string = MAIN): Snapshot[] {
  const unseen = new Map<Long | undefined, Snapshot>(snapshots.map((snapshot) => [snapshot['snapshot-id'], snapshot]));
  const line: Snapshot[] = [];
  for (let next = unseen.get(refs[ref]?.['snapshot-id']); next; next = unseen.get(next['parent-snapshot-id'])) {
    unseen.delete(next['snapshot-id']);
    line.push(next);
  }
  return line;
}

/** Where new files of a kind go. */
export function folderFor(
  { location, properties }: Pick<Metadata, 'location' | 'properties'>,
  kind: 'data' | 'metadata',
): string {
  const bare = (path: string): string => path.replace(/\/+$/, '');
  return bare(properties[`write.${kind}.path`] ?? `${bare(location)}/${kind}`);
}
