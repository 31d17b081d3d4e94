// What files for a table must be like: the output's columns bound to its fields, and its partitions.
import type { Field } from '../../../schema/data-type.ts';
import { MillraceError } from '../../../support/errors.ts';
import { type Fit, fitColumns, NO_COLUMNS } from './fit.ts';
import {
  currentSpec,
  type Metadata,
  type PartitionField,
  type PartitionSpec,
  type Properties,
  type TableField,
} from './metadata.ts';
import type { PartitionTerm } from './partition-by.ts';
import { newSpec } from './spec.ts';
import { type Transform, transformOf } from './transforms.ts';
import { singleFields, sqlNameOf } from './types.ts';

export interface Wishes {
  label: string;
  output: Field[];
  isUtc: boolean;
  mergeSchema: boolean;
  /** For a new table. */
  partitionBy: PartitionTerm[];
  /** They go over the table's own. */
  properties: Properties;
}

export type Partition = PartitionField & Transform & { source: TableField };

export interface Target extends Fit {
  spec: PartitionSpec;
  partitions: Partition[];
  properties: Properties;
}

/** Without the last two, a catalog keeps every metadata file, and lists a hundred of them in each. */
const NEW_PROPERTIES = {
  'write.parquet.compression-codec': 'snappy',
  'write.metadata.delete-after-commit.enabled': 'true',
  'write.metadata.previous-versions-max': '20',
};

const RESERVED = /^_(file|pos|deleted|spec_id|partition|row_id|last_updated_sequence_number)$/;

const stop = (message: string): MillraceError => new MillraceError('SINK_FAILED', message);

/** With no `table`, it is the one that would be made. Throws if the output cannot be written to it. */
export function targetFor(table: Metadata | undefined, wishes: Wishes): Target {
  const { label } = wishes;
  if (table) checkFormat(table, label);
  const fit = fitColumns(wishes.output, table ?? NO_COLUMNS, wishes);
  const reserved = fit.bindings.find(({ field }) => RESERVED.test(field.name))?.name;
  if (reserved)
    throw stop(
      `Iceberg keeps the name ${reserved} for itself, and Spark could not read the column. Rename it with AS.`,
    );
  if (table && fit.changes.length > 0 && !wishes.mergeSchema) {
    throw stop(
      `The output does not fit ${label}. Set mergeSchema: true, or alter the table: ${fit.changes.join(', ')}.`,
    );
  }
  const spec = table ? currentSpec(table) : newSpec(wishes.partitionBy, fit.schema);
  const sources = singleFields(fit.schema);
  const partitions = spec.fields.map((field): Partition => {
    // A table from format 1 keeps a void partition for a column that is gone.
    const gone = { id: field['source-id'], name: field.name, required: false, type: 'int' };
    const source = sources.find((each) => each.field.id === field['source-id'])?.field ?? gone;
    const transform = sqlNameOf(String(source.type)) && transformOf(field.transform, String(source.type));
    if (transform) return { ...field, ...transform, source };
    throw stop(
      `Millrace cannot compute the partition ${field.name} of ${label}: ${field.transform} of a ${source.type}. Drop it from the table's partitions.`,
    );
  });
  return { ...fit, spec, partitions, properties: { ...(table?.properties ?? NEW_PROPERTIES), ...wishes.properties } };
}

function checkFormat({ 'format-version': version, properties }: Metadata, label: string): void {
  if (version < 2) {
    throw stop(
      `${label} is in Iceberg's format 1. Upgrade it, which rewrites no file: ALTER TABLE ${label} SET TBLPROPERTIES ('format-version' = '2').`,
    );
  }
  const trait =
    version > 3 ? `in Iceberg's format ${version}` : properties['encryption.key-id'] && 'encrypted by Iceberg';
  if (trait) throw stop(`${label} is ${trait}, which Millrace cannot write. Set table to another name.`);
}
