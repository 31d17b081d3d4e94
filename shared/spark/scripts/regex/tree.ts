import { type CharacterSet, isLineEnd, setOf } from './sets.ts';

export type Node =
  | { kind: 'set'; has: CharacterSet }
  | { kind: 'sequence' | 'choice'; parts: Node[] }
  | { kind: 'group'; index: number; body: Node }
  | { kind: 'repeat'; body: Node; least: number; most: number; lazy: boolean }
  | { kind: 'atomic'; body: Node }
  | { kind: 'look'; body: Node; behind: boolean; negated: boolean }
  | { kind: 'backreference'; index: number; flags: string }
  | Anchor;

export interface Anchor {
  kind: 'anchor';
  holds(text: string, at: number): boolean;
  /** RE2's for the same, on one line of ASCII. */
  re2?: string;
}

export interface Pattern {
  root: Node;
  groups: number;
  names: Map<string, number>;
  /** Whether it names characters past U+FFFF. If not, Java also seeks a match between the halves of one. */
  wide: boolean;
}

/** The fewest and the most characters that it matches. */
export function lengthsOf(node: Node): [number, number] {
  switch (node.kind) {
    case 'set':
      return [1, 1];
    case 'sequence':
      return node.parts.map(lengthsOf).reduce(([a, b], [c, d]) => [a + c, b + d], [0, 0]);
    case 'choice':
      return node.parts.map(lengthsOf).reduce(([a, b], [c, d]) => [Math.min(a, c), Math.max(b, d)]);
    case 'repeat': {
      const [least, most] = lengthsOf(node.body);
      return [least * node.least, most * node.most || 0];
    }
    case 'group':
    case 'atomic':
      return lengthsOf(node.body);
    default:
      return [0, node.kind === 'backreference' ? Infinity : 0];
  }
}

const anchor = (holds: Anchor['holds'], re2?: string): Anchor => ({ kind: 'anchor', holds, re2 });
const endsLine = (text: string, at: number): boolean =>
  isLineEnd(text.charCodeAt(at)) && !(text[at] === '\n' && text[at - 1] === '\r');
const isLetterOrDigit = setOf('\\p{L}\\p{Nd}');
const isMark = setOf('\\p{Mn}');

/** As in Java 17, where any alphabet's letters count, and so do the accents on them. */
function inWord(text: string, at: number): boolean {
  const code = text.codePointAt(at);
  if (code === undefined) return false;
  if (code === 0x5f || isLetterOrDigit(code)) return true;
  let base = at;
  while (base >= 0 && isMark(text.codePointAt(base) ?? 0)) base--;
  return base < at && isLetterOrDigit(text.codePointAt(base) ?? 0);
}

const atBoundary = (text: string, at: number): boolean =>
  inWord(text, (text.codePointAt(at - 2) ?? 0) > 0xffff ? at - 2 : at - 1) !== inWord(text, at);

/** By the letter after the backslash. */
export const ANCHORS = {
  A: anchor((_, at) => at === 0, '^'),
  z: anchor((text, at) => at === text.length, '$'),
  Z: anchor(
    (text, at) =>
      at === text.length || (at === text.length - (text.startsWith('\r\n', at) ? 2 : 1) && endsLine(text, at)),
    '$',
  ),
  b: anchor(atBoundary, '\\b'),
  B: anchor((text, at) => !atBoundary(text, at), '\\B'),
};

export const LINE_START = anchor(
  (text, at) =>
    at < text.length && (at === 0 || (isLineEnd(text.charCodeAt(at - 1)) && !text.startsWith('\r\n', at - 1))),
);
export const LINE_END = anchor((text, at) => at === text.length || endsLine(text, at), '$');
