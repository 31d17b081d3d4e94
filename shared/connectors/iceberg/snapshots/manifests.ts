// Writes the manifests of one snapshot: that of its new files, and one that takes the place of several earlier ones.
import { randomUUID } from 'node:crypto';
import { writeRecords } from '../../../formats/encoders/avro-records.ts';
import { twosComplement } from '../../../formats/encoders/scalars.ts';
import { baseName } from '../../../storage/files/storage.ts';
import { contentHash } from '../../../support/json.ts';
import type { Table } from '../catalog/contract.ts';
import { metricsUnder } from '../data/metrics.ts';
import type { DataFile } from '../data/place.ts';
import { currentSchema, jsonText, type Long } from '../table/metadata.ts';
import type { Target } from '../table/target.ts';
import { decimalOf } from '../table/types.ts';
import { bytesOfKey, numberOf, rangeOf } from '../table/values.ts';
import { avroName, decimalBytes, manifestSchema } from './avro-schemas.ts';
import { liveFiles, type Manifest, type PartitionSummary, readAvro } from './manifest-list.ts';

interface Entry {
  status: number;
  snapshot_id: Long;
  sequence_number?: number | null;
  file_sequence_number?: number | null;
  data_file: { record_count: number; first_row_id?: number | null };
}

export interface ManifestWriter {
  add(files: DataFile[]): Promise<Manifest>;
  /** The manifests that are due to be merged, if any are. */
  mergeable(manifests: Manifest[]): Manifest[];
  merge(manifests: Manifest[]): Promise<Manifest>;
}

const [EXISTING, ADDED] = [0, 1];
const OWN = 'millrace-';
/** This many manifests of a size become one. So a file's entry is copied a few times in all, and a list stays short. */
const MERGE_FACTOR = 8;
/** A larger one stays as it is, so that none passes Iceberg's usual 8 MB. */
const MERGED_BELOW_BYTES = 2 ** 20;
const COPIED = [
  'partition',
  'column_sizes',
  'value_counts',
  'null_value_counts',
  'nan_value_counts',
  'lower_bounds',
  'upper_bounds',
  'split_offsets',
];

export const isOwnManifest = ({ manifest_path }: Manifest): boolean => baseName(manifest_path).startsWith(OWN);

