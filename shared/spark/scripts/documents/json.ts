// JSON as Spark's Jackson reads and writes it: single quotes do, keys may repeat, and what follows the value is unread.
import { doubleText } from '../digits.ts';

export type Json = null | boolean | string | Json[] | { digits: string } | { entries: [string, Json][] };

export interface Malformed {
  /** The top object's key in whose text, array or object the fault lies. */
  within?: string;
  /** Whether Jackson could read on after the fault. It cannot where the document just ends in text or after a value. */
  resumable: boolean;
}

/** get_json_object takes control characters in text, and from_json takes NaN and Infinity. */
export type Leniency = 'controls' | 'non-numbers';

export const MOST_DEPTH = 1000;
const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?/y;
const NON_NUMBER = /NaN|[-+]?Infinity|[-+]INF/y;
const WORD = /(?:true|false|null)(?![\p{L}\p{N}_])/uy;
const ESCAPES: Record<string, string> = {
  b: '\b',
  f: '\f',
  n: '\n',
  r: '\r',
  t: '\t',
  '"': '"',
  "'": "'",
  '/': '/',
  '\\': '\\',
};
const STOP = Symbol('malformed');

export const entriesOf = (json: Json | undefined): [string, Json][] | undefined =>
  typeof json === 'object' && json !== null && 'entries' in json && !Array.isArray(json) ? json.entries : undefined;

export const numberText = (json: Json): string | undefined =>
  typeof json === 'object' && json !== null && 'digits' in json ? json.digits : undefined;

export function readJson(text: string, leniency: Leniency): { json: Json } | Malformed {
  let at = 0;
  let within: string | undefined;
  let awaitsValue = false;

  function stop(): never {
    throw STOP;
  }

  function peek(): string | undefined {
    for (let code = text.charCodeAt(at); code === 32 || code === 10 || code === 13 || code === 9; )
      code = text.charCodeAt(++at);
    return text[at];
  }

  function take(token: RegExp): string | undefined {
    token.lastIndex = at;
    if (!token.test(text)) return undefined;
    const start = at;
    at = token.lastIndex;
    return text.slice(start, at);
  }

  function quoted(): string {
    const quote = text.charCodeAt(at++);
    if (quote !== 34 && quote !== 39) stop();
    let [result, from] = ['', at];
    for (let code = text.charCodeAt(at); code !== quote; code = text.charCodeAt(at)) {
      if (at >= text.length || (code < 32 && leniency !== 'controls')) stop();
      if (code !== 92) at++;
      else {
        result += text.slice(from, at++);
        const hex = take(/u[\da-fA-F]{4}/y);
        result += hex ? String.fromCharCode(Number.parseInt(hex.slice(1), 16)) : (ESCAPES[text[at++] ?? ''] ?? stop());
        from = at;
      }
    }
    return result + text.slice(from, at++);
  }

  function items<Item>(close: string, item: () => Item): Item[] {
    const found: Item[] = [];
    at++;
    while (peek() !== close) {
      if (found.length > 0 && text[at++] !== ',') stop();
      found.push(item());
    }
    at++;
    return found;
  }

  function entry(depth: number): [string, Json] {
    peek();
    const key = quoted();
    awaitsValue = true;
    if (peek() !== ':') stop();
    at++;
    awaitsValue = !'"\'[{'.includes(peek() ?? ' ');
    if (depth === 0 && !awaitsValue) within = key;
    const json = read(depth + 1);
    awaitsValue = false;
    if (depth === 0) within = undefined;
    return [key, json];
  }

  function read(depth: number): Json {
    const first = peek();
    if (first === '"' || first === "'") return quoted();
    if (depth >= MOST_DEPTH) stop();
    if (first === '[') return items(']', () => read(depth + 1));
    if (first === '{') return { entries: items('}', () => entry(depth)) };
    const digits =
      take(NUMBER) ?? (leniency === 'non-numbers' ? take(NON_NUMBER)?.replace('INF', 'Infinity') : undefined);
    if (digits === undefined) return JSON.parse(take(WORD) ?? stop());
    return depth === 0 && /[^ \t\r\n]/.test(text[at] ?? '') ? stop() : { digits };
  }

  try {
    return { json: read(0) };
  } catch (error) {
    if (error !== STOP) throw error;
    return { within, resumable: awaitsValue || /[\]}]/.test(text.slice(at - 1)) };
  }
}

const unicodeEscape = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}`;

const quotedJson = (text: string): string =>
  JSON.stringify(text).replace(/\\u(....)|\\.|[\ud800-\udfff]/g, (found, hex?: string) => {
    if (hex) return `\\u${hex.toUpperCase()}`;
    return found.length === 1 ? unicodeEscape(found) : found;
  });

/** Without spaces, and with each fraction as the double that it is read as. */
export function writeJson(json: Json): string {
  if (typeof json === 'string') return quotedJson(json);
  if (typeof json !== 'object' || json === null) return String(json);
  if (Array.isArray(json)) return `[${json.map(writeJson).join(',')}]`;
  if ('entries' in json)
    return `{${json.entries.map(([key, item]) => `${quotedJson(key)}:${writeJson(item)}`).join(',')}}`;
  if (/^-?\d+$/.test(json.digits)) return json.digits === '-0' ? '0' : json.digits;
  const number = Number(json.digits);
  return Number.isFinite(number) ? doubleText(number) : `"${number}"`;
}
