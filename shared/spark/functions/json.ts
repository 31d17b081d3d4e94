import { conformJson } from '../scripts/documents/conform.ts';
import { MOST_DEPTH } from '../scripts/documents/json.ts';
import { arrayLength, jsonField as field, getJsonObject, objectKeys } from '../scripts/documents/json-paths.ts';
import { parseSchema } from '../syntax/types.ts';
import { cast, tryCast } from '../values/cast.ts';
import { type Functions, fn } from '../values/entry.ts';
import { parseTime } from '../values/java-pattern.ts';
import { refuse } from '../values/refusal.ts';
import { lambda, mapped, share } from '../values/share.ts';
import { fieldOf } from '../values/to-text.ts';
import {
  arrayOf,
  BIGINT,
  fieldsOf,
  holds,
  isDatetime,
  isInterval,
  isNested,
  mapOf,
  STRING,
  sqlType,
  structOf,
  TIMESTAMP_NTZ,
  type Type,
  typeName,
} from '../values/types.ts';
import { text, textOf, typed, type Value, value } from '../values/value.ts';
import { optionsOf } from './maps.ts';
import { plainOr } from './plain-json.ts';
import { fallible, script, scripted } from './script.ts';
import { structSql } from './structs.ts';

const conformed = fallible('from_json', 'string, const string -> string', conformJson);

export const FORMAT_OPTIONS = {
  date: 'dateFormat',
  timestamp: 'timestampFormat',
  timestamp_ntz: 'timestampNTZFormat',
} as const;

export type Options = Partial<
  Record<(typeof FORMAT_OPTIONS)[keyof typeof FORMAT_OPTIONS] | 'mode' | 'ignoreNullFields', string>
> & {
  /** Whether a date may be a count of days, as in JSON. */
  dayNumbers?: boolean;
};

/** One column of json_tuple. */
export const jsonField = script('json_field', 'string, string -> string', field);

const followed = script('get_json_object', 'string, string -> string', getJsonObject);

/** What DuckDB's parser takes and Spark's does not: a trailing comma, NaN and the infinities. */
const LENIENCIES = ',\\s*[\\]}]|[:,\\[]\\s*-?(?i:nan|inf)';

/** DuckDB is many times faster than the script, and agrees on a text, an integer or a boolean in strict JSON. */
function extracted(json: Value, path: Value): string {
  const slow = followed(json, path);
  if (!/^\$(\.[a-zA-Z_]\w*|\[\d{1,6}\])+$/.test(String(path.constant))) return slow;
  const shallow = `(strlen(${json}) < ${2 * MOST_DEPTH} OR strlen(${json}) - strlen(replace(replace(${json}, '[', ''), '{', '')) < ${MOST_DEPTH})`;
  const strict = `json_valid(${json}) AND NOT regexp_matches(${json}, '${LENIENCIES}') AND ${shallow}`;
  const plain = lambda(
    (found) =>
      `CASE WHEN regexp_matches(${found}, '^("|[tf]|(0|-?[1-9]\\d*)$)') THEN json_extract_string(${found}, '$') END`,
  );
  return `coalesce(CASE WHEN ${strict} THEN list_transform([json_extract(${json}, ${path})], ${plain})[1] END, ${slow})`;
}

/** The type in which DuckDB reads a plain document, or what the script makes of another. */
function carrierOf(type: Type): Type {
  switch (type.kind) {
    case 'array':
      return arrayOf(carrierOf(type.element));
    case 'map':
      return mapOf(STRING, carrierOf(type.value));
    case 'struct':
      return structOf(type.fields.map(({ name, type }) => ({ name, type: carrierOf(type) })));
    default:
      return type.kind === 'boolean' ? type : STRING;
  }
}

/** The script marks text with `t`, and a count of seconds with `s`. In a plain document it starts with a digit. */
function timeOf(carried: Value, type: Type, options: Options): string {
  const written = value(`substr(${carried}, CASE WHEN ${carried} < ':' THEN 1 ELSE 2 END)`, STRING);
  const format = options[FORMAT_OPTIONS[type.kind as keyof typeof FORMAT_OPTIONS]];
  const read = type.kind === 'date' ? TIMESTAMP_NTZ : type;
  const parsed = format
    ? share([written], (time) => cast(value(parseTime(time, format, read), read), type))
    : tryCast(written, type);
  if (type.kind === 'timestamp')
    return `CASE WHEN starts_with(${carried}, 's') THEN ${tryCast(tryCast(written, BIGINT), type)} ELSE ${parsed} END`;
  if (format || (type.kind === 'date' && !options.dayNumbers)) return parsed.sql;
  if (type.kind === 'date')
    return `coalesce(${parsed}, TRY(DATE '1970-01-01' + TRY_CAST(regexp_extract(${written}, '^[-+]?\\d+$') AS INTEGER)))`;
  return `CASE WHEN NOT regexp_matches(${written}, ':.*[-+A-Za-z]') THEN ${parsed} END`;
}

function unpacked(given: Value, type: Type, options: Options): Value {
  if (!holds(type, (part) => isDatetime(part) || part.kind === 'binary')) return typed(given.sql, type);
  return share([given], (carried) => {
    if (type.kind === 'array') return mapped(carried, (item) => unpacked(item, type.element, options));
    if (type.kind === 'map') {
      const values = value(`map_values(${carried})`, arrayOf(carrierOf(type.value)));
      return value(`map(map_keys(${carried}), ${mapped(values, (item) => unpacked(item, type.value, options))})`, type);
    }
    if (type.kind === 'struct') {
      const fields = type.fields.map((one) => unpacked(fieldOf(carried, one.name), one.type, options));
      return value(`CASE WHEN ${carried} IS NOT NULL THEN ${structSql(type, fields)} END`, type);
    }
    return value(isDatetime(type) ? timeOf(carried, type, options) : `from_base64(${carried})`, type);
  });
}

function isUnreadable(type: Type): boolean {
  if (type.kind === 'map') return type.key.kind !== 'string' || isDatetime(type.value);
  return type.kind === 'array' ? isDatetime(type.element) : isInterval(type) || type.kind === 'void';
}

/** `read` gives a script's call for the type's description. */
export function readAs(type: Type, options: Options, read: (described: string) => string): Value {
  if (!/^permissive$/i.test(options.mode ?? 'permissive')) refuse('Only the mode PERMISSIVE is supported');
  if (!isNested(type) || holds(type, isUnreadable))
    refuse(
      `It cannot read ${typeName(type)}. It reads structs, arrays, and maps with text keys, and times only as a struct's fields`,
    );
  if (fieldsOf(type).some(({ name }) => name === '_corrupt_record'))
    refuse(
      'The field _corrupt_record is not supported. Give the schema to the source, which keeps bad records as dead letters',
    );
  const carrier = carrierOf(type);
  const structure = text(JSON.stringify(sqlType(carrier)));
  return unpacked(value(`from_json(${read(text(JSON.stringify(type)))}, ${structure})`, carrier), type, options);
}

function fromJson(json: Value, schema: Value, given?: Value): Value {
  const options = optionsOf(given, [...Object.values(FORMAT_OPTIONS), 'mode']);
  const type = parseSchema(textOf(schema));
  return readAs(type, { ...options, dayNumbers: true }, (described) => plainOr(json, type, conformed(json, described)));
}

export const JSON_READING: Functions = {
  get_json_object: fn('string, string -> string', extracted),
  json_array_length: scripted('json_array_length', 'string -> int', arrayLength),
  json_object_keys: scripted('json_object_keys', 'string -> array<string>', objectKeys),
  from_json: fn('string, const string, map?', fromJson),
};
