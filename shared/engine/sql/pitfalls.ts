// Calls that DuckDB runs without complaint, though they seldom mean what their author did.
import type { Pipeline } from '../../pipeline/pipeline.ts';
import type { Field } from '../../schema/data-type.ts';
import { missingFunction } from '../../sql/advice/advise.ts';
import { type OptionPath, PipelineError } from '../../support/errors.ts';
import { dialectFunctions } from './dialect-functions.ts';
import type { Expression } from './syntax-tree.ts';

/** DuckDB's second argument says what to do with bad bytes. It passes over the name of a code page there. */
export function refuseDecodeCharset({ function_name: name, children = [] }: Expression, path: OptionPath): void {
  const charset = name === 'decode' && children.length === 2 ? children[1]?.value?.value : undefined;
  if (typeof charset !== 'string' || /^(strict|replace|ignore|utf-?8|(us-)?ascii)$/i.test(charset)) return;
  const fix = `Set "encoding: ${charset}" on the source, and read the value as text.`;
  throw new PipelineError(path, `decode() reads only UTF-8, and not ${charset}. ${fix}`);
}

/** In FROM, these would be taken for functions that read files. */
export async function refuseSparkGenerator({ function_name: name = '' }: Expression, path: OptionPath): Promise<void> {
  if (!/^((explode|posexplode|inline)(_outer)?|json_tuple|stack)$/.test(name)) return;
  throw new PipelineError(path, `${path.join('.')}: ${missingFunction(name, await dialectFunctions())}`);
}

/** `epoch_ms` of a time gives a number, which is right in every zone. */
export function zoneWarning({ sql, timeZone }: Pipeline, fields: readonly Field[]): string | undefined {
  if (/^(Etc\/)?(UTC|GMT)$/i.test(timeZone)) return undefined;
  const times = fields.filter(({ type }) => /^(timestamp|date)/.test(type.kind)).map(({ name }) => name.toLowerCase());
  const isTime = (word: string): boolean =>
    times.includes(word) || /^(now|current_timestamp|_timestamp|window_(start|end)|timestamptz)$/.test(word);
  const calls = [...sql.toLowerCase().matchAll(/\bepoch_ms\s*\(([^)]*)/g)];
  if (calls.every(([, argument = '']) => argument.split(/[^\p{L}\p{N}_]+/u).some(isTime))) return undefined;
  return `epoch_ms() of a number gives a time with no zone, so its date and hour are those of UTC and not of ${timeZone}. Use timestamp_millis(t), or declare a TIMESTAMP and set "timestampFormat: epochMillis".`;
}

/** State is kept in Parquet, which has no collations. */
export function collationWarning({ sql }: Pipeline, isAggregate: boolean): string | undefined {
  if (!isAggregate || !/\bcollate\s+"?(?!(c|binary|posix)\b)\w/i.test(sql)) return undefined;
  return "An aggregate's state ignores COLLATE, so text that differs only in case or accents can fall into separate groups, or be ordered by its bytes. Group and aggregate by lower(k) or strip_accents(k) instead.";
}
