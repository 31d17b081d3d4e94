// Numbers as text in a layout.
import { formatArgument, formatDouble, formatExact, NUMBER_PATTERN, SPECIFIER } from '../scripts/formats.ts';
import { cast } from '../values/cast.ts';
import { type Functions, fn, nullAware } from '../values/entry.ts';
import { refuse } from '../values/refusal.ts';
import { DOUBLE, INTEGRALS, isFloating, isIntegral, isNumeric, STRING, typeName } from '../values/types.ts';
import { nullOf, numberOf, text, textOf, type Value } from '../values/value.ts';
import { script } from './script.ts';

const exact = script('format_exact', 'string, string -> string', formatExact);
const floating = script('format_double', 'double, string -> string', formatDouble);
const formatted = script('format_argument', 'string, string, boolean -> string', formatArgument);

const MOST_PLACES = 100;

function formatNumber(x: Value, pattern: string): string {
  if (!NUMBER_PATTERN.test(pattern)) refuse(`The pattern '${pattern}' is not supported. Use only # 0 , and .`);
  return isFloating(x.type) ? floating(cast(x, DOUBLE), text(pattern)) : exact(`CAST(${x} AS VARCHAR)`, text(pattern));
}

function withPlaces(x: Value, places: Value): string | Value {
  const count = numberOf(places);
  if (count > MOST_PLACES) refuse(`It gives at most ${MOST_PLACES} places`);
  return count < 0 ? nullOf(STRING) : formatNumber(x, `#,##0${count > 0 ? '.' : ''}${'0'.repeat(count)}`);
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

export const FORMATS: Functions = {
  format_number: [
    fn('numeric, const int -> string', withPlaces),
    fn('numeric, const string -> string', (x, pattern) => formatNumber(x, textOf(pattern) || '#,##0')),
  ],
  'format_string printf': nullAware('const string, any... -> string', formatString),
};
