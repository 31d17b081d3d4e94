// The rule for every conversion: it is made if it loses nothing, and is a Misfit otherwise.
import { isUtf8 } from 'node:buffer';
import type { DataType } from '../../schema/data-type.ts';
import { RawJson } from '../json/raw-json.ts';
import { speltAs } from '../spelling/habits.ts';
import { Conversion } from './conversion.ts';
import { type Convert, Misfit } from './misfit.ts';
import { numeralOf, toDecimal, toFloating, toInteger } from './numbers.ts';
import { rowValueAsJson } from './row-text.ts';
import { withoutLoss, withSpeltNumbers } from './spelt-numbers.ts';
import { type TimeKind, withSpeltTimes } from './spelt-times.ts';
import type { WallClock } from './time-zone.ts';
import { toDays, toInstant, toWallTime } from './times.ts';

export type ScalarType = Exclude<DataType, { kind: 'array' | 'map' | 'struct' }>;

const BOOLEANS = new Map([
  ['true', true],
  ['false', false],
  ['1', true],
  ['0', false],
]);

/** The one way from a value to a type, for messages, files and rule tables alike. */
export function scalarConverter(
  type: ScalarType,
  wallClock: WallClock,
  conversion: Conversion = new Conversion(),
  isInferred: boolean = false,
): Convert {
  const plain = plainConverter(type, wallClock);
  const spelt = speltAs(type);
  if (spelt === 'date') return withSpeltTimes(plain, type.kind as TimeKind, conversion);
  if (spelt !== 'number') return plain;
  const convert = withSpeltNumbers(plain, conversion);
  return isInferred ? withoutLoss(convert, type.kind, conversion) : convert;
}

function plainConverter(type: ScalarType, wallClock: WallClock): Convert {
  const { kind } = type;
  switch (kind) {
    case 'string':
      return toText;
    case 'binary':
      return toBytes;
    case 'boolean':
      return toBoolean;
    case 'float':
    case 'double':
      return (value) => toFloating(value, kind);
    case 'decimal':
      return (value) => toDecimal(value, type.precision, type.scale);
    case 'date':
      return toDays;
    case 'timestamp':
      return (value) => toInstant(value, wallClock);
    case 'timestamp_ntz':
      return toWallTime;
    default:
      return (value) => toInteger(value, kind);
  }
}

function toBoolean(value: unknown): boolean | Misfit {
  if (typeof value === 'boolean') return value;
  return BOOLEANS.get(numeralOf(value).toLowerCase()) ?? new Misfit(value, 'is neither true nor false');
}

function toText(value: unknown): string | Misfit {
  if (typeof value === 'string') return value.isWellFormed() ? value : new Misfit(value, 'is not valid Unicode');
  if (value instanceof RawJson) return value.text;
  if (value instanceof Date) return value.toJSON() ?? new Misfit(value, 'cannot be written as text');
  if (value instanceof Uint8Array)
    return isUtf8(value) ? Buffer.from(value).toString() : new Misfit(value, 'is not UTF-8 text');
  if (typeof value === 'function' || typeof value === 'symbol') return new Misfit(value, 'is not text');
  return typeof value === 'object' ? rowValueAsJson(value) : String(value);
}

function toBytes(value: unknown): Uint8Array | Misfit {
  if (value instanceof Uint8Array) return value;
  const isBase64 =
    typeof value === 'string' && /^[\w+/-]*={0,2}$/.test(value) && value.replaceAll('=', '').length % 4 !== 1;
  return isBase64 ? Buffer.from(value, 'base64') : new Misfit(value, 'is not base64');
}
