// a[0], m['k'] and s.field.
import { cast } from '../values/cast.ts';
import { castsImplicitly } from '../values/coercion.ts';
import { apply, type Functions, fn, inOrder, lazy } from '../values/entry.ts';
import { refuse } from '../values/refusal.ts';
import { mapped } from '../values/share.ts';
import { fieldOf } from '../values/to-text.ts';
import { elementOf, entryOf, fieldsOf, INT, typeName } from '../values/types.ts';
import { fail, literal, textOf, type Value, value } from '../values/value.ts';

const ELEMENT = fn('array<T>, integral -> T', (array, position) => {
  const index = cast(position, INT);
  const size = value(`len(${array})`, INT);
  const failure = fail(
    elementOf(array.type),
    'INVALID_ARRAY_INDEX: the index ',
    index,
    ' is outside an array of ',
    size,
    '. get() gives NULL instead',
  );
  return `CASE WHEN ${index} >= ${size} OR ${index} < 0 AND ${array} IS NOT NULL THEN ${failure} ELSE list_extract(${array}, CAST(${index} AS BIGINT) + 1) END`;
});

/** The key takes the type of the map's keys, even if that cuts it. */
const ENTRY = lazy('map, any', (map, key) => {
  const types = entryOf(map.type);
  if (!castsImplicitly(key.type, types.key)) refuse(`${typeName(key.type)} is no key of ${typeName(map.type)}`);
  return inOrder([map, cast(key, types.key)], (entries, sought) =>
    value(`map_extract_value(${entries}, ${sought})`, types.value),
  );
});

/** A struct's field, that field of each struct in an array, or a map's value. */
export function memberOf(whole: Value, name: string): Value {
  if (whole.type.kind === 'map') return apply(ENTRY, whole, literal(name));
  if (elementOf(whole.type).kind === 'struct') return mapped(whole, (element) => memberOf(element, name));
  const field = fieldsOf(whole.type).find((one) => one.name.toLowerCase() === name.toLowerCase());
  return fieldOf(whole, field?.name ?? refuse(`There is no field ${name} in ${typeName(whole.type)}`));
}

export const SUBSCRIPTS: Functions = {
  '[]': lazy('any, any', (whole, key) => {
    if (whole.type.kind === 'map') return apply(ENTRY, whole, key);
    return whole.type.kind === 'struct' || key.type.kind === 'string'
      ? memberOf(whole, textOf(key))
      : apply(ELEMENT, whole, key);
  }),
};
