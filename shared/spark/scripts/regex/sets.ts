// The sets of characters that Java's regular expressions have names for.
export type CharacterSet = (code: number) => boolean;

/** From the inside of a JavaScript character class. */
export function setOf(members: string): CharacterSet {
  const pattern = new RegExp(`[${members}]`, 'u');
  return (code) => pattern.test(String.fromCodePoint(code));
}

export const not =
  (set: CharacterSet): CharacterSet =>
  (code) =>
    !set(code);

export const isLineEnd: CharacterSet = (code) =>
  code === 10 || code === 13 || code === 0x85 || code === 0x2028 || code === 0x2029;

/** By the letter after the backslash. Its capital is the complement. */
export const ESCAPED_SETS: Record<string, CharacterSet> = {
  d: setOf('0-9'),
  w: setOf('\\w'),
  s: setOf(' \\t-\\r'),
  h: setOf(' \\t\\xa0\\u1680\\u180e\\u2000-\\u200a\\u202f\\u205f\\u3000'),
  v: setOf('\\n-\\r\\x85\\u2028\\u2029'),
};

const PROPERTIES = new Map(
  Object.entries({
    Lower: 'a-z',
    Upper: 'A-Z',
    ASCII: '\\0-\\x7f',
    Alpha: 'a-zA-Z',
    Digit: '0-9',
    Alnum: 'a-zA-Z0-9',
    Punct: '!-/:-@[-`{-~',
    Graph: '!-~',
    Print: ' -~',
    Blank: ' \\t',
    Cntrl: '\\0-\\x1f\\x7f',
    XDigit: '0-9a-fA-F',
    Space: ' \\t-\\r',
    IsAlphabetic: '\\p{Alphabetic}',
    IsLetter: '\\p{L}',
    IsDigit: '\\p{Nd}',
    IsPunctuation: '\\p{P}',
    IsIdeographic: '\\p{Ideographic}',
    IsWhite_Space: '\\p{White_Space}',
  }),
);

/** What `\p{name}` stands for: a POSIX class, a general category or a script. */
export function propertySet(name: string, ignoresCase: boolean): CharacterSet | undefined {
  const known = PROPERTIES.get(ignoresCase && /^(Lower|Upper)$/.test(name) ? 'Alpha' : name);
  if (known) return setOf(known);
  const category = /^(?:Is|gc=|general_category=)?([CLMNPSZ][a-z]?)$/.exec(name)?.[1];
  const script = /^(?:Is|sc=|script=)(\w+)$/.exec(name)?.[1];
  try {
    if (category) return setOf(`\\p{${ignoresCase && /^L[ult]$/.test(category) ? 'LC' : category}}`);
    return script ? setOf(`\\p{Script=${script}}`) : undefined;
  } catch {
    return undefined;
  }
}

function mapCase(code: number, change: (text: string) => string): number {
  const [only = '', more] = change(String.fromCodePoint(code));
  return more ? code : (only.codePointAt(0) ?? code);
}

const upper = (code: number): number => mapCase(code, (text) => text.toUpperCase());
const lower = (code: number): number => (code === 0x130 ? 0x69 : mapCase(code, (text) => text.toLowerCase()));

/** One form for all the cases of a letter. Java knows only ASCII's cases, unless the flag `u` is set. */
export const folded = (code: number, unicode: boolean): number => (unicode || code < 128 ? lower(upper(code)) : code);

export function rangeSet(first: number, last: number, flags: string): CharacterSet {
  const within: CharacterSet = (code) => code >= first && code <= last;
  if (!flags.includes('i')) return within;
  const unicode = flags.includes('u');
  const target = folded(first, unicode);
  if (first === last) return (code) => folded(code, unicode) === target;
  return (code) => within(code) || ((unicode || code < 128) && (within(upper(code)) || within(folded(code, unicode))));
}
