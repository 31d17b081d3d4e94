import * as z from 'zod';
import { flag, integer } from '../../support/options.ts';

export const options = z.object({
  numRows: integer(0).default(20).describe('How many rows of each batch to show.'),
  truncate: flag().default(true).describe('Cuts cells to 20 characters, and aligns them right.'),
});

export type ConsoleOptions = z.output<typeof options>;
