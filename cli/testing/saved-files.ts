// The files that a test names. The file connectors read them, as they would a pipeline's own.
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import type * as z from 'zod';
import { conversionOf } from '../../shared/formats/convert/options.ts';
import type { Definition } from '../../shared/kit/connector.ts';
import { parseOptions } from '../../shared/pipeline/parse-options.ts';
import type { Configured } from '../../shared/pipeline/registry.ts';
import { type Placed, TestMistake } from './mistake.ts';

export const FILE_FORMATS = ['json', 'csv', 'text', 'xlsx', 'parquet', 'orc', 'avro'];
const OTHER_ENDINGS: Record<string, string> = { jsonl: 'json', ndjson: 'json', tsv: 'csv' };

/** What keeps a file connector from waiting for a test's file, passing over it, or removing it. */
const AS_IT_IS = { settleTime: 0, cleanSource: 'off', maxFileAge: Number.MAX_SAFE_INTEGER, basePath: undefined };

export function formatOf(path: string): string | undefined {
  const ending = /\.(\w+?)(\.gz|\.zst)?$/.exec(path.toLowerCase())?.[1] ?? '';
  return OTHER_ENDINGS[ending] ?? FILE_FORMATS.find((format) => format === ending);
}

export function localPath({ value, path }: Placed<string>, folder: string): string {
  const absolute = resolve(folder, value);
  if (value.trim() !== '' && existsSync(absolute)) return absolute;
  throw new TestMistake(path, `There is no file "${value}". A path is local, and starts at the test file's folder.`);
}

/** Options with which `reader` reads `path`: all the pipeline's own if it uses that reader, and else its spellings. */
export function readingOptions(
  reader: Pick<Definition<z.ZodType, never, unknown>, 'name' | 'options'>,
  own: Configured<{ name: string }>,
  path: string,
): object {
  const options = own.options as object;
  if (reader.name === own.definition.name) return { ...options, ...AS_IT_IS, path };
  return { ...(parseOptions(reader.options, { path }, []) as object), ...conversionOf(options), ...AS_IT_IS };
}
