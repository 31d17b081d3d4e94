// SQL that both Spark and DuckDB run, with different answers.
import type { Expression } from '../sql/syntax-tree.ts';

export interface Surroundings {
  /** The SQL as written, without comments and with nothing between its quotes. */
  code: string;
  /** DuckDB's name for the type of a part of it, or '' if that cannot be told. */
  typeOf(part: Expression | null | undefined): Promise<string>;
}

export interface Habit {
  /**
   * `sure`: nobody who writes for DuckDB means it. `likely`: unless the pipeline's SQL is plainly DuckDB's.
   * `possible`: only beside another habit, and likewise.
   */
  odds: 'sure' | 'likely' | 'possible';
  /** Goes on from the expression. */
  differs: string;
  /** A case of it, and how DuckDB gives Spark's answer to that. A test holds both to Spark. */
  example: string;
  instead: string;
  shows(expression: Expression, surroundings: Surroundings): boolean | Promise<boolean>;
}

const INTEGER = /^U?(TINYINT|SMALLINT|INTEGER|BIGINT|HUGEINT)/;
const FRACTION = /^(FLOAT|DOUBLE|DECIMAL\(\d+,[1-9]\d*\))$/;
const REGEX_CALL = /^regexp_(extract|extract_all|replace|matches|full_match|split_to_array)$/;
const LIKE = /^!?~~\*?$/;

const calls = ({ function_name: name = '', children = [] }: Expression, names: RegExp, count?: number): boolean =>
  names.test(name) && (count === undefined || children.length === count);

const argument = ({ children }: Expression, index: number): Expression | undefined => children?.[index];

function textOf(part: Expression | null | undefined): string {
  return part?.value?.type.id === 'VARCHAR' ? String(part.value.value) : '';
}

const isZero = (part: Expression | undefined): boolean =>
  part?.value?.type.id !== 'VARCHAR' && String(part?.value?.value) === '0';

const castsTo = ({ cast_type: type }: Expression, names: RegExp): boolean => names.test(type?.id ?? '');

const isNeverNull = (part: Expression): boolean =>
  part.value ? part.value.type.id !== 'NULL' : part.type === 'OPERATOR_COALESCE';

/** A pattern in which every backslash is doubled, and one pair stands before `what`. */
const doubles = (pattern: string, what: string): boolean =>
  !pattern.replaceAll('\\\\', '').includes('\\') && new RegExp(`(?<!\\\\)\\\\\\\\(${what})`).test(pattern);

const indexesList = async (part: Expression, { typeOf }: Surroundings): Promise<boolean> =>
  part.type === 'ARRAY_EXTRACT' && (await typeOf(argument(part, 0))).endsWith(']');

const DOUBLED = {
  differs: 'looks for a real backslash, where Spark reads \\\\ in text as one',
  example: String.raw`regexp_extract(s, '^(\\S+)', 1)`,
  instead: String.raw`regexp_extract(s, '^(\S+)', 1)`,
};
const ESCAPED = {
  differs: 'looks for a real backslash, where in Spark it escapes the next character',
  example: String.raw`s LIKE 'a\_b'`,
  instead: String.raw`s LIKE 'a\_b' ESCAPE '\'`,
};
const OFFSET = {
  differs: "drops the text's offset, where Spark's TIMESTAMP is an instant",
  example: "CAST('2026-01-05T08:00:00+02:00' AS TIMESTAMP)",
  instead: "CAST('2026-01-05T08:00:00+02:00' AS TIMESTAMPTZ)",
};
const FROM_ONE = { differs: 'counts from 1, where Spark counts from 0', example: 'xs[0]', instead: 'xs[1]' };
const BY_ZERO = {
  differs: 'gives Infinity, NaN or null for a divisor of 0, where Spark fails',
  example: 'x / n',
  instead: "if(n = 0, error('Division by zero'), x / n)",
};

