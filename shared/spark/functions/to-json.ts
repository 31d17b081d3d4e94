import { cast } from '../values/cast.ts';
import { type Functions, fn } from '../values/entry.ts';
import { formatTime } from '../values/java-pattern.ts';
import { refuse } from '../values/refusal.ts';
import { bind, mapped, share } from '../values/share.ts';
import { fieldOf } from '../values/to-text.ts';
import { isDatetime, isIntegral, isNested, STRING, TIMESTAMP, TIMESTAMP_NTZ, typeName } from '../values/types.ts';
import { text, type Value, value } from '../values/value.ts';
import { micros, SECOND, toLocal } from '../values/zones.ts';
import { FORMAT_OPTIONS, type Options } from './json.ts';
import { entriesOf, optionsOf } from './maps.ts';
import { unscaled } from './rounding.ts';

const quoted = (sql: Value | string): string => `CAST(to_json(${sql}) AS VARCHAR)`;
const inQuotes = (sql: Value | string): string => `'"' || ${sql} || '"'`;

const enclosed = (whole: Value, [open, close]: string, content: string): string =>
  `CASE WHEN ${whole} IS NOT NULL THEN concat('${open}', ${content}, '${close}') END`;

const listed = (items: Value, each: (item: Value) => string): string =>
  `array_to_string(${mapped(items, (item) => value(each(item), STRING))}, ',')`;

/** To the millisecond. */
const reading = (local: string): string =>
  bind(
    local,
    (time) =>
      `replace(split_part(${cast(value(time, TIMESTAMP_NTZ), STRING)}, '.', 1), ' ', 'T') || printf('.%03d', millisecond(${time}) % 1000)`,
  );

/** It has seconds only where the zone has, as before standard time. */
const offset = (instant: Value): string =>
  bind(`(${micros(toLocal(instant))} - ${micros(instant)}) // ${SECOND}`, (east) => {
    const full = `printf('%s%02d:%02d:%02d', if(${east} < 0, '-', '+'), abs(${east}) // 3600, abs(${east}) // 60 % 60, abs(${east}) % 60)`;
    return `CASE WHEN ${east} = 0 THEN 'Z' ELSE regexp_replace(${full}, ':00$', '') END`;
  });

/** As BigDecimal, which has an exponent below a millionth. */
function decimalJson(x: Value, scale: number): string {
  if (scale <= 6) return cast(x, STRING).sql;
  return bind(`CAST(abs(${unscaled(x)}) AS VARCHAR)`, (digits) => {
    const small = `if(${x} < 0, '-', '') || regexp_replace(${digits}, '^(.)(.)', '\\1.\\2') || 'E' || (length(${digits}) - ${scale + 1})`;
    return `CASE WHEN length(${digits}) < ${scale - 5} THEN ${small} ELSE ${cast(x, STRING)} END`;
  });
}

function keyJson(key: Value): string {
  if (!/string|boolean/.test(key.type.kind) && !isIntegral(key.type))
    refuse(`Keys of ${typeName(key.type)} are not supported. Cast them to STRING`);
  return quoted(cast(key, STRING));
}

function written(x: Value, options: Options): string {
  const { type } = x;
  const format = isDatetime(type) && options[FORMAT_OPTIONS[type.kind as keyof typeof FORMAT_OPTIONS]];
  if (format) return quoted(share([cast(x, TIMESTAMP)], (time) => value(formatTime(time, format), STRING)));
  const orNull = (item: Value): string => `coalesce(${jsonOf(item, options)}, 'null')`;
  switch (type.kind) {
    case 'string':
      return quoted(x);
    case 'float':
    case 'double':
      return bind(cast(x, STRING), (digits) => `CASE WHEN isfinite(${x}) THEN ${digits} ELSE ${inQuotes(digits)} END`);
    case 'decimal':
      return decimalJson(x, type.scale);
    case 'binary':
      return inQuotes(`base64(${x})`);
    case 'date':
    case 'daytime':
    case 'yearmonth':
      return inQuotes(cast(x, STRING));
    case 'timestamp':
      return inQuotes(`${reading(toLocal(x))} || ${offset(x)}`);
    case 'timestamp_ntz':
      return inQuotes(reading(x.sql));
    case 'array':
      return enclosed(x, '[]', listed(x, orNull));
    case 'map':
      return enclosed(
        x,
        '{}',
        listed(
          entriesOf(x),
          (entry) => `${keyJson(fieldOf(entry, 'key'))} || ':' || ${orNull(fieldOf(entry, 'value'))}`,
        ),
      );
    case 'struct': {
      const shown = /^false$/i.test(options.ignoreNullFields ?? '')
        ? orNull
        : (field: Value): Value => jsonOf(field, options);
      const fields = type.fields.map(({ name }) => `${text(`${JSON.stringify(name)}:`)} || ${shown(fieldOf(x, name))}`);
      return enclosed(x, '{}', `concat_ws(',', ${fields.join(', ')})`);
    }
    default:
      return `CAST(${x} AS VARCHAR)`;
  }
}

/** Null for null. */
const jsonOf = (given: Value, options: Options): Value => share([given], (x) => value(written(x, options), STRING));

export const JSON_WRITING: Functions = {
  to_json: fn('any, map? -> string', (x, given) => {
    if (!isNested(x.type)) refuse('It takes a struct, an array or a map');
    return jsonOf(x, optionsOf(given, ['dateFormat', 'timestampFormat', 'ignoreNullFields']));
  }),
};
