import * as z from 'zod';
import { checkSelection, databaseAccess, databaseWriting } from '../../kit/database/options.ts';
import { duration, flag, integer, text } from '../../support/options.ts';

const connection = {
  url: text().describe('The server and database: `mysql://host:3306/database`, or a `jdbc:mysql://` URL.'),
  ...databaseAccess,
};

const STARTING_OFFSETS = 'must be earliest, latest, or the first id to read (in quotes if it is past 2^53)';

export const sourceOptions = z.object({
  ...connection,
  table: text().describe('The table or view to follow, as `name` or `database.name`.'),
  incrementingColumn: text()
    .optional()
    .describe('An integer column that is unique and rises with each new row. Default: the auto-increment column.'),
  startingOffsets: z
    .union([z.string(), z.int({ error: STARTING_OFFSETS })], { error: STARTING_OFFSETS })
    .transform((value) => String(value).trim().toLowerCase())
    .refine((value) => /^(earliest|latest|-?\d+)$/.test(value), STARTING_OFFSETS)
    .prefault('earliest')
    .describe('Where a new checkpoint begins: `earliest`, `latest`, or the first id to read.'),
  maxOffsetsPerTrigger: integer(1)
    .optional()
    .describe(
      'The most rows in one batch. Without it a backlog goes in batches of 200,000, one straight after another.',
    ),
  numPartitions: integer(1).default(1).describe('How many tasks share a batch.'),
  lateCommitWait: duration()
    .prefault('30s')
    .describe('How long a missing id is looked for after a higher one was seen. Other rows do not wait for it.'),
  failOnDataLoss: flag()
    .default(true)
    .describe("Whether to stop when the table's ids start again, as after TRUNCATE. If false, it is read afresh."),
  verifyTable: flag()
    .default(true)
    .describe('Whether to tell a replaced table by some of its rows. Turn it off if updates rewrite whole rows.'),
});

export type SourceOptions = z.output<typeof sourceOptions>;

export const sinkOptions = z.object({
  ...connection,
  table: text().describe('The table to write, as `name` or `database.name`. It is created if it is missing.'),
  ...databaseWriting,
});

export type SinkOptions = z.output<typeof sinkOptions>;

export const ruleOptions = z
  .object({
    ...connection,
    table: text().optional().describe('The table or view to load, as `name` or `database.name`.'),
    query: text().optional().describe("One SELECT in MySQL's dialect, in place of `table`. It runs read-only."),
  })
  .superRefine(checkSelection);

export type RuleOptions = z.output<typeof ruleOptions>;
