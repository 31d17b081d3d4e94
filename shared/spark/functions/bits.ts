import { type Entry, type Functions, fn, guarded } from '../values/entry.ts';
import { INTEGRALS, TINYINT } from '../values/types.ts';
import { fail, type Value } from '../values/value.ts';

const bitsOf = ({ type }: Value): number => 8 * 2 ** INTEGRALS.indexOf(type.kind);

/** Java shifts by the distance's lowest bits, and drops what overflows. `shift` works on the bits without a sign. */
function shifting(shift: (unsigned: string, by: string) => string): Entry[] {
  return ['int', 'bigint'].map((kind) =>
    fn(`${kind}, int -> ${kind}`, (n, by) => {
      const bits = bitsOf(n);
      const [mask, half] = [2n ** BigInt(bits) - 1n, 2n ** BigInt(bits - 1)];
      return `(((${shift(`(CAST(${n} AS HUGEINT) & ${mask})`, `(${by} & ${bits - 1})`)} & ${mask}) + ${half}) & ${mask}) - ${half}`;
    }),
  );
}

export const BITS: Functions = {
  shiftleft: shifting((n, by) => `(${n} << ${by})`),
  shiftrightunsigned: shifting((n, by) => `(${n} >> ${by})`),
  shiftright: ['int', 'bigint'].map((kind) =>
    fn(`${kind}, int -> ${kind}`, (n, by) => `${n} >> (${by} & ${bitsOf(n) - 1})`),
  ),
  bit_count: ['integral', 'boolean'].map((kind) => fn(`${kind} -> int`, (n) => `bit_count(CAST(${n} AS BIGINT))`)),
  'bit_get getbit': guarded('integral, int -> tinyint', (n, at) => {
    const failure = fail(TINYINT, 'INVALID_PARAMETER_VALUE.BIT_POSITION_RANGE: there is no bit ', at);
    return `CASE WHEN ${at} BETWEEN 0 AND ${bitsOf(n) - 1} THEN (${n} >> ${at}) & 1 ELSE ${failure} END`;
  }),
};
