import { isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, visit, type Document as YamlDocument } from 'yaml';
import { messageOf, type OptionPath } from '../support/errors.ts';

export interface ParsedText {
  value: unknown;
  /** The line of the key at `path`, or of its nearest parent. A number after a scalar counts lines into it, from 0. */
  lineOf(path: OptionPath): number;
}

export interface SyntaxMistake {
  line: number;
  message: string;
}

const FIXES: Record<string, string> = {
  DUPLICATE_KEY: 'Remove one of the two.',
  TAB_AS_INDENT: 'Indent with spaces only.',
  MULTIPLE_DOCS: 'Keep one pipeline in a file.',
  BAD_DQ_ESCAPE: 'Put text with backslashes in single quotes.',
};
const GENERAL_FIX =
  'Check the indentation, and put quotes around a value that holds ": " or " #", or starts with a symbol.';

const ODD_SPACE = String.raw`[\u00a0\u2000-\u200a\u202f\u3000]`;
/** In the indentation, after a list's dash, or around a key's colon. */
const ODD_SPACE_IN_SYNTAX = new RegExp(`^[ -]*(?:[\\w.]+: *)?${ODD_SPACE}|^[ -]*[\\w.]+${ODD_SPACE}+:`, 'm');
const ODD_SPACE_AT_EDGE = new RegExp(`^(?:-|[\\w.]+:)?${ODD_SPACE}|^\\S+${ODD_SPACE}$`);

/** The value of a number, given how it is written and what YAML takes it for. */
type NumberReader = (written: string, value: number) => unknown;

/** Reads YAML, and so JSON too. */
export function parseYaml(written: string, readNumber: NumberReader = keepIdAsText): ParsedText | SyntaxMistake {
  const text = withSpacesForTabs(written.replace(/\r\n?/g, '\n'));
  const lines = new LineCounter();
  const document = parseDocument(text, { lineCounter: lines, prettyErrors: false, merge: true });
  const [error] = document.errors;
  const oddSpace = error ? text.search(ODD_SPACE_IN_SYNTAX) : oddSpaceIn(document, text);
  if (oddSpace >= 0) {
    const message =
      'A no-break space stands where YAML needs a plain one, as after pasting from a page. Type it again.';
    return { line: lines.linePos(oddSpace).line, message };
  }
  if (error) {
    const problem = error.code === 'MULTIPLE_DOCS' ? 'A second document starts here' : error.message;
    return { line: lines.linePos(error.pos[0]).line, message: `${problem}. ${FIXES[error.code] ?? GENERAL_FIX}` };
  }
  visit(document, {
    Scalar(place, node) {
      if (typeof node.value !== 'number' || node.source === undefined) return;
      node.value = (place === 'key' ? keepIdAsText : readNumber)(node.source, node.value);
    },
  });
  try {
    return { value: document.toJS(), lineOf: (path) => lineOf(document, lines, path) };
  } catch (cause) {
    return { line: 1, message: `${messageOf(cause)}. Put quotes around a value that starts with *.` };
  }
}

/** YAML takes such a space for a letter, so it ends up in a key or a value. In quotes and blocks it may be meant. */
function oddSpaceIn(document: YamlDocument, text: string): number {
  let found = -1;
  visit(document, {
    Scalar(_, { type, range }) {
      const written = type === 'PLAIN' && range ? text.slice(range[0], range[1]) : '';
      if (!range || written.trim() === '' || !ODD_SPACE_AT_EDGE.test(written)) return undefined;
      found = range[0];
      return visit.BREAK;
    },
  });
  return found;
}

/** YAML forbids tabs as indentation, but a file that indents with nothing else has only one reading. */
function withSpacesForTabs(text: string): string {
  return /^ +\S/m.test(text) ? text : text.replace(/^\t+/gm, (tabs) => '  '.repeat(tabs.length));
}

/** `000123` and `9007199254740993` would not survive being numbers. */
function keepIdAsText(written: string, value: number): number | string {
  const ordinary = /^-?(0|[1-9]\d*)?(\.\d+)?(e[-+]?\d+)?$/i.test(written);
  return !ordinary || Math.abs(value) > Number.MAX_SAFE_INTEGER ? written : value;
}

function lineOf(document: YamlDocument, lines: LineCounter, path: OptionPath): number {
  const lineAt = (node: unknown): number | undefined =>
    isNode(node) && node.range ? lines.linePos(node.range[0]).line : undefined;
  let node: unknown = document.contents;
  let line = lineAt(node) ?? 1;
  for (const step of path) {
    if (isScalar(node) && typeof step === 'number') {
      return (lineAt(node) ?? line) + step + (node.type?.startsWith('BLOCK') ? 1 : 0);
    }
    const pairs = isMap(node) ? node.items : [];
    const pair =
      pairs.find(({ key }) => String(key) === step) ??
      pairs.find(({ key }) => String(key).toLowerCase() === String(step).toLowerCase());
    node = isSeq(node) ? node.items[Number(step)] : pair?.value;
    line = lineAt(pair?.key ?? node) ?? line;
  }
  return line;
}
