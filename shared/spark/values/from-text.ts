// What Spark's CAST reads in text. Each gives SQL that is null where the text is not such a value.
import { bind } from './share.ts';
import { isFloating, isIntegral, sqlType, type Type } from './types.ts';
import { text, type Value } from './value.ts';
import { inZone, toInstant, toLocal } from './zones.ts';

const BLANKS = '[\\x00-\\x20\\x7f]*';
const NUMBER = '[+-]?(?:\\d+\\.?\\d*|\\.\\d+)(?:[eE][+-]?\\d+)?';
const PLAIN_DATE = '\\d{4}-\\d\\d-\\d\\d';
const PLAIN_TIME = `${PLAIN_DATE}(?:[ T](?:[01]\\d|2[0-3]):[0-5]\\d:[0-5]\\d(?:\\.\\d{1,6})?)`;
const PLAIN_OFFSET = '(?:Z|[+-](?:0\\d|1[0-7]):[0-5]\\d)';
const CLOCK = '(\\d\\d?)(?::(\\d\\d?)(?::(\\d\\d?)(?:\\.(\\d*))?([^\\d.].*?)?)?)?';

const trimmed = (source: Value, pattern: string): string =>
  `regexp_extract(${source}, ${text(`(?s)^${BLANKS}${pattern}${BLANKS}$`)}, 1)`;

/** A query for each group costs more than one for all. */
function withGroups(
  source: Value,
  pattern: string,
  names: string,
  build: (group: (name: string) => string) => string,
): string {
  const list = names.split(' ').map(text).join(', ');
  const groups = `regexp_extract(${source}, ${text(`(?s)^${BLANKS}${pattern}${BLANKS}$`)}, [${list}])`;
  return bind(groups, (found) => build((name) => `nullif(${found}['${name}'], '')`));
}

/** The usual spellings go a quick way. A constant needs only the way that it takes. */
function byForm(source: Value, forms: [pattern: string, sql: string][], otherwise: () => string): string {
  const { constant } = source;
  if (typeof constant === 'string')
    return forms.find(([pattern]) => new RegExp(`^${pattern}$`).test(constant))?.[1] ?? otherwise();
  const cases = forms.map(([pattern, sql]) => `WHEN regexp_full_match(${source}, ${text(pattern)}) THEN ${sql}`);
  return `CASE ${cases.join(' ')} ELSE ${otherwise()} END`;
}

const dayOf = (group: (name: string) => string): string =>
  `ltrim(${group('y')}, '+') || '-' || coalesce(${group('mo')}, '1') || '-' || coalesce(${group('d')}, '1')`;

function readDate(source: Value): string {
  return byForm(source, [[PLAIN_DATE, `TRY_CAST(${source} AS DATE)`]], () =>
    withGroups(
      source,
      '([+-]?\\d{4,7})(?:-(\\d\\d?)(?:-(\\d\\d?)(?:[ T].*)?)?)?',
      'y mo d',
      (group) => `TRY_CAST(${dayOf(group)} AS DATE)`,
    ),
  );
}

function readTime(source: Value, isInstant: boolean): string {
  const local = `TRY_CAST(${source} AS TIMESTAMP)`;
  const forms: [string, string][] = [[`${PLAIN_TIME}?`, isInstant ? toInstant(local) : local]];
  if (isInstant) forms.push([PLAIN_TIME + PLAIN_OFFSET, `TRY_CAST(${source} AS TIMESTAMPTZ)`]);
  // A time alone is one of today.
  const today = `CAST(CAST(${toLocal('now()')} AS DATE) AS VARCHAR)`;
  const dated = isInstant
    ? `CASE WHEN regexp_matches(${source}, '^(T\\d|${BLANKS}\\d\\d?:)') THEN ${today} || ' ' || ltrim(${source}, 'T ') ELSE ${source} END`
    : source.sql;
  const pattern = `([+-]?\\d{4,6})(?:-(\\d\\d?)(?:-(\\d\\d?)(?:[ T]${CLOCK})?)?)?`;
  return byForm(source, forms, () =>
    withGroups({ ...source, toString: () => dated }, pattern, 'y mo d h mi s f zone', (group) => {
      const [hour, minute, second, fraction] = ['h', 'mi', 's', 'f'].map((name) => `coalesce(${group(name)}, '0')`);
      const reading = `TRY_CAST(${dayOf(group)} || ' ' || nullif(${hour}, '24') || ':' || lpad(${minute}, 2, '0') || ':' || lpad(${second}, 2, '0') || '.' || left(${fraction}, 6) AS TIMESTAMP)`;
      return bind(reading, (time) => {
        const zoned = inZone(`trim(${group('zone')})`, (zone) => (isInstant ? toInstant(time, zone) : time));
        return `CASE WHEN ${group('zone')} IS NULL THEN ${isInstant ? toInstant(time) : time} ELSE ${zoned} END`;
      });
    }),
  );
}

