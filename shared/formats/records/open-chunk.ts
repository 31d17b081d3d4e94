import type { Field } from '../../schema/data-type.ts';
import { createColumn, type TypedColumn } from '../columns/typed-column.ts';
import { Conversion } from '../convert/conversion.ts';
import { type FieldMatcher, matchFields } from '../convert/fields.ts';
import type { Misfit } from '../convert/misfit.ts';
import type { WallClock } from '../convert/time-zone.ts';
import { CHUNK_BYTES, CHUNK_HELD_BYTES, CHUNK_ROWS, CHUNK_VALUES } from '../limits.ts';
import type { DeadLetter } from './dead-letter.ts';
import { OriginLog } from './origin-log.ts';
import { type Arrival, arrivalOf, letterOf } from './origins.ts';
import type { Envelope, Place } from './record-writer.ts';

/** About what an object costs in memory beside its bytes. */
const OBJECT_BYTES = 600;

/** The chunk that is being filled. A decoder writes the values of row number `rows`, then accepts or refuses it. */
export class OpenChunk {
  readonly columns: readonly TypedColumn[];
  readonly matcher: FieldMatcher;
  readonly wallClock: WallClock;
  readonly conversion: Conversion;
  readonly origins = new OriginLog();
  rows = 0;
  skipped = 0;
  rejected: DeadLetter[] = [];
  /** Where keys have a column: writes that for the row, and returns why it could not. */
  putKey: ((bytes: Buffer, envelope: Envelope) => string | undefined) | undefined;
  #place: Place = {};
  /** The values that the place gives, by column. */
  #given: unknown[] | undefined;
  #heldBytes = 0;
  /** The part of those that is on the heap. */
  #objectBytes = 0;
  #weighAt = CHUNK_BYTES;
  readonly #mostRows: number;

  constructor(fields: readonly Field[], wallClock: WallClock, conversion: Conversion = new Conversion()) {
    this.columns = fields.map((field) => createColumn(field, wallClock, conversion));
    this.matcher = matchFields(fields, conversion);
    this.conversion = conversion;
    this.wallClock = wallClock;
    this.#mostRows = Math.min(CHUNK_ROWS, Math.ceil(CHUNK_VALUES / fields.length));
  }

  get full(): boolean {
    return this.rows >= this.#mostRows || (this.#heldBytes >= this.#weighAt && this.#isHeavy());
  }

  /** Columns take about what their messages do at the most, so they are weighed only when they may have filled up. */
  #isHeavy(): boolean {
    const room = Math.min(CHUNK_BYTES - this.#storedBytes() - this.#objectBytes, CHUNK_HELD_BYTES - this.#heldBytes);
    if (room < CHUNK_BYTES / 16) return true;
    this.#weighAt = this.#heldBytes + room;
    return false;
  }

  /** For a format whose values can take far more room in their columns than in their message. */
  expectBytes(bytes: number): void {
    this.#weighAt -= bytes;
  }

  get place(): Place {
    return this.#place;
  }

  set place(place: Place) {
    this.#place = place;
    this.#given = place.columns && matchFields(this.columns).pick(Object.entries(place.columns));
    this.conversion.habits = place.habits;
    this.conversion.question = undefined;
  }

  /** The columns whose values the records here hold themselves. */
  ownColumns(): readonly TypedColumn[] {
    const given = this.#given;
    return given ? this.columns.filter((_, index) => given[index] === undefined) : this.columns;
  }

  /** Writes one value for each of `columns` that has none yet, and returns the first that does not fit. */
  put(values: readonly unknown[], columns: readonly TypedColumn[] = this.columns): Misfit | undefined {
    let first: Misfit | undefined;
    for (let index = 0; index < columns.length; index++) {
      const column = columns[index] as TypedColumn;
      const misfit = column.buffer.startOf(this.rows) >= 0 ? undefined : column.put(this.rows, values[index]);
      first ??= misfit;
      // A file is asked about the other columns too, since a redrive has only the answers that its letter kept.
      if (first && !this.conversion.habits) break;
    }
    return first;
  }

  #putGiven(given: readonly unknown[]): Misfit | undefined {
    return this.conversion.plainly(() => this.put(given));
  }

  undo(): void {
    for (const { buffer } of this.columns) buffer.truncate(this.rows);
  }

  /** Goes back to when it had this many rows and dead letters. Since then it may have taken only messages. */
  takeBack(rows: number, letters: number): void {
    this.origins.truncate(rows, this.rows);
    this.rows = rows;
    this.rejected.length = letters;
    this.undo();
  }

  acceptMessage(bytes: Buffer, start: number, end: number, envelope: Envelope, element: number): void {
    const cause = this.putKey?.(bytes, envelope) ?? (this.#given && this.#putGiven(this.#given)?.cause);
    if (cause) {
      this.refuseMessage(cause, bytes, start, end, envelope, element);
      return;
    }
    this.origins.addMessage(this.rows++, this.#place, bytes, start, end, envelope, element);
    this.#heldBytes += end - start + (envelope.keyEnd ?? 0) - (envelope.keyStart ?? 0);
    if (envelope.headers)
      for (const { value } of envelope.headers) this.#holdObject(OBJECT_BYTES / 4 + (value?.length ?? 0));
  }

  refuseMessage(cause: string, bytes: Buffer, start: number, end: number, envelope: Envelope, element: number): void {
    this.refuse(letterOf(arrivalOf(this.#place, bytes, start, end, envelope, element), 'decode', cause));
  }

  /** Takes a record that is already split into its members. */
  addMembers(members: Iterable<readonly [string, unknown]>, arrival: Arrival): void {
    const before = this.#storedBytes();
    const misfit = this.put(this.matcher.pick(members)) ?? (this.#given && this.#putGiven(this.#given));
    if (misfit) {
      this.refuse(letterOf(arrival, 'decode', misfit.cause));
      return;
    }
    this.origins.add(this.rows++, arrival);
    this.#holdObject(OBJECT_BYTES + 2 * (this.#storedBytes() - before) + (arrival.bytes?.length ?? 0));
  }

  refuse(letter: DeadLetter): void {
    this.undo();
    if (this.conversion.question) return;
    this.rejected.push(letter);
    this.#holdObject(OBJECT_BYTES + letter.value.length);
  }

  clear(): void {
    for (const { buffer } of this.columns) buffer.clear();
    this.origins.clear();
    [this.rows, this.skipped, this.rejected] = [0, 0, []];
    [this.#heldBytes, this.#objectBytes, this.#weighAt] = [0, 0, CHUNK_BYTES];
  }

  #holdObject(bytes: number): void {
    this.#heldBytes += bytes;
    this.#objectBytes += bytes;
  }

  #storedBytes(): number {
    return this.columns.reduce((sum, { buffer }) => sum + buffer.size, 0);
  }
}
