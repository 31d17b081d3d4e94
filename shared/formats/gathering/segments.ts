// A segment holds some rows of a chunk: for each leaf its definitions, repetitions and values, each behind its length.
import type { Loan } from '../../support/byte-pool.ts';
import { sizeOf, viewOf } from '../../support/bytes.ts';
import { isConstant, type Leaf, type LeafType, valueSize } from '../parquet/leaf.ts';

/** Items that lie end to end, and the segment that each goes to. */
interface Part {
  content: Buffer;
  /** As a leaf's. */
  width: number;
  targets: Int32Array;
  /** How many go to each segment. */
  counts: Int32Array;
}

type Routes = Pick<Part, 'targets' | 'counts'>;

/** From this length on, the engine's own copy repays the cost of calling it. */
const LONG_COPY = 128;

/**
 * A segment for each list of row numbers, end to end, and where each ends. Each part is read once from start to end:
 * to fetch one segment's rows after another's would miss the cache at every value.
 */
export function cutSegments(
  { leaves, rows }: { leaves: readonly Leaf[]; rows: number },
  lists: readonly Int32Array[],
  loan: Loan,
): { bytes: Buffer; ends: Int32Array } {
  const ofRows = routeRows(lists, rows, loan);
  const parts = leaves.flatMap((leaf) => partsOf(leaf, ofRows, loan));
  const sizes = parts.map(sizesOf);
  const ends = startsOf(sizes, ofRows.counts.length);
  const bytes = loan.bytes(ends.at(-1) as number);
  for (const [index, part] of parts.entries()) addPart(part, sizes[index] as Int32Array, bytes, ends);
  return { bytes: bytes.subarray(0, ends[lists.length - 1] ?? 0), ends };
}

/** Of each segment, and then the end of the last. */
function startsOf(sizes: readonly Int32Array[], segments: number): Int32Array {
  const starts = new Int32Array(segments + 1);
  for (let segment = 0, total = 0; segment < segments; starts[++segment] = total)
    for (const ofPart of sizes) total += 4 + (ofPart[segment] as number);
  return starts;
}

/** Rows that are in no list go to one more segment, which is then dropped. */
function routeRows(lists: readonly Int32Array[], rows: number, loan: Loan): Routes {
  const targets = loan.integers(rows).fill(lists.length);
  for (const [segment, list] of lists.entries()) mark(targets, list, segment);
  const counts = lists.map(({ length }) => length);
  return { targets, counts: Int32Array.from([...counts, counts.reduce((left, count) => left - count, rows)]) };
}

function mark(targets: Int32Array, rows: Int32Array, segment: number): void {
  for (let at = 0; at < rows.length; at++) targets[rows[at] as number] = segment;
}

function partsOf({ type, definitions, repetitions, values }: Leaf, ofRows: Routes, loan: Loan): Part[] {
  const ofEntries = type.repetition > 0 ? routeEntries(repetitions, ofRows, loan) : ofRows;
  const ofValues =
    definitions[0] === type.definition && isConstant(definitions, 1)
      ? ofEntries
      : routeValues(definitions, type.definition, ofEntries, loan);
  return [
    { content: definitions, width: 1, ...ofEntries },
    { content: repetitions, width: 1, ...ofEntries },
    { content: values, width: type.width, ...ofValues },
  ];
}

function routeEntries(repetitions: Buffer, ofRows: Routes, loan: Loan): Routes {
  const targets = loan.integers(repetitions.length);
  const counts = new Int32Array(ofRows.counts.length);
  for (let entry = 0, row = -1; entry < targets.length; entry++) {
    if (repetitions[entry] === 0) row++;
    const segment = ofRows.targets[row] as number;
    targets[entry] = segment;
    (counts[segment] as number)++;
  }
  return { targets, counts };
}

function routeValues(definitions: Buffer, present: number, ofEntries: Routes, loan: Loan): Routes {
  const targets = loan.integers(definitions.length);
  const counts = new Int32Array(ofEntries.counts.length);
  let count = 0;
  for (let entry = 0; entry < targets.length; entry++) {
    // With no branch, which scattered nulls would defeat.
    const step = Number(definitions[entry] === present);
    const segment = ofEntries.targets[entry] as number;
    targets[count] = segment;
    (counts[segment] as number) += step;
    count += step;
  }
  return { targets: targets.subarray(0, count), counts };
}

/** How many bytes go to each segment. */
function sizesOf({ content, width, targets, counts }: Part): Int32Array {
  const sizes = new Int32Array(counts.length);
  const whole = counts.indexOf(targets.length);
  if (content.length === 0) return sizes;
  if (whole >= 0) return sizes.fill(content.length, whole, whole + 1);
  if (width > 0 || isConstant(content, width)) return counts.map((count) => (count * content.length) / targets.length);
  const view = viewOf(content);
  for (let item = 0, at = 0; item < targets.length; item++) {
    const size = valueSize(view, at, width);
    (sizes[targets[item] as number] as number) += size;
    at += size;
  }
  return sizes;
}

/** Adds to each segment at its end, and moves that on. */
function addPart(part: Part, sizes: Int32Array, bytes: Buffer, ends: Int32Array): void {
  const { content, width } = part;
  // Many chunks have one partition, and many parts one value.
  const isPlain = sizes.includes(content.length) || isConstant(content, width);
  for (let segment = 0; segment < sizes.length; segment++) {
    const size = sizes[segment] as number;
    const start = bytes.writeInt32LE(size, ends[segment]);
    ends[segment] = isPlain && size > 0 ? start + content.copy(bytes, start, 0, size) : start;
  }
  if (isPlain) return;
  if (width === 1) scatterBytes(part, bytes, ends);
  else scatterWords(part, bytes, ends);
}

function scatterBytes({ content, targets }: Part, bytes: Buffer, ends: Int32Array): void {
  for (let item = 0; item < targets.length; item++)
    bytes[(ends[targets[item] as number] as number)++] = content[item] as number;
}

/** Each item has four bytes or more. */
function scatterWords({ content, width, targets }: Part, bytes: Buffer, ends: Int32Array): void {
  const source = viewOf(content);
  const target = viewOf(bytes);
  for (let item = 0, from = 0; item < targets.length; item++) {
    const segment = targets[item] as number;
    const size = valueSize(source, from, width);
    const to = ends[segment] as number;
    if (size >= LONG_COPY) content.copy(bytes, to, from, from + size);
    else {
      const last = size - 4;
      for (let at = 0; at < last; at += 4) target.setInt32(to + at, source.getInt32(from + at, true), true);
      target.setInt32(to + last, source.getInt32(from + last, true), true);
    }
    ends[segment] = to + size;
    from += size;
  }
}

/** The rows of all the segments, one after the other. */
export function joinSegments(segments: readonly Buffer[], types: readonly LeafType[], loan: Loan): Leaf[] {
  const joined = loan.bytes(sizeOf(segments));
  const cursors = segments.map((segment) => ({ segment, at: 0 }));
  let end = 0;
  function nextPart(): Buffer {
    const start = end;
    for (const cursor of cursors) {
      const from = cursor.at + 4;
      cursor.at = from + cursor.segment.readInt32LE(cursor.at);
      end += cursor.segment.copy(joined, end, from, cursor.at);
    }
    return joined.subarray(start, end);
  }
  return types.map((type) => ({ type, definitions: nextPart(), repetitions: nextPart(), values: nextPart() }));
}
