import { failRow } from './failure.ts';

const TITLE_CASE = new Map([...'ǅǈǋǲᾈᾉᾊᾋᾌᾍᾎᾏᾘᾙᾚᾛᾜᾝᾞᾟᾨᾩᾪᾫᾬᾭᾮᾯᾼῌῼ'].map((title) => [title.toLowerCase(), title])).set(
  'ŉ',
  'ʼN',
);

function titleCase(letter: string): string {
  if (!/\p{Changes_When_Titlecased}/u.test(letter)) return letter;
  const [first, ...rest] = letter.toUpperCase();
  return TITLE_CASE.get(letter.toLowerCase()) ?? first + rest.join('').toLowerCase().replace(/ι$/, '\u0345');
}

export const initcap = (text: string): string =>
  text.replace(
    /([^ ])[^ ]*/gu,
    (word, first: string) => titleCase(first) + word.toLowerCase().slice(first.toLowerCase().length),
  );

export function levenshtein(one: string, other: string): number {
  const letters = [...other];
  let costs = Array.from({ length: letters.length + 1 }, (_, at) => at);
  for (const letter of one) {
    const next = [(costs[0] ?? 0) + 1];
    for (const [at, twin] of letters.entries())
      next.push(Math.min((costs[at] ?? 0) + Number(letter !== twin), (costs[at + 1] ?? 0) + 1, (next[at] ?? 0) + 1));
    costs = next;
  }
  return costs.at(-1) ?? 0;
}

const SOUNDS = ['bfpv', 'cgjkqsxz', 'dt', 'l', 'mn', 'r'];

export function soundex(text: string): string {
  if (!/^[a-z]/i.test(text)) return text;
  const letters = text.replace(/[^a-z]/gi, 'a').toLowerCase();
  const sounds = [...letters.replace(/(?!^)[hw]/g, '')].map(
    (one) => SOUNDS.findIndex((alike) => alike.includes(one)) + 1,
  );
  const digits = sounds.filter((sound, at) => at > 0 && sound > 0 && sound !== sounds[at - 1]);
  return `${text[0]?.toUpperCase()}${digits.join('')}000`.slice(0, 4);
}

/** Delimiters may overlap. */
export function substringIndex(text: string, delimiter: string, count: number): string {
  if (delimiter === '' || count === 0) return '';
  const places: number[] = [];
  for (let at = text.indexOf(delimiter); at >= 0; at = text.indexOf(delimiter, at + 1)) places.push(at);
  const place = places.at(count > 0 ? count - 1 : count);
  if (place === undefined) return text;
  return count > 0 ? text.slice(0, place) : text.slice(place + delimiter.length);
}

/** Where the part occurs for the nth time, from 1. A negative start searches backwards from there. */
export function nthPlace(text: string, part: string, start: number, nth: number): number {
  if (nth < 1) failRow('INVALID_PARAMETER_VALUE.OCCURRENCE: occurrences count from 1');
  if (part === '' || start === 0) return Number(part === '');
  const [letters, { length }] = [[...text], [...part]];
  let left = nth;
  for (let at = start > 0 ? start - 1 : letters.length + start; at >= 0 && at < letters.length; at += Math.sign(start))
    if (letters.slice(at, at + length).join('') === part && --left === 0) return at + 1;
  return 0;
}

/** An empty mask keeps its kind of character. */
export function mask(text: string, upper: string, lower: string, digit: string, other: string): string {
  return text.replace(/(\p{Uppercase})|(\p{Lowercase})|(\p{Nd})|./gsu, (character, isUpper, isLower, isDigit) => {
    if (isUpper || isLower) return (isUpper ? upper : lower) || character;
    return (isDigit ? digit : other) || character;
  });
}

export function passesLuhn(text: string): boolean {
  if (!/^\d+$/.test(text)) return false;
  const terms = [...text].reverse().map((digit, at) => Number(digit) * (1 + (at % 2)));
  return terms.reduce((sum, term) => sum + (term > 9 ? term - 9 : term), 0) % 10 === 0;
}
