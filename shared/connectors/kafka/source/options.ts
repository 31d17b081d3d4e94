import * as z from 'zod';
import { conversionOptions } from '../../../formats/convert/options.ts';
import { checkEnvelope, envelopeShape } from '../../../formats/envelopes/options.ts';
import { messageOf } from '../../../support/errors.ts';
import { duration, flag, integer, keyword, text, textList } from '../../../support/options.ts';
import { amount, checkSecurity, clientShape, refuseOthers } from '../client/options.ts';
import { checkReading, readingShape } from '../schemas/options.ts';

/** The most offsets in a batch that nothing else limits. */
export const DEFAULT_BATCH_OFFSETS = 1_000_000;
const MIB = 1024 * 1024;

/** Spark takes these options as JSON text. A pipeline file may also write them as its own maps and lists. */
function jsonOption<Value>(schema: z.ZodType<Value>, error: string): z.ZodType<Value, string | object> {
  return z.union([z.string(), z.record(z.string(), z.unknown())], { error }).transform((value, context) => {
    const parsed = schema.safeParse(typeof value === 'string' ? parseOrKeep(value) : value);
    if (!parsed.success) context.addIssue(error);
    return parsed.data ?? z.NEVER;
  });
}

function parseOrKeep(json: string): unknown {
  try {
    return JSON.parse(json);
  } catch {
    return json;
  }
}

const perPartition = (min: number): z.ZodType<Record<string, Record<string, number>>> =>
  z.record(z.string(), z.record(z.string().regex(/^(0|[1-9]\d*)$/), integer(min)));

/** Topic names are ASCII, and on those JavaScript's patterns differ from Java's in little more than this. */
export function compilePattern(pattern: string): RegExp {
  const source = pattern.replace(/^\(\?i\)/, '').replace(/\\Q(.*?)(?:\\E|$)|\\(.)|&&/g, (token, quoted, letter) => {
    if (quoted !== undefined) return quoted.replace(/\W/g, '\\$&');
    if (letter === undefined || /[pPhHRXG]/.test(letter))
      throw new Error(`${token} is Java's alone; use a class such as [a-z]`);
    return letter === 'A' ? '^' : /z/i.test(letter) ? '$' : token;
  });
  return new RegExp(source, pattern.startsWith('(?i)') ? 'i' : '');
}

const pattern = text().transform((value, context) => {
  try {
    if (value.trim() === '') throw new Error('it is empty');
    compilePattern(value.trim());
  } catch (error) {
    context.addIssue(`must be a regular expression: ${messageOf(error)}`);
  }
  return value.trim();
});

