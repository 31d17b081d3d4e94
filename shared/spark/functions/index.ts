import { byName, type Functions } from '../values/entry.ts';
import { ARITHMETIC } from './arithmetic.ts';
import { ARRAY_ORDER } from './array-order.ts';
import { ARRAYS } from './arrays.ts';
import { BYTES } from './binary.ts';
import { BITS } from './bits.ts';
import { COLLECTIONS } from './collections.ts';
import { COMPARISONS } from './comparisons.ts';
import { CONDITIONALS } from './conditionals.ts';
import { CSV } from './csv.ts';
import { DATES } from './dates.ts';
import { FORMATS } from './formats.ts';
import { HASHES } from './hashes.ts';
import { JSON_READING } from './json.ts';
import { LAMBDAS } from './lambdas.ts';
import { LIKE } from './like.ts';
import { MAPS } from './maps.ts';
import { NUMBERS } from './numbers.ts';
import { REGEX } from './regex.ts';
import { ROUNDING } from './rounding.ts';
import { STRUCTS } from './structs.ts';
import { SUBSCRIPTS } from './subscripts.ts';
import { TEXT } from './text.ts';
import { TEXT_PARTS } from './text-parts.ts';
import { TIMES } from './times.ts';
import { JSON_WRITING } from './to-json.ts';
import { URLS } from './urls.ts';

/** By their headings in the manual. */
export const GROUPS: Record<string, Functions[]> = {
  Conditions: [COMPARISONS, CONDITIONALS],
  Text: [TEXT, LIKE, TEXT_PARTS, FORMATS],
  'Regular expressions': [REGEX],
  Numbers: [ARITHMETIC, NUMBERS, ROUNDING, BITS],
  'Dates and times': [DATES, TIMES],
  'Arrays, maps and structs': [COLLECTIONS, SUBSCRIPTS, ARRAYS, ARRAY_ORDER, MAPS, STRUCTS],
  'Functions that take a lambda': [LAMBDAS],
  'JSON, CSV and URLs': [JSON_READING, JSON_WRITING, CSV, URLS],
  'Bytes and hashes': [BYTES, HASHES],
};

/** Every function and operator that works on one row, by its name in lower case. Whatever is not here is refused. */
export const FUNCTIONS = byName(Object.values(GROUPS).flat());