function readFloating(source: Value, name: string): string {
  const number = trimmed(source, `(${NUMBER})[dDfF]?`);
  const word = trimmed(source, '([+-]?(?i:inf|infinity)|(?i:nan)|[+-]NaN)');
  // What is too large for the type is infinite.
  const infinite = `regexp_replace(${number}, '[\\d.].*', 'inf')`;
  return `coalesce(${[plainFloating(source.sql, name), ...[number, word, infinite].map((form) => `TRY_CAST(${form} AS ${name})`)].join(', ')})`;
}

/** After a first digit, DuckDB takes nothing that Java does not, but for underscores. This is cheaper than a pattern. */
export function plainFloating(source: string, name: string): string {
  const isPlain = `(${source} BETWEEN '0' AND ':' OR ${source} BETWEEN '-0' AND '-:') AND NOT contains(${source}, '_')`;
  return `CASE WHEN ${isPlain} THEN TRY_CAST(${source} AS ${name}) END`;
}

/** More zeros than this put every digit outside any decimal. */
const MOST_ZEROS = 40;

/** `number` is well formed, or empty. DuckDB cuts its digits to the type before it applies an exponent, so that goes first. */
export function decimalOf(number: string, name: string): string {
  return bind(number, (written) => {
    const parts = `regexp_extract(${written}, '^([+-]?)(\\d*)\\.?(\\d*)[eE](.*)', ['sign', 'whole', 'fraction', 'power'])`;
    const moved = bind(parts, (of) => {
      const padded = `'${'0'.repeat(MOST_ZEROS)}' || ${of}['whole'] || ${of}['fraction'] || '${'0'.repeat(MOST_ZEROS)}'`;
      const point = `greatest(1, ${MOST_ZEROS} + length(${of}['whole']) + TRY_CAST(${of}['power'] AS INTEGER))`;
      return `${of}['sign'] || left(${padded}, ${point}) || '.' || substr(${padded}, ${point} + 1, ${MOST_ZEROS})`;
    });
    return `TRY_CAST(CASE WHEN contains(lower(${written}), 'e') THEN ${moved} ELSE ${written} END AS ${name})`;
  });
}

/** Undefined for a type that is not read from text. */
export function fromText(source: Value, to: Type): string | undefined {
  const name = sqlType(to);
  const plain = (pattern: string): [string, string][] => [[pattern, `TRY_CAST(${source} AS ${name})`]];
  const trimming = (pattern: string) => (): string => `TRY_CAST(${trimmed(source, `(${pattern})`)} AS ${name})`;
  if (isIntegral(to)) return byForm(source, plain('-?\\d+'), trimming('[+-]?\\d+'));
  if (isFloating(to)) return readFloating(source, name);
  switch (to.kind) {
    case 'decimal':
      return byForm(source, plain('-?\\d+(?:\\.\\d+)?'), () => decimalOf(trimmed(source, `(${NUMBER})`), name));
    case 'boolean':
      return `list_contains(['t', 'true', 'y', 'yes', '1'], lower(nullif(${trimmed(source, '((?i:t|true|y|yes|1|f|false|n|no|0))')}, '')))`;
    case 'binary':
      return `encode(${source})`;
    case 'date':
      return readDate(source);
    case 'timestamp':
    case 'timestamp_ntz':
      return readTime(source, to.kind === 'timestamp');
    default:
      return undefined;
  }
}