const shape = {
  ...clientShape,
  subscribe: textList().optional().describe('The topics to read, with commas between them.'),
  subscribePattern: pattern
    .optional()
    .describe('Reads every topic whose name holds a match of this regular expression.'),
  assign: jsonOption(
    z.record(z.string(), z.array(integer(0)).min(1)).refine((topics) => Object.keys(topics).length > 0),
    'must list partitions by topic, as in {"orders":[0,1]}',
  )
    .optional()
    .describe('The partitions to read, as in `{"orders":[0,1]}`.'),
  startingTimestamp: integer(0)
    .optional()
    .describe('Starts a new checkpoint at the first record from this time on, in milliseconds since the epoch.'),
  startingOffsetsByTimestamp: jsonOption(perPartition(0), 'must give times by partition, as in {"orders":{"0":1000}}')
    .optional()
    .describe('A starting time for every partition, as in `{"orders":{"0":1000}}`. `startingTimestamp` overrides it.'),
  startingOffsets: jsonOption(
    z.union([keyword(['earliest', 'latest']), perPartition(-2)]),
    'must be earliest, latest, or offsets by partition, as in {"orders":{"0":23,"1":-2}}',
  )
    .default('latest')
    .describe('`earliest`, `latest`, or an offset for every partition, where -2 is earliest and -1 latest.'),
  startingOffsetsByTimestampStrategy: keyword(['error', 'latest'])
    .default('error')
    .describe('What to do about a partition with no record from the starting time on.'),
  failOnDataLoss: flag().default(true).describe('Whether records that vanish before they are read stop the pipeline.'),
  maxOffsetsPerTrigger: integer(1)
    .optional()
    .describe(`The most offsets in a batch, shared among partitions by their lag. Default: ${DEFAULT_BATCH_OFFSETS}.`),
  minOffsetsPerTrigger: integer(0).optional().describe('Holds a batch back until this many offsets are waiting.'),
  maxTriggerDelay: duration().prefault('15m').describe('The longest that `minOffsetsPerTrigger` holds a batch back.'),
  minPartitions: integer(1).optional().describe('Cuts a batch into about this many tasks or more.'),
  maxRecordsPerPartition: integer(1).optional().describe('The most offsets in one task.'),
  valueFormat: keyword(['json', 'csv', 'text', 'binary', 'avro', 'protobuf'])
    .default('json')
    .describe('How values are decoded. `text` and `binary` give one column, `value`.'),
  ...readingShape,
  sep: text()
    .transform((separator) => (separator === '\\t' ? '\t' : separator))
    .refine((separator) => /^[^"\r\n]+$/.test(separator), 'must be a separator, such as ; or \\t')
    .default(',')
    .describe('What stands between the fields of a CSV value.'),
  ...conversionOptions,
  ...envelopeShape,
  tombstones: keyword(['skip', 'keep'])
    .default('skip')
    .describe('With `keep`, a null value is a record of nulls, with its `_key`, and `_deleted` true.'),
  includeHeaders: flag().optional().describe('Not needed: headers are always there, as `_headers`.'),
  commitOffsets: flag().default(false).describe('Also commits offsets to `kafka.group.id`, for tools that watch lag.'),
  groupIdPrefix: text()
    .optional()
    .describe("Without `kafka.group.id`, `commitOffsets` uses this, a hyphen and the pipeline's name."),
  maxRecordBatchBytes: amount()
    .default(64 * MIB)
    .describe("The most that one of Kafka's compressed batches may expand to. A larger one is a dead letter."),
  'kafkaConsumer.pollTimeoutMs': amount()
    .default(120_000)
    .describe('How long a read waits for planned records that the broker has but does not serve.'),
  'fetchOffset.numRetries': integer(1)
    .default(3)
    .describe('How many times in all to ask before believing that a partition shrank or is gone.'),
  'fetchOffset.retryIntervalMs': integer(0).default(1000).describe('The pause between those attempts.'),
  'kafka.group.id': text().optional().describe('The group for `commitOffsets`. It is never joined or resumed from.'),
  'kafka.isolation.level': keyword(['read_committed', 'read_uncommitted'])
    .default('read_committed')
    .describe('Whether records of open and aborted transactions are left out.'),
  'kafka.fetch.max.bytes': amount()
    .transform((bytes) => Math.min(bytes, 64 * MIB))
    .default(4 * MIB)
    .describe('The most to ask of a broker at once, up to 64 MiB. A larger batch still comes whole.'),
  'kafka.max.partition.fetch.bytes': amount().optional().describe('The most to ask of one partition at once.'),
};

const NO_END = 'a stream has no end; `run --available-now` stops at what is there now';
const NO_GROUP = 'no consumer group is joined, so remove it';
const NO_WAITING = 'only records known to be there are fetched, so remove it';

export const sourceOptions = z
  .object(shape)
  .catchall(
    refuseOthers(shape, {
      endingOffsets: NO_END,
      endingOffsetsByTimestamp: NO_END,
      endingTimestamp: NO_END,
      'kafka.auto.offset.reset': 'use startingOffsets and failOnDataLoss',
      'kafka.enable.auto.commit': 'use commitOffsets',
      'kafka.key.deserializer': 'use keyFormat, or the bytes in the column _key',
      'kafka.value.deserializer': 'use valueFormat',
      'kafka.interceptor.classes': 'Java classes cannot run here; use a listener or a transform',
      'kafka.max.poll.records': 'use maxOffsetsPerTrigger',
      'kafka.session.timeout.ms': NO_GROUP,
      'kafka.heartbeat.interval.ms': NO_GROUP,
      'kafka.max.poll.interval.ms': NO_GROUP,
      'kafka.fetch.min.bytes': NO_WAITING,
      'kafka.fetch.max.wait.ms': NO_WAITING,
    }),
  )
  .superRefine((options, context) => {
    const refuse = (path: string[], message: string): void => context.addIssue({ code: 'custom', path, message });
    const [selector, another] = (['subscribe', 'subscribePattern', 'assign'] as const).filter((key) => options[key]);
    if (!selector) refuse([], 'needs one of subscribe, subscribePattern and assign, to say what to read');
    if (another) refuse([another], `cannot be given with ${selector}: keep one of them`);
    const { minOffsetsPerTrigger = 0, maxOffsetsPerTrigger = Number.POSITIVE_INFINITY } = options;
    if (minOffsetsPerTrigger > maxOffsetsPerTrigger) {
      refuse(['minOffsetsPerTrigger'], `must not be more than maxOffsetsPerTrigger (${maxOffsetsPerTrigger})`);
    }
    if (options.commitOffsets && !options['kafka.group.id'] && !options.groupIdPrefix) {
      refuse(['commitOffsets'], 'needs kafka.group.id, the group to commit to');
    }
    checkEnvelope(options, context);
    checkSecurity(options, context);
    checkReading(options, context);
  });

export type SourceOptions = z.output<z.ZodObject<typeof shape>>;

/** The topics that are given by name. Undefined under a pattern. */
export function namedTopics({ subscribe, assign }: SourceOptions): string[] | undefined {
  return assign ? Object.keys(assign) : subscribe && [...new Set(subscribe)];
}

export function isSubscribed(options: SourceOptions): (topic: string, partition?: number) => boolean {
  const { subscribePattern, assign } = options;
  const matcher = subscribePattern === undefined ? undefined : compilePattern(subscribePattern);
  const named = new Set(namedTopics(options));
  return (topic, partition) =>
    matcher?.test(topic) ??
    (named.has(topic) && (partition === undefined || (assign?.[topic]?.includes(partition) ?? true)));
}

/** The group for `commitOffsets`. */
export function groupOf(options: SourceOptions, pipelineName: string): string | undefined {
  return options.commitOffsets ? options['kafka.group.id'] || `${options.groupIdPrefix}-${pipelineName}` : undefined;
}

export function refuseSourceChange(before: SourceOptions, after: SourceOptions): string | undefined {
  const columnsOf = ({ valueFormat }: SourceOptions): string =>
    valueFormat === 'text' || valueFormat === 'binary' ? valueFormat : 'fields';
  if (columnsOf(before) !== columnsOf(after)) {
    return `valueFormat ${after.valueFormat} gives other columns than ${before.valueFormat}. Use a new checkpoint.`;
  }
  const stays = isSubscribed(after);
  const dropped = namedTopics(before)?.find((topic) => !stays(topic));
  if (dropped === undefined || !after.failOnDataLoss) return undefined;
  return `The topic ${dropped} would no longer be read. Set failOnDataLoss: false to give up its position.`;
}
