// Parquet keeps a nested column's structure with each leaf, as two numbers for each entry: how far down the path is
// not null (definition), and at which list the entry goes on (repetition).
import { behindLength, encodeHybrid, encodeRun } from '../parquet/hybrid.ts';
import type { ColumnBuffer } from './column-buffer.ts';

/** The entries of every leaf below some column, as far as the path to that column decides them. */
export interface Entries {
  /** The slot that each entry has reached, or `~definition` for one that has ended at a null or an empty list. */
  slots: Int32Array;
  /** How many have not ended. */
  live: number;
  /** The definition level of those. */
  definition: number;
  /** Undefined outside any list. */
  repetitions: Uint8Array | undefined;
  lists: number;
}

let rowNumbers = new Int32Array(0);

export function rowEntries(rows: number): Entries {
  if (rowNumbers.length < rows) rowNumbers = new Int32Array(rows).map((_, row) => row);
  return { slots: rowNumbers.subarray(0, rows), live: rows, definition: 0, repetitions: undefined, lists: 0 };
}

/** Ends the entries at which `column` is null. */
export function wherePresent(entries: Entries, column: ColumnBuffer): Entries {
  const { definition, live } = entries;
  const slots = column.count === live ? entries.slots : entries.slots.slice();
  for (let index = 0; column.count < live && index < slots.length; index++) {
    const slot = slots[index] as number;
    if (slot >= 0 && column.startOf(slot) < 0) slots[index] = ~definition;
  }
  return { ...entries, slots, live: column.count, definition: definition + 1 };
}

/** An entry for each item of the arrays or maps that `entries` have reached. */
export function intoItems(entries: Entries, column: ColumnBuffer): Entries {
  const lists = entries.lists + 1;
  const slots = new Int32Array(entries.slots.length + column.length);
  const repetitions = new Uint8Array(slots.length).fill(lists);
  // Backwards, since a list ends where the next one starts.
  let [to, end] = [slots.length, column.length];
  for (let index = entries.slots.length - 1; index >= 0; index--) {
    const slot = entries.slots[index] as number;
    const start = slot < 0 ? end : column.startOf(slot);
    if (start === end) slots[--to] = slot < 0 ? slot : ~entries.definition;
    while (end > start) slots[--to] = --end;
    repetitions[to] = entries.repetitions?.[index] ?? 0;
  }
  return {
    slots: slots.subarray(to),
    live: column.length,
    definition: entries.definition + 1,
    repetitions: repetitions.subarray(to),
    lists,
  };
}

/** What a page holds before its values. */
export function encodeLevels({ slots, live, definition, repetitions, lists }: Entries): Buffer[] {
  const runs = repetitions ? [encodeHybrid(repetitions, lists)] : [];
  if (live === slots.length) {
    runs.push(encodeRun(definition, live, definition));
  } else {
    const definitions = new Uint8Array(slots.length);
    for (let index = 0; index < slots.length; index++) {
      const slot = slots[index] as number;
      definitions[index] = slot < 0 ? ~slot : definition;
    }
    runs.push(encodeHybrid(definitions, definition));
  }
  return runs.flatMap(behindLength);
}
