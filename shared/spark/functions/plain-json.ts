// Most documents are strict JSON whose values have their fields' types, and DuckDB reads those as Spark does, many
// times faster than a script. This tells them from the rest. Its pattern leaves commas, brackets and escapes to json_valid.

import { lambda } from '../values/share.ts';
import { holds, type Type } from '../values/types.ts';
import { text, type Value } from '../values/value.ts';

const TEXT = '"(?:[^"\\\\]|\\\\.)*"';
/** One with an escape could be any field's name. */
const KEY_CHARACTER = '[^"\\\\]';
const ANY_KEY = `"${KEY_CHARACTER}*"`;
/** How deep a value that the schema leaves out may nest. */
const SKIPPED_DEPTH = 4;
/** Compiling a longer one costs more than it saves. */
const LONGEST_PATTERN = 30_000;
/** DuckDB reads a fraction through a double, which keeps this many digits. */
const EXACT_DIGITS = 15;
/** With more, it may write the number with an exponent. */
const MOST_PLACES = 6;
const SAFE_DIGITS = { tinyint: 2, smallint: 4, int: 9, bigint: 18 };

const either = (...forms: string[]): string => `(?:${forms.join('|')})`;
const listOf = (open: string, item: string, close: string): string => `${open}(?:\\s*,?\\s*${item})*\\s*${close}`;
const entry = (key: string, item: string): string => `${key}\\s*:\\s*${item}`;
const escaped = (name: string): string =>
  name.replace(/\W/gu, (character) => `\\x{${character.codePointAt(0)?.toString(16)}}`);

/** It takes no minus zero, whose sign Spark drops. */
function number(digits: number, places = 0): string {
  const rest = `[1-9]\\d{0,${digits - 1}}`;
  const fraction = places > 0 ? `(?:\\.\\d{1,${places}})?` : '';
  return `${either('0', ...(digits > 0 ? [`-?${rest}`] : []))}${fraction}\\b`;
}

function skipped(depth: number): string {
  const nested = depth === 0 ? [] : [listOf('[[{]', `(?:${TEXT}\\s*:\\s*)?${skipped(depth - 1)}`, '[\\]}]')];
  return either(TEXT, '-?\\d[-+.\\deE]*|true|false|null', ...nested);
}

/** What may follow a key's opening quote, if it is none of these. */
function otherThan(names: readonly string[][]): string {
  const firsts = [...new Set(names.flatMap(([first]) => first ?? []))];
  const onward = firsts.map(
    (first) => escaped(first) + otherThan(names.filter((name) => name[0] === first).map((name) => name.slice(1))),
  );
  const differs = `[^${escaped(firsts.join(''))}"\\\\]${KEY_CHARACTER}*`;
  return either(differs, ...onward) + (names.some(({ length }) => length === 0) ? '' : '?');
}

function valuesOf(type: Type): string {
  const orNull = (inner: Type): string => either(valuesOf(inner), 'null');
  switch (type.kind) {
    case 'string':
      return either(TEXT, number(EXACT_DIGITS), 'true|false');
    case 'boolean':
      return either('true|false');
    case 'tinyint':
    case 'smallint':
    case 'int':
    case 'bigint':
      return number(SAFE_DIGITS[type.kind]);
    case 'double':
      return either(number(EXACT_DIGITS), '-?\\d{1,20}\\.\\d{1,20}(?:[eE][-+]?\\d\\d?)?\\b');
    case 'float':
      return number(EXACT_DIGITS - MOST_PLACES, MOST_PLACES);
    case 'decimal': {
      const places = Math.min(type.scale, MOST_PLACES);
      return number(Math.min(type.precision - type.scale, EXACT_DIGITS - places), places);
    }
    case 'date':
    case 'timestamp':
    case 'timestamp_ntz':
      return `"\\d${KEY_CHARACTER}*"`;
    case 'array':
      return listOf('\\[', orNull(type.element), '\\]');
    case 'map':
      return listOf('\\{', entry(ANY_KEY, orNull(type.value)), '\\}');
    case 'struct': {
      const names = new Map<string, string[]>();
      for (const field of type.fields) {
        const item = orNull(field.type);
        names.set(item, [...(names.get(item) ?? []), escaped(field.name)]);
      }
      const known = [...names].map(([item, keys]) => entry(`"${either(...keys)}"`, item));
      const other = entry(`"${otherThan(type.fields.map(({ name }) => [...name]))}"`, skipped(SKIPPED_DEPTH));
      return listOf('\\{', either(...known, other), '\\}');
    }
    default:
      return 'null';
  }
}

/** The paths of the objects that are read. */
function objectsIn(type: Type, path: string): string[] {
  if (type.kind === 'array') return objectsIn(type.element, `${path}[*]`);
  if (type.kind === 'map') return [path, ...objectsIn(type.value, `${path}.*`)];
  return type.kind === 'struct'
    ? [path, ...type.fields.flatMap((one) => objectsIn(one.type, `${path}."${one.name}"`))]
    : [];
}

/** Of a key that repeats, DuckDB takes the first value and Spark the last. */
function repeatsKey(json: Value, path: string): string {
  const repeats = lambda((keys) => `list_unique(${keys}) < len(${keys})`);
  const lists = `json_keys(${json}, ${text(path)})`;
  return `len(list_filter(${path.includes('*') ? lists : `[${lists}]`}, ${repeats})) > 0`;
}

const hasOddName = (type: Type): boolean =>
  type.kind === 'struct' && type.fields.some(({ name }) => !/^[^"\\*\p{C}]+$/u.test(name));

/** SQL that gives the document itself if it is plain, and else `otherwise`. */
export function plainOr(json: Value, type: Type, otherwise: string): string {
  const pattern = !holds(type, hasOddName) && `\\s*${valuesOf(type)}\\s*`;
  if (!pattern || pattern.length > LONGEST_PATTERN) return otherwise;
  const faults = [
    `NOT (regexp_full_match(${json}, ${text(pattern)}) AND json_valid(${json}))`,
    ...objectsIn(type, '$').map((path) => repeatsKey(json, path)),
  ];
  return `coalesce(CASE ${faults.map((fault) => `WHEN ${fault} THEN NULL`).join(' ')} ELSE ${json} END, ${otherwise})`;
}
