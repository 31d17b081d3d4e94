// Java's date patterns, as Spark reads them: https://spark.apache.org/docs/latest/sql-ref-datetime-pattern.html
import { refuse } from './refusal.ts';
import { settings } from './settings.ts';
import { bind } from './share.ts';
import { hasPlainYear, yearText } from './to-text.ts';
import type { Type } from './types.ts';
import { text, type Value } from './value.ts';
import { inZone, micros, readingAt, SECOND, toInstant, toLocal } from './zones.ts';

/** A run of one letter, a bracket of an optional section, or text that stands for itself. */
type Piece = { letters: string } | { bracket: string } | { literal: string };

function piecesOf(pattern: string): Piece[] {
  const pieces = [...pattern.matchAll(/'((?:[^']|'')*)'|([a-zA-Z])\2*|./gs)].map(([all, quoted, letter]): Piece => {
    if (quoted !== undefined) return { literal: quoted ? quoted.replaceAll("''", "'") : "'" };
    if (/^['{}#]$/.test(all)) refuse(`The pattern '${pattern}' has a stray ${all}`);
    return letter ? { letters: all } : '[]'.includes(all) ? { bracket: all } : { literal: all };
  });
  let depth = 0;
  for (const piece of pieces) {
    if ('bracket' in piece) depth += piece.bracket === '[' ? 1 : -1;
    if (depth < 0) refuse(`The pattern '${pattern}' has a stray ]`);
  }
  return [...pieces, ...Array.from({ length: depth }, () => ({ bracket: ']' }))];
}

const unsupported = (letters: string, use: string): never =>
  refuse(`The pattern letters ${letters} are not supported for ${use}`);

const STRFTIME: Record<string, string> = {
  ...{ M: '%-m', MM: '%m', MMM: '%b', MMMM: '%B', L: '%-m', LL: '%m', LLL: '%b', LLLL: '%B', d: '%-d', dd: '%d' },
  ...{ E: '%a', EE: '%a', EEE: '%a', EEEE: '%A', D: '%-j', DDD: '%j', a: '%p', h: '%-I', hh: '%I', H: '%-H', HH: '%H' },
  ...{ m: '%-M', mm: '%M', s: '%-S', ss: '%S', SSS: '%g', SSSSSS: '%f' },
};

function offsetText(letters: string, seconds: string): string {
  const count = letters[0] === 'Z' ? ({ 4: 0, 5: 5 }[letters.length] ?? 2) : letters.length;
  if (count === 0 || count > 5 || letters.length > 5) unsupported(letters, 'formatting');
  return bind(seconds, (east) => {
    const colon = count % 2 && count > 1 ? ':' : '';
    const part = (sql: string): string => `printf('${colon}%02d', ${sql})`;
    const unlessZero = (sql: string): string => `CASE WHEN ${sql} = 0 THEN '' ELSE ${part(sql)} END`;
    const parts = [`printf('%s%02d', CASE WHEN ${east} < 0 THEN '-' ELSE '+' END, abs(${east}) // 3600)`];
    parts.push((count === 1 ? unlessZero : part)(`abs(${east}) // 60 % 60`));
    if (count > 3) parts.push(unlessZero(`abs(${east}) % 60`));
    const saysZ = letters[0] === 'X' || letters === 'ZZZZZ';
    return saysZ ? `CASE WHEN ${east} = 0 THEN 'Z' ELSE ${parts.join(' || ')} END` : parts.join(' || ');
  });
}

function fieldText(letters: string, local: string, instant: Value): string {
  const { length } = letters;
  const padded = (sql: string): string => `printf('%0${length}d', ${sql})`;
  const year = `year(${local})`;
  if (letters === 'yyyy') return yearText(year);
  if (letters === 'yy') return padded(`abs(${year}) % 100`);
  if (/^(y|yyy|y{5,6})$/.test(letters))
    return `CASE WHEN ${year} < 0 THEN '-' ELSE '' END || ${padded(`abs(${year})`)}`;
  if (/^S{1,9}$/.test(letters)) return `left(strftime(${local}, '%f000'), ${length})`;
  if (/^(QQ?|qq?)$/.test(letters)) return padded(`quarter(${local})`);
  if (letters === 'QQQ') return `'Q' || quarter(${local})`;
  if (letters === 'QQQQ') return `['1st', '2nd', '3rd', '4th'][quarter(${local})] || ' quarter'`;
  if (letters === 'DD') return padded(`dayofyear(${local})`);
  if (letters === 'F') return padded(`(day(${local}) - 1) % 7 + 1`);
  if (/^kk?$/.test(letters)) return padded(`(hour(${local}) + 23) % 24 + 1`);
  if (/^KK?$/.test(letters)) return padded(`hour(${local}) % 12`);
  if (letters === 'VV') return text(settings().timeZone);
  if (/^[XxZ]/.test(letters)) return offsetText(letters, `(${micros(local)} - ${micros(instant)}) // ${SECOND}`);
  return unsupported(letters, 'formatting');
}

