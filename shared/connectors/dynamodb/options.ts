import * as z from 'zod';
import { flag, text } from '../../support/options.ts';

export const ruleOptions = z.object({
  table: text().describe("The table's name or ARN."),
  region: text().optional().describe("Its region. Default: the one in the ARN, else the process's own."),
  consistentRead: flag()
    .default(true)
    .describe(
      'Whether reads show every write made before them. Without, they cost half, and a new item may be missed.',
    ),
});

export type RuleOptions = z.output<typeof ruleOptions>;
