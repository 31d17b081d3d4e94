import { initcap, levenshtein, mask, passesLuhn, soundex } from '../scripts/text.ts';
import { cast } from '../values/cast.ts';
import { type Functions, fn, guarded, lazy, nullAware } from '../values/entry.ts';
import { refuse } from '../values/refusal.ts';
import { bind, lambda, share } from '../values/share.ts';
import { arrayOf, BINARY, elementOf, isNested, STRING, type Type } from '../values/types.ts';
import { fail, literal, numberOf, text, textOf, type Value, value } from '../values/value.ts';
import { bounded } from './limits.ts';
import { isAscii, script, scripted } from './script.ts';

const upper = script('upper', 'string -> string', (s: string) => s.toUpperCase());
const lower = script('lower', 'string -> string', (s: string) => s.toLowerCase());
const distance = script('levenshtein', 'string, string -> int', levenshtein);
const masked = script('mask', 'string, string, string, string, string -> string', mask);

/** The texts of a list with a separator between them. Nulls are left out. */
export function joined(list: Value | string, separator: Value): string {
  if (typeof separator.constant === 'string') return `coalesce(array_to_string(${list}, ${separator}), '')`;
  const prefixed = `list_transform(${list}, ${lambda((item) => `${separator} || ${item}`)})`;
  return `substr(coalesce(array_to_string(${prefixed}, ''), ''), length(${separator}) + 1)`;
}

function concatWs(separator: Value, ...parts: Value[]): string {
  const flat = parts.every(({ type }) => !isNested(type));
  const lists = parts.map((part) => {
    if (!isNested(part.type)) return flat ? cast(part, STRING) : `[${cast(part, STRING)}]`;
    if (part.type.kind !== 'array' || isNested(elementOf(part.type))) refuse('It takes text, and arrays of text');
    return cast(part, arrayOf(STRING));
  });
  if (parts.length === 0) return `left(${separator}, 0)`;
  return flat ? `concat_ws(${separator}, ${lists.join(', ')})` : joined(`flatten([${lists.join(', ')}])`, separator);
}

function elt(index: Value, first: Value, ...rest: Value[]): Value {
  const options = [first, ...rest];
  const type: Type = options.every((option) => option.type.kind === 'binary') ? BINARY : STRING;
  if (options.some((option) => isNested(option.type))) refuse('It takes text or bytes');
  const cases = options.map((option, at) => `WHEN ${at + 1} THEN ${cast(option, type)}`).join(' ');
  return share([index], (n) => {
    const otherwise = fail(type, 'INVALID_ARRAY_INDEX: elt has no choice ', n);
    return value(`CASE WHEN ${n} IS NOT NULL THEN CASE ${n} ${cases} ELSE ${otherwise} END END`, type);
  });
}

function maskOf(given: Value | undefined, usual: string): string {
  if (!given || given.constant === null) return text(given ? '' : usual);
  return textOf(given).length === 1 ? given.sql : refuse('Each mask must be one character, or NULL');
}

const editDistance = (a: Value, b: Value): string =>
  `CASE WHEN ${isAscii(a)} AND ${isAscii(b)} THEN levenshtein(${a}, ${b}) ELSE ${distance(a, b)} END`;

const repeat = (s: Value, n: Value): string => bounded(`length(${s}) * ${n}`, STRING, `repeat(${s}, ${n})`);

export const LOWER = fn('string -> string', (s) => `CASE WHEN ${isAscii(s)} THEN lower(${s}) ELSE ${lower(s)} END`);

export const TEXT: Functions = {
  'upper ucase': fn('string -> string', (s) => `CASE WHEN ${isAscii(s)} THEN upper(${s}) ELSE ${upper(s)} END`),
  'lower lcase': LOWER,
  initcap: scripted('initcap', 'string -> string', initcap),
  'length len char_length character_length': [
    fn('string -> int', (s) => `length(${s})`),
    fn('binary -> int', (b) => `octet_length(${b})`),
  ],
  octet_length: [fn('string -> int', (s) => `strlen(${s})`), fn('binary -> int', (b) => `octet_length(${b})`)],
  bit_length: [fn('string -> int', (s) => `8 * strlen(${s})`), fn('binary -> int', (b) => `8 * octet_length(${b})`)],
  ascii: guarded('string -> int', (s) => `greatest(unicode(${s}), 0)`),
  'chr char': fn('bigint -> string', (n) => `CASE WHEN ${n} < 0 THEN '' ELSE chr(CAST(${n} % 256 AS INTEGER)) END`),
  concat_ws: nullAware('string, any... -> string', concatWs),
  elt: lazy('int, any, any...', elt),
  repeat: fn('string, int -> string', repeat),
  space: fn('int -> string', (n) => repeat(literal(' '), n)),
  replace: fn('string, string, string? -> string', (s, old, by = literal('')) => `replace(${s}, ${old}, ${by})`),
  translate: fn('string, string, string -> string', (s, from, to) => `translate(${s}, ${from}, ${to})`),
  quote: fn('string -> string', (s) => `'''' || replace(${s}, '''', '\\''') || ''''`),
  mask: nullAware('string, const string?, const string?, const string?, const string? -> string', (s, ...masks) =>
    masked(s, ...['X', 'x', 'n', ''].map((usual, at) => maskOf(masks[at], usual))),
  ),
  levenshtein: [
    fn('string, string -> int', editDistance),
    guarded('string, string, const int -> int', (a, b, most) =>
      bind(editDistance(a, b), (d) => `CASE WHEN ${d} > ${numberOf(most)} THEN -1 ELSE ${d} END`),
    ),
  ],
  soundex: scripted('soundex', 'string -> string', soundex),
  luhn_check: scripted('luhn_check', 'string -> boolean', passesLuhn),
};