export function manifestWriter(
  { metadata, store }: Table,
  target: Target,
  { folder, id, sequence }: { folder: string; id: Long; sequence: number },
): ManifestWriter {
  const { partitions, spec } = target;
  const version = metadata['format-version'];
  const schema = manifestSchema(partitions, version);
  // Only manifests of one schema and one spec are merged, and their names tell.
  const prefix = `${OWN}${contentHash(`${spec['spec-id']} ${schema}`).slice(0, 8)}-`;
  const header = {
    schema: jsonText(currentSchema(metadata)),
    'schema-id': String(metadata['current-schema-id']),
    'partition-spec': jsonText(spec.fields),
    'partition-spec-id': String(spec['spec-id']),
    'format-version': String(version),
    content: 'data',
  };

  /** `summaries` has a list for each partition field, which is made into one. */
  async function write(entries: Entry[], summaries: PartitionSummary[][]): Promise<Manifest> {
    const [path, bytes] = [`${folder}/${prefix}${randomUUID()}.avro`, await writeRecords(schema, header, entries)];
    await store.write(path, bytes);
    const [added, existing] = [ADDED, EXISTING].map((wanted) => entries.filter(({ status }) => status === wanted)) as [
      Entry[],
      Entry[],
    ];
    const rowsOf = (some: Entry[]): number => some.reduce((sum, { data_file }) => sum + data_file.record_count, 0);
    return {
      manifest_path: path,
      manifest_length: bytes.length,
      partition_spec_id: spec['spec-id'],
      content: 0,
      sequence_number: sequence,
      min_sequence_number: entries.reduce((least, entry) => Math.min(least, entry.sequence_number ?? least), sequence),
      added_snapshot_id: id,
      added_files_count: added.length,
      existing_files_count: existing.length,
      deleted_files_count: 0,
      added_rows_count: rowsOf(added),
      existing_rows_count: rowsOf(existing),
      deleted_rows_count: 0,
      // Readers do not agree on the order of UUIDs.
      partitions: partitions.some(({ type }) => type === 'uuid')
        ? null
        : partitions.map(({ type }, at) => united(type, summaries[at] ?? [])),
    };
  }

  async function entriesOf(manifest: Manifest): Promise<Entry[]> {
    const entries = await readAvro<Entry>(store, manifest.manifest_path, { schema, fields: COPIED });
    let rowId = manifest.first_row_id ?? undefined;
    // What an entry took from its manifest, it must now say itself.
    for (const entry of entries) {
      entry.status = EXISTING;
      entry.sequence_number ??= manifest.sequence_number;
      entry.file_sequence_number ??= manifest.sequence_number;
      if (rowId === undefined || typeof entry.data_file.first_row_id === 'number') continue;
      entry.data_file.first_row_id = rowId;
      rowId += entry.data_file.record_count;
    }
    return entries;
  }

  return {
    add(files) {
      const metricsOf = metricsUnder(target);
      const summaries = partitions.map((): PartitionSummary[] => []);
      const entries = files.map(({ path, keys, rows, bytes, offsets, columns }) => {
        const values = partitions.map(({ name, type }, at) => {
          const key = keys[at] ?? null;
          const value = key === null ? null : bytesOfKey(type, key);
          summaries[at]?.push(summaryOf(type, value));
          return [avroName(name), value && avroValue(type, value)];
        });
        const described = {
          file_path: path,
          file_format: 'PARQUET',
          record_count: rows,
          file_size_in_bytes: bytes,
          split_offsets: offsets,
        };
        const data_file = {
          content: 0,
          partition: Object.fromEntries(values),
          sort_order_id: 0,
          ...described,
          ...metricsOf(columns),
        };
        return { status: ADDED, snapshot_id: id, data_file };
      });
      return write(entries, summaries);
    },
    mergeable(manifests) {
      if (target.properties['commit.manifest-merge.enabled']?.toLowerCase() === 'false') return [];
      const bySize: Manifest[][] = [];
      for (const manifest of manifests) {
        if (!baseName(manifest.manifest_path).startsWith(prefix) || manifest.manifest_length >= MERGED_BELOW_BYTES)
          continue;
        const size = liveFiles(manifest).toString(MERGE_FACTOR).length;
        bySize[size] = [...(bySize[size] ?? []), manifest];
      }
      return bySize.find((alike) => alike?.length >= MERGE_FACTOR)?.slice(-2 * MERGE_FACTOR) ?? [];
    },
    async merge(manifests) {
      const summaries = partitions.map((_, at) => manifests.flatMap((manifest) => manifest.partitions?.[at] ?? []));
      return write((await Promise.all(manifests.map(entriesOf))).flat(), summaries);
    },
  };
}

function avroValue(type: string, bytes: Buffer): unknown {
  const [decimal, number] = [decimalOf(type), numberOf(type, bytes)];
  if (decimal) return twosComplement(number as bigint, decimalBytes(decimal.precision));
  return type === 'boolean' ? bytes[0] === 1 : (number ?? bytes);
}

function summaryOf(type: string, value: Buffer | null): PartitionSummary {
  const isNotNumber = value !== null && Number.isNaN(numberOf(type, value));
  const bound = isNotNumber ? null : value;
  return { contains_null: value === null, contains_nan: isNotNumber, lower_bound: bound, upper_bound: bound };
}

function united(type: string, summaries: PartitionSummary[]): PartitionSummary {
  const bounds = summaries.flatMap(({ lower_bound, upper_bound }) =>
    lower_bound && upper_bound ? [lower_bound, upper_bound] : [],
  );
  const { lower, upper } = rangeOf(type, bounds);
  return {
    contains_null: summaries.some((summary) => summary.contains_null),
    contains_nan: summaries.some((summary) => summary.contains_nan !== false),
    lower_bound: lower,
    upper_bound: upper,
  };
}