/** As much as it can goes into one call of strftime. */
function formatted(pieces: Piece[], formats: Record<string, string>, local: string, instant: Value): string {
  const parts: string[] = [];
  let format = '';
  const flush = (): void => {
    if (format) parts.push(`strftime(${local}, ${text(format)})`);
    format = '';
  };
  for (const piece of pieces) {
    if ('bracket' in piece) continue;
    const known = 'literal' in piece ? piece.literal.replaceAll('%', '%%') : formats[piece.letters];
    if (known !== undefined) format += known;
    else if ('letters' in piece) {
      flush();
      parts.push(`(${fieldText(piece.letters, local, instant)})`);
    }
  }
  flush();
  return parts.join(' || ') || "''";
}

/** `instant` is a TIMESTAMP, and may be repeated. */
export function formatTime(instant: Value, pattern: string): string {
  const pieces = piecesOf(pattern);
  return bind(toLocal(instant), (local) => {
    const [usual, any] = [{ ...STRFTIME, yyyy: '%Y' }, STRFTIME].map((formats) =>
      formatted(pieces, formats, local, instant),
    );
    return `CASE ${usual === any ? '' : `WHEN ${hasPlainYear(local)} THEN ${usual}`} WHEN ${local} IS NOT NULL THEN ${any} END`;
  });
}

const MONTHS = 'january february march april may june july august september october november december'.split(' ');
const TWO = '[0-5]\\d';
const OFFSETS = [`(?:${TWO})?`, TWO, `:${TWO}`, `${TWO}(?:${TWO})?`, `:${TWO}(?::${TWO})?`];

/** The field that the letters read, and how it is written. */
function readerOf(letters: string): [field: string, pattern: string] {
  const { length, 0: letter = '' } = letters;
  if (/^(M{3,4}|L{3,4})$/.test(letters))
    return ['M', MONTHS.map((month) => month.slice(0, length === 3 ? 3 : 9)).join('|')];
  if (/^([MLdHkKhms])\1?$/.test(letters))
    return [/[hk]/i.test(letter) ? 'H' : letter.replace('L', 'M'), length === 1 ? '\\d{1,9}' : '\\d\\d'];
  if (/^D{1,3}$/.test(letters)) return ['D', length === 3 ? '\\d{3}' : `\\d{${length},3}`];
  if (/^y{1,4}$/.test(letters))
    return ['y', ['-?\\d{1,6}', '\\d\\d', '-?\\d{3,6}', '\\d{4}|\\+\\d{5,6}|-\\d{4,6}'][length - 1] ?? ''];
  if (/^S{1,9}$/.test(letters)) return ['S', `\\d{1,${length}}`];
  if (letters === 'a') return ['a', 'am|pm'];
  if (letters === 'VV') return ['V', '[a-z][\\w/]*(?:[+-]\\d\\d:\\d\\d)?|[+-]\\d\\d:\\d\\d'];
  if (!/^([Xx]{1,5}|Z{1,3}|Z{5})$/.test(letters)) unsupported(letters, 'parsing');
  const form = OFFSETS[letter === 'Z' && length < 5 ? 1 : length - 1];
  return ['X', `${letter === 'X' || letters === 'ZZZZZ' ? 'z|' : ''}[+-]\\d\\d${form}`];
}

const isNumber = (letters = ''): boolean => /^([ML]{1,2}|[ydDHkKhmsS]+)$/.test(letters);
const isFixed = (letters: string): boolean => /^(([yMLdHkKhms])\2|DDD|S)$/.test(letters);

/** Java reads digits greedily, and leaves room only for a run of fixed widths straight after. */
function checkWidths(pieces: Piece[]): void {
  const runs = pieces
    .map((piece) => ('letters' in piece && isNumber(piece.letters) ? `${piece.letters},` : ' '))
    .join('')
    .split(' ');
  for (const run of runs) {
    const varying = run.split(',').find((letters, at) => letters && at > 0 && !isFixed(letters));
    if (varying && !(varying === 'yyyy' && run.endsWith('yyyy,') && run.split(',').slice(0, -2).every(isFixed)))
      refuse(`In a pattern for parsing, ${varying} cannot follow another number with nothing between`);
  }
}

