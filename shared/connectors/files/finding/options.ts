import * as z from 'zod';
import { conversionOptions } from '../../../formats/convert/options.ts';
import { csv, jsonLayout, textLayout } from '../../../formats/readers/options.ts';
import { decimal, duration, flag, integer, keyword, text } from '../../../support/options.ts';

const finding = {
  path: text()
    .refine((path) => path.trim() !== '', { error: 'must name a folder, a file or a glob' })
    .describe('A folder, a file or a glob, local or on `s3://`.'),
  pathGlobFilter: text().optional().describe('Take only files whose names match this glob, such as `*.csv`.'),
  recursiveFileLookup: flag().default(false).describe('Look in every subfolder, and not only in `key=value` ones.'),
  basePath: text()
    .optional()
    .describe('The folder below which `key=value` folders are columns. Default: `path`, up to its first wildcard.'),
  settleTime: duration()
    .prefault('1s')
    .describe('How long a local file must be unchanged before it is taken; five times this if it looks unfinished.'),
};

const notInStreams = z
  .never({ error: 'is not for streams, as in Spark. Narrow the files with pathGlobFilter or maxFileAge' })
  .optional()
  .describe('Refused, as in Spark streams.');

const following = {
  maxFilesPerTrigger: integer(1).optional().describe('The most files in one batch.'),
  maxBytesPerTrigger: integer(1).optional().describe('The most bytes in one batch. Its first file is always taken.'),
  latestFirst: flag().default(false).describe('Take the newest files first.'),
  fileNameOnly: flag().default(false).describe('Count files of the same name in different folders as one.'),
  maxFileAge: duration().prefault('7d').describe('Ignore and forget files this much older than the newest one taken.'),
  cleanSource: keyword(['off', 'delete', 'archive']).default('off').describe('What becomes of a file once committed.'),
  sourceArchiveDir: text().optional().describe('Where `cleanSource: archive` moves files, each under its whole path.'),
  ignoreMissingFiles: flag()
    .default(false)
    .describe('Give a warning, and no dead letter, for a file that vanishes between planning and reading.'),
  ignoreCorruptFiles: flag().default(false).describe('Give a warning, and no dead letter, for an unreadable file.'),
  ignoreMetadata: flag().default(false).describe("Read every file in a Spark stream's output, committed or not."),
  maxCachedFiles: integer(0)
    .default(10_000)
    .describe('How many waiting files are remembered, so that the next batch needs no listing.'),
  discardCachedInputRatio: decimal(0, 1)
    .default(0.2)
    .describe("List again when the remembered files come to less than this share of a batch's limit."),
  modifiedBefore: notInStreams,
  modifiedAfter: notInStreams,
};

const mode = z
  .never({
    error: 'is not needed: a bad record is a dead letter. For FAILFAST, set the pipeline\'s "onBadRecord: fail"',
  })
  .optional()
  .describe('Refused: `onBadRecord` takes its place.');

const mergeSchema = flag().optional().describe('Has no effect: the sampled files always have their columns merged.');

export const TEXT_ALIASES = { charset: 'encoding' };
export const CSV_ALIASES = { ...TEXT_ALIASES, delimiter: 'sep' };

const common = z
  .object({ ...finding, ...following })
  .superRefine(({ path, maxFilesPerTrigger, maxBytesPerTrigger, cleanSource, sourceArchiveDir }, context) => {
    const refuse = (option: string, message: string): void =>
      context.addIssue({ code: 'custom', path: [option], message });
    const storeOf = (location: string): string | undefined => /^s3a?:\/\/([^/]*)/i.exec(location)?.[1];
    if (maxFilesPerTrigger && maxBytesPerTrigger) {
      refuse('maxBytesPerTrigger', 'cannot be combined with maxFilesPerTrigger. Keep one of them');
    }
    if (cleanSource !== 'archive') return;
    if (!sourceArchiveDir) refuse('cleanSource', 'needs sourceArchiveDir, the folder to move the files to');
    else if (storeOf(sourceArchiveDir) !== storeOf(path)) {
      refuse('sourceArchiveDir', 'must be on the same file system as path, or in the same bucket');
    }
  });

export const jsonSourceOptions = common.extend({ ...jsonLayout, mode });
export const csvSourceOptions = common.extend({
  ...csv,
  enforceSchema: flag().default(false).describe("Take fields in the order of `schema`, whatever the header's names."),
  mode,
});
export const textSourceOptions = common.extend(textLayout);
export const columnarSourceOptions = common.extend({ mergeSchema });

export const jsonRuleOptions = z.object({ ...finding, ...conversionOptions });
export const csvRuleOptions = z.object({
  ...finding,
  ...csv,
  header: flag()
    .default(true)
    .describe('Whether the columns have a line of names. Without one, they are `_c0`, `_c1`, ...'),
});
export const xlsxRuleOptions = csvRuleOptions
  .pick({ header: true, inferSchema: true, nullValue: true, caseSensitive: true })
  .extend({
    ...finding,
    sheet: text().optional().describe('The name of the sheet. Default: the first that is not hidden.'),
  });
export const parquetRuleOptions = z.object(finding);

export type FindOptions = z.output<z.ZodObject<typeof finding>>;
export type SourceOptions = z.output<typeof common>;
export type XlsxRuleOptions = z.output<typeof xlsxRuleOptions>;
