// DuckDB's RE2 is much faster than a script, and finds Java's matches where the pattern and the text are plain enough.
import type { CharacterSet } from './sets.ts';
import { lengthsOf, type Node } from './tree.ts';

/** RE2 writes a counted repetition out, and refuses more than this. */
const MOST_COPIES = 1000;
const MOST_CHARACTERS = 4000;

const escaped = (code: number): string =>
  /[a-z\d]/i.test(String.fromCharCode(code)) ? String.fromCharCode(code) : `\\x${code.toString(16).padStart(2, '0')}`;

function classOf(has: CharacterSet): string {
  const ranges: string[] = [];
  for (let code = 0; code < 128; code++) {
    if (!has(code)) continue;
    const first = code;
    while (code < 127 && has(code + 1)) code++;
    ranges.push(first === code ? escaped(code) : `${escaped(first)}-${escaped(code)}`);
  }
  if (has(0x80)) ranges.push(has(0x85) ? '\\x80-\\x{10ffff}' : '\\x80-\\x84\\x86-\\x{2027}\\x{202a}-\\x{10ffff}');
  const members = ranges.join('') || '^\\x00-\\x{10ffff}';
  return ranges.length > 1 || members.includes('-') ? `[${members}]` : members;
}

function render(node: Node, copies: number): string | undefined {
  switch (node.kind) {
    case 'set':
      return classOf(node.has);
    case 'anchor':
      return node.re2;
    case 'sequence':
    case 'choice': {
      const parts = node.parts.map((part) => render(part, copies));
      if (parts.includes(undefined)) return undefined;
      return node.kind === 'choice' && parts.length > 1 ? `(?:${parts.join('|')})` : parts.join('');
    }
    case 'group': {
      const body = render(node.body, copies);
      return body === undefined ? undefined : `(${body})`;
    }
    case 'repeat': {
      const { least, most, lazy } = node;
      const total = copies * Math.max(1, most === Infinity ? least : most);
      // The two leave a loop differently after a turn that matched nothing.
      const body = total <= MOST_COPIES && lengthsOf(node.body)[0] > 0 && render(node.body, total);
      return body ? `(?:${body}){${least},${most === Infinity ? '' : most}}${lazy ? '?' : ''}` : undefined;
    }
    default:
      return undefined;
  }
}

/** Whether RE2's pattern also holds beyond ASCII, because this one tells none of those characters from another. */
export const isBlindBeyondAscii = (source: string): boolean => !/[^ -~]|\\[pPhHvVxu0bB]|\(\?[ims]*u/.test(source);

/** A pattern with the same matches on one line of ASCII, if RE2 has one. */
export function re2Of(root: Node): string | undefined {
  const pattern = render(root, 1);
  return pattern && pattern.length <= MOST_CHARACTERS ? pattern : undefined;
}
