import * as z from 'zod';
import { flag, keyword, text } from '../../../support/options.ts';
import { amount, checkSecurity, clientShape, refuseOthers } from '../client/options.ts';
import { checkSchemaOptions, registryShape } from '../registry/options.ts';

const MIB = 1024 * 1024;

export function isTopicName(name: string): boolean {
  return /^(?!\.\.?$)[\w.-]{1,249}$/.test(name);
}

const shape = {
  ...clientShape,
  topic: text()
    .transform((name) => name.trim())
    .refine(isTopicName, 'must be a topic name, of letters, digits, ".", "_" and "-"')
    .optional()
    .describe('The topic to write to. It overrides a `topic` column.'),
  valueFormat: keyword(['json', 'avro', 'protobuf'])
    .default('json')
    .describe('How a row is written. Under `json`, a `value` column is sent as it is, and alone.'),
  keyFormat: keyword(['avro', 'protobuf']).optional().describe('How the `key` column is written. Default: as it is.'),
  ...registryShape,
  schemaFile: text()
    .optional()
    .describe('An `.avsc` or `.proto` file to write values under. With no registry, messages name no schema.'),
  keySchemaFile: text().optional().describe('The same for keys.'),
  keyRecordName: text().optional().describe("The full name of the keys' Avro record or Protobuf message."),
  autoRegisterSchemas: flag()
    .default(true)
    .describe("If false, the schema file must be registered already. With no file, the subject's latest is used."),
  includeHeaders: flag().optional().describe('Not needed: a `headers` column is always sent.'),
  transactionalIdPrefix: text()
    .default('millrace')
    .describe("With a hyphen and the pipeline's id, it names the transactions and the group that records them."),
  'kafka.compression.type': keyword(['none', 'gzip', 'snappy', 'lz4', 'zstd'])
    .default('none')
    .describe('How record batches are compressed.'),
  'kafka.batch.size': amount()
    .transform((bytes) => Math.min(bytes, 16 * MIB))
    .default(MIB / 2)
    .describe('The most bytes in a batch of several records, before compression.'),
  'kafka.max.request.size': amount()
    .transform((bytes) => Math.min(bytes, 64 * MIB))
    .default(64 * MIB)
    .describe("A larger record is a dead letter, as is one past the topic's own limit. At most 64 MiB."),
  'kafka.transaction.timeout.ms': amount()
    .default(60_000)
    .describe('How long a dead writer can hold readers up. A write that outlasts it is tried again with longer.'),
  'kafka.acks': text()
    .refine((acks) => /^(all|-1)$/i.test(acks), 'can only be all, which transactions need')
    .optional()
    .describe('Always `all`.'),
  'kafka.enable.idempotence': flag()
    .refine(Boolean, 'can only be true, which transactions need')
    .optional()
    .describe('Always true.'),
};

export const sinkOptions = z
  .object(shape)
  .catchall(
    refuseOthers(shape, {
      'kafka.key.serializer': 'give the key column as STRING or BINARY, or use keyFormat',
      'kafka.value.serializer': 'remove it, and each row goes as JSON or in the valueFormat',
      'kafka.partitioner.class': 'Java classes cannot run here; compute a partition column in sql',
      'kafka.interceptor.classes': 'Java classes cannot run here; use a listener or a transform',
      'kafka.transactional.id': 'it must differ for each checkpoint; use transactionalIdPrefix',
      'kafka.linger.ms': "a task's rows are sent together, so remove it",
      'kafka.retries': 'use kafka.default.api.timeout.ms',
    }),
  )
  .superRefine((options, context) => {
    const refuse = (key: string, message: string): void => context.addIssue({ code: 'custom', path: [key], message });
    const { schemaRegistry, valueFormat, keyFormat } = options;
    const parts = [
      ['valueFormat', valueFormat !== 'json', 'schemaFile', 'recordName'],
      ['keyFormat', keyFormat !== undefined, 'keySchemaFile', 'keyRecordName'],
    ] as const;
    for (const [format, isUsed, file, name] of parts) {
      if (isUsed && !schemaRegistry && !options[file]) refuse(format, `needs schemaRegistry or ${file}`);
      const unused = isUsed ? undefined : [file, name].find((key) => options[key] !== undefined);
      if (unused) refuse(unused, `needs ${format} avro or protobuf`);
    }
    if (schemaRegistry && !isEncoded(options))
      refuse('schemaRegistry', 'needs valueFormat or keyFormat avro or protobuf');
    checkSchemaOptions(options, context);
    checkSecurity(options, context);
  });

export type SinkOptions = z.output<z.ZodObject<typeof shape>>;

/** Whether keys or values are written under a schema. */
export function isEncoded({ valueFormat, keyFormat }: SinkOptions): boolean {
  return valueFormat !== 'json' || keyFormat !== undefined;
}

/** The transactional id, which is also the name of the ledger's group. */
export function writerIdOf(options: SinkOptions, pipelineId: string): string {
  return `${options.transactionalIdPrefix}-${pipelineId}`;
}
