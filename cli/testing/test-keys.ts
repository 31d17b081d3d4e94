// The keys of a test file.
import * as z from 'zod';
import { STAGES } from '../../shared/formats/records/dead-letter.ts';
import { flag, integer, keyword, text } from '../../shared/support/options.ts';

const record = (error: string) => z.record(z.string(), z.unknown(), { error });
const phrase = text().refine((value) => value.trim() !== '', 'must give some words of the message');

const deadLetter = z
  .object({
    stage: keyword(STAGES).optional(),
    cause: phrase.optional(),
    record: phrase.optional(),
    sink: text().optional(),
  })
  .refine((keys) => Object.keys(keys).length > 0, 'must give its stage, cause, record or sink');

const shared = {
  params: record('must give each parameter as "name: value"').default({}),
  rules: record('must give rows or a path under the name of each rule table').default({}),
};

const schema = z
  .union([z.string(), z.record(z.string(), z.string())], {
    error: 'must be Spark DDL, or give some under "input" and under the names of rule tables',
  })
  .optional();

/** What may also be said of all of a test's batches together. */
export const totals = z.object({
  output: z.unknown().optional(),
  ordered: flag().optional(),
  deadLetters: z.union([integer(0), z.array(deadLetter)], { error: 'must be a count, or a list' }).optional(),
  dropped: integer(0).optional(),
});

export const expectations = totals.extend({
  watermark: text().optional(),
  rejected: z
    .record(z.string(), phrase, { error: 'must give some words of the reason under the name of the table' })
    .optional(),
  error: phrase.optional(),
});

const batch = expectations.extend({
  ...shared,
  time: text().optional(),
  input: z.union([z.string(), z.array(z.unknown())], { error: 'must be a list of records, or a path' }).optional(),
});

const test = batch.extend({
  name: text(),
  schema,
  batches: z.array(batch, { error: 'must be a list' }).min(1, 'must list a batch').optional(),
});

export const testFileKeys = z.object({
  ...shared,
  schema,
  tests: z.array(test, { error: 'must be a list of tests' }).min(1, 'must list a test'),
});

export type Expectations = z.output<typeof expectations>;
export type ExpectedLetter = z.output<typeof deadLetter>;
export type FileKeys = z.output<typeof testFileKeys>;
export type TestKeys = z.output<typeof test>;
export type BatchKeys = z.output<typeof batch>;
