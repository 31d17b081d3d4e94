// The least and the greatest of some values, by which readers pass over a row group.
import { viewOf } from '../../support/bytes.ts';
import { type LeafType, PHYSICAL, valueSize } from './leaf.ts';

/** Values of parquet.thrift's ConvertedType: the unsigned integers and INTERVAL are in none of Spark's types. */
const [DECIMAL, UNORDERED] = [5, [11, 12, 13, 14, 21]];
/** A longer bound would only swell the footer. */
const LONGEST_BOUND = 256;

/** Where the least and the greatest value start. */
type Extremes = [number, number];

/** Undefined where there is no value, or a NaN, or a bound is long. */
export function boundsOf(type: LeafType, values: Buffer): { min: Buffer; max: Buffer } | undefined {
  const { physical, width, converted = -1 } = type;
  if (values.length === 0 || UNORDERED.includes(converted)) return undefined;
  const view = viewOf(values);
  const isNumber = physical >= PHYSICAL.int32 && physical <= PHYSICAL.double;
  const extremes = isNumber ? ofNumbers(view, physical, width) : ofBytes(view, width, converted === DECIMAL);
  if (!extremes) return undefined;
  function valueAt(at: number, signOfZero: number): Buffer {
    const bound = Buffer.from(values.subarray(width ? at : at + 4, at + valueSize(view, at, width)));
    // A zero stands for both zeros.
    const isFloating = physical === PHYSICAL.float || physical === PHYSICAL.double;
    if (isFloating && numberAt(view, at, physical) === 0) bound[width - 1] = signOfZero;
    return bound;
  }
  const [min, max] = [valueAt(extremes[0], 0x80), valueAt(extremes[1], 0)];
  return Math.max(min.length, max.length) > LONGEST_BOUND ? undefined : { min, max };
}

/** A 64-bit integer may be rounded. */
function numberAt(view: DataView, at: number, physical: number): number {
  if (physical === PHYSICAL.double) return view.getFloat64(at, true);
  if (physical === PHYSICAL.float) return view.getFloat32(at, true);
  if (physical === PHYSICAL.int32) return view.getInt32(at, true);
  return view.getInt32(at + 4, true) * 2 ** 32 + view.getUint32(at, true);
}

/** For two numbers that are equal or round alike, and so are too close for their low words' difference to wrap. */
function isJustBelow(view: DataView, one: number, other: number): boolean {
  return ((view.getInt32(one, true) - view.getInt32(other, true)) | 0) < 0;
}

function ofNumbers(view: DataView, physical: number, width: number): Extremes | undefined {
  const extremes: Extremes = [0, 0];
  let min = numberAt(view, 0, physical);
  let max = min;
  for (let at = 0, end = view.byteLength; at < end; at += width) {
    const value = numberAt(view, at, physical);
    if (Number.isNaN(value)) return undefined;
    if (value < min || (value === min && isJustBelow(view, at, extremes[0]))) {
      min = value;
      extremes[0] = at;
    } else if (value > max || (value === max && isJustBelow(view, extremes[1], at))) {
      max = value;
      extremes[1] = at;
    }
  }
  return extremes;
}

function ofBytes(view: DataView, width: number, isSigned: boolean): Extremes {
  const extremes: Extremes = [0, 0];
  for (let at = 0, end = view.byteLength; at < end; at += valueSize(view, at, width)) {
    if (isBelow(view, at, extremes[0], width, isSigned)) extremes[0] = at;
    else if (isBelow(view, extremes[1], at, width, isSigned)) extremes[1] = at;
  }
  return extremes;
}

/** A wide decimal has its highest byte first, and that has the sign. */
function isBelow(view: DataView, one: number, other: number, width: number, isSigned: boolean): boolean {
  if (isSigned && view.getInt8(one) !== view.getInt8(other)) return view.getInt8(one) < view.getInt8(other);
  const size = valueSize(view, one, width);
  const otherSize = valueSize(view, other, width);
  const end = Math.min(size, otherSize);
  let at = width ? 0 : 4;
  while (at + 4 <= end && view.getInt32(one + at) === view.getInt32(other + at)) at += 4;
  while (at < end && view.getUint8(one + at) === view.getUint8(other + at)) at++;
  return at < end ? view.getUint8(one + at) < view.getUint8(other + at) : size < otherSize;
}