/** A TIMESTAMP or TIMESTAMP_NTZ, or null where the text does not fit the pattern. */
export function parseTime(source: Value, pattern: string, type: Type): string {
  const pieces = piecesOf(pattern);
  checkWidths(pieces);
  const written = new Map<string, string>();
  const parts = pieces.map((piece) => {
    if ('bracket' in piece) return piece.bracket === '[' ? '(?:' : ')?';
    if ('literal' in piece) return piece.literal.replace(/[!-/:-@[-`{-~]/g, '\\$&');
    const [field, form] = readerOf(piece.letters);
    if (written.has(field)) refuse(`The pattern '${pattern}' reads one field twice`);
    written.set(field, piece.letters);
    return `(${form})`;
  });
  const clock = written.get('H')?.[0] ?? '';
  const zoneField = ['X', 'V'].filter((field) => written.has(field));
  const clashes =
    (written.has('a') && !/[hK]/.test(clock)) || (written.has('D') && (written.has('M') || written.has('d')));
  if (clashes || written.size === 0 || zoneField.length > Number(type.kind === 'timestamp'))
    refuse(`The fields of the pattern '${pattern}' are not supported together`);

  // Names ignore case in DuckDB, so the groups go by number.
  const fields = [...written.keys()];
  const names = ['all', ...fields.map((_, at) => `g${at}`)].map(text).join(', ');
  return bind(`regexp_extract(${source}, ${text(`(?i)^(${parts.join('')})$`)}, [${names}])`, (groups) => {
    const group = (field: string): string =>
      written.has(field) ? `nullif(${groups}['g${fields.indexOf(field)}'], '')` : 'NULL';
    const number = (field: string, absent: number): string =>
      written.has(field) ? `coalesce(TRY_CAST(${group(field)} AS BIGINT), ${absent})` : String(absent);
    const year = written.get('y') === 'yy' ? `2000 + ${number('y', -30)}` : number('y', 1970);
    const shortMonths = `[${MONTHS.map((month) => text(month.slice(0, 3))).join(', ')}]`;
    const month = isNumber(written.get('M') ?? 'M')
      ? number('M', 1)
      : `coalesce(list_position(${shortMonths}, lower(left(${group('M')}, 3))), 1)`;
    const day = `TRY_CAST(printf('%04d-%d-%d', ${year}, ${month}, ${number('d', 1)}) AS DATE)`;
    const date = written.has('D')
      ? bind(day, (first) =>
          bind(
            `${first} + CAST(${number('D', 1)} - 1 AS INTEGER)`,
            (found) => `CASE WHEN year(${found}) = year(${first}) THEN ${found} END`,
          ),
        )
      : day;
    const [least, most] = { h: [1, 12], K: [0, 11], k: [1, 24] }[clock] ?? [0, 23];
    const hour = number('H', clock === 'h' || clock === 'k' ? (most ?? 0) : 0);
    const afternoon = written.has('a') ? ` + CASE WHEN lower(${group('a')}) = 'pm' THEN 12 ELSE 0 END` : '';
    const seconds = `((${hour} % ${most === 24 || most === 23 ? 24 : 12}${afternoon}) * 60 + ${number('m', 0)}) * 60 + ${number('s', 0)}`;
    const fraction = written.has('S') ? ` + CAST(rpad(coalesce(${group('S')}, ''), 6, '0') AS BIGINT)` : '';
    const valid = `${groups}['all'] <> '' AND ${hour} BETWEEN ${least} AND ${most} AND ${number('m', 0)} < 60 AND ${number('s', 0)} < 60`;
    const reading = `CASE WHEN ${valid} THEN ${readingAt(`${micros(`TRY_CAST(${date} AS TIMESTAMP)`)} + CAST(${seconds} AS BIGINT) * ${SECOND}${fraction}`)} END`;
    if (type.kind !== 'timestamp') return reading;
    const [zone] = zoneField;
    if (!zone) return toInstant(reading);
    return bind(reading, (local) => {
      const named = inZone(zone === 'X' ? `upper(${group(zone)})` : group(zone), (given) => toInstant(local, given));
      return `CASE WHEN ${group(zone)} IS NULL THEN ${toInstant(local)} ELSE ${named} END`;
    });
  });
}
