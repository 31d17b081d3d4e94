import * as z from 'zod';
import { byteSize, flag, integer, keyword, text, textList } from '../../support/options.ts';

const common = {
  path: text().describe('The folder to write to, local or `s3://bucket/prefix`. A missing folder is made.'),
  partitionBy: textList()
    .optional()
    .describe('Columns whose values name `column=value` folders, and are left out of the files.'),
  maxRecordsPerFile: integer(0).default(0).describe('The most rows in one file. 0 sets no limit.'),
  targetFileSize: byteSize()
    .prefault('128MB')
    .describe('A file is finished, and another begun, once it is this large.'),
};

/** YAML in single quotes or none leaves `\t`, `\r` and `\n` as two characters each. */
function unescaped(value: string): string {
  const controls: Record<string, string> = { t: '\t', r: '\r', n: '\n' };
  return value.replace(/\\([trn])/g, (_, letter: string) => controls[letter] as string);
}

const character = () =>
  text()
    .transform(unescaped)
    .refine((value) => /^[\t\x20-\x7e]$/.test(value), 'must be one ASCII character, or \\t for a tab');

const lineEnd = () =>
  text()
    .transform(unescaped)
    .refine((value) => /^(\r\n|\n|\r)$/.test(value), 'must be \\n, \\r\\n or \\r');

const lines = {
  ...common,
  compression: keyword(['none', 'uncompressed', 'gzip', 'zstd'])
    .default('none')
    .describe('Compresses each whole file.'),
  lineSep: lineEnd().prefault('\\n').describe('What ends each line: `\\n`, `\\r\\n` or `\\r`.'),
  encoding: keyword(['UTF-8', 'UTF8']).default('UTF-8').describe('Files are always written in UTF-8.'),
};

const timeFormats = {
  dateFormat: text().optional().describe('A pattern for dates, such as `dd/MM/yyyy`. Default: `yyyy-MM-dd`.'),
  timestampFormat: text()
    .optional()
    .describe('A pattern for instants, which are shown in `timeZone`. Default: ISO 8601, with the offset.'),
  timestampNTZFormat: text().optional().describe('A pattern for times without a zone. Default: ISO 8601.'),
};

export const textSinkOptions = z.object(lines);

export const jsonSinkOptions = z.object({
  ...lines,
  ...timeFormats,
  ignoreNullFields: flag().default(true).describe('Leaves out the fields that are null.'),
});

export const csvSinkOptions = z.object({
  ...lines,
  ...timeFormats,
  lineSep: lineEnd()
    .prefault('\\r\\n')
    .describe('What ends each line. RFC 4180 asks for `\\r\\n`; Spark writes `\\n`.'),
  header: flag().default(false).describe('Starts each file with the names of its columns.'),
  sep: character().prefault(',').describe('What stands between fields.'),
  quote: character().prefault('"').describe('Encloses a field that holds the separator, a quote or a line break.'),
  escape: character()
    .optional()
    .describe("Stands before a quote inside a field. By default the quote is doubled; Spark's default is `\\`."),
  quoteAll: flag().default(false).describe('Encloses every field that is not null.'),
  nullValue: text()
    .default('')
    .describe('What a null is written as. If it is not empty, all text is enclosed in quotes.'),
  escapeFormulas: flag()
    .default(true)
    .describe("Puts `'` before text that a spreadsheet would run as a formula. Numbers are left alone."),
});

export const parquetSinkOptions = z.object({
  ...common,
  compression: keyword(['snappy', 'zstd', 'gzip', 'lz4_raw', 'brotli', 'none', 'uncompressed'])
    .default('snappy')
    .describe('Compresses each page.'),
  'parquet.enable.dictionary': flag()
    .default(true)
    .describe('Stores repeated values once. Turning it off trades larger files for faster writing.'),
});

export const orcSinkOptions = z.object({
  ...common,
  compression: keyword(['zstd', 'snappy', 'zlib', 'lz4', 'none', 'uncompressed'])
    .default('zstd')
    .describe('Compresses each stream.'),
});

export type FileSinkOptions = z.output<z.ZodObject<typeof common>>;
export type TimeFormatOptions = z.output<z.ZodObject<typeof timeFormats>>;
export type LineOptions = z.output<typeof textSinkOptions>;
export type JsonSinkOptions = z.output<typeof jsonSinkOptions>;
export type CsvSinkOptions = z.output<typeof csvSinkOptions>;
export type ParquetSinkOptions = z.output<typeof parquetSinkOptions>;
export type OrcSinkOptions = z.output<typeof orcSinkOptions>;
