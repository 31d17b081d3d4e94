// Finds the rows in a page of JSON. Parsed whole, a large page takes several times its size, so the usual case of
// one array under a plain path is cut out of the bytes and parsed a piece at a time.

import { compilePath, evaluatePath, plainSteps, type Step } from '../../formats/json/json-path.ts';
import { parseJson } from '../../formats/json/json-values.ts';
import { stringAt } from '../../formats/json/raw-json.ts';
import {
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  COMMA,
  describeFault,
  OPEN_ARRAY,
  OPEN_OBJECT,
  skipByteOrderMark,
  skipColon,
  skipSpace,
  skipString,
  skipValue,
} from '../../formats/json/syntax.ts';
import type { Survey } from '../../formats/spelling/habits.ts';
import { bufferOf } from '../../support/bytes.ts';
import { MillraceError } from '../../support/errors.ts';

const PIECE_BYTES = 256 * 1024;
const PIECE_ROWS = 1000;

export interface RowPiece {
  rows: unknown[];
  /** The name or index under which each row stands, if that was asked for. */
  names?: unknown[];
  survey?: Survey;
  placeOf?(index: number): string;
}

/** Small pieces are put together, since in a file of JSON lines each row is a page. */
export function* rowsInPages(
  pages: readonly (string | Uint8Array)[],
  path: string | undefined,
  withNames?: boolean,
): Generator<RowPiece> {
  let gathered: RowPiece & { names: unknown[] } = { rows: [], names: [] };
  for (const page of pages) {
    for (const { rows, names = [] } of rowsIn(page, path, withNames)) {
      for (const row of rows) gathered.rows.push(row);
      for (const name of names) gathered.names.push(name);
      if (gathered.rows.length < PIECE_ROWS) continue;
      yield gathered;
      gathered = { rows: [], names: [] };
    }
  }
  yield gathered;
}

/** A path with no wildcard or filter that leads to an array stands for the array's elements. */
function* rowsIn(page: string | Uint8Array, path: string = '$', withNames: boolean = false): Generator<RowPiece> {
  const bytes = bytesOf(page);
  const start = checkSyntax(bytes);
  const steps = plainSteps(path);
  const lead = steps?.at(-1)?.kind === 'all' ? steps.slice(0, -1) : steps;
  const array = lead && !withNames ? locate(bytes, start, lead) : undefined;
  if (array !== undefined && bytes[array] === OPEN_ARRAY) {
    yield* piecesOf(bytes, array);
    return;
  }

  const json = parseJson(bytes.subarray(start));
  if (withNames) {
    yield { rows: evaluatePath(path, json), names: evaluatePath(path, json, 'parentProperty') };
    return;
  }
  const found = compilePath(path)(json);
  yield { rows: steps?.every(({ kind }) => kind === 'child') ? found.flat() : found };
}

export function countRows(page: string | Uint8Array, path: string | undefined): number {
  let count = 0;
  for (const { rows } of rowsIn(page, path)) count += rows.filter((row) => row !== null).length;
  return count;
}

/** The rows that can be counted without parsing them: the elements of an array under a plain path, and JSON lines. */
export function countPlainRows(pages: readonly (string | Uint8Array)[], path: string = '$'): number {
  const steps = plainSteps(path);
  const lead = steps?.at(-1)?.kind === 'all' ? steps.slice(0, -1) : steps;
  if (!lead) return 0;
  let count = 0;
  for (const page of pages) {
    const bytes = bytesOf(page);
    const found = locate(bytes, checkSyntax(bytes), lead);
    if (found === undefined) continue;
    if (bytes[found] !== OPEN_ARRAY) count++;
    else if (bytes[next(bytes, found)] !== CLOSE_ARRAY) {
      for (let at = found; bytes[at] !== CLOSE_ARRAY; at = endOf(bytes, next(bytes, at))) count++;
    }
  }
  return count;
}

function bytesOf(page: string | Uint8Array): Buffer {
  return typeof page === 'string' ? Buffer.from(page) : bufferOf(page);
}

/** Returns where the page's value starts. */
function checkSyntax(bytes: Buffer): number {
  const { length } = bytes;
  const start = skipSpace(bytes, skipByteOrderMark(bytes, 0, length), length);
  const after = skipValue(bytes, start, length, 0);
  const end = after < 0 ? after : skipSpace(bytes, after, length);
  if (end === length) return start;
  const fault = describeFault(bytes, 0, length, end < 0 ? end : ~end);
  // A reply that was cut short, or a file caught half written, may be whole the next time.
  throw new MillraceError('RULES_UNAVAILABLE', `What it was given cannot be read: ${fault}`, { retryable: true });
}

/** Steps over one bracket or comma, and the space around it. */
function next(bytes: Buffer, at: number): number {
  return skipSpace(bytes, skipSpace(bytes, at, bytes.length) + 1, bytes.length);
}

/** Where the value under a chain of object members starts. Of two members with one name, the last counts. */
function locate(bytes: Buffer, start: number, [step, ...rest]: Step[]): number | undefined {
  if (!step) return start;
  if (step.kind !== 'child' || bytes[start] !== OPEN_OBJECT) return undefined;
  let found: number | undefined;
  for (let at = next(bytes, start), more = bytes[at] !== CLOSE_OBJECT; more; at = next(bytes, at)) {
    const afterName = skipString(bytes, at, bytes.length);
    const value = skipColon(bytes, afterName, bytes.length);
    if (stringAt(bytes, at, afterName) === step.name) found = value;
    at = endOf(bytes, value);
    more = bytes[at] === COMMA;
  }
  return found === undefined ? undefined : locate(bytes, found, rest);
}

/** The comma or bracket after the value at `at`. */
function endOf(bytes: Buffer, at: number): number {
  return skipSpace(bytes, skipValue(bytes, at, bytes.length, 0), bytes.length);
}

function* piecesOf(bytes: Buffer, array: number): Generator<RowPiece> {
  for (let start = next(bytes, array), more = bytes[start] !== CLOSE_ARRAY; more; ) {
    let end = endOf(bytes, start);
    while (bytes[end] === COMMA && end - start < PIECE_BYTES) end = endOf(bytes, next(bytes, end));
    yield { rows: parseJson(`[${bytes.toString('utf8', start, end)}]`) as unknown[] };
    more = bytes[end] === COMMA;
    start = next(bytes, end);
  }
}
