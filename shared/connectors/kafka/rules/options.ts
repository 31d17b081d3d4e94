import * as z from 'zod';
import { conversionOf } from '../../../formats/convert/options.ts';
import { changesIn, checkEnvelope } from '../../../formats/envelopes/options.ts';
import { parseDdl } from '../../../schema/ddl.ts';
import { messageOf } from '../../../support/errors.ts';
import { text, textList } from '../../../support/options.ts';
import { checkSecurity, refuseOthers } from '../client/options.ts';
import { checkReading, columnsBasis, usesSchemas } from '../schemas/options.ts';
import { type SourceOptions, sourceOptions } from '../source/options.ts';

/** A source's options that say where to start, how much to take and what to leave out. A table is all of its topic. */
const FOR_STREAMS = {
  subscribePattern: true,
  assign: true,
  startingTimestamp: true,
  startingOffsetsByTimestamp: true,
  startingOffsets: true,
  startingOffsetsByTimestampStrategy: true,
  failOnDataLoss: true,
  maxOffsetsPerTrigger: true,
  minOffsetsPerTrigger: true,
  maxTriggerDelay: true,
  minPartitions: true,
  maxRecordsPerPartition: true,
  includeHeaders: true,
  commitOffsets: true,
  groupIdPrefix: true,
  registryReplacedAt: true,
  tombstones: true,
  'kafka.group.id': true,
  'kafka.isolation.level': true,
} as const;

const ofSource = z.object(sourceOptions.shape);

const shape = {
  ...ofSource.omit(FOR_STREAMS).shape,
  subscribe: textList().describe('The topic, or several with commas between them.'),
  schema: text()
    .superRefine((ddl, context) => {
      try {
        parseDdl(ddl);
      } catch (error) {
        context.addIssue(`is not a list of columns: ${messageOf(error)}`);
      }
    })
    .optional()
    .describe("The values' columns, as on a source. JSON needs none, and nor do values with a schema of their own."),
};

const WHOLE = 'a rule table is the last committed value of each key in its topics, so remove it';

export const topicTableOptions = z
  .object(shape)
  .catchall(refuseOthers(shape, Object.fromEntries(Object.keys(FOR_STREAMS).map((key) => [key, WHOLE]))))
  .superRefine((options, context) => {
    checkEnvelope(options, context);
    checkSecurity(options, context);
    checkReading(options, context);
  });

export type TopicTableOptions = z.output<z.ZodObject<typeof shape>>;

export function asSourceOptions(options: TopicTableOptions): SourceOptions {
  const all = { startingOffsets: 'earliest', maxOffsetsPerTrigger: Number.MAX_SAFE_INTEGER };
  return { ...ofSource.pick(FOR_STREAMS).parse(all), ...options };
}

export function isSchemaless(options: TopicTableOptions): boolean {
  return options.valueFormat === 'json' && options.schema === undefined && !usesSchemas(options);
}

/** All that decides which messages are read and which rows they give, but for the columns. */
export function decodingOf(options: TopicTableOptions): unknown {
  const { subscribe, valueFormat, sep } = options;
  return [subscribe, valueFormat, sep, conversionOf(options), changesIn(options), columnsBasis(options)];
}
