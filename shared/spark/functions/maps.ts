import { cast } from '../values/cast.ts';
import { commonType } from '../values/coercion.ts';
import { type Functions, fn, guarded, nullAware } from '../values/entry.ts';
import { refuse } from '../values/refusal.ts';
import { mapped, share } from '../values/share.ts';
import { fieldOf } from '../values/to-text.ts';
import { arrayOf, elementOf, entryOf, fieldsOf, mapOf, STRING, structOf } from '../values/types.ts';
import { fail, literal, textOf, typed, type Value, value } from '../values/value.ts';
import { comparable, noneNull, normalized } from './arrays.ts';
import { pieces } from './regex.ts';
import { pairsOf } from './structs.ts';

export const keysOf = (map: Value): Value => value(`map_keys(${map})`, arrayOf(entryOf(map.type).key));
export const valuesOf = (map: Value): Value => value(`map_values(${map})`, arrayOf(entryOf(map.type).value));

export function entriesOf(map: Value): Value {
  const fields = (['key', 'value'] as const).map((name) => ({ name, type: entryOf(map.type)[name] }));
  return value(`map_entries(${map})`, arrayOf(structOf(fields)));
}

/** Of two arrays of one length. */
export function mapFrom(keys: Value, values: Value): Value {
  const type = mapOf(elementOf(comparable(keys).type), elementOf(values.type));
  return share([normalized(keys)], (all) => {
    const noKey = `WHEN list_count(${all}) < len(${all}) THEN ${fail(type, 'NULL_MAP_KEY: a key is null')}`;
    const twice = `WHEN list_unique(${all}) < len(${all}) THEN ${fail(type, 'DUPLICATED_MAP_KEY: one of ', all, ' repeats')}`;
    return typed(`CASE ${noKey} ${twice} WHEN ${all} IS NOT NULL THEN map(${all}, ${values}) END`, type);
  });
}

function arrayFrom(items: readonly Value[]): Value {
  const type = commonType(items.map((item) => item.type));
  return typed(`[${items.map((item) => cast(item, type)).join(', ')}]`, arrayOf(type));
}

function map(...args: Value[]): Value {
  const [keys, values] = pairsOf(args);
  const [keyList, valueList] = [arrayFrom(keys), arrayFrom(values)];
  const texts = new Set(
    keys
      .filter(({ type, constant }) => type.kind === 'string' && typeof constant === 'string')
      .map(({ constant }) => constant),
  );
  if (texts.size < keys.length) return mapFrom(keyList, valueList);
  const { sql, type } = typed(
    `map(${keyList}, ${valueList})`,
    mapOf(elementOf(keyList.type), elementOf(valueList.type)),
  );
  if (!values.every((item) => item.type.kind === 'string' && typeof item.constant === 'string'))
    return value(sql, type);
  return value(sql, type, { options: new Map(keys.map((key, at) => [textOf(key), String(values[at]?.constant)])) });
}

/** A function's last argument, such as map('dateFormat', 'dd/MM/yyyy'). Names ignore case. */
export function optionsOf<Name extends string>(given: Value | undefined, known: Name[]): Partial<Record<Name, string>> {
  if (given && !given.options) refuse('The options must be a map() of constant texts');
  const nameOf = (key: string): Name =>
    known.find((name) => name.toLowerCase() === key.toLowerCase()) ??
    refuse(`The option ${key} is not supported. It takes ${known.join(', ')}`);
  return Object.fromEntries([...(given?.options ?? [])].map(([key, item]) => [nameOf(key), item])) as Partial<
    Record<Name, string>
  >;
}

function fromArrays(keys: Value, values: Value): Value {
  const made = mapFrom(keys, values);
  return value(
    `CASE WHEN len(${keys}) <> len(${values}) THEN ${fail(made.type, 'The keys and the values differ in number')} ELSE ${made} END`,
    made.type,
  );
}

function fromEntries(entries: Value): Value {
  const [key, item, more] = fieldsOf(elementOf(entries.type));
  if (!key || !item || more) return refuse('It takes an array of structs of two fields');
  const made = mapFrom(
    mapped(entries, (entry) => fieldOf(entry, key.name)),
    mapped(entries, (entry) => fieldOf(entry, item.name)),
  );
  return value(`CASE WHEN list_count(${entries}) = len(${entries}) THEN ${made} END`, made.type);
}

function concatenated(first: Value, ...rest: Value[]): Value {
  const all = (part: (map: Value) => Value): Value =>
    value(`flatten([${[first, ...rest].map(part).join(', ')}])`, part(first).type);
  const whole = mapFrom(all(keysOf), all(valuesOf));
  return value(`CASE WHEN ${noneNull([first, ...rest])} THEN ${whole} END`, whole.type);
}

function strToMap(s: Value, between: Value = literal(','), within: Value = literal(':')): Value {
  const texts = arrayOf(STRING);
  const pairs = mapped(value(pieces(s, between), texts), (pair) => value(pieces(pair, within, literal(2)), texts));
  const part = (all: Value, at: number): Value => mapped(all, (pair) => value(`${pair}[${at}]`, STRING));
  return share([pairs], (all) => mapFrom(part(all, 1), part(all, 2)));
}

export const MAPS: Functions = {
  map: nullAware('any...', map),
  map_from_arrays: guarded('array, array', fromArrays),
  map_from_entries: fn('array', fromEntries),
  map_concat: nullAware('map<K,V>, map<K,V>...', concatenated),
  str_to_map: guarded('string, string?, string?', strToMap),
  map_keys: fn('map', keysOf),
  map_values: fn('map', valuesOf),
  map_entries: fn('map', entriesOf),
  map_contains_key: fn('map<K,V>, K -> boolean', (m, key) => `list_contains(map_keys(${m}), ${key})`),
};
