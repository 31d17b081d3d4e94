import { PipelineError } from '../../../support/errors.ts';
import type { PartitionSpec, StructType } from './metadata.ts';
import { type PartitionTerm, showTerm } from './partition-by.ts';
import { transformOf } from './transforms.ts';
import { singleFields } from './types.ts';

const FIRST_FIELD_ID = 1000;
const TIME_UNIT = /^(year|month|day|hour)$/;

/** The partitions of a new table, under the names that Spark would give them. */
export function newSpec(terms: PartitionTerm[], schema: StructType): PartitionSpec {
  const sources = singleFields(schema);
  const names = new Set(sources.map(({ path }) => path.join('.')));
  const uses = new Set<string>();
  const fields = terms.map((term, index) => {
    const refuse = (problem: string): never => {
      throw new PipelineError(['sink', 'partitionBy'], `partitionBy has ${showTerm(term)}, ${problem}`);
    };
    const { field, path } =
      sources.find((source) => source.path.join('.').toLowerCase() === term.path.join('.').toLowerCase()) ??
      refuse(`which names no output column. They are ${schema.fields.map(({ name }) => name).join(', ')}.`);
    const { transform } = term;
    const type = typeof field.type === 'string' ? field.type : field.type.type;
    if (typeof field.type !== 'string' || !transformOf(transform, type)) {
      refuse(`which does not apply to a ${type}. Select the column as another type, or partition by another.`);
    }
    const use = `${field.id} ${TIME_UNIT.test(transform) ? 'time' : transform}`;
    if (uses.has(use)) refuse('which adds nothing to another of its partitions. Keep the finer one.');
    uses.add(use);

    let name = path.join('.');
    if (transform !== 'identity') {
      name += `_${transform.replace(/\[.*/, '').replace('truncate', 'trunc')}`;
      while (names.has(name)) name += '_';
      names.add(name);
    }
    return { 'source-id': field.id, 'field-id': FIRST_FIELD_ID + index, name, transform };
  });
  return { 'spec-id': 0, fields };
}

/** As `partitionBy` would give it. */
export function showSpec({ fields }: PartitionSpec, schema: StructType): string {
  const paths = new Map(singleFields(schema).map(({ field, path }) => [field.id, path]));
  const terms = fields.filter(({ transform }) => transform !== 'void');
  return terms.map((field) => showTerm({ ...field, path: paths.get(field['source-id']) ?? [] })).join(', ');
}
