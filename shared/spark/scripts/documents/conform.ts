// from_json in Spark's PERMISSIVE mode. It gives JSON that DuckDB casts without loss or choice: numbers and times are
// text, bytes are Base64, and no key repeats.
import type { DataType } from '../../../schema/data-type.ts';
import { digitsOf, plainText, rounded } from '../digits.ts';
import { failRow } from '../failure.ts';
import { entriesOf, type Json, numberText, readJson, writeJson } from './json.ts';

/** What a value of the wrong kind gives. It makes the nearest field of a struct null. */
const UNFIT = Symbol('unfit');

/** Jackson lets a byte be unsigned. */
const RANGES = {
  tinyint: [8, 255n],
  smallint: [16, 32_767n],
  int: [32, 2n ** 31n - 1n],
  bigint: [64, 2n ** 63n - 1n],
} as const;
const QUOTED_NON_NUMBER = /^(NaN|[-+]?Infinity|[-+]INF)$/;
const BASE64 = /^\s*(?:[A-Za-z\d+/]{4}\s*)*(?:[A-Za-z\d+/]{2}==|[A-Za-z\d+/]{3}=)?\s*$/;

const wellFormed = (text: string): string => text.replace(/\p{Surrogate}/gu, '?');
const whole = (json: Json): bigint | undefined =>
  /^-?\d+$/.test(numberText(json) ?? '') ? BigInt(numberText(json) ?? '') : undefined;

function decimalOf(json: Json, precision: number, scale: number): Json | typeof UNFIT {
  const text = typeof json === 'string' ? json.replaceAll(',', '') : (numberText(json) ?? '');
  if (!/^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,4})?$/i.test(text)) return UNFIT;
  const digits = rounded(digitsOf(text), scale, 'up');
  return digits.units < 10n ** BigInt(precision) ? plainText(digits) : UNFIT;
}

function conform(json: Json, type: DataType): Json | typeof UNFIT {
  if (json === null) return null;
  switch (type.kind) {
    case 'string':
      return wellFormed(typeof json === 'string' ? json : writeJson(json));
    case 'boolean':
      return typeof json === 'boolean' ? json : UNFIT;
    case 'float':
    case 'double':
      if (typeof json === 'string') return QUOTED_NON_NUMBER.test(json) ? json.replace('INF', 'Infinity') : UNFIT;
      return numberText(json)?.replace(/^-0$/, '0') ?? UNFIT;
    case 'decimal':
      return decimalOf(json, type.precision, type.scale);
    case 'binary':
      return typeof json === 'string' && BASE64.test(json) ? json.replace(/\s/g, '') : UNFIT;
    case 'date':
    case 'timestamp':
    case 'timestamp_ntz':
      if (typeof json === 'string') return json ? `t${wellFormed(json)}` : UNFIT;
      return type.kind === 'timestamp' && whole(json) !== undefined ? `s${whole(json)}` : UNFIT;
    case 'array': {
      const items = Array.isArray(json) ? json.map((item) => conform(item, type.element)) : undefined;
      return items?.every((item) => item !== UNFIT) ? items : UNFIT;
    }
    case 'map': {
      const entries = entriesOf(json)?.map(([key, item]) => [wellFormed(key), conform(item, type.value)]);
      if (!entries?.every((entry): entry is [string, Json] => entry[1] !== UNFIT)) return UNFIT;
      if (new Map(entries).size < entries.length) failRow('The JSON repeats a key, which a map here cannot hold');
      return { entries };
    }
    case 'struct': {
      const [entries, fields] = [entriesOf(json), new Map<string, Json>()];
      for (const [key, item] of entries ?? []) {
        const field = type.fields.find(({ name }) => name === key);
        const converted = field ? conform(item, field.type) : UNFIT;
        if (converted !== UNFIT) fields.set(key, converted);
      }
      return entries ? { entries: [...fields] } : UNFIT;
    }
    default: {
      const [number, [bits, most]] = [whole(json), RANGES[type.kind]];
      return number !== undefined && number <= most && number >= -(2n ** BigInt(bits - 1))
        ? String(BigInt.asIntN(bits, number))
        : UNFIT;
    }
  }
}

function holdsStruct(type: DataType): boolean {
  if (type.kind === 'map') return holdsStruct(type.value);
  return type.kind === 'array' ? holdsStruct(type.element) : type.kind === 'struct';
}

const types = new Map<string, DataType>();

/** `schema` is a DataType as JSON. */
export function typeOf(schema: string): DataType {
  const type: DataType = types.get(schema) ?? JSON.parse(schema);
  types.set(schema, type);
  return type;
}

const nothingFor = ({ kind }: DataType): string | null => (kind === 'struct' ? '{}' : null);

export function conformed(json: Json, type: DataType): string | null {
  const converted = conform(json, type);
  return converted === UNFIT || converted === null ? nothingFor(type) : writeJson(converted);
}

export function conformJson(text: string, schema: string): string | null {
  const type = typeOf(schema);
  if (/^[ \t\r\n]*$/.test(text)) return null;
  const read = readJson(text, 'non-numbers');
  if (!('json' in read)) {
    // Spark reads on from wherever its parser stopped, and keeps what it happens to find.
    const inField =
      type.kind === 'struct'
        ? type.fields.some(({ name }) => name === read.within)
        : holdsStruct(type) && /^\s*[[{]/.test(text);
    if (read.resumable && inField)
      failRow('The JSON is malformed inside a field, where Spark may give some of the others');
    return nothingFor(type);
  }
  const single = type.kind === 'array' && type.element.kind === 'struct' && entriesOf(read.json);
  return conformed(single ? [read.json] : read.json, type);
}
