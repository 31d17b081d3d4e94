import type { Loan } from '../../support/byte-pool.ts';
import { viewOf } from '../../support/bytes.ts';
import { boundsOf } from './bounds.ts';
import { type Dictionary, findDistinct } from './dictionary.ts';
import { behindLength, bitWidth, encodeHybrid, packBits } from './hybrid.ts';
import { countValues, type Leaf, PHYSICAL, valueSize } from './leaf.ts';
import { binary, i64, struct } from './thrift.ts';
import type { ColumnChunk } from './write-file.ts';

/** Field ids of parquet.thrift. */
const STATISTICS = { nulls: 3, max: 5, min: 6 };

/** A leaf's pages, with a dictionary if it needs no more than `dictionaryEntries`. */
export function encodeLeaf(leaf: Leaf, dictionaryEntries: number, loan: Loan): ColumnChunk {
  const { type, definitions, repetitions, values } = leaf;
  const [count, isBoolean] = [countValues(leaf), type.physical === PHYSICAL.boolean];
  const found = count > 0 && !isBoolean ? findDistinct(leaf, count, dictionaryEntries, loan) : undefined;
  const distinct = found && valuesIn(found, leaf, loan);

  const content = type.repetition > 0 ? behindLength(encodeHybrid(repetitions, type.repetition)) : [];
  content.push(...behindLength(encodeHybrid(definitions, type.definition)));
  if (found) {
    const highest = found.starts.length - 1;
    content.push(Buffer.of(bitWidth(highest)), encodeHybrid(found.indexes, highest));
  } else {
    content.push(isBoolean ? packBits(values, 1) : values);
  }

  const bounds = boundsOf(type, distinct ?? values);
  return {
    physical: type.physical,
    path: type.path,
    dictionary: distinct && { entries: found.starts.length, content: [distinct] },
    data: { entries: definitions.length, content },
    statistics: struct({
      [STATISTICS.nulls]: i64(definitions.length - count),
      [STATISTICS.max]: bounds && binary(bounds.max),
      [STATISTICS.min]: bounds && binary(bounds.min),
    }),
  };
}

function valuesIn({ starts }: Dictionary, { type, values }: Leaf, loan: Loan): Buffer {
  const view = viewOf(values);
  const distinct = loan.bytes(values.length);
  let to = 0;
  for (const start of starts)
    for (let from = start, end = start + valueSize(view, start, type.width); from < end; )
      distinct[to++] = values[from++] as number;
  return distinct.subarray(0, to);
}
