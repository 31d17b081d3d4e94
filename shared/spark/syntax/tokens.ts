import { refuse } from '../values/refusal.ts';

export interface Token {
  /** A `name` stood in backticks. */
  kind: 'word' | 'name' | 'text' | 'number' | 'param' | 'symbol' | 'end';
  /** Without quotes and escapes. */
  text: string;
  at: number;
}

const FORMS: [Token['kind'], RegExp][] = [
  ['text', /[rR]'[^']*'|[rR]"[^"]*"|'(?:[^'\\]|\\.|'')*'|"(?:[^"\\]|\\.|"")*"/sy],
  ['name', /`(?:[^`]|``)*`/y],
  ['number', /(?:\d+\.\d*|\.\d+|\d+)(?:e[+-]?\d+)?(?:bd|[lsydf])?(?![\p{L}\d_])/iuy],
  ['word', /[\p{L}\d_]+/uy],
  ['param', /\$\w+/y],
  ['symbol', /<=>|<>|<=|>=|==|!=|!<|!>|\|\||->|=>|::|[-+*/%=<>!~&|^.,;:()[\]]/y],
];
const BLANK = /\s+|--[^\n\r]*/y;
const ESCAPES: Record<string, string> = {
  0: '\0',
  b: '\b',
  n: '\n',
  r: '\r',
  t: '\t',
  Z: '\x1a',
  '%': '\\%',
  _: '\\_',
};

function unescaped(written: string): string {
  if (/^r/i.test(written)) return written.slice(2, -1);
  const pattern = new RegExp(`\\\\(u[\\da-fA-F]{4}|U[\\da-fA-F]{8}|[01][0-7]{2}|.)|${written[0]}{2}`, 'gs');
  return written.slice(1, -1).replace(pattern, (doubled, code: string | undefined) => {
    if (code === undefined) return doubled.slice(1);
    if (code.length === 1) return ESCAPES[code] ?? code;
    const point = code.length === 3 ? Number.parseInt(code, 8) : Number.parseInt(code.slice(1), 16);
    return point > 0x10ffff ? refuse(`\\${code} is not a character`) : String.fromCodePoint(point);
  });
}

/** Comments nest. A hint is a comment too: it never changes an answer. */
function endOfComment(sql: string, start: number): number {
  let depth = 0;
  for (const mark of sql.slice(start).matchAll(/\/\*|\*\//g)) {
    depth += mark[0] === '/*' ? 1 : -1;
    if (depth === 0) return start + mark.index + 2;
  }
  return refuse('This comment is never closed', start);
}

function scan(sql: string): Token[] {
  const tokens: Token[] = [];
  let at = 0;
  const match = (form: RegExp): string | undefined => {
    form.lastIndex = at;
    return form.exec(sql)?.[0];
  };
  while (at < sql.length) {
    const blank = sql.startsWith('/*', at) ? endOfComment(sql, at) - at : match(BLANK)?.length;
    if (blank) {
      at += blank;
      continue;
    }
    const [kind, form] =
      FORMS.find(([, candidate]) => match(candidate)) ??
      refuse(/['"`]/.test(sql.charAt(at)) ? 'This quote is never closed' : `${sql[at]} is not Spark's SQL`, at);
    const written = match(form) ?? '';
    const name = kind === 'name' ? written.slice(1, -1).replaceAll('``', '`') : written;
    tokens.push({ kind, text: kind === 'text' ? unescaped(written) : name, at });
    at += written.length;
  }
  return tokens;
}

/** The parser's calls nest with the SQL's brackets, and so do DuckDB's. */
const MAX_DEPTH = 100;

/** A cursor. Keywords and symbols are asked for in upper case, and several in a row with spaces between. */
export class Tokens {
  private readonly tokens: Token[];
  private readonly end: Token;
  private readonly sql: string;
  private depth = 0;
  position = 0;

  constructor(sql: string) {
    this.sql = sql;
    this.tokens = scan(sql);
    this.end = { kind: 'end', text: '', at: sql.trimEnd().length };
  }

  peek(ahead = 0): Token {
    return this.tokens[this.position + ahead] ?? this.end;
  }

  next(): Token {
    const token = this.peek();
    this.position++;
    return token;
  }

  /** The keyword or symbol ahead, if it is one. */
  key(ahead = 0): string {
    const { kind, text } = this.peek(ahead);
    return kind === 'word' || kind === 'symbol' ? text.toUpperCase() : '';
  }

  sees(keys: string): boolean {
    return keys.startsWith(this.key()) && keys.split(' ').every((key, ahead) => this.key(ahead) === key);
  }

  /** The first of the choices that comes next, which is then passed. */
  accept(...choices: string[]): string | undefined {
    const found = choices.find((keys) => this.sees(keys));
    if (found) this.position += found.split(' ').length;
    return found;
  }

  expect(...choices: string[]): string {
    return this.accept(...choices) ?? this.unexpected(choices.join(' or '));
  }

  expectEnd(): void {
    while (this.accept(';'));
    if (this.peek().kind !== 'end') this.unexpected('the end');
  }

  unexpected(wanted: string): never {
    const { kind, text, at } = this.peek();
    const found = kind === 'end' ? 'the end' : text.slice(0, 40);
    return refuse(`Expected ${wanted}, and found ${found}. It is not Spark's SQL, or not supported`, at);
  }

  seesName(ahead = 0): boolean {
    return ['word', 'name'].includes(this.peek(ahead).kind);
  }

  name(): string {
    return this.seesName() ? this.next().text : this.unexpected('a name');
  }

  /** One or more, with commas between. */
  list<Item>(read: () => Item): Item[] {
    const items = [read()];
    while (this.accept(',')) items.push(read());
    return items;
  }

  bracketed<Result>(read: () => Result): Result {
    this.expect('(');
    const result = read();
    this.expect(')');
    return result;
  }

  /** The text from this offset up to the next token. */
  since(at: number): string {
    return this.sql.slice(at, this.peek().at).trim();
  }

  nested<Result>(read: () => Result): Result {
    if (++this.depth > MAX_DEPTH) refuse(`This is nested more than ${MAX_DEPTH} deep`, this.peek().at);
    const result = read();
    this.depth--;
    return result;
  }
}
