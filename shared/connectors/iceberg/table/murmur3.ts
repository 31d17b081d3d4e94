// MurmurHash3, x86, 32 bits, seed 0, in SQL, since DuckDB has none. A word is held in a UBIGINT, where no product overflows.

const word = (value: number): string => `${value}::UBIGINT`;
const low = (value: string): string => `((${value}) & ${word(0xffffffff)})`;
const times = (value: string, factor: number): string => low(`${value} * ${word(factor)}`);
/** The product holds the word twice, side by side. */
const rotated = (value: string, bits: number): string => low(`(${value} * ${word(2 ** 32 + 1)}) >> ${32 - bits}`);
const scrambled = (block: string): string => times(rotated(times(block, 0xcc9e2d51), 15), 0x1b873593);
const mixed = (hash: string, block: string): string =>
  low(`${rotated(`xor(${hash}, ${scrambled(block)})`, 13)} * ${word(5)} + ${word(0xe6546b64)}`);

/** Computes `value` once, under a name. */
const withValue = (name: string, value: string, body: string): string =>
  `list_transform([${value}], lambda ${name}: ${body})[1]`;

function finished(hash: string, length: string): string {
  const folded = (value: string, bits: number): string => withValue('__hash', value, `xor(__hash, __hash >> ${bits})`);
  const first = times(folded(`xor(${hash}, ${length}::UBIGINT)`, 16), 0x85ebca6b);
  return folded(times(folded(first, 13), 0xc2b2ae35), 16);
}

/** Of an integer's eight bytes, lowest first. */
export function hashOfLong(value: string): string {
  const half = (shift: number): string => `(((${value})::BIGINT >> ${shift}) & 4294967295)::UBIGINT`;
  return finished(mixed(mixed(word(0), half(0)), half(32)), '8');
}

/** Of the bytes that hexadecimal text spells. */
export function hashOfHex(text: string): string {
  const block = (index: string): string =>
    `('0x0' || ${[7, 5, 3, 1].map((at) => `substr(__hex, 8 * ${index} + ${at}, 2)`).join(' || ')})::UBIGINT`;
  const whole = '(strlen(__hex) // 8)';
  const blocks = `list_transform(range(${whole}), lambda __at: ${block('__at')})`;
  const body = `list_reduce(${blocks}, lambda __sum, __block: ${mixed('__sum', '__block')}, ${word(0)})`;
  return finished(withValue('__hex', text, `xor(${body}, ${scrambled(block(whole))})`), `(strlen(${text}) // 2)`);
}
