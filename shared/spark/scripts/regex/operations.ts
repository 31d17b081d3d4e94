// What Spark's functions make of a pattern's matches.
import { failRow } from '../failure.ts';
import { type Match, type Matcher, matcherOf } from './match.ts';
import { parsePattern } from './parse.ts';
import type { Pattern } from './tree.ts';

const MOST_KEPT = 10_000;
const kept = new Map<string, Pattern & { find: Matcher }>();

function compiled(source: string): Pattern & { find: Matcher } {
  let found = kept.get(source);
  if (!found) {
    const pattern = parsePattern(source);
    found = { ...pattern, find: matcherOf(pattern) };
    if (kept.size === MOST_KEPT) kept.clear();
    kept.set(source, found);
  }
  return found;
}

function groupOf(text: string, match: Match, index: number): string {
  if (index < 0 || 2 * index >= match.length)
    failRow(`INVALID_PARAMETER_VALUE.REGEX_GROUP_INDEX: the pattern has no group ${index}`);
  return text.slice(match[2 * index], match[2 * index + 1]);
}

/** From 1, or 0 if there is no match. */
export function firstPosition(text: string, pattern: string): number {
  const [match] = compiled(pattern).find(text, 1);
  return match ? [...text.slice(0, match[0])].length + 1 : 0;
}

export function extract(text: string, pattern: string, index: number): string {
  const [match] = compiled(pattern).find(text, 1);
  return match ? groupOf(text, match, index) : '';
}

export const extractAll = (text: string, pattern: string, index: number): string[] =>
  compiled(pattern)
    .find(text)
    .map((match) => groupOf(text, match, index));

/** A replacement's pieces of text, and the numbers of the groups between them. */
export function replacementParts(replacement: string, { groups, names }: Pattern): (string | number)[] {
  const pieces = [...replacement.matchAll(/\\(.)|\$(\d+)|\$\{(\w+)\}|([^\\$]+)|./gs)];
  return pieces.flatMap(([, escaped, digits, name, plain]) => {
    if (escaped ?? plain) return escaped ?? plain ?? '';
    let length = 1;
    while (digits && length < digits.length && Number(digits.slice(0, length + 1)) <= groups) length++;
    const index = digits ? Number(digits.slice(0, length)) : names.get(name ?? '');
    if (index === undefined || index > groups)
      failRow(`INVALID_REGEXP_REPLACE: '${replacement}' has a $ that names no group, or ends in a backslash`);
    return [index, digits?.slice(length) ?? ''];
  });
}

export function replace(whole: string, pattern: string, replacement: string, position: number): string {
  const regex = compiled(pattern);
  const skipped = position > 1 ? [...whole].slice(0, position - 1).join('') : '';
  if (skipped && skipped === whole) return whole;
  const text = whole.slice(skipped.length);
  const matches = regex.find(text);
  const parts = matches.length > 0 ? replacementParts(replacement, regex) : [];
  let [result, from] = [skipped, 0];
  for (const match of matches) {
    result += text.slice(from, match[0]);
    for (const part of parts) result += typeof part === 'string' ? part : groupOf(text, match, part);
    from = match[1] ?? 0;
  }
  return result + text.slice(from);
}

export function split(text: string, pattern: string, limit: number): string[] {
  const cuts = limit > 0 ? limit - 1 : Infinity;
  if (pattern === '' && text !== '') {
    const characters = [...text];
    return characters.length > cuts ? [...characters.slice(0, cuts), characters.slice(cuts).join('')] : characters;
  }
  const matches = compiled(pattern)
    .find(text, cuts + 1)
    .filter(([, end]) => end !== 0)
    .slice(0, cuts);
  return [[0, 0], ...matches].map(([, end], at) => text.slice(end, matches[at]?.[0]));
}
