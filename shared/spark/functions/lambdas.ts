// The higher-order functions.
import { cast } from '../values/cast.ts';
import { type Entry, type Functions, fn, guarded, nullAware } from '../values/entry.ts';
import { refuse } from '../values/refusal.ts';
import { bind, invoke, lambda, mapped, share } from '../values/share.ts';
import { fieldOf } from '../values/to-text.ts';
import { BOOLEAN, elementOf, entryOf, INT, sameType, typeName } from '../values/types.ts';
import { canFail, literal, nullOf, typed, type Value, value } from '../values/value.ts';
import { distinct } from './arrays.ts';
import { entriesOf, keysOf, mapFrom, valuesOf } from './maps.ts';

function call(given: Value, ...parameters: Value[]): Value {
  if (given.lambda?.arity !== parameters.length) refuse(`The lambda must have ${parameters.length} parameters`);
  return invoke(given, ...parameters);
}

const test = (result: Value): Value =>
  /boolean|void|string/.test(result.type.kind) ? cast(result, BOOLEAN) : refuse('The lambda must give a BOOLEAN');

/** DuckDB's reduction wants one type for the elements and the result, so each step carries both. */
function fold(list: Value, start: Value, step: (sum: Value, x: Value) => Value | string): Value {
  const steps = mapped(list, (x) => value(`{sum: ${nullOf(start.type)}, x: ${x}}`, x.type));
  const type = elementOf(list.type);
  const next = lambda(
    (last, one) =>
      `{sum: ${step(value(`${last}['sum']`, start.type), value(`${one}['x']`, type))}, x: ${nullOf(type)}}`,
  );
  return typed(`list_reduce(list_concat([{sum: ${start}, x: ${nullOf(type)}}], ${steps}), ${next})['sum']`, start.type);
}

function aggregate(list: Value, start: Value, merge: Value, finish?: Value): Value {
  const sum = fold(list, start, (before, x) => {
    const after = call(merge, before, x);
    return sameType(after.type, start.type)
      ? after
      : refuse(`The lambda gives ${typeName(after.type)}, so the start must too, and is ${typeName(start.type)}`);
  });
  const result = finish ? call(finish, sum) : sum;
  return value(`CASE WHEN ${list} IS NOT NULL THEN ${result} END`, result.type);
}

/** `decisive` is the answer of one element that settles the whole. Spark tries none after it, so none can fail. */
function quantifier(decisive: boolean): Entry {
  return guarded('array, lambda -> boolean', (list, f) => {
    const answers = mapped(list, (x) => test(call(f, x)));
    const join = (sum: Value, x: Value): string =>
      `CASE WHEN ${sum} = ${decisive} THEN ${decisive} ELSE ${bind(test(call(f, x)), (one) => `CASE WHEN ${one} = ${!decisive} THEN ${sum} ELSE ${one} END`)} END`;
    if (canFail(answers)) return fold(list, literal(!decisive), join);
    return bind(
      answers,
      (all) =>
        `CASE WHEN list_contains(${all}, ${decisive}) THEN ${decisive} WHEN list_count(${all}) = len(${all}) THEN ${!decisive} END`,
    );
  });
}

const eachEntry = (map: Value, change: (key: Value, item: Value) => Value): Value =>
  mapped(entriesOf(map), (entry) => change(fieldOf(entry, 'key'), fieldOf(entry, 'value')));

function zipWith(a: Value, b: Value, f: Value): Value {
  const at = (list: Value, index: Value): Value => value(`${list}[${index}]`, elementOf(list.type));
  return mapped(value(`generate_series(1, greatest(len(${a}), len(${b})))`, a.type), (index) =>
    call(f, at(a, index), at(b, index)),
  );
}

function mapZipWith(a: Value, b: Value, f: Value): Value {
  const at = (map: Value, key: Value): Value => value(`map_extract_value(${map}, ${key})`, entryOf(map.type).value);
  const keys = value(distinct(`list_concat(${keysOf(a)}, ${keysOf(b)})`), keysOf(a).type);
  return share([keys], (all) =>
    mapFrom(
      all,
      mapped(all, (key) => call(f, key, at(a, key), at(b, key))),
    ),
  );
}

function filter(list: Value, f: Value): string {
  const type = elementOf(list.type);
  return `list_filter(${list}, ${lambda((x, at) => test(invoke(f, value(x, type), typed(`${at} - 1`, INT))))})`;
}

export const LAMBDAS: Functions = {
  transform: fn('array, lambda', (list, f) => mapped(list, (x, at) => invoke(f, x, at))),
  filter: fn('array, lambda -> $1', filter),
  exists: quantifier(true),
  forall: quantifier(false),
  'aggregate reduce': nullAware('array, any, lambda, lambda?', aggregate),
  zip_with: guarded('array, array, lambda', zipWith),
  transform_keys: fn('map, lambda', (map, f) =>
    mapFrom(
      eachEntry(map, (key, item) => call(f, key, item)),
      valuesOf(map),
    ),
  ),
  transform_values: fn('map, lambda', (map, f) =>
    mapFrom(
      keysOf(map),
      eachEntry(map, (key, item) => call(f, key, item)),
    ),
  ),
  map_filter: fn('map, lambda -> $1', (map, f) => {
    const kept = eachEntry(map, (key, item) => value(`coalesce(${test(call(f, key, item))}, false)`, BOOLEAN));
    return `map_from_entries(list_where(map_entries(${map}), ${kept}))`;
  }),
  map_zip_with: guarded('map<K,V>, map<K,W>, lambda', mapZipWith),
};
