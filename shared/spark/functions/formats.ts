// Numbers as text in a layout.
import { formatArgument, formatDouble, formatExact, NUMBER_PATTERN, SPECIFIER } from '../scripts/formats.ts';
import { pictureOf, readByPicture, writeByPicture } from '../scripts/pictures.ts';
import { cast } from '../values/cast.ts';
import { MAX_PRECISION } from '../values/coercion.ts';
import { type Entry, type Functions, fn, nullAware } from '../values/entry.ts';
import { formatTime } from '../values/java-pattern.ts';
import { refuse } from '../values/refusal.ts';
import {
  DOUBLE,
  decimal,
  INTEGRALS,
  isDatetime,
  isFloating,
  isIntegral,
  isNumeric,
  STRING,
  TIMESTAMP,
  type Type,
  typeName,
} from '../values/types.ts';
import { nullOf, numberOf, text, textOf, typed, type Value } from '../values/value.ts';
import { BYTES_AS_TEXT } from './binary.ts';
import { decimalFor } from './rounding.ts';
import { type Call, fallible, script } from './script.ts';

const exact = script('format_exact', 'string, string -> string', formatExact);
const floating = script('format_double', 'double, string -> string', formatDouble);
const formatted = script('format_argument', 'string, string, boolean -> string', formatArgument);

const pictured = script('to_char', 'string, string -> string', writeByPicture);
const unpictured = fallible('to_number', 'string, string -> string', readByPicture);

const MOST_PLACES = 100;

function formatNumber(x: Value, pattern: string): string {
  if (!NUMBER_PATTERN.test(pattern)) refuse(`The pattern '${pattern}' is not supported. Use only # 0 , and .`);
  return isFloating(x.type) ? floating(cast(x, DOUBLE), text(pattern)) : exact(`CAST(${x} AS VARCHAR)`, text(pattern));
}

function withPlaces(x: Value, places: Value): string {
  const count = numberOf(places);
  if (count > MOST_PLACES) refuse(`It gives at most ${MOST_PLACES} places`);
  if (count < 0) refuse('The number of places is negative');
  return formatNumber(x, `#,##0${count > 0 ? '.' : ''}${'0'.repeat(count)}`);
}

/** The flags that Java lets each conversion have. */
const FLAGS: Record<string, RegExp> = { s: /^-?$/, b: /^-?$/, d: /^/, f: /^/, e: /^[^,]*$/, x: /^[-0]?$/ };

/** Undefined where Java fails, or would print Spark's inner form of the value, such as a date's day number. */
function argumentText(conversion: string, x: Value): string | Value | undefined {
  const { type } = x;
  if (type.kind === 'void') return nullOf(STRING);
  if (conversion === 's')
    return /string|boolean/.test(type.kind) || (isNumeric(type) && type.kind !== 'decimal')
      ? cast(x, STRING)
      : undefined;
  if (conversion === 'b') return type.kind === 'boolean' ? cast(x, STRING) : undefined;
  if (/[ef]/.test(conversion)) return isFloating(type) ? cast(cast(x, DOUBLE), STRING) : undefined;
  if (!isIntegral(type)) return undefined;
  return conversion === 'd'
    ? cast(x, STRING)
    : `lower(right(hex(CAST(${x} AS BIGINT)), ${2 * 2 ** INTEGRALS.indexOf(type.kind)}))`;
}

function formatString(format: Value, ...args: Value[]): string {
  const parts: string[] = [];
  let [rest, next] = [textOf(format), 0];
  for (let found = SPECIFIER.exec(rest); found; found = SPECIFIER.exec(rest)) {
    const [specifier, position, flags = '', width, precision, letter = ''] = found;
    parts.push(text(rest.slice(0, found.index)));
    rest = rest.slice(found.index + specifier.length);
    if (specifier === '%%' || specifier === '%n') {
      parts.push(text(specifier === '%n' ? '\n' : '%'));
      continue;
    }
    const conversion = letter.toLowerCase();
    const clashes =
      /(.).*\1|-.*0|0.*-|\+.* | .*\+/.test(flags) ||
      (!width && /[-0]/.test(flags)) ||
      (precision && /[dx]/.test(letter));
    if (clashes || /[DF]/.test(letter) || !FLAGS[conversion]?.test(flags)) refuse(`${specifier} is not supported`);
    const arg = args[position ? Number(position) - 1 : next++] ?? refuse(`${specifier} has no argument`);
    const shown =
      argumentText(conversion, arg) ??
      refuse(`${specifier} is not supported for ${typeName(arg.type)}. Cast the argument`);
    const orNull = `coalesce(${shown}, '${conversion === 'b' ? 'false' : 'null'}')`;
    parts.push(/^%[sd]$/.test(specifier) ? orNull : formatted(text(specifier), orNull, `${arg} IS NULL`));
  }
  return [...parts, text(rest)].join(' || ');
}

/** The type of the numbers that a format holds. */
function typeFor(format: Value): Type {
  const { groups, scale } = pictureOf(textOf(format)) ?? refuse(`The format ${format} is not supported`);
  const precision = groups.join('').length + scale;
  return precision > MAX_PRECISION ? refuse(`A format has at most ${MAX_PRECISION} digits`) : decimal(precision, scale);
}

function toChar(x: Value, format: Value): string {
  if (isDatetime(x.type)) return formatTime(cast(x, TIMESTAMP), textOf(format));
  typeFor(format);
  return pictured(cast(cast(x, decimalFor(x.type)), STRING), format);
}

const toNumber = (read: Call): Entry =>
  fn('string, const string', (s, format) => typed(read(s, format), typeFor(format)));

export const FORMATS: Functions = {
  'to_char to_varchar': [
    ...['numeric', 'date', 'timestamp', 'timestamp_ntz'].map((kind) => fn(`${kind}, const string -> string`, toChar)),
    BYTES_AS_TEXT,
  ],
  to_number: toNumber(unpictured),
  try_to_number: toNumber(unpictured.orNull),
  format_number: [
    fn('numeric, const int -> string', withPlaces),
    fn('numeric, const string -> string', (x, pattern) => formatNumber(x, textOf(pattern) || '#,##0')),
  ],
  'format_string printf': nullAware('const string, any... -> string', formatString),
};
