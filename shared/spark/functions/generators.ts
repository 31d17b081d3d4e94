// Generators give several rows for one. Each is translated to an array of structs: its rows, by their default names.
import { quoteName } from '../../sql/quote.ts';
import { cast } from '../values/cast.ts';
import { commonType } from '../values/coercion.ts';
import { type Entry, type Functions, lazy, nullAware } from '../values/entry.ts';
import { refuse } from '../values/refusal.ts';
import { mapped } from '../values/share.ts';
import { fieldOf } from '../values/to-text.ts';
import { arrayOf, elementOf, entryOf, STRING, structOf, VOID } from '../values/types.ts';
import { literal, numberOf, type Value, value } from '../values/value.ts';
import { jsonField } from './json.ts';

function row(fields: Record<string, Value>): Value {
  const entries = Object.entries(fields);
  const type = structOf(entries.map(([name, field]) => ({ name, type: field.type })));
  return value(`struct_pack(${entries.map(([name, field]) => `${quoteName(name)} := ${field}`).join(', ')})`, type);
}

function exploding(numbered: boolean): Entry[] {
  const position = (pos: Value): Record<string, Value> => (numbered ? { pos } : {});
  return [
    lazy('only array', (array) => mapped(array, (col, pos) => row({ ...position(pos), col }))),
    lazy('only map', (map) => {
      const { key, value: held } = entryOf(map.type);
      const entries = value(
        `map_entries(${map})`,
        arrayOf(
          structOf([
            { name: 'key', type: key },
            { name: 'value', type: held },
          ]),
        ),
      );
      return mapped(entries, (entry, pos) =>
        row({ ...position(pos), key: fieldOf(entry, 'key'), value: fieldOf(entry, 'value') }),
      );
    }),
  ];
}

const MOST_STACKED = 1000;

function stack(count: Value, ...values: Value[]): Value {
  const height = numberOf(count);
  if (height < 1 || height > MOST_STACKED) refuse(`It makes 1 to ${MOST_STACKED} rows`);
  const width = Math.ceil(values.length / height);
  const types = Array.from({ length: width }, (_, column) => {
    const given = values
      .filter(({ type }, at) => at % width === column && type.kind !== 'void')
      .map(({ type }) => type);
    return given.some(({ kind }) => kind !== given[0]?.kind)
      ? refuse('The values of a column must have one type')
      : commonType(given);
  });
  const rows = Array.from({ length: height }, (_, at) =>
    row(
      Object.fromEntries(
        types.map((type, column) => [`col${column}`, cast(values[at * width + column] ?? literal(null), type)]),
      ),
    ),
  );
  return value(`[${rows.join(', ')}]`, arrayOf(rows[0]?.type ?? VOID));
}

/** A name that ends in `_outer` also keeps a row for which there are none. */
export const GENERATORS: Functions = {
  'explode explode_outer': exploding(false),
  'posexplode posexplode_outer': exploding(true),
  'inline inline_outer': lazy('array', (array) =>
    elementOf(array.type).kind === 'struct' ? array : refuse('It takes an array of structs'),
  ),
  json_tuple: nullAware('only string, only string, only string...', (json, ...names) => {
    const fields = row(Object.fromEntries(names.map((name, at) => [`c${at}`, value(jsonField(json, name), STRING)])));
    return value(`[${fields}]`, arrayOf(fields.type));
  }),
  stack: lazy('const only int, any, any...', stack),
};
