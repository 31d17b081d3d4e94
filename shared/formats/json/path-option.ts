import * as z from 'zod';

/** A selector that starts with `$` is a JSONPath. Any other is a column's name. */
export function isJsonPath(selector: string): boolean {
  return selector.startsWith('$');
}

/** The JSONPath library takes an unfinished path for one that finds nothing, which would be harder to trace. */
export function isFinished(path: string): boolean {
  const bare = path.replace(/'(\\.|[^'\\])*'|"(\\.|[^"\\])*"|\\./g, '');
  const count = (character: string): number => bare.split(character).length;
  return /^\$($|[.[~])/.test(bare) && !bare.endsWith('.') && count('[') === count(']') && count('(') === count(')');
}

export function jsonPath(): z.ZodType<string, string> {
  const error = 'must be a JSONPath, such as $.data[*]';
  return z.string({ error }).trim().refine(isFinished, { error });
}
