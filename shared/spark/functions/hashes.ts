import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { hash, xxhash64 } from '../scripts/hashes.ts';
import { cast } from '../values/cast.ts';
import { type Entry, type Functions, fn, nullAware } from '../values/entry.ts';
import { refuse } from '../values/refusal.ts';
import { mapped } from '../values/share.ts';
import { fieldOf } from '../values/to-text.ts';
import { fieldsOf, STRING } from '../values/types.ts';
import { type Value, value } from '../values/value.ts';
import { unscaled } from './rounding.ts';
import { type Call, script, scripted } from './script.ts';

const sha2 = script('sha2', 'binary, int -> string', (bytes: Buffer, bits: number) =>
  [0, 224, 256, 384, 512].includes(bits)
    ? createHash(`sha${bits || 256}`)
        .update(bytes)
        .digest('hex')
    : null,
);

const MOST_DIGITS_IN_A_LONG = 18;

/** The letter by which the script knows the bytes that Spark hashes, and the value as it reads it. */
function tagged(x: Value): [string, Value | string] {
  const { type } = x;
  switch (type.kind) {
    case 'string':
      return ['s', x];
    case 'binary':
      return ['b', `hex(${x})`];
    case 'float':
    case 'double':
      return [type.kind.charAt(0), cast(x, STRING)];
    case 'decimal':
      return [type.precision > MOST_DIGITS_IN_A_LONG ? 'n' : 'l', unscaled(x)];
    case 'date':
      return ['i', `(${x} - DATE '1970-01-01')`];
    case 'timestamp':
    case 'timestamp_ntz':
      return ['l', `epoch_us(${x})`];
    case 'map':
      return refuse('Spark does not hash maps');
    default:
      return [type.kind === 'bigint' || type.kind === 'daytime' ? 'l' : 'i', `CAST(${x} AS BIGINT)`];
  }
}

/** A list of the plain values in `x`, in order. */
function partsOf(x: Value): string {
  if (x.type.kind === 'array') return `flatten(${mapped(x, (item) => value(partsOf(item), STRING))})`;
  if (x.type.kind === 'struct') return allParts(fieldsOf(x.type).map((field) => fieldOf(x, field.name)));
  const [tag, shown] = tagged(x);
  return `['${tag}' || CAST(${shown} AS VARCHAR)]`;
}

const allParts = (values: readonly Value[]): string => `flatten([${values.map(partsOf).join(', ')}])`;
const hashing = (result: string, call: Call): Entry =>
  nullAware(`any, any... -> ${result}`, (...values) => call(allParts(values)));

export const HASHES: Functions = {
  md5: fn('binary -> string', (bytes) => `md5(${bytes})`),
  'sha1 sha': fn('binary -> string', (bytes) => `sha1(${bytes})`),
  sha2: fn('binary, int -> string', (bytes, bits) => (bits.constant === 256 ? `sha256(${bytes})` : sha2(bytes, bits))),
  crc32: scripted('crc32', 'binary -> bigint', (bytes: Buffer) => BigInt(crc32(bytes))),
  hash: hashing('int', script('hash', 'array<string> -> int', hash)),
  xxhash64: hashing('bigint', script('xxhash64', 'array<string> -> bigint', xxhash64)),
  uuid: fn('-> string', () => 'CAST(uuid() AS VARCHAR)'),
};
