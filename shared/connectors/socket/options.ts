import * as z from 'zod';
import { conversionOptions } from '../../formats/convert/options.ts';
import { isKnownEncoding, keepsAscii } from '../../formats/encoding/text-encoding.ts';
import { flag, integer, keyword, text } from '../../support/options.ts';

export const socketOptions = z.object({
  host: text().describe('The server to connect to. Millrace is the client.'),
  port: integer(1)
    .refine((port) => port <= 65_535, 'must be a port, from 1 to 65535')
    .describe("The server's TCP port."),
  valueFormat: keyword(['json', 'csv', 'text', 'binary'])
    .optional()
    .describe('What a line holds. Default: `json` if `schema` has columns other than `value STRING`, else `text`.'),
  sep: text()
    .transform((separator) => (separator === '\\t' ? '\t' : separator))
    .refine((separator) => /^[^"\r\n]+$/.test(separator), 'must not be empty, or hold a quote or a line break')
    .prefault(',')
    .describe('What separates the fields of a `csv` line.'),
  ...conversionOptions,
  encoding: conversionOptions.encoding
    .refine(
      (name) => !name || !isKnownEncoding(name) || keepsAscii(name),
      'must end a line with one byte, as UTF-16 does not',
    )
    .describe('Such as gbk or windows-1251. Default: UTF-8.'),
  includeTimestamp: flag().default(false).describe('Adds the column `timestamp`: when the line arrived.'),
  numPartitions: integer(1).default(1).describe('How many tasks share a batch.'),
  maxOffsetsPerTrigger: integer(1).default(1_000_000).describe('The most lines in one batch.'),
  maxLineBytes: integer(1)
    .refine((bytes) => bytes <= 64 << 20, 'must be at most 67108864 (64 MiB)')
    .default(1 << 20)
    .describe('A longer line is a dead letter.'),
  maxBufferBytes: integer(1)
    .default(16 << 20)
    .describe('How much may wait in memory for the next batch. Past this, the sender is made to wait.'),
});

export type SocketOptions = z.output<typeof socketOptions>;
