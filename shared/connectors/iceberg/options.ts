import * as z from 'zod';
import { duration, flag, integer, text } from '../../support/options.ts';
import { awsServiceOf, catalogOptions } from './catalog/options.ts';
import { parseTerm, splitPath, splitTerms } from './table/partition-by.ts';

const TERMS = 'a column, or year, month, day or hour of one, or as in bucket(16, id) or truncate(4, name)';

const partitionBy = z.union([text(), z.array(text())]).transform((value, context) =>
  // In a YAML list in brackets, the comma of `bucket(16, id)` parts two items.
  splitTerms([value].flat().join(',')).flatMap((term) => {
    const parsed = parseTerm(term);
    if (!parsed) context.addIssue(`has ${term}, and takes ${TERMS}`);
    return parsed ?? [];
  }),
);

export const sinkOptions = z
  .object({
    catalog: catalogOptions.describe('The catalog that knows the table.'),
    table: text()
      .refine((name) => splitPath(name).length > 1, 'must have its namespace, as in plant.readings')
      .describe('`namespace.table`. A missing table is made, and its namespace too.'),
    location: text()
      .optional()
      .describe(
        "The folder of a new table, local or on S3. A stack may write under it. Default: the catalog's choice.",
      ),
    partitionBy: partitionBy.optional().describe(`The partitions of a new table, each ${TERMS}.`),
    tableProperties: z
      .record(z.string(), text())
      .refine((properties) => !('format-version' in properties), 'cannot set format-version: a new table has format 2')
      .optional()
      .describe('Properties to set on the table, such as `write.parquet.compression-codec`.'),
    mergeSchema: flag().default(true).describe("Adds the output's new columns to the table, and widens narrow ones."),
    expireSnapshots: flag()
      .optional()
      .describe("Expires Millrace's own old snapshots. Default: true, but for S3 Tables, which does that itself."),
    retainSnapshots: integer(1).default(30).describe('This many of the newest snapshots never expire.'),
    retainFor: duration()
      .prefault('0s')
      .describe('Nor do those younger than this. Make it longer than your longest compaction.'),
  })
  .superRefine(({ catalog, table }, context) => {
    if (awsServiceOf(catalog).service !== 'glue' || /^[^.A-Z`"]+\.[^.A-Z`"]+$/.test(table)) return;
    context.addIssue({ code: 'custom', path: ['table'], message: 'must be database.table, in lower case, for Glue' });
  });

export type SinkOptions = z.output<typeof sinkOptions>;

export function isInTableBucket({ catalog }: SinkOptions): boolean {
  return awsServiceOf(catalog).service === 's3tables' || /\bs3tablescatalog\//.test(catalog.warehouse ?? '');
}
