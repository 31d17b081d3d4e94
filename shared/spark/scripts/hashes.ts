// Spark's `hash` and `xxhash64`. Each hashes a row's values in turn, with the result so far as the seed.
const SEED = 42;

function bytesBy(length: number, write: (bytes: Buffer) => void): Buffer {
  const bytes = Buffer.allocUnsafe(length);
  write(bytes);
  return bytes;
}

/** As BigInteger.toByteArray. */
function twosComplement(number: bigint): Buffer {
  let length = 1;
  while (BigInt.asIntN(8 * length, number) !== number) length++;
  return Buffer.from(
    BigInt.asUintN(8 * length, number)
      .toString(16)
      .padStart(2 * length, '0'),
    'hex',
  );
}

/** A value comes as one of these letters and then its text. Adding 0 makes a negative zero positive. */
const BYTES: Record<string, (text: string) => Buffer> = {
  i: (text) => bytesBy(4, (bytes) => bytes.writeInt32LE(Number(text))),
  l: (text) => bytesBy(8, (bytes) => bytes.writeBigInt64LE(BigInt(text))),
  f: (text) =>
    bytesBy(4, (bytes) => (text === 'NaN' ? bytes.writeInt32LE(0x7fc00000) : bytes.writeFloatLE(Number(text) + 0))),
  d: (text) =>
    bytesBy(8, (bytes) =>
      text === 'NaN' ? bytes.writeBigInt64LE(0x7ff8n << 48n) : bytes.writeDoubleLE(Number(text) + 0),
    ),
  n: (text) => twosComplement(BigInt(text)),
  s: (text) => Buffer.from(text),
  b: (text) => Buffer.from(text, 'hex'),
};

const bytesOf = (parts: (string | null)[]): Buffer[] =>
  parts.flatMap((part) => (part && BYTES[part.charAt(0)]?.(part.slice(1))) || []);

const rotate32 = (bits: number, by: number): number => (bits << by) | (bits >>> (32 - by));

/** Spark mixes each byte of the tail as a whole word, unlike the standard Murmur3. */
function murmur3(seed: number, bytes: Buffer): number {
  let hash = seed;
  for (let at = 0; at < bytes.length; ) {
    const size = at + 4 <= bytes.length ? 4 : 1;
    const word = Math.imul(rotate32(Math.imul(bytes.readIntLE(at, size), 0xcc9e2d51), 15), 0x1b873593);
    hash = (Math.imul(rotate32(hash ^ word, 13), 5) + 0xe6546b64) | 0;
    at += size;
  }
  hash ^= bytes.length;
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return hash ^ (hash >>> 16);
}

const [P1, P2, P3] = [0x9e3779b185ebca87n, 0xc2b2ae3d27d4eb4fn, 0x165667b19e3779f9n];
const [P4, P5] = [0x85ebca77c2b2ae63n, 0x27d4eb2f165667c5n];
const wrap = (bits: bigint): bigint => BigInt.asUintN(64, bits);
const rotate64 = (bits: bigint, by: bigint): bigint => wrap(bits << by) | (wrap(bits) >> (64n - by));
const round = (lane: bigint, word: bigint): bigint => wrap(rotate64(lane + word * P2, 31n) * P1);

function xxh64(seed: bigint, bytes: Buffer): bigint {
  let [hash, at] = [seed + P5, 0];
  if (bytes.length >= 32) {
    let lanes = [seed + P1 + P2, seed + P2, seed, seed - P1];
    for (; at + 32 <= bytes.length; at += 32)
      lanes = lanes.map((lane, index) => round(lane, bytes.readBigUInt64LE(at + 8 * index)));
    hash = [1n, 7n, 12n, 18n].reduce((sum, by, index) => sum + rotate64(lanes[index] ?? 0n, by), 0n);
    for (const lane of lanes) hash = (hash ^ round(0n, lane)) * P1 + P4;
  }
  hash += BigInt(bytes.length);
  for (; at + 8 <= bytes.length; at += 8) hash = rotate64(hash ^ round(0n, bytes.readBigUInt64LE(at)), 27n) * P1 + P4;
  for (; at + 4 <= bytes.length; at += 4) hash = rotate64(hash ^ (BigInt(bytes.readUInt32LE(at)) * P1), 23n) * P2 + P3;
  for (; at < bytes.length; at++) hash = rotate64(hash ^ (BigInt(bytes.readUInt8(at)) * P5), 11n) * P1;
  hash = wrap(hash);
  hash = wrap((hash ^ (hash >> 33n)) * P2);
  hash = wrap((hash ^ (hash >> 29n)) * P3);
  return hash ^ (hash >> 32n);
}

export const hash = (parts: (string | null)[]): number => bytesOf(parts).reduce(murmur3, SEED);
export const xxhash64 = (parts: (string | null)[]): bigint =>
  BigInt.asIntN(64, bytesOf(parts).reduce(xxh64, BigInt(SEED)));
