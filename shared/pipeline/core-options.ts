import * as z from 'zod';
import { parseDuration } from '../support/duration.ts';
import { decimal, duration, flag, integer, keyword, text, textList } from '../support/options.ts';

const section = z.record(z.string(), z.unknown(), { error: 'must be a group of keys, starting with format' });

function isTimeZone(name: string): boolean {
  if (name === 'UTC') return true;
  try {
    // Intl also takes offsets such as +08:00, which DuckDB does not.
    return /^[a-z]/i.test(new Intl.DateTimeFormat('en', { timeZone: name }).resolvedOptions().timeZone);
  } catch {
    return false;
  }
}

const positiveDuration = duration().refine((milliseconds) => milliseconds > 0, 'must be longer than 0');

/** Spark lets windows start before the epoch, as in `-15 minutes`. */
const signedDuration = z.union([z.string(), z.number()]).transform((value, context) => {
  const [, minus, length = ''] = /^\s*(-?)(.*)$/s.exec(String(value)) ?? [];
  const milliseconds = parseDuration(length);
  if (milliseconds === undefined) context.addIssue('must be a length of time with its unit, such as 15m or -8h');
  return milliseconds === undefined ? z.NEVER : minus ? -milliseconds : milliseconds;
});

const DAY = 86_400_000;

const eventTime = z
  .object({
    column: text().describe('SQL over the record that gives its time, as a timestamp.'),
    watermark: duration().optional().describe('How far the watermark stays behind the latest time seen.'),
    window: positiveDuration.optional().describe('Adds `window_start` and `window_end` to `input`.'),
    slide: positiveDuration.optional().describe('How far apart windows start. Default: `window`.'),
    startTime: signedDuration.optional().describe('Shifts the windows: with `15m`, hours start at a quarter past.'),
    alignTo: keyword(['epoch', 'timeZone'])
      .optional()
      .describe('With `timeZone`, windows of whole days start at its midnights. Default: `epoch`.'),
    onLate: keyword(['drop', 'deadLetter'])
      .default('drop')
      .describe('What happens to a late record. It is counted either way.'),
    maxAhead: duration()
      .optional()
      .describe('A time further than this past the batch time does not move the watermark.'),
  })
  .refine(({ window, slide }) => slide === undefined || (window !== undefined && slide <= window), {
    path: ['slide'],
    error: 'needs a window at least as long',
  })
  .refine(({ window = 0, slide = window }) => window <= slide * 1000, {
    path: ['slide'],
    error: 'would put each record in over 1,000 windows; make it longer',
  })
  .refine(({ window = 0, slide = window, startTime }) => startTime === undefined || Math.abs(startTime) < slide, {
    path: ['startTime'],
    error: 'needs a window, and must be shorter than the time between the starts of two windows',
  })
  .refine(
    ({ window, slide = 0, alignTo }) =>
      alignTo !== 'timeZone' || (window !== undefined && window % DAY === 0 && slide % DAY === 0),
    { path: ['alignTo'], error: 'needs a window and a slide of whole days; shift shorter ones with startTime' },
  );

const backpressure = z.object({
  enabled: flag().default(true).describe('Sizes each batch from the speed of the ones before.'),
  initialRate: integer(1).optional().describe('Records a second, until two batches have been timed.'),
  maxRatePerPartition: integer(1)
    .optional()
    .describe('Records a second from one partition. Applies also when not enabled.'),
  minRatePerPartition: integer(1).default(1).describe('Records a batch from one partition, as in Spark.'),
  minRate: integer(1).default(100).describe('The estimate never falls below this many records a second.'),
  proportional: decimal(0).default(1).describe("The estimator's proportional gain."),
  integral: decimal(0).default(0.2).describe("The estimator's gain on the time that a batch had to wait."),
  derivative: decimal(0).default(0).describe("The estimator's derivative gain (Spark's `pid.derived`)."),
  utilization: decimal(0.1, 1).default(0.8).describe('The share of the trigger interval that a batch should fill.'),
});

/** The top level of a pipeline file. Each connector checks its own section. */
export const coreOptions = z.object({
  name: text()
    .refine(
      (name) => /^[a-z0-9][\w-]{0,63}$/i.test(name),
      'must be up to 64 letters, digits, hyphens and underscores, starting with a letter or digit',
    )
    .describe('Names the checkpoint and the stack.'),
  params: z
    .record(z.string(), z.unknown())
    .optional()
    .describe('Defaults for `${name}` in options and `$name` in SQL.'),
  plugins: z
    .array(z.unknown(), { error: 'must be a list of modules' })
    .optional()
    .describe('Modules that register connectors.'),
  source: section.describe('Where records come from.'),
  rules: z
    .record(z.string(), section, { error: 'must give each rule table under its name' })
    .default({})
    .describe('Rule tables, by name.'),
  dialect: keyword(['duckdb', 'spark'])
    .optional()
    .describe(
      "Of every piece of SQL in the file. With `spark`, it gives Spark's answer or is refused. Default: `duckdb`.",
    ),
  sql: text().default('SELECT * FROM input').describe('SQL over `input` and the rule tables.'),
  transform: section.optional().describe('Code between the SQL and the sink.'),
  sink: section.optional().describe('Where the result goes. Give this, or `sinks`.'),
  sinks: z
    .record(z.string(), section, { error: 'must give each sink under its name' })
    .optional()
    .describe('Several sinks, by name. Each takes the keys of `sink`, and `sql`.'),
  listeners: z.array(section, { error: 'must be a list' }).default([]).describe('Plug-ins that hear of progress.'),
  trigger: duration().prefault('0s').describe('The time between the starts of batches. 0s runs them back to back.'),
  timeZone: text()
    .refine(isTimeZone, 'must be the name of a time zone, such as UTC or Asia/Shanghai')
    .default('UTC')
    .describe('The zone in which instants are shown and zoneless text is read.'),
  onBadRecord: keyword(['deadLetter', 'fail'])
    .default('deadLetter')
    .describe('What happens to a record that cannot go through.'),
  maxDeadLetterShare: decimal(0, 1)
    .default(0.5)
    .describe(
      'A batch of 1,000 records or more with a larger share of dead letters stops the pipeline. 1 turns this off.',
    ),
  outputMode: keyword(['append', 'update', 'complete'])
    .default('append')
    .describe('Which rows of an aggregate each batch writes.'),
  eventTime: eventTime.optional().describe('Windows and the watermark.'),
  dropDuplicates: textList()
    .optional()
    .describe('Columns of `input`. Only the first record with each set of values is kept.'),
  stateId: text().default('').describe('Change it to go on with empty state from the next batch.'),
  backpressure: backpressure
    .optional()
    .describe('Limits each batch to what the pipeline gets through in one trigger interval.'),
  retainBatches: integer(1)
    .default(100)
    .describe('How many committed batches the checkpoint keeps for `diff` and `replay`.'),
});

export type CoreOptions = z.output<typeof coreOptions>;
export type EventTimeOptions = z.output<typeof eventTime>;
export type BackpressureOptions = z.output<typeof backpressure>;

/** The keys that the core adds to those of each of `sinks`. */
export const namedSinkOptions = z.object({
  sql: text().optional().describe("Row-by-row SQL over `output`, the pipeline's result. Default: all of it."),
});

/** The keys that the core adds to every source's own. */
export const sourceOptions = z.object({
  schema: text().optional().describe('The columns, as Spark DDL.'),
});
