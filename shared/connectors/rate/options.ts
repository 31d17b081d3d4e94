import * as z from 'zod';
import { duration, integer } from '../../support/options.ts';

const numPartitions = integer(1).default(1).describe('How many tasks the values are dealt to, in turn.');

export const rateOptions = z.object({
  rowsPerSecond: integer(1).default(1).describe('How many rows each second brings.'),
  rampUpTime: z
    // Spark reads a bare number here as seconds.
    .preprocess((value: string | number) => (/^\d+$/.test(String(value)) ? `${value}s` : value), duration())
    .prefault('0s')
    .describe('How long the rate takes to rise to `rowsPerSecond`, in whole seconds.'),
  numPartitions,
  maxOffsetsPerTrigger: integer(1)
    .optional()
    .describe(
      'The most rows in one batch. Without it a backlog goes in batches of a million, one straight after another.',
    ),
});

export type RateOptions = z.output<typeof rateOptions>;

export const microBatchOptions = z.object({
  rowsPerBatch: integer(1).describe('How many rows each batch holds.'),
  numPartitions,
  startTimestamp: integer(0).default(0).describe("The first batch's timestamp, in milliseconds since the epoch."),
  advanceMillisPerBatch: integer(0).default(1000).describe('How much later each batch is stamped than the last.'),
});

export type MicroBatchOptions = z.output<typeof microBatchOptions>;
