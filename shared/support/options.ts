// Option types for connector schemas. Each also takes its value as text, as Spark options and parameters give it.
import * as z from 'zod';
import { parseDuration } from './duration.ts';

function numberFromText(pattern: RegExp): (value: unknown) => unknown {
  return (value) => (typeof value === 'string' && pattern.test(value.trim()) ? Number(value) : value);
}

/** Text. A bare YAML number or boolean counts as the text that it was written as. */
export function text(): z.ZodType<string, string | number | boolean> {
  return z.preprocess(
    (value: string | number | boolean) =>
      typeof value === 'number' || typeof value === 'boolean' ? String(value) : value,
    z.string({ error: 'must be text' }),
  );
}

export function flag(): z.ZodType<boolean, boolean | string> {
  const spellings: Record<string, boolean> = { true: true, false: false };
  return z.preprocess(
    (value: boolean | string) => (typeof value === 'string' ? (spellings[value.trim().toLowerCase()] ?? value) : value),
    z.boolean({ error: 'must be true or false' }),
  );
}

/** A whole number from `min` up. One past 2^53, such as Spark users' `Long.MaxValue`, counts as 2^53 - 1. */
export function integer(min: number): z.ZodType<number, number | string> {
  const error = `must be a whole number from ${min} up`;
  return z.preprocess(
    (value: number | string) => {
      const parsed = numberFromText(/^[-+]?\d+$/)(value);
      return typeof parsed === 'number' ? Math.min(parsed, Number.MAX_SAFE_INTEGER) : parsed;
    },
    z.int({ error }).min(min, { error }),
  );
}

export function decimal(min: number, max: number = Number.MAX_VALUE): z.ZodType<number, number | string> {
  const error = max === Number.MAX_VALUE ? `must be a number from ${min} up` : `must be a number from ${min} to ${max}`;
  return z.preprocess(
    (value: number | string) => numberFromText(/^[-+]?(\d+\.?\d*|\.\d+)$/)(value),
    z.number({ error }).min(min, { error }).max(max, { error }),
  );
}

/** A length of time, in milliseconds once parsed. Give it a default with `.prefault('10s')`. */
export function duration(): z.ZodType<number, string | number> {
  const error = 'must be a length of time with its unit, such as 500ms, 10s, 5m or 1h';
  return z.union([z.string(), z.number()], { error }).transform((value, context) => {
    const milliseconds = parseDuration(String(value));
    if (milliseconds === undefined) context.addIssue(error);
    return milliseconds ?? z.NEVER;
  });
}

/** A size, in bytes once parsed. As in Spark, a kilobyte is 1,024 bytes. Give it a default with `.prefault('1MB')`. */
export function byteSize(): z.ZodType<number, string | number> {
  const error = 'must be a size above zero, in bytes or with its unit, such as 512kB, 128MB or 1GB';
  return z.union([z.string(), z.number()], { error }).transform((value, context) => {
    const [, amount, unit = ' '] =
      /^(\d+(?:\.\d+)?) *(?:([kmgt])(?:i?b)?|b)?$/.exec(String(value).trim().toLowerCase()) ?? [];
    const bytes = Math.floor(Number(amount) * 1024 ** ' kmgt'.indexOf(unit));
    if (!(bytes > 0)) context.addIssue(error);
    return bytes;
  });
}

/** One of `words`, in any case. */
export function keyword<const Word extends string>(words: readonly [Word, ...Word[]]): z.ZodType<Word, string> {
  return z.preprocess(
    (value: string) => words.find((word) => word.toLowerCase() === String(value).trim().toLowerCase()) ?? value,
    z.enum(words, { error: `must be one of ${words.join(', ')}` }),
  );
}

/** A list, or text with commas between the items. Items are trimmed, blanks dropped, and one must be left. */
export function textList(): z.ZodType<string[], string | number | (string | number)[]> {
  const error = 'must name at least one item, as a list or with commas between them';
  const item = z.union([z.string(), z.number()]);
  return z.union([item, z.array(item)], { error }).transform((value, context) => {
    const items = Array.isArray(value) ? value : String(value).split(',');
    const names = items.map((name) => String(name).trim()).filter(Boolean);
    if (names.length === 0) context.addIssue(error);
    return names;
  });
}
