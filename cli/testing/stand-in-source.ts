// Gives a test's input in place of the pipeline's source, through that source's own decoders and options.
import * as z from 'zod';
import { blobsUnder } from '../../shared/checkpoint/stores/open-stores.ts';
import type { SourceRange } from '../../shared/formats/records/dead-letter.ts';
import type { RecordWriter } from '../../shared/formats/records/record-writer.ts';
import {
  defineSource,
  type OfflineReading,
  type Source,
  type SourceContext,
  type SourceDefinition,
} from '../../shared/kit/source.ts';
import { findKey } from '../../shared/pipeline/keys.ts';
import type { Field } from '../../shared/schema/data-type.ts';
import { systemClock } from '../../shared/support/clock.ts';
import { once } from '../../shared/support/once.ts';
import { TestMistake } from './mistake.ts';
import { type Message, messageFor, messagesIn, writeMessage } from './records.ts';
import { FILE_FORMATS, formatOf, localPath, readingOptions } from './saved-files.ts';
import { fieldsOf, STAND_IN, type Stage } from './stage.ts';

/** All of one of the test's batches. */
type Range = SourceRange & { batch: number };
type Feed = (out: RecordWriter, signal: AbortSignal) => Promise<void>;

const LINE: Field[] = [{ name: 'value', type: { kind: 'string' } }];

export const SCHEMA_FILE = /\.(avsc|proto|json)$/i;

export function standInSource(stage: Stage): SourceDefinition {
  const { definition, options } = stage.real.source;
  return defineSource({
    name: STAND_IN,
    description: "Reads a test's input.",
    options: z.object({}),
    changes: () => definition.changes?.(options),
    open: (_, context) => openStandIn(stage, context),
  });
}

async function openStandIn(stage: Stage, context: SourceContext): Promise<Source<number, Range>> {
  const { test, real, registry } = stage;
  const { definition, options } = real.source;
  const readsFiles = FILE_FORMATS.includes(definition.name);

  async function openFiles(format: string, path: string, name: string): Promise<Source<unknown>> {
    const reader = registry.find('sources', { format }, ['source']);
    const blobs = blobsUnder(context.blobs, `${name}/`);
    return reader.open(readingOptions(reader, real.source, path), { ...context, blobs, clock: systemClock });
  }

  async function ownReading(): Promise<OfflineReading> {
    if (!readsFiles) return (await definition.offline?.(options, real.source.fields, context)) ?? {};
    const { values, conversion } = await openFiles(definition.name, stage.scratch, 'own');
    if (definition.name === 'text') return { values, conversion, fields: real.source.fields ?? LINE };
    const separator = (options as { sep?: string }).sep ?? ',';
    return { values: definition.name === 'csv' ? { format: 'csv', separator } : values, conversion };
  }

  const own = await ownReading();
  const valueFormat = own.values?.format ?? 'json';
  const paths = test.batches.map(({ input: { value, path } }) =>
    typeof value === 'string' ? localPath({ value, path }, test.folder) : undefined,
  );
  /** Undefined for a file of messages. */
  function fileFormatOf(path: string): string | undefined {
    const format = formatOf(path);
    if (readsFiles) return format === 'json' && definition.name !== 'text' ? format : definition.name;
    return format === 'json' || (format === 'csv' && valueFormat !== 'json') ? undefined : format;
  }
  const files = await Promise.all(
    paths.map((path, index) => {
      const format = path && fileFormatOf(path);
      return path && format ? openFiles(format, path, String(index)) : undefined;
    }),
  );
  const decoder = files.find((file) => file?.decoder)?.decoder;

  const given = test.schemas[findKey(test.schemas, 'input') ?? ''];
  const added = given && !SCHEMA_FILE.test(given.value) ? fieldsOf(given) : [];
  let known = own.fields ?? real.source.fields;
  const sample = readsFiles ? files.find(Boolean) : undefined;
  if (sample && added.length === 0) known = await sample.columns?.(known);
  const twice = added.find((field) => known?.some(({ name }) => name.toLowerCase() === field.name.toLowerCase()));
  if (given && twice) throw new TestMistake(given.path, `The pipeline gives the column ${twice.name}. Remove it here.`);
  const fields: Field[] = [...(known ?? []), ...added];
  if (fields.length === 0) {
    throw new TestMistake(
      test.path,
      `The ${definition.name} source finds its columns as it runs, and a test does not open it. Give them in the test file, as in "schema: id BIGINT, name STRING".`,
    );
  }

  const changes = definition.changes?.(options);
  const rules = { fields, changes, isJson: valueFormat === 'json' && !decoder, timeOf: stage.timeOf };
  const nextOffsets = new Map<string, number>();

  function messageFeed(messages: Message[], time: number | undefined): Feed {
    const numbered = messages.map((message) => {
      const { topic = own.topic, file } = message.place;
      const place = { topic, partition: message.place.partition ?? (topic === undefined ? undefined : 0), file };
      const log = JSON.stringify(place);
      const { position = nextOffsets.get(log) ?? 0, timestamp = readsFiles ? undefined : time } = message.envelope;
      nextOffsets.set(log, position + 1);
      return { message: { ...message, place }, envelope: { ...message.envelope, position, timestamp } };
    });
    return async (out) => {
      for (const { message, envelope } of numbered) {
        writeMessage(out, message, envelope);
        if (out.full) await out.flush();
      }
    };
  }

  const feeds = test.batches.map(({ input }, index): Feed => {
    const [file, path] = [files[index], paths[index]];
    if (file) return fileFeed(file);
    const messages = path
      ? messagesIn(path, own.conversion?.encoding)
      : [...input.value].map((value, at) => messageFor({ value, path: [...input.path, at] }, rules));
    return messageFeed(messages, stage.times[index]);
  });

  return {
    values: own.values,
    // A test's own text is UTF-8, and its files have been made so.
    conversion: own.conversion && { ...own.conversion, encoding: undefined },
    decoder,
    columns: async () => fields,
    start: async () => 0,
    async plan({ from }) {
      if (from > stage.current) return undefined;
      // One with no input is planned too, since rules are loaded for a batch.
      const isEmpty = test.batches[from]?.input.value.length === 0;
      return { end: from + 1, ranges: isEmpty ? [] : [{ batch: from, size: 1 }] };
    },
    async read(ranges, out, signal) {
      for (const { batch } of ranges) await feeds[batch]?.(out, signal);
    },
    async close() {
      for (const file of files) await file?.close?.();
    },
  };
}

/** All that a file source finds, however many batches it would make of it. */
function fileFeed(source: Source<unknown>): Feed {
  const allRanges = once(async () => {
    const ranges: SourceRange[] = [];
    let plan = await source.plan({ from: await source.start() });
    for (; plan; plan = await source.plan({ from: plan.end })) ranges.push(...plan.ranges);
    return ranges;
  });
  return async (out, signal) => source.read(await allRanges(), out, signal);
}
