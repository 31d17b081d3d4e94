import type { z } from 'zod';
import { type OptionPath, PipelineError, withFullStop } from '../support/errors.ts';
import { formatPath, type KeyRules, respellKeys } from './keys.ts';

/** Checks one section against its schema. The first mistake is thrown, with its path from the file's root. */
export function parseOptions<Schema extends z.ZodType>(
  schema: Schema,
  value: unknown,
  path: OptionPath,
  rules?: KeyRules,
): z.output<Schema> {
  const result = schema.safeParse(respellKeys(schema, value, path, rules), { reportInput: true });
  if (result.success) return result.data;
  throw mistakeOf(result.error.issues[0] as z.core.$ZodIssue, path);
}

function mistakeOf(issue: z.core.$ZodIssue, section: OptionPath): PipelineError {
  const path = [...section, ...(issue.path as OptionPath)];
  const name = formatPath(path) || 'The pipeline';
  if (issue.code !== 'custom' && issue.input === undefined) {
    return new PipelineError(path, `${name} is missing. Add it.`);
  }
  // A message in lower case goes on from the option's name; any other is a sentence of its own.
  const separator = /^[a-z]/.test(issue.message) ? ' ' : ': ';
  return new PipelineError(path, `${name}${separator}${withFullStop(issue.message)}`);
}
