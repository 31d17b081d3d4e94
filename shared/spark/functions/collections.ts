// The functions that take text, arrays or maps alike.
import { cast } from '../values/cast.ts';
import { commonType } from '../values/coercion.ts';
import { type Entry, type Functions, fn, guarded, inOrder, lazy } from '../values/entry.ts';
import { refuse } from '../values/refusal.ts';
import { BINARY, elementOf, isNested, STRING } from '../values/types.ts';
import { fail, literal, typed, type Value, value } from '../values/value.ts';
import { noneNull } from './arrays.ts';
import { isAscii, script, scripted } from './script.ts';

const reversed = script('reverse', 'string -> string', (s: string) => [...s].reverse().join(''));

function concat(...parts: Value[]): Value {
  if (parts.length === 0) return literal('');
  if (parts.some(({ type }) => isNested(type))) {
    const type = commonType(parts.map((part) => part.type));
    if (type.kind !== 'array') refuse('It takes text, bytes or arrays');
    const lists = parts.map((part) => cast(part, type));
    return inOrder(lists, (...all) => typed(`CASE WHEN ${noneNull(all)} THEN flatten([${all.join(', ')}]) END`, type));
  }
  const type = parts.every((part) => part.type.kind === 'binary') ? BINARY : STRING;
  return typed(parts.map((part) => cast(part, type)).join(' || '), type);
}

function elementAt(outside: 'fails' | 'is null'): Entry[] {
  function ofArray(list: Value, at: Value): Value {
    if (at.type.kind === 'bigint') refuse('The index must be an INT');
    const type = elementOf(list.type);
    const beyond = fail(
      type,
      'INVALID_ARRAY_INDEX_IN_ELEMENT_AT: the array has no element ',
      at,
      '. try_element_at gives null',
    );
    const checked = outside === 'fails' ? `WHEN abs(CAST(${at} AS BIGINT)) > len(${list}) THEN ${beyond}` : '';
    return value(
      `CASE WHEN ${at} = 0 THEN ${fail(type, 'INVALID_INDEX_OF_ZERO: elements count from 1')} ${checked} ELSE ${list}[${at}] END`,
      type,
    );
  }
  return [
    guarded('array, integral', ofArray),
    fn('map<K,V>, K -> V', (map, key) => `map_extract_value(${map}, ${key})`),
  ];
}

export const COLLECTIONS: Functions = {
  concat: lazy('any...', concat),
  reverse: [
    fn('string -> string', (s) => `CASE WHEN ${isAscii(s)} THEN reverse(${s}) ELSE ${reversed(s)} END`),
    scripted('reverse_bytes', 'binary -> binary', (bytes: Buffer) => Buffer.from(bytes).reverse()),
    fn('array -> $1', (list) => `list_reverse(${list})`),
  ],
  'size cardinality': [fn('array -> int', (list) => `len(${list})`), fn('map -> int', (map) => `cardinality(${map})`)],
  element_at: elementAt('fails'),
  try_element_at: elementAt('is null'),
};
