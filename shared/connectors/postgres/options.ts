import * as z from 'zod';
import { checkSelection, databaseAccess, databaseWriting } from '../../kit/database/options.ts';
import { text } from '../../support/options.ts';

const connection = {
  url: text().describe('The server and database: `postgresql://host:5432/database`, or a `jdbc:postgresql://` URL.'),
  ...databaseAccess,
};

export const sinkOptions = z.object({
  ...connection,
  table: text().describe(
    'The table to write, as `name` or `schema.name`, spelled as in SQL. It is created if it is missing.',
  ),
  ...databaseWriting,
});

export const ruleOptions = z
  .object({
    ...connection,
    table: text().optional().describe('The table or view to load, as `name` or `schema.name`, spelled as in SQL.'),
    query: text().optional().describe("One SELECT in PostgreSQL's dialect, in place of `table`. It runs read-only."),
  })
  .superRefine(checkSelection);

export type RuleOptions = z.output<typeof ruleOptions>;
