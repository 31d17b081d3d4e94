// Java's regular expressions. A script gives every answer, and RE2 a faster one where it is sure to be the same.
import { ScriptFailure } from '../scripts/failure.ts';
import { extract, extractAll, firstPosition, replace, replacementParts, split } from '../scripts/regex/operations.ts';
import { parsePattern } from '../scripts/regex/parse.ts';
import { isBlindBeyondAscii, re2Of } from '../scripts/regex/re2.ts';
import { lengthsOf, type Pattern } from '../scripts/regex/tree.ts';
import { type Functions, fn, guarded } from '../values/entry.ts';
import { refuse } from '../values/refusal.ts';
import { lambda } from '../values/share.ts';
import { literal, numberOf, text, type Value } from '../values/value.ts';
import { fallible, isAscii } from './script.ts';

const SCRIPTED = {
  position: fallible('regexp_instr', 'string, string -> int', firstPosition),
  extract: fallible('regexp_extract', 'string, string, int -> string', extract),
  extractAll: fallible('regexp_extract_all', 'string, string, int -> array<string>', extractAll),
  replace: fallible('regexp_replace', 'string, string, string, int -> string', replace),
  split: fallible('split', 'string, string, int -> array<string>', split),
};

const [ZERO, ONE] = [literal(0), literal(1)];
const MOST_RE2_GROUP = 9;

interface Plain extends Pattern {
  /** RE2's pattern, as SQL. */
  re2: string;
  /** The two step past an empty match differently. */
  neverEmpty: boolean;
  anchored: boolean;
}

function atTheStart<Result>(read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    if (error instanceof ScriptFailure) refuse(error.message);
    throw error;
  }
}

/** `slow`, but on plain text what `fast` makes of a constant pattern, if anything. */
function fastest(s: Value, { constant }: Value, slow: string, fast: (plain: Plain) => string | false): string {
  if (typeof constant !== 'string') return slow;
  const pattern = atTheStart(() => parsePattern(constant));
  const re2 = re2Of(pattern.root);
  if (!re2) return slow;
  const anchored = /[$^]|\\[bB]/.test(re2);
  const sql = fast({ ...pattern, re2: text(re2), neverEmpty: lengthsOf(pattern.root)[0] > 0, anchored });
  const tests = isBlindBeyondAscii(constant) ? [] : [isAscii(s)];
  if (re2.includes('$')) tests.push(`NOT regexp_matches(${s}, '[\\n\\r\\x85\\x{2028}\\x{2029}]')`);
  if (!sql) return slow;
  return tests.length > 0 ? `CASE WHEN ${tests.join(' AND ')} THEN ${sql} ELSE ${slow} END` : sql;
}

const hasGroup = ({ groups }: Pattern, { constant }: Value): boolean =>
  typeof constant === 'number' && constant >= 0 && constant <= Math.min(groups, MOST_RE2_GROUP);

const extracted = (s: Value, pattern: Value, index: Value = ONE): string =>
  fastest(
    s,
    pattern,
    SCRIPTED.extract(s, pattern, index),
    (plain) => hasGroup(plain, index) && `regexp_extract(${s}, ${plain.re2}, ${index})`,
  );

const allExtracted = (s: Value, pattern: Value, index: Value = ONE): string =>
  fastest(s, pattern, SCRIPTED.extractAll(s, pattern, index), (plain) => {
    const orEmpty = lambda((group) => `coalesce(${group}, '')`);
    return (
      plain.neverEmpty &&
      hasGroup(plain, index) &&
      `list_transform(regexp_extract_all(${s}, ${plain.re2}, ${index}), ${orEmpty})`
    );
  });

function replaced(s: Value, pattern: Value, replacement: Value, position: Value = ONE): string {
  if (numberOf(position) < 1) refuse('The position counts from 1');
  return fastest(s, pattern, SCRIPTED.replace(s, pattern, replacement, position), (plain) => {
    const { constant } = replacement;
    if (typeof constant !== 'string' || position.constant !== 1 || !plain.neverEmpty || plain.groups > MOST_RE2_GROUP)
      return false;
    const parts = atTheStart(() => replacementParts(constant, plain));
    const rewrite = parts.map((part) => (typeof part === 'number' ? `\\${part}` : part.replaceAll('\\', '\\\\')));
    return `regexp_replace(${s}, ${plain.re2}, ${text(rewrite.join(''))}, 'g')`;
  });
}

export function pieces(s: Value, pattern: Value, limit: Value = ZERO): string {
  const unlimited = typeof limit.constant === 'number' && limit.constant <= 0;
  const word =
    typeof pattern.constant === 'string' && /^(?:[^\\^$.|?*+()[\]{}]|\\[^a-zA-Z\d])+$/.exec(pattern.constant)?.[0];
  if (unlimited && word) return `string_split(${s}, ${text(word.replace(/\\(.)/gs, '$1'))})`;
  return fastest(
    s,
    pattern,
    SCRIPTED.split(s, pattern, limit),
    ({ re2, neverEmpty, anchored }) => unlimited && neverEmpty && !anchored && `regexp_split_to_array(${s}, ${re2})`,
  );
}

export const REGEX: Functions = {
  'rlike regexp regexp_like': fn('string, string -> boolean', (s, pattern) =>
    // The group keeps DuckDB from rewriting the pattern as a LIKE, which it gets wrong for some anchors.
    fastest(
      s,
      pattern,
      `${SCRIPTED.position(s, pattern)} > 0`,
      ({ re2 }) => `regexp_matches(${s}, '(' || ${re2} || ')')`,
    ),
  ),
  regexp_extract: fn('string, string, int? -> string', extracted),
  regexp_extract_all: fn('string, string, int? -> array<string>', allExtracted),
  regexp_substr: fn('string, string -> string', (s, pattern) => `nullif(${extracted(s, pattern, ZERO)}, '')`),
  regexp_count: fn('string, string -> int', (s, pattern) => `len(${allExtracted(s, pattern, ZERO)})`),
  // Spark takes the group, and pays it no heed.
  regexp_instr: guarded('string, string, int? -> int', (s, pattern) =>
    fastest(s, pattern, SCRIPTED.position(s, pattern), () => false),
  ),
  regexp_replace: fn('string, string, string, const int? -> string', replaced),
  split: fn('string, string, int? -> array<string>', pieces),
};
