// Iceberg's partition transforms, as SQL. Each gives a key: a whole number, or text that `bytesOfKey` takes.
import { hashOfHex, hashOfLong } from './murmur3.ts';
import { decimalOf } from './types.ts';

export interface Transform {
  /** The type of the partition's value. */
  type: string;
  /** Given SQL for a value of the source's type. */
  key(value: string): string;
}

const MICROS = { hour: 3_600_000_000, day: 86_400_000_000 };
const COUNTED = /^(int|long|date|time|timestamp|timestamptz)$/;

/** Undefined if Iceberg has no such transform for this type. Times are cut in UTC, whatever the session's zone. */
export function transformOf(transform: string, source: string): Transform | undefined {
  const [, name, digits] = /^(\w+)(?:\[(\d+)\])?$/.exec(transform.toLowerCase()) ?? [];
  const width = Number(digits);
  const own = (value: string): string => keyOf(value, source);
  const isDecimal = decimalOf(source) !== undefined;
  const isInstant = source === 'timestamp' || source === 'timestamptz';
  const isDated = isInstant || source === 'date';
  const inUtc = (value: string): string => (isInstant ? `make_timestamp(${own(value)})` : value);
  const steps = (value: string, step: number): string => `(${roundedDown(own(value), step)} // ${step})`;

  if (name === 'void') return { type: source, key: () => 'NULL::INTEGER' };
  if (name === 'identity') return { type: source, key: own };
  if (name === 'year' && isDated) return { type: 'int', key: (value) => `(year(${inUtc(value)}) - 1970)` };
  if (name === 'month' && isDated) {
    return { type: 'int', key: (value) => `((year(${inUtc(value)}) - 1970) * 12 + month(${inUtc(value)}) - 1)` };
  }
  if (name === 'day' && isDated)
    return { type: 'date', key: (value) => (isInstant ? steps(value, MICROS.day) : own(value)) };
  if (name === 'hour' && isInstant) return { type: 'int', key: (value) => steps(value, MICROS.hour) };
  if (name === 'truncate' && width > 0) {
    if (source === 'string') return { type: source, key: (value) => `left(${own(value)}, ${width})` };
    if (source === 'binary') return { type: source, key: (value) => `left(${own(value)}, ${2 * width})` };
    if (source !== 'int' && source !== 'long' && !isDecimal) return undefined;
    return { type: source, key: (value) => roundedDown(`${own(value)}::HUGEINT`, width) };
  }
  if (name !== 'bucket' || !(width > 0) || /^(boolean|float|double)$/.test(source)) return undefined;
  function hash(value: string): string {
    if (COUNTED.test(source)) return hashOfLong(own(value));
    if (!isDecimal) return hashOfHex(source === 'string' ? `hex(${own(value)})` : own(value));
    // The fewest bytes that keep the sign.
    return hashOfHex(
      `regexp_replace(lpad(hex(${own(value)}), 32, '0'), '^(?:00)+([0-7])|^(?:FF)+([89A-F])', '\\1\\2')`,
    );
  }
  return {
    type: 'int',
    key: (value) => `CASE WHEN ${value} IS NOT NULL THEN (${hash(value)} & 2147483647) % ${width} END`,
  };
}

const roundedDown = (count: string, step: number): string => `(${count} - (${count} % ${step} + ${step}) % ${step})`;

function keyOf(value: string, type: string): string {
  if (decimalOf(type)) return `replace(${value}::VARCHAR, '.', '')::HUGEINT`;
  if (type === 'date') return `CASE WHEN isfinite(${value}) THEN ${value} - DATE '1970-01-01' END`;
  if (type.startsWith('time')) return `epoch_us(${value})`;
  if (type === 'string') return `(${value} COLLATE "C")`;
  if (type === 'binary') return `hex(${value})`;
  if (type === 'uuid') return `replace(${value}::VARCHAR, '-', '')`;
  // As text, zero and minus zero stay apart.
  return type === 'float' || type === 'double' ? `${value}::VARCHAR` : value;
}
