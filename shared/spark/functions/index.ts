import type { Entry, Functions } from '../values/entry.ts';
import { COMPARISONS } from './comparisons.ts';
import { SUBSCRIPTS } from './subscripts.ts';

const GROUPS: Functions[] = [COMPARISONS, SUBSCRIPTS];

/** Every function and operator that works on one row, by its name in lower case. Whatever is not here is refused. */
export const FUNCTIONS = new Map<string, Entry[]>();

for (const [names, entries] of GROUPS.flatMap((group) => Object.entries(group))) {
  for (const name of names.split(' ')) FUNCTIONS.set(name, [...(FUNCTIONS.get(name) ?? []), entries].flat());
}
