// Reads the syntax of java.util.regex.Pattern. What it does not know is an error, never a literal.
import { failRow } from '../failure.ts';
import { type CharacterSet, ESCAPED_SETS, isLineEnd, not, propertySet, rangeSet } from './sets.ts';
import { ANCHORS, LINE_END, LINE_START, lengthsOf, type Node, type Pattern } from './tree.ts';

const CONTROLS: Record<string, number> = { t: 9, n: 10, f: 12, r: 13, a: 7, e: 27 };
const QUANTIFIER = /(?:([*+?])|\{(\d{1,9})(,(\d{0,9}))?\})([?+]?)/y;
const ASTRAL = /[^\0-\uffff]/u;
const MOST_CHARACTERS = 20_000;
const MOST_DEPTH = 100;

const codeOf = (character: string): number => character.codePointAt(0) ?? 0;
const set = (has: CharacterSet): Node => ({ kind: 'set', has });

/** Spells out what stands between \Q and \E. */
const unquoted = (source: string): string =>
  source.replace(/\\Q(.*?)(?:\\E|$)|\\./gs, (whole, quoted?: string) =>
    quoted === undefined ? whole : [...quoted].map((one) => `\\x{${codeOf(one).toString(16)}}`).join(''),
  );

export function parsePattern(written: string): Pattern {
  const source = unquoted(written);
  const names = new Map<string, number>();
  let [at, groups, depth, flags, wide] = [0, 0, 0, '', ASTRAL.test(source)];

  const reject = (why: string): never => failRow(`The pattern '${written.slice(0, 80)}' ${why}`);
  const unsupported = (): never => reject(`is wrong or not supported at '${source.slice(at, at + 12)}'`);

  function take(token: RegExp): RegExpExecArray | null {
    token.lastIndex = at;
    const found = token.exec(source);
    if (found) at = token.lastIndex;
    return found;
  }

  function nested<Result>(read: () => Result): Result {
    if (++depth > MOST_DEPTH) reject(`nests deeper than ${MOST_DEPTH}`);
    const result = read();
    depth--;
    return result;
  }

  function character(): number {
    const pair = take(/\\u(d[89ab][\da-f]{2})\\u(d[c-f][\da-f]{2})/iy);
    if (pair) return codeOf(String.fromCharCode(...pair.slice(1).map((half) => Number.parseInt(half, 16))));
    const hex = take(/\\(?:x([\da-fA-F]{2})|u([\da-fA-F]{4})|x\{(10[\da-fA-F]{4}|[\da-fA-F]{1,5})\})/y);
    if (hex) return Number.parseInt(hex.slice(1).join(''), 16);
    const octal = take(/\\0([0-3][0-7]{2}|[0-7]{1,2})/y);
    if (octal) return Number.parseInt(octal[1] ?? '', 8);
    const [, named, control, escaped, plain] = take(/\\([tnfrae])|\\c(.)|\\([^a-zA-Z\d])|([^\\])/suy) ?? unsupported();
    return CONTROLS[named ?? ''] ?? (control ? codeOf(control) ^ 64 : codeOf(escaped ?? plain ?? ''));
  }

  function namedSet(): CharacterSet | undefined {
    const [whole, short, property, long, letter] = take(/\\(?:([dwshvDWSHV])|([pP])(?:\{([^}]*)\}|(\w)))/y) ?? [];
    if (!whole) return undefined;
    const found = short ? ESCAPED_SETS[short.toLowerCase()] : propertySet(long ?? letter ?? '', flags.includes('i'));
    if (!found) return reject(`has ${whole}, which is not supported`);
    const negated = /[A-Z]/.test(short ?? property ?? '');
    wide ||= negated || /^(Is|.?.$|.*=)/.test(long ?? letter ?? '');
    return negated ? not(found) : found;
  }

  function member(): CharacterSet {
    const whole = take(/\[/y) ? nested(bracketed) : namedSet();
    if (whole) return whole;
    const first = character();
    const last = take(/-(?![[\]])/y) ? character() : first;
    return last < first ? reject('has a range that runs backwards') : rangeSet(first, last, flags);
  }

  function bracketed(): CharacterSet {
    const negated = take(/\^/y);
    const unions: CharacterSet[][] = [];
    do {
      if (source.startsWith('&&', at) || (unions.length > 0 && /[\]&]/.test(source[at] ?? ''))) unsupported();
      const members = [member()];
      while (source[at] !== ']' && !source.startsWith('&&', at)) members.push(member());
      unions.push(members);
    } while (take(/&&/y));
    at++;
    const has: CharacterSet = (code) => unions.every((members) => members.some((one) => one(code)));
    wide ||= Boolean(negated);
    return negated ? not(has) : has;
  }

  function group(): Node {
    const outer = flags;
    const [, on, off = '', end] = take(/\?([imsu]*)(?:-([imsu]*))?([:)])/y) ?? [];
    if (end) flags = [...flags, ...(on ?? '')].filter((flag) => !off.includes(flag)).join('');
    if (end === ')') return { kind: 'sequence', parts: [] };
    const [, look, name] = (!end && take(/\?(?:(<?[=!]|>)|<([a-zA-Z][a-zA-Z\d]*)>)/y)) || [];
    const index = end || look ? 0 : ++groups;
    if (name && names.has(name)) reject(`has two groups named ${name}`);
    if (name) names.set(name, index);
    const body = nested(choice);
    if (!take(/\)/y)) reject('has a group that is not closed');
    flags = outer;
    if (!look) return index ? { kind: 'group', index, body } : body;
    if (look === '>') return { kind: 'atomic', body };
    const behind = look.startsWith('<');
    if (behind && (lengthsOf(body)[1] === Infinity || ASTRAL.test(source)))
      reject('looks behind without a bound, or beside a character past U+FFFF, which is not supported');
    return { kind: 'look', body, behind, negated: look.endsWith('!') };
  }

  function backreference(): Node | undefined {
    const [whole, digit, name = ''] = take(/\\(?:([1-9])|k<(\w+)>)/y) ?? [];
    if (!whole) return undefined;
    let index = digit ? Number(digit) : (names.get(name) ?? reject(`has no group named ${name}`));
    while (digit && /\d/.test(source[at] ?? '') && index * 10 + Number(source[at]) <= groups)
      index = index * 10 + Number(source[at++]);
    return { kind: 'backreference', index, flags };
  }

  function atom(): Node {
    if (take(/\(/y)) return group();
    if (take(/\[/y)) return set(bracketed());
    if (take(/\./y)) return set(flags.includes('s') ? () => true : not(isLineEnd));
    if (take(/\^/y)) return flags.includes('m') ? LINE_START : ANCHORS.A;
    if (take(/\$/y)) return flags.includes('m') ? LINE_END : ANCHORS.Z;
    const anchor = take(/\\([AzZbB])/y)?.[1];
    if (anchor) return ANCHORS[anchor as keyof typeof ANCHORS];
    if (/[*+?{]/.test(source[at] ?? '')) unsupported();
    const special = backreference() ?? namedSet();
    if (special) return typeof special === 'function' ? set(special) : special;
    const code = character();
    return set(rangeSet(code, code, flags));
  }

  function quantified(): Node {
    const body = atom();
    const [whole, sign, from, comma, to, manner] = take(QUANTIFIER) ?? [];
    if (!whole) return body;
    const least = sign ? Number(sign === '+') : Number(from);
    const most = sign === '?' ? 1 : sign || (comma && !to) ? Infinity : Number(to ?? from);
    if (most < least || lengthsOf(body)[1] === 0) reject(`has a repetition, ${whole}, that repeats nothing`);
    const repeat: Node = { kind: 'repeat', body, least, most, lazy: manner === '?' };
    return manner === '+' ? { kind: 'atomic', body: { ...repeat, body: atomic(body) } } : repeat;
  }

  function choice(): Node {
    const options: Node[] = [];
    do {
      const parts: Node[] = [];
      while (at < source.length && !'|)'.includes(source[at] ?? '')) parts.push(quantified());
      options.push({ kind: 'sequence', parts });
    } while (take(/\|/y));
    return { kind: 'choice', parts: options };
  }

  if (written.length > MOST_CHARACTERS) reject(`is longer than ${MOST_CHARACTERS} characters`);
  const root = choice();
  return at < source.length ? unsupported() : { root, groups, names, wide };
}

/** Java does not go back into one turn of a possessive repetition either. */
const atomic = (body: Node): Node => (body.kind === 'set' ? body : { kind: 'atomic', body });