export const HABITS: readonly Habit[] = [
  {
    odds: 'sure',
    ...DOUBLED,
    shows: (e) => calls(e, REGEX_CALL) && doubles(textOf(argument(e, 1)), '[sSdDwWb](?![a-z])'),
  },
  {
    odds: 'likely',
    ...DOUBLED,
    shows: (e) => calls(e, REGEX_CALL) && doubles(textOf(argument(e, 1)), '[^a-zA-Z\\\\]'),
  },
  { odds: 'sure', ...ESCAPED, shows: (e) => calls(e, LIKE) && /[^:]\\_/.test(textOf(argument(e, 1))) },
  { odds: 'likely', ...ESCAPED, shows: (e) => calls(e, LIKE) && /(?<!:)\\[_%\\]/.test(textOf(argument(e, 1))) },
  {
    odds: 'sure',
    ...OFFSET,
    shows: (e) => castsTo(e, /^TIMESTAMP$/) && /:\d\d(\.\d+)? ?[-+](?!00:?00|00$)\d\d/.test(textOf(e.child)),
  },
  {
    odds: 'likely',
    ...OFFSET,
    differs: "drops any offset in the text, where Spark's TIMESTAMP is an instant",
    shows: async (e, { typeOf }) => castsTo(e, /^TIMESTAMP$/) && (await typeOf(e.child)) === 'VARCHAR',
  },
  { odds: 'sure', ...FROM_ONE, shows: (e, around) => isZero(argument(e, 1)) && indexesList(e, around) },
  { odds: 'possible', ...FROM_ONE, shows: indexesList },
  { odds: 'sure', ...BY_ZERO, shows: (e) => calls(e, /^[/%]$/) && isZero(argument(e, 1)) },
  { odds: 'possible', ...BY_ZERO, shows: (e) => calls(e, /^[/%]$/) && argument(e, 1)?.class === 'COLUMN_REF' },
  {
    odds: 'sure',
    differs: 'starts before the first character, and so gives one fewer than Spark',
    example: 'substr(s, 0, 3)',
    instead: 'substr(s, 1, 3)',
    shows: (e) => calls(e, /^substr(ing)?$/, 3) && isZero(argument(e, 1)),
  },
  {
    odds: 'sure',
    differs: 'keeps $1 as text, where Spark puts in the group',
    example: "regexp_replace(s, '(l)', '<$1>')",
    instead: String.raw`regexp_replace(s, '(l)', '<\1>', 'g')`,
    shows: (e) =>
      calls(e, /^regexp_replace$/) && textOf(argument(e, 1)).includes('(') && /\$\d/.test(textOf(argument(e, 2))),
  },
  {
    odds: 'likely',
    differs: 'keeps the backslash, where Spark reads an escape',
    example: String.raw`s || '\n'`,
    instead: String.raw`s || E'\n'`,
    shows: (e) =>
      !calls(e, REGEX_CALL) &&
      (e.children ?? []).some((part) => /^[^\\\w]*(\\[ntr]|\\u[\da-f]{4})+$/i.test(textOf(part))),
  },
  {
    odds: 'sure',
    differs: 'is text here, and bytes in Spark',
    example: "X'6869'",
    instead: "unhex('6869')",
    shows: (e, { code }) => /^x([\da-f]{2})+$/i.test(textOf(e)) && /\bx''/i.test(code),
  },
  {
    odds: 'sure',
    differs: 'trims the first argument, where Spark trims the second',
    example: "ltrim('h', s)",
    instead: "ltrim(s, 'h')",
    shows: (e) => calls(e, /^[lr]?trim$/, 2) && textOf(argument(e, 0)) !== '' && !argument(e, 1)?.value,
  },
  {
    odds: 'sure',
    differs: 'fails on every record, where Spark counts seconds from 1970',
    example: 'CAST(n AS TIMESTAMP)',
    instead: 'timestamp_seconds(n)',
    shows: async (e, { typeOf }) =>
      castsTo(e, /^TIMESTAMP$/) && /^(INTEGER|BIGINT|DOUBLE|DECIMAL)/.test(await typeOf(e.child)),
  },
  {
    odds: 'sure',
    differs: 'fails on every record, where Spark counts seconds from 1970',
    example: 'CAST(t AS BIGINT)',
    instead: 'unix_seconds(t)',
    shows: async (e, { typeOf }) => castsTo(e, /^(BIGINT|DOUBLE)$/) && (await typeOf(e.child)).startsWith('TIMESTAMP'),
  },
  {
    odds: 'likely',
    differs: 'rounds, where Spark cuts off the fraction',
    example: 'CAST(x AS INT)',
    instead: 'CAST(trunc(x) AS INT)',
    shows: async (e, { typeOf }) =>
      castsTo(e, INTEGER) &&
      !(e.child && calls(e.child, /^(round|floor|ceil|ceiling|trunc)$/, 1)) &&
      FRACTION.test(await typeOf(e.child)),
  },
  {
    odds: 'likely',
    differs: "keeps three decimals, where Spark's DECIMAL has none",
    example: 'CAST(x AS DECIMAL)',
    instead: 'CAST(x AS DECIMAL(10, 0))',
    shows: (e, { code }) =>
      castsTo(e, /^DECIMAL$/) && e.cast_type?.type_info?.scale === 3 && /\bas\s+(decimal|dec|numeric)\s*\)/i.test(code),
  },
  {
    odds: 'likely',
    differs: 'ends in an offset, which Spark leaves out',
    example: 'CAST(t AS STRING)',
    instead: 'CAST(t::TIMESTAMP AS STRING)',
    shows: async (e, { typeOf }) => castsTo(e, /^VARCHAR$/) && (await typeOf(e.child)) === 'TIMESTAMP WITH TIME ZONE',
  },
  {
    odds: 'likely',
    differs: 'passes over a null, where Spark gives null',
    example: "concat(s, '!')",
    instead: "s || '!'",
    shows: (e) => calls(e, /^concat$/) && !e.children?.every(isNeverNull),
  },
  {
    odds: 'likely',
    differs: 'replaces the first match, where Spark replaces all',
    example: "regexp_replace(s, 'l', 'L')",
    instead: "regexp_replace(s, 'l', 'L', 'g')",
    shows: (e) => calls(e, /^regexp_replace$/, 3) && !/^\^[^|]*$|^[^|]*\$$/.test(textOf(argument(e, 1))),
  },
  {
    odds: 'likely',
    differs: 'gives the whole match, where Spark gives the first group',
    example: "regexp_extract(s, 'h(e)')",
    instead: "regexp_extract(s, 'h(e)', 1)",
    shows: (e) =>
      calls(e, /^regexp_extract(_all)?$/, 2) &&
      /(?<!\\)\((?!\?)/.test(textOf(argument(e, 1)).replace(/^\([^()]*\)$/, '')),
  },
  {
    odds: 'likely',
    differs: 'splits at that very text, where Spark takes a pattern',
    example: "split(s, '[, ]')",
    instead: "regexp_split_to_array(s, '[, ]')",
    shows: (e) => calls(e, /^split$/) && /\\\\.|\[.+\]|[^+*][+*]|[^|]\|[^|]/.test(textOf(argument(e, 1)).trim()),
  },
  {
    odds: 'likely',
    differs: 'has base 10, where Spark has base e',
    example: 'log(x)',
    instead: 'ln(x)',
    shows: (e) => calls(e, /^log$/, 1),
  },
  {
    odds: 'likely',
    differs: "is a power, where Spark's is an exclusive or",
    example: 'n ^ m',
    instead: 'xor(n, m)',
    // Spark takes only integers, and x ^ 2 is a square in anyone's mind.
    shows: async (e, { typeOf }) =>
      calls(e, /^\^$/, 2) &&
      !e.children?.some((part) => part.value?.value === 2 || part.value?.value === 10) &&
      INTEGER.test(await typeOf(argument(e, 0))) &&
      INTEGER.test(await typeOf(argument(e, 1))),
  },
  {
    odds: 'likely',
    differs: 'gives 0 for Sunday, where Spark gives 1',
    example: 'dayofweek(d)',
    instead: 'dayofweek(d) + 1',
    shows: (e) =>
      calls(e, /^dayofweek$/) || (calls(e, /^date_?part$/) && /^(dow|dayofweek)$/i.test(textOf(argument(e, 0)))),
  },
  {
    odds: 'likely',
    differs: 'gives whole seconds, where Spark keeps the fraction',
    example: 'extract(SECOND FROM t)',
    instead: 'extract(MICROSECOND FROM t) / 1e6',
    shows: (e) => calls(e, /^date_?part$/) && /^(s|secs?|seconds?)$/i.test(textOf(argument(e, 0))),
  },
  {
    odds: 'likely',
    differs: 'counts from Sunday, where Spark counts from Monday',
    example: 'weekday(d)',
    instead: 'isodow(d) - 1',
    shows: (e) => calls(e, /^weekday$/),
  },
  {
    odds: 'likely',
    differs: 'gives the whole name, where Spark gives three letters',
    example: 'dayname(d)',
    instead: 'left(dayname(d), 3)',
    shows: (e) => calls(e, /^(day|month)name$/),
  },
  {
    odds: 'likely',
    differs: 'gives a list, where Spark gives the value',
    example: "element_at(kv, 'a')",
    instead: "kv['a']",
    shows: (e) => calls(e, /^element_at$/),
  },
  {
    odds: 'likely',
    differs: 'gives null for no match, where Spark gives 0',
    example: 'array_position(xs, 9)',
    instead: 'if(xs IS NULL, NULL, coalesce(list_position(xs, 9), 0))',
    shows: (e) => calls(e, /^array_position$/),
  },
  {
    odds: 'likely',
    differs: 'loses the order and the nulls, which Spark keeps',
    example: 'array_distinct(xs)',
    instead: 'list_filter(xs, lambda v, i: list_position(xs, v) = i)',
    shows: (e) => calls(e, /^array_distinct$/),
  },
  {
    odds: 'likely',
    differs: 'writes a space as %20, where Spark writes +',
    example: 'url_encode(s)',
    instead: "replace(url_encode(s), '%20', '+')",
    shows: (e) => calls(e, /^url_encode$/),
  },
];
