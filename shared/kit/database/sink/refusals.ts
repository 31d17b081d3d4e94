// Finds the rows that a server refuses, and makes them dead letters.
import { rowAsJson } from '../../../sql/row-json.ts';
import { halvesOf, type Piece } from './pieces.ts';
import type { RowContext, StagedRows } from './staged.ts';

/** The cause for each refused row, by its place in the task. */
export type Causes = Map<number, string>;

const REFUSALS_PER_QUERY = 50_000;
const HELD =
  'A redrive could undo a newer change of this key, so the row was not written. ' +
  'Send the change again from its source, or set onRedrive: write on the sink and redrive';

/** Halves a refused piece until the rows at fault stand alone. The others are written, in their order. */
export async function sift(
  piece: Piece,
  run: (piece: Piece) => Promise<string | undefined>,
  causes: Causes,
): Promise<void> {
  const { first, lengths } = piece;
  // In a long run of refused rows, trying several together would only double the statements.
  const isHopeless = lengths.length > 1 && lengths.every((_, back) => causes.has(first - 1 - back));
  if (!isHopeless) {
    const cause = await run(piece);
    if (cause === undefined) return;
    if (lengths.length === 1) return void causes.set(first, cause);
  }
  for (const half of halvesOf(piece)) await sift(half, run, causes);
}

/** The task's rows, each with its `__place`. */
export async function numbered(task: StagedRows): Promise<string> {
  return `(SELECT *, row_number() OVER () - 1 AS __place FROM (${await task.sql()}))`;
}

export async function rejectRows(task: StagedRows, causes: Causes, context: RowContext): Promise<void> {
  const session = await context.sql();
  const places = [...causes.keys()];
  const refusals: { json: string; cause: string }[] = [];
  for (let start = 0; start < places.length; start += REFUSALS_PER_QUERY) {
    const rows = await session.all<{ json: string; place: bigint }>(
      `SELECT ${rowAsJson(context.columns, context.timeZone)} AS json, __place AS place
       FROM ${await numbered(task)}
       WHERE __place IN (SELECT unnest([${places.slice(start, start + REFUSALS_PER_QUERY)}])) ORDER BY __place`,
    );
    for (const { json, place } of rows) refusals.push({ json, cause: causes.get(Number(place)) ?? '' });
  }
  // Also with none: that clears what an attempt that never committed has stored.
  await task.reject(refusals);
}

/** Keeps every row of a redrive as a dead letter. */
export function holdRows(task: StagedRows, context: RowContext): Promise<void> {
  return rejectRows(task, new Map(Array.from({ length: task.rowCount }, (_, place) => [place, HELD])), context);
}
