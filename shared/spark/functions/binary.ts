// Between text and bytes.
import { CHARSETS, decode, encode, fromBase64 } from '../scripts/bytes.ts';
import { lenientText } from '../scripts/urls.ts';
import { cast } from '../values/cast.ts';
import { commonType } from '../values/coercion.ts';
import { type Entry, type Functions, fn, guarded, lazy, tried } from '../values/entry.ts';
import { refuse } from '../values/refusal.ts';
import { share } from '../values/share.ts';
import { BINARY, STRING } from '../values/types.ts';
import { fail, literal, text, textOf, type Value, value } from '../values/value.ts';
import { comparable } from './comparisons.ts';
import { fallible, script } from './script.ts';

const encoded = fallible('encode', 'string, string -> binary', encode);
const decoded = fallible('decode', 'binary, string -> string', decode);
const lenientBase64 = fallible('unbase64', 'string -> binary', fromBase64);
const mended = script('make_valid_utf8', 'binary -> string', lenientText);

const BASE64 = '([A-Za-z0-9+/]{4})*([A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?';

function oneOf(given: Value, names: readonly string[]): string {
  const name = textOf(given).toLowerCase();
  return names.includes(name) ? name : refuse(`'${name}' is not supported. Use one of ${names.join(', ')}`);
}

const validText = (bytes: Value): string => `TRY(decode(${bytes}))`;

const utf8 = (bytes: Value): string =>
  `CASE WHEN ${bytes} IS NOT NULL THEN coalesce(${validText(bytes)}, ${fail(STRING, 'MALFORMED_CHARACTER_CODING: ', bytes, ' is not UTF-8')}) END`;

/** Lines of 76 characters, as in MIME. */
const base64 = (bytes: Value): string =>
  `rtrim(regexp_replace(base64(${bytes}), '.{76}', '\\0' || chr(13) || chr(10), 'g'), chr(13) || chr(10))`;

const unhex = (s: Value): string => `CASE WHEN regexp_full_match(${s}, '[0-9a-fA-F]*') THEN unhex(${s}) END`;

function toBinary(s: Value, format: Value = literal('hex')): string {
  const name = oneOf(format, ['hex', 'base64', 'utf-8', 'utf8']);
  if (name.startsWith('utf')) return `encode(${s})`;
  const failure = fail(BINARY, `CONVERSION_INVALID_INPUT: '`, s, `' is not ${name}`);
  if (name === 'hex') return `coalesce(${unhex(s)}, ${failure})`;
  const padsOrNot = '([A-Za-z0-9+/]{4})*([A-Za-z0-9+/]{2}(==)?|[A-Za-z0-9+/]{3}=?)?';
  return `CASE WHEN regexp_full_match(regexp_replace(${s}, '[\\s\\v]', '', 'g'), '${padsOrNot}') THEN ${lenientBase64(s)} ELSE ${failure} END`;
}

const DECODE = fn('binary, const string -> string', (bytes, charset) => {
  const name = oneOf(charset, CHARSETS);
  return name === 'utf-8' ? utf8(bytes) : decoded(bytes, text(name));
});

export const BYTES_AS_TEXT: Entry = fn('binary, const string -> string', (bytes, format) => {
  const name = oneOf(format, ['hex', 'base64', 'utf-8']);
  return { hex: `hex(${bytes})`, base64: base64(bytes) }[name] ?? utf8(bytes);
});

/** With three arguments or more, decode is a CASE in which null equals null. */
function chosen(sought: Value, ...rest: Value[]): Value {
  const results = rest.filter((_, at) => at % 2 === 1 || at === rest.length - 1);
  const type = commonType(results.map((result) => result.type));
  return share([sought], (shared) => {
    const cases = results.map((result, at) => {
      const option = 2 * at + 1 < rest.length && rest[2 * at];
      return `${option ? `WHEN ${comparable([shared, option]).join(' IS NOT DISTINCT FROM ')} THEN` : 'ELSE'} ${cast(result, type)}`;
    });
    return value(`CASE ${cases.join(' ')} END`, type);
  });
}

const TO_BINARY = guarded('string, const string? -> binary', toBinary);
const SAME_TEXT = fn('string -> string', (s) => s);

export const BYTES: Functions = {
  base64: fn('binary -> string', base64),
  unbase64: fn(
    'string -> binary',
    (s) => `CASE WHEN regexp_full_match(${s}, '${BASE64}') THEN from_base64(${s}) ELSE ${lenientBase64(s)} END`,
  ),
  hex: ['bigint', 'binary', 'string'].map((kind) => fn(`${kind} -> string`, (x) => `hex(${x})`)),
  unhex: fn('string -> binary', unhex),
  encode: fn('string, const string -> binary', (s, charset) => {
    const name = oneOf(charset, CHARSETS);
    return name === 'utf-8' ? `encode(${s})` : encoded(s, text(name));
  }),
  decode: [DECODE, lazy('any, any, any, any...', chosen)],
  to_binary: TO_BINARY,
  try_to_binary: tried(TO_BINARY),
  // Text here is always valid, so only bytes can be otherwise.
  is_valid_utf8: [
    guarded('string -> boolean', () => 'true'),
    guarded('binary -> boolean', (b) => `${validText(b)} IS NOT NULL`),
  ],
  validate_utf8: [SAME_TEXT, fn('binary -> string', utf8)],
  try_validate_utf8: [SAME_TEXT, guarded('binary -> string', validText)],
  make_valid_utf8: [SAME_TEXT, fn('binary -> string', mended)],
};
