import type { Loan } from '../../support/byte-pool.ts';
import { viewOf } from '../../support/bytes.ts';
import { isConstant, type Leaf, valueSize } from './leaf.ts';

/** A leaf's distinct values, in the order in which they first come. */
export interface Dictionary {
  /** Where each starts in the leaf's values. */
  starts: number[];
  /** For each of the leaf's values, its place in `starts`. */
  indexes: Int32Array;
}

/** Odd, with bits in no pattern: it is 2^32 over the golden ratio. */
const MIXER = 0x9e3779b1 | 0;

/** Undefined if there are more than `limit`. The leaf has `count` values, which must not be booleans. */
export function findDistinct({ type, values }: Leaf, count: number, limit: number, loan: Loan): Dictionary | undefined {
  if (limit > 0 && isConstant(values, type.width)) return { starts: [0], indexes: loan.integers(count).fill(0) };
  const [view, indexes, starts] = [viewOf(values), loan.integers(count), [] as number[]];
  const bits = 33 - Math.clz32(Math.min(limit, count) | 1);
  /** Holds indexes, and is at most half full. A value whose slot is taken has the next free one. */
  const table = loan.integers(2 ** bits).fill(-1);
  const lastSlot = table.length - 1;
  for (let number = 0, at = 0; number < count; number++) {
    const size = valueSize(view, at, type.width);
    let slot = hashOf(view, at, size) >>> (32 - bits);
    while (table[slot] !== -1 && !isSame(view, starts[table[slot] as number] as number, at, size)) {
      slot = (slot + 1) & lastSlot;
    }
    if (table[slot] === -1) {
      if (starts.length === limit) return undefined;
      table[slot] = starts.push(at) - 1;
    }
    indexes[number] = table[slot] as number;
    at += size;
  }
  return { starts, indexes };
}

// A value has at least four bytes, with its length. So both of these go by words, of which the last two may overlap.

function hashOf(view: DataView, start: number, size: number): number {
  const last = start + size - 4;
  let hash = 0;
  for (let at = start; at < last; at += 4) {
    hash = Math.imul(hash ^ view.getInt32(at, true), MIXER);
    hash ^= hash >>> 15;
  }
  return Math.imul(hash ^ view.getInt32(last, true), MIXER);
}

function isSame(view: DataView, one: number, other: number, size: number): boolean {
  const last = size - 4;
  for (let at = 0; at < last; at += 4)
    if (view.getInt32(one + at, true) !== view.getInt32(other + at, true)) return false;
  return view.getInt32(one + last, true) === view.getInt32(other + last, true);
}
