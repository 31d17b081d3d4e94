import { quoteName } from '../../../sql/quote.ts';
import { MillraceError } from '../../../support/errors.ts';
import type { Table } from '../table.ts';
import { deletes, inRounds } from './deletes.ts';
import type { EarlyChecks, Statement, Writer } from './dialect.ts';
import { type Piece, piecesOf } from './pieces.ts';
import { type Causes, numbered, rejectRows, sift } from './refusals.ts';
import type { RowContext, StagedRows } from './staged.ts';
import type { Target } from './target.ts';

export interface Writing {
  target: Target<Table>;
  writer: Writer;
  batchsize: number;
  early?: EarlyChecks;
}

/** A row's kind is one of these marks, and then its variant. */
const [PUT, REMOVE, UNMATCHABLE] = ['+', '-', '!'];

const refuseDelete: Statement = {
  text: "''",
  maxRows: () => 1,
  run: async () => 'The row is a delete, but its key is null, or is no number where the table has one',
};

/** The list of a SELECT for `piecesOf`. */
function selection({ target, writer: { put, remove } }: Writing): string {
  const kindOf = (mark: string, { variant = 'NULL' }: Statement): string => `concat('${mark}', ${variant})`;
  const flag = target.output.deleteWhen;
  if (!flag || !remove) return put.variant ? `${put.text}, ${kindOf(PUT, put)}` : put.text;
  const needed = target.key.filter(({ to }) => !to.nullable).map(({ from }) => quoteName(from.name));
  const isUnmatchable = [...needed, remove.text].map((value) => `(${value}) IS NULL`).join(' OR ');
  return `CASE WHEN ${deletes(flag)} THEN coalesce(${remove.text}, '') ELSE ${put.text} END,
    CASE WHEN NOT ${deletes(flag)} THEN ${kindOf(PUT, put)}
      WHEN ${isUnmatchable} THEN '${UNMATCHABLE}' ELSE ${kindOf(REMOVE, remove)} END`;
}

/** Writes a task's rows in the open transaction, and stores dead letters for those that the server refuses. */
export async function writeRows(writing: Writing, sealed: StagedRows, context: RowContext): Promise<void> {
  if (sealed.rowCount === 0) return;
  const { put, remove, identity, pieceBytes } = writing.writer;
  const { deleteWhen } = writing.target.output;
  const task =
    deleteWhen && identity
      ? { ...sealed, sql: async () => inRounds(await sealed.sql(), deleteWhen, identity) }
      : sealed;
  const statementOf = ([mark]: string): Statement =>
    mark === UNMATCHABLE ? refuseDelete : mark === REMOVE && remove ? remove : put;

  const run = (piece: Piece, kind: string) => statementOf(kind).run(piece, kind.slice(1));

  const pieces = piecesOf(await context.sql(), `SELECT ${selection(writing)} FROM (${await task.sql()})`, {
    maxRows: (kind) => Math.min(writing.batchsize, statementOf(kind).maxRows?.(kind.slice(1)) ?? Infinity),
    maxBytes: pieceBytes,
  });
  const causes: Causes = new Map();
  let count = 0;
  for (let next = await pieces.next(); !next.done; ) {
    const [piece, kind] = next.value;
    count += piece.lengths.length;
    // The next piece is built while the server works. Both must end before an error leaves with the session in use.
    const [written, built] = await Promise.allSettled([sift(piece, (part) => run(part, kind), causes), pieces.next()]);
    if (written.status === 'rejected') throw written.reason;
    if (built.status === 'rejected') throw built.reason;
    next = built.value;
  }
  // A streamed result that fails half way just ends.
  if (count !== task.rowCount) {
    const message = `Only ${count} of the ${task.rowCount} staged rows of batch ${task.batchId} could be read.`;
    throw new MillraceError('SINK_FAILED', `${message} None was written.`, { retryable: true });
  }
  // Mostly a row waits for a later one, so the first pass goes backwards.
  for (let left = await worthAnotherTry(writing, task, causes, context), before = 0; left.length !== before; ) {
    before = left.length;
    for (const [piece, kind] of left.reverse()) if ((await run(piece, kind)) === undefined) causes.delete(piece.first);
    left = left.filter(([piece]) => causes.has(piece.first));
  }
  await rejectRows(task, causes, context);
}

/** The refused rows that later ones may have made valid, in order. One is left out if it would undo a later change. */
async function worthAnotherTry(
  writing: Writing,
  task: StagedRows,
  causes: Causes,
  context: RowContext,
): Promise<[Piece, string][]> {
  if (!writing.early || causes.size === 0) return [];
  const sameKey = writing.target.key.length > 0 ? ['true', ...writing.early.sameKey] : ['__place'];
  const rows = await (await context.sql()).all<{ first: number; spelled: [string, string?] }>(
    `SELECT __place::DOUBLE AS first, [${selection(writing)}] AS spelled
     FROM (FROM ${await numbered(task)} QUALIFY __place = max(__place) OVER (PARTITION BY ${sameKey.join(', ')}))
     WHERE __place IN (SELECT unnest([${[...causes.keys()]}])) ORDER BY __place`,
  );
  return rows.map(({ first, spelled: [text, kind = ''] }) => {
    const bytes = Buffer.from(text);
    return [{ first, bytes, lengths: [bytes.length] }, kind];
  });
}
