import { apply, type Entry, type Functions, fn } from '../values/entry.ts';
import { refuse } from '../values/refusal.ts';
import { BOOLEAN } from '../values/types.ts';
import { fail, text, textOf, type Value } from '../values/value.ts';
import { LOWER } from './text.ts';

function like(subject: Value, pattern: Value, fold: (operand: Value) => Value, mark = '\\'): string {
  if (!/^[ -~]$/.test(mark) || '%_'.includes(mark))
    refuse('The escape must be one ASCII character, other than % and _');
  const code = `\\x${mark.charCodeAt(0).toString(16)}`;
  // Spark lets the escape stand only before a wildcard or itself.
  const wellFormed = `^(?:[^${code}]|${code}[%_${code}])*$`;
  const { constant } = pattern;
  const plain = `${fold(subject)} LIKE ${fold(pattern)}`;
  const escaped = `like_escape(${fold(subject)}, ${fold(pattern)}, ${text(mark)})`;
  if (typeof constant === 'string') {
    if (!new RegExp(wellFormed).test(constant)) refuse(`In '${constant}', ${mark} must be followed by %, _ or ${mark}`);
    return constant.includes(mark) ? escaped : plain;
  }
  const failure = fail(
    BOOLEAN,
    "INVALID_FORMAT: in the pattern '",
    pattern,
    `', ${mark} must be followed by %, _ or ${mark}`,
  );
  return `CASE WHEN NOT contains(${pattern}, ${text(mark)}) THEN ${plain} WHEN regexp_matches(${pattern}, ${text(wellFormed)}) THEN ${escaped} WHEN ${subject} IS NOT NULL AND ${pattern} IS NOT NULL THEN ${failure} END`;
}

const entry = (fold: (operand: Value) => Value): Entry =>
  fn('string, string, const string? -> boolean', (subject, pattern, mark) =>
    like(subject, pattern, fold, mark && textOf(mark)),
  );

export const LIKE: Functions = {
  like: entry((operand) => operand),
  ilike: entry((operand) => apply(LOWER, operand)),
};
