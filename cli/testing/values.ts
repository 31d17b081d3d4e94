// What it takes for an expected value to equal a written one. Both are read as their column's type.
import { Misfit } from '../../shared/formats/convert/misfit.ts';
import { scalarConverter } from '../../shared/formats/convert/scalars.ts';
import type { WallClock } from '../../shared/formats/convert/time-zone.ts';
import { asRowValue } from '../../shared/formats/json/json-values.ts';
import { findKey } from '../../shared/pipeline/keys.ts';
import type { DataType } from '../../shared/schema/data-type.ts';
import { isPlainObject } from '../../shared/support/json.ts';
import { jsonOf } from './records.ts';

/** All that a DOUBLE is sure to hold. Past these, `0.1 + 0.2` is not `0.3`, and a sum depends on its order. */
const DOUBLE_DIGITS = 15;
const ZONE = /\d:\d\d.*(z|utc|[-+]\d[\d:]*)\s*$/i;

/** Text that is the same for two values just when they are equal. */
export function canonical(value: unknown, type: DataType, wallClock: WallClock): string {
  if (value === null || value === undefined) return 'null';
  const inner = (item: unknown, itemType: DataType): string => canonical(item, itemType, wallClock);
  const asWritten = `?${jsonOf(value)}`;
  switch (type.kind) {
    case 'array':
      return Array.isArray(value) ? `[${value.map((item) => inner(item, type.element))}]` : asWritten;
    case 'map': {
      if (!isPlainObject(value)) return asWritten;
      const entries = Object.entries(value).map(([key, item]) => `${inner(key, type.key)}:${inner(item, type.value)}`);
      return `{${entries.sort()}}`;
    }
    case 'struct':
      if (!isPlainObject(value)) return asWritten;
      return `{${type.fields.map(({ name, type }) => inner(memberOf(value, name), type))}}`;
    case 'boolean':
      return asWritten.replaceAll('"', '');
    default: {
      if (type.kind === 'timestamp_ntz' && ZONE.test(String(value))) return asWritten;
      const stored = scalarConverter(type, wallClock)(asRowValue(value));
      if (stored instanceof Misfit) return asWritten;
      const isFraction = typeof stored === 'number' && !Number.isInteger(stored);
      return jsonOf(isFraction ? Number(stored.toPrecision(DOUBLE_DIGITS)) : stored);
    }
  }
}

export function memberOf(object: Record<string, unknown>, name: string): unknown {
  const key = findKey(object, name);
  return key === undefined ? undefined : object[key];
}
