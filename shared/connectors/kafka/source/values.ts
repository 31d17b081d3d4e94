// What the options say of a topic's values, with no broker or registry asked.
import { conversionOf } from '../../../formats/convert/options.ts';
import type { ValueFormat } from '../../../formats/records/record-writer.ts';
import type { OfflineReading, SourceContext } from '../../../kit/source.ts';
import type { Field } from '../../../schema/data-type.ts';
import { isS3Path } from '../../../storage/files/storage.ts';
import { PipelineError } from '../../../support/errors.ts';
import { valuesHaveSchema } from '../schemas/options.ts';
import { namedTopics, type SourceOptions } from './options.ts';

/** A registry's topic may hold JSON among its Avro or Protobuf. */
export function valuesOf({ valueFormat: format, sep }: SourceOptions): ValueFormat {
  if (format === 'csv') return { format, separator: sep };
  return { format: format === 'avro' || format === 'protobuf' ? 'json' : format };
}

export function columnsOf(format: SourceOptions['valueFormat'], declared: Field[] | undefined): Field[] {
  if (format === 'json' || format === 'csv') {
    if (declared) return declared;
    const fix = 'Add one, such as "schema: id BIGINT, name STRING", or set valueFormat: text.';
    throw new PipelineError(['source'], `A Kafka source of ${format.toUpperCase()} values needs a schema. ${fix}`);
  }
  const kind = format === 'text' ? 'string' : 'binary';
  if (!declared) return [{ name: 'value', type: { kind } }];
  if (declared.length === 1 && declared[0]?.type.kind === kind) return declared;
  const message = `valueFormat ${format} gives one ${kind.toUpperCase()} column. Remove the schema, or use json or csv.`;
  throw new PipelineError(['source', 'schema'], message);
}

export async function offlineReading(
  options: SourceOptions,
  declared: Field[] | undefined,
  { resolvePath }: Pick<SourceContext, 'resolvePath'>,
): Promise<OfflineReading> {
  const reading = { values: valuesOf(options), conversion: conversionOf(options), topic: namedTopics(options)?.[0] };
  if (!valuesHaveSchema(options)) return { ...reading, fields: columnsOf(options.valueFormat, declared) };

  const { fileOf, typeOf, valueColumns } = await import('../schemas/reader-schemas.ts');
  const origins = { options, path: ['source'], registry: undefined, resolvePath };
  const localFile = async (option: 'schemaFile' | 'keySchemaFile') =>
    isS3Path(options[option] ?? '') ? undefined : fileOf(origins, option);
  const [value, key] = [await localFile('schemaFile'), await localFile('keySchemaFile')];
  const fields = declared ?? (value && (await valueColumns(origins, value)));
  const hasKey = fields?.some(({ name }) => name.toLowerCase() === options.keyColumn.toLowerCase());
  const keyColumn = key && !hasKey ? [{ name: options.keyColumn, type: await typeOf(origins, key) }] : [];
  return { ...reading, fields: fields && [...fields, ...keyColumn] };
}
