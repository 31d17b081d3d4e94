import { conformJson } from '../scripts/json/conform.ts';
import { arrayLength, jsonField as field, getJsonObject, objectKeys } from '../scripts/json/paths.ts';
import { parseSchema } from '../syntax/types.ts';
import { tryCast } from '../values/cast.ts';
import { type Functions, fn } from '../values/entry.ts';
import { refuse } from '../values/refusal.ts';
import { mapped, share } from '../values/share.ts';
import { fieldOf } from '../values/to-text.ts';
import {
  arrayOf,
  BIGINT,
  holds,
  isDatetime,
  isInterval,
  isNested,
  STRING,
  sqlType,
  structOf,
  type Type,
  typeName,
} from '../values/types.ts';
import { text, textOf, typed, type Value, value } from '../values/value.ts';
import { fallible, script, scripted } from './script.ts';
import { structSql } from './structs.ts';

const conformed = fallible('from_json', 'string, string -> string', conformJson);

/** One column of json_tuple. */
export const jsonField = script('json_field', 'string, string -> string', field);

/** The type in which the script hands a value over. */
function carrierOf(type: Type): Type {
  switch (type.kind) {
    case 'array':
      return arrayOf(carrierOf(type.element));
    case 'map':
      return arrayOf(
        structOf([
          { name: 'key', type: STRING },
          { name: 'value', type: carrierOf(type.value) },
        ]),
      );
    case 'struct':
      return structOf(type.fields.map((one, at) => ({ name: `f${at}`, type: carrierOf(one.type) })));
    default:
      return type.kind === 'boolean' ? type : STRING;
  }
}

function structureOf(type: Type): unknown {
  if (type.kind === 'array') return [structureOf(type.element)];
  return type.kind === 'struct'
    ? Object.fromEntries(type.fields.map((one) => [one.name, structureOf(one.type)]))
    : sqlType(type);
}

/** The script marks text with `t`, and a count of seconds with `s`. */
function timeOf(carried: Value, type: Type): string {
  const written = value(`substr(${carried}, 2)`, STRING);
  const parsed = tryCast(written, type);
  if (type.kind === 'timestamp')
    return `CASE WHEN starts_with(${carried}, 's') THEN ${tryCast(tryCast(written, BIGINT), type)} ELSE ${parsed} END`;
  if (type.kind === 'date')
    return `coalesce(${parsed}, TRY(DATE '1970-01-01' + TRY_CAST(regexp_extract(${written}, '^[-+]?\\d+$') AS INTEGER)))`;
  return `CASE WHEN NOT regexp_matches(${written}, ':.*[-+A-Za-z]') THEN ${parsed} END`;
}

function unpacked(given: Value, type: Type): Value {
  return share([given], (carried) => {
    if (type.kind === 'array') return mapped(carried, (item) => unpacked(item, type.element));
    if (type.kind === 'map') {
      const items = mapped(carried, (pair) => unpacked(fieldOf(pair, 'value'), type.value));
      return value(`map(${mapped(carried, (pair) => fieldOf(pair, 'key'))}, ${items})`, type);
    }
    if (type.kind === 'struct') {
      const fields = type.fields.map((one, at) => unpacked(fieldOf(carried, `f${at}`), one.type));
      return value(`CASE WHEN ${carried} IS NOT NULL THEN ${structSql(type, fields)} END`, type);
    }
    if (isDatetime(type)) return value(timeOf(carried, type), type);
    return typed(type.kind === 'binary' ? `from_base64(${carried})` : carried.sql, type);
  });
}

function isUnreadable(type: Type): boolean {
  if (type.kind === 'map') return type.key.kind !== 'string' || isDatetime(type.value);
  return type.kind === 'array' ? isDatetime(type.element) : isInterval(type) || type.kind === 'void';
}

function fromJson(json: Value, schema: Value): Value {
  const type = parseSchema(textOf(schema));
  if (!isNested(type) || holds(type, isUnreadable))
    refuse(
      `It cannot read ${typeName(type)}. It reads structs, arrays, and maps with text keys, and times only as a struct's fields`,
    );
  const carrier = carrierOf(type);
  const structure = text(JSON.stringify(structureOf(carrier)));
  return unpacked(value(`from_json(${conformed(json, text(JSON.stringify(type)))}, ${structure})`, carrier), type);
}

export const JSON_READING: Functions = {
  get_json_object: scripted('get_json_object', 'string, string -> string', getJsonObject),
  json_array_length: scripted('json_array_length', 'string -> int', arrayLength),
  json_object_keys: scripted('json_object_keys', 'string -> array<string>', objectKeys),
  from_json: fn('string, const string', fromJson),
};
