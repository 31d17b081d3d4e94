// Finding, cutting and padding text. Most of these take bytes too.
import { nthPlace, substringIndex } from '../scripts/text.ts';
import { type Entry, type Functions, fn, guarded, inOrder, lazy } from '../values/entry.ts';
import { bind, share } from '../values/share.ts';
import { BIGINT, BINARY, INT, STRING } from '../values/types.ts';
import { fail, literal, typed, type Value, value } from '../values/value.ts';
import { bounded } from './limits.ts';
import { fallible, script } from './script.ts';

const MAX_INT = literal(2 ** 31 - 1);
const SPACE = literal(' ');
const overlapping = script('substring_index', 'string, string, int -> string', substringIndex);
const place = fallible('instr', 'string, string, int, int -> int', nthPlace);

const sizeOf = (s: Value): string => `${s.type.kind === 'binary' ? 'octet_length' : 'length'}(${s})`;
const wide = (n: Value | string): string => `CAST(${n} AS BIGINT)`;

/** X in the signature is text, or else bytes. */
const textOrBytes = (signature: string, template: (...args: Value[]) => string): Entry[] =>
  ['string', 'binary'].map((kind) => guarded(signature.replaceAll('X', kind), template));

/** Position 0 is position 1, and a negative one counts from the end. */
function substring(s: Value, position: Value, length: Value = MAX_INT): string {
  if (s.type.kind === 'string' && Number(position.constant) > 0 && Number(length.constant) >= 0)
    return `substr(${s}, ${position}${length === MAX_INT ? '' : `, ${length}`})`;
  const fromEnd = `CASE WHEN ${position} < 0 THEN ${sizeOf(s)} + ${position} + 1 ELSE greatest(${position}, 1) END`;
  const first = Number(position.constant) > 0 ? position : fromEnd;
  return bind(first, (from) => `array_slice(${s}, greatest(${from}, 1), greatest(${wide(from)} + ${length} - 1, 0))`);
}

function overlay(s: Value, by: Value, position: Value, length: Value = literal(-1)): string {
  const after = `${position} + CASE WHEN ${length} < 0 THEN ${sizeOf(by)} ELSE ${wide(length)} END`;
  return `${substring(s, literal(1), value(`${wide(position)} - 1`, BIGINT))} || ${by} || ${substring(s, value(after, BIGINT))}`;
}

function padded(side: 'left' | 'right'): Entry[] {
  function pad(s: Value, length: Value, given?: Value): string {
    const filler = given ?? (s.type.kind === 'binary' ? value("unhex('00')", BINARY) : SPACE);
    const missing = `greatest(${length} - ${sizeOf(s)}, 0)`;
    const padding = `array_slice(repeat(${filler}, ${missing} // greatest(${sizeOf(filler)}, 1) + 1), 1, ${missing})`;
    const kept = `array_slice(${s}, 1, greatest(${length}, 0))`;
    return bounded(length.sql, s.type, side === 'left' ? `${padding} || ${kept}` : `${kept} || ${padding}`);
  }
  return textOrBytes('X, int, X? -> X', pad);
}

/** With a space between bytes, a match cannot start in the middle of one. */
const spaced = (bytes: Value): string => `regexp_replace(hex(${bytes}), '..', '\\0 ', 'g')`;

const search = (name: string): Entry[] => [
  fn('string, string -> boolean', (s, part) => `${name}(${s}, ${part})`),
  fn('binary, binary -> boolean', (b, part) => `${name}(${spaced(b)}, ${spaced(part)})`),
];

/** A null start gives 0, whatever the others are. */
function locate(sought: Value, within: Value, from: Value): Value {
  return share([from], (start) => {
    const place = inOrder([sought, within], (part, s) => {
      const found = `coalesce(nullif(instr(substr(${s}, ${start}), ${part}), 0) + ${start} - 1, 0)`;
      return value(
        `CASE WHEN ${part} IS NULL THEN NULL WHEN ${s} IS NULL THEN NULL WHEN ${start} < 1 THEN 0 WHEN ${part} = '' THEN 1 ELSE ${found} END`,
        INT,
      );
    });
    return typed(`CASE WHEN ${start} IS NULL THEN 0 ELSE ${place} END`, INT);
  });
}

function beforeDelimiter(s: Value, delimiter: Value, count: Value): string {
  const [parts, n] = [`string_split(${s}, ${delimiter})`, Number(count.constant)];
  if (typeof delimiter.constant !== 'string' || delimiter.constant.length !== 1 || !n)
    return overlapping(s, delimiter, count);
  return `array_to_string(list_slice(${parts}, ${n > 0 ? `1, ${n}` : `${n}, -1`}), ${delimiter})`;
}

function splitPart(s: Value, delimiter: Value, n: Value): string {
  const parts = `CASE WHEN ${delimiter} = '' THEN [${s}] ELSE string_split(${s}, ${delimiter}) END`;
  return `CASE WHEN ${n} = 0 THEN ${fail(STRING, 'INVALID_INDEX_OF_ZERO: parts count from 1')} ELSE coalesce((${parts})[${n}], '') END`;
}

/** The older form with two arguments has the characters first. */
const trimming = (name: string): Entry[] => [
  fn('string -> string', (s) => `${name}(${s}, ' ')`),
  lazy('string, string', (...args) =>
    inOrder(args.reverse(), (s, characters) => value(`${name}(${s}, ${characters})`, STRING)),
  ),
];

export const TEXT_PARTS: Functions = {
  'substring substr': textOrBytes('X, int, int? -> X', substring),
  left: textOrBytes('X, int -> X', (s, n) => substring(s, literal(1), n)),
  right: guarded('string, int -> string', (s, n) => `right(${s}, greatest(${n}, 0))`),
  overlay: textOrBytes('X, X, int, int? -> X', overlay),
  lpad: padded('left'),
  rpad: padded('right'),
  trim: trimming('trim'),
  ltrim: trimming('ltrim'),
  rtrim: trimming('rtrim'),
  btrim: fn('string, string? -> string', (s, characters = SPACE) => `trim(${s}, ${characters})`),
  contains: search('contains'),
  startswith: search('starts_with'),
  endswith: search('ends_with'),
  instr: fn('string, string, int?, int? -> int', (s, part, start, nth = literal(1)) =>
    start ? place(s, part, start, nth) : `instr(${s}, ${part})`,
  ),
  'locate position': [
    fn('string, string -> int', (part, s) => `instr(${s}, ${part})`),
    lazy('string, string, int -> int', locate),
  ],
  find_in_set: guarded(
    'string, string -> int',
    (s, list) => `coalesce(list_position(string_split(${list}, ','), ${s}), 0)`,
  ),
  substring_index: fn('string, string, int -> string', beforeDelimiter),
  split_part: guarded('string, string, int -> string', splitPart),
};
