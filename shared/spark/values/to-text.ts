// What Spark's CAST writes as text.
import { UNITS } from './coercion.ts';
import { bind, mapped, share } from './share.ts';
import { arrayOf, type IntervalType, type IntervalUnit, STRING, structOf } from './types.ts';
import { text, type Value, value } from './value.ts';
import { DAY, SECOND, toLocal } from './zones.ts';

/** Each unit in months, or in microseconds. */
export const UNIT_SIZES: Record<IntervalUnit, number> = {
  year: 12,
  month: 1,
  day: DAY,
  hour: 3600 * SECOND,
  minute: 60 * SECOND,
  second: SECOND,
};

/** Java's: plain from a thousandth to ten million, and else as 1.0E7. */
function floatingText(number: Value): string {
  const scientific = bind(`CAST(abs(${number}) AS VARCHAR)`, (plain) => {
    const digits = `trim(replace(split_part(${plain}, 'e', 1), '.', ''), '0')`;
    const exponent = `coalesce(TRY_CAST(split_part(${plain}, 'e', 2) AS INTEGER), CASE WHEN ${plain} LIKE '0.%' THEN -4 ELSE strpos(${plain}, '.') - 2 END)`;
    return `regexp_replace(regexp_replace(${digits}, '^.$', '\\00'), '^.', '\\0.') || 'E' || ${exponent}`;
  });
  return `CASE WHEN abs(${number}) BETWEEN 0.001 AND 1e7 AND abs(${number}) <> 1e7 OR ${number} = 0 THEN CAST(${number} AS VARCHAR) WHEN isnan(${number}) THEN 'NaN' ELSE CASE WHEN ${number} < 0 THEN '-' ELSE '' END || CASE WHEN isinf(${number}) THEN 'Infinity' ELSE ${scientific} END END`;
}

/** A year has a sign if it has more than four digits or lies before year 0. */
export const yearText = (year: string): string =>
  bind(year, (y) => `CASE WHEN ${y} > 9999 THEN '+' WHEN ${y} < 0 THEN '-' ELSE '' END || printf('%04d', abs(${y}))`);

export const hasPlainYear = (time: string): string => `${time} >= DATE '0001-01-01' AND ${time} < DATE '10000-01-01'`;

function datetimeText(time: string): string {
  return bind(time, (local) => {
    const plain = `CAST(${local} AS VARCHAR)`;
    return `CASE WHEN ${hasPlainYear(local)} THEN ${plain} ELSE ${yearText(`year(${local})`)} || regexp_replace(${plain}, '^\\d+| \\(BC\\)', '', 'g') END`;
  });
}

function intervalText(interval: Value, { from, to }: IntervalType): string {
  const units = UNITS.slice(UNITS.indexOf(from), UNITS.indexOf(to) + 1);
  const size = `abs(CAST(${interval} AS HUGEINT))`;
  const parts = units.map((unit, at) => {
    const above = units[at - 1];
    const count = `CAST(${size}${above ? ` % ${UNIT_SIZES[above]}` : ''} // ${UNIT_SIZES[unit]} AS BIGINT)`;
    const before = above ? ({ month: '-', hour: ' ' }[unit as string] ?? ':') : '';
    return `printf('${before}${/hour|minute|second/.test(unit) ? '%02d' : '%d'}', ${count})`;
  });
  if (to === 'second') parts.push(`rtrim(rtrim(printf('.%06d', CAST(${size} % ${SECOND} AS BIGINT)), '0'), '.')`);
  const qualifier = (from === to ? from : `${from} to ${to}`).toUpperCase();
  return `'INTERVAL ''' || CASE WHEN ${interval} < 0 THEN '-' ELSE '' END || ${parts.join(' || ')} || ''' ${qualifier}'`;
}

export function fieldOf(struct: Value, name: string): Value {
  const field = struct.type.kind === 'struct' ? struct.type.fields.find((one) => one.name === name) : undefined;
  if (!field) throw new Error(`There is no field ${name}.`);
  return value(`struct_extract(${struct}, ${text(name)})`, field.type, { name });
}

const inner = (part: Value): string => `coalesce(${share([part], (shared) => value(toText(shared), STRING))}, 'null')`;
const listed = (items: Value, each: (item: Value) => string): string =>
  `list_aggregate(${mapped(items, (item) => value(each(item), STRING))}, 'string_agg', ', ')`;
const enclosed = (whole: Value, open: string, content: string, close: string): string =>
  `CASE WHEN ${whole} IS NOT NULL THEN concat('${open}', ${content}, '${close}') END`;

/** It may repeat `source`. */
export function toText(source: Value): string {
  const { type } = source;
  switch (type.kind) {
    case 'string':
      return source.sql;
    case 'float':
    case 'double':
      return floatingText(source);
    case 'decimal':
      // DuckDB leaves out the zero before the point when the type has no room for a digit there.
      return type.precision === type.scale
        ? `regexp_replace(CAST(${source} AS VARCHAR), '^(-?)\\.', '\\10.')`
        : `CAST(${source} AS VARCHAR)`;
    case 'binary':
      return `decode(${source})`;
    case 'date':
    case 'timestamp_ntz':
      return datetimeText(source.sql);
    case 'timestamp':
      return datetimeText(toLocal(source));
    case 'daytime':
    case 'yearmonth':
      return intervalText(source, type);
    case 'array':
      return enclosed(source, '[', listed(source, inner), ']');
    case 'map': {
      const entry = structOf([
        { name: 'key', type: type.key },
        { name: 'value', type: type.value },
      ]);
      const pair = (one: Value): string => `${inner(fieldOf(one, 'key'))} || ' -> ' || ${inner(fieldOf(one, 'value'))}`;
      return enclosed(source, '{', listed(value(`map_entries(${source})`, arrayOf(entry)), pair), '}');
    }
    case 'struct':
      return enclosed(source, '{', type.fields.map(({ name }) => inner(fieldOf(source, name))).join(", ', ', "), '}');
    default:
      return `CAST(${source} AS VARCHAR)`;
  }
}
