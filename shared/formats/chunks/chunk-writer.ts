import { randomUUID } from 'node:crypto';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { Field, Row } from '../../schema/data-type.ts';
import { sqlTypeOf } from '../../sql/duckdb-types.ts';
import { quoteName, quoteReadPath } from '../../sql/quote.ts';
import type { SqlSession } from '../../sql/sql-session.ts';
import { handOver } from '../columns/deep-column.ts';
import { storedName, writeParquetFile } from '../columns/parquet-file.ts';
import { createColumn, type TypedColumn } from '../columns/typed-column.ts';
import { Conversion, type ConversionContext } from '../convert/conversion.ts';
import type { ConversionOptions } from '../convert/options.ts';
import { rowValueAsJson } from '../convert/row-text.ts';
import { type WallClock, wallClockIn } from '../convert/time-zone.ts';
import { acceptChange, changeDecoder } from '../envelopes/change-decoder.ts';
import type { ChangeOptions } from '../envelopes/options.ts';
import { parseRawJson, RawJson } from '../json/raw-json.ts';
import { MAX_LETTER_BYTES, MAX_MESSAGE_BYTES } from '../limits.ts';
import type { Decoder, DecoderFactory } from '../messages/decoder.ts';
import { decodingFrom } from '../messages/encoded.ts';
import { JsonDecoder } from '../messages/json.ts';
import { binaryDecoder, csvDecoder, textDecoder } from '../messages/plain.ts';
import type { DeadLetter } from '../records/dead-letter.ts';
import { CHANGE_COLUMNS, type InputChunk, type OriginColumn, ROW_COLUMN } from '../records/input-chunk.ts';
import { OpenChunk } from '../records/open-chunk.ts';
import { arrivalOf, letterOf, ORIGINS, WHOLE } from '../records/origins.ts';
import type { Envelope, Place, RecordWriter, Rejection, ValueFormat } from '../records/record-writer.ts';
import { type Question, UNSURE } from '../spelling/habits.ts';
import { readParquet } from './parquet-input.ts';
import { WaitingMessages } from './waiting-messages.ts';

export interface ChunkWriterOptions extends ConversionContext {
  fields: readonly Field[];
  values: ValueFormat;
  decoder?: DecoderFactory;
  changes?: ChangeOptions;
  conversion?: ConversionOptions;
  originColumns: readonly OriginColumn[];
  timeZone: string;
  /** Where a chunk's file lies while `onChunk` runs. */
  folder: string;
  session: SqlSession;
  onChunk(chunk: InputChunk): Promise<void>;
  /** A flushed writer of the same fields and time zone, whose buffers and learnt shapes this one takes over. */
  successorOf?: ChunkWriter;
}

const originField = (name: OriginColumn): Field => ({ name, type: ORIGINS[name].type });

/** A chunk's `sql` with no rows: for binding. */
export function emptyInputSql(fields: readonly Field[], originColumns: readonly OriginColumn[]): string {
  const list = [...fields, ...originColumns.map(originField)].map(
    ({ name, type }) => `CAST(NULL AS ${sqlTypeOf(type)}) AS ${quoteName(name)}`,
  );
  return `SELECT ${list.join(', ')}, 0::BIGINT AS ${ROW_COLUMN} WHERE false`;
}

/** Checks records against the schema, and hands them on in bounded chunks. Call `flush` after the last. */
export class ChunkWriter implements RecordWriter {
  readonly #options: ChunkWriterOptions;
  readonly #wallClock: WallClock;
  readonly #chunk: OpenChunk;
  readonly #originColumns: readonly TypedColumn[];
  readonly #json: JsonDecoder;
  readonly #decoder: Decoder;
  readonly #waiting: WaitingMessages | undefined;

  constructor({ successorOf, ...options }: ChunkWriterOptions) {
    this.#options = options;
    this.#wallClock = wallClockIn(options.timeZone);
    const earlier =
      successorOf && isDeepStrictEqual(successorOf.#options.conversion, options.conversion) ? successorOf : undefined;
    this.#chunk = earlier
      ? earlier.#chunk
      : new OpenChunk(options.fields, this.#wallClock, new Conversion(options.conversion, options));
    this.#chunk.place = {};
    this.#originColumns = options.originColumns.map((name) => createColumn(originField(name), this.#wallClock));
    this.#json = earlier ? earlier.#json : new JsonDecoder(this.#chunk);
    const { values } = options;
    const chunk = this.#chunk;
    if (values.format === 'csv') this.#decoder = decodingFrom(chunk, csvDecoder(chunk, values.separator));
    else if (values.format === 'json') this.#decoder = decodingFrom(chunk, this.#json);
    else if (values.format === 'text') this.#decoder = decodingFrom(chunk, textDecoder(chunk));
    else this.#decoder = binaryDecoder(chunk);
    const isUnheeded = !CHANGE_COLUMNS.some((name) => options.originColumns.includes(name));
    if (options.changes?.envelope)
      this.#decoder = changeDecoder(chunk, { ...options.changes, isUnheeded }, options.decoder);
    else if (options.decoder) this.#decoder = options.decoder(chunk, this.#decoder);
    this.#waiting = this.#decoder.lacks && new WaitingMessages(chunk, this.#decoder);
    chunk.putKey = this.#decoder.putKey;
  }

  get question(): Question | undefined {
    return this.#chunk.conversion.question;
  }

  leaveOut(column: string): void {
    const { columns, conversion } = this.#chunk;
    // A folder may give the column instead.
    if (!columns.some(({ name }) => name.toLowerCase() === column.toLowerCase())) conversion.leaveOut(column);
  }

  get full(): boolean {
    return this.#chunk.full || this.#waiting?.full === true;
  }

  from(place: Place): void {
    this.#chunk.place = { ...place };
  }

  message(bytes: Buffer, start: number, end: number, envelope: Envelope): void {
    if (!this.#waiting?.holds(bytes, start, end, envelope)) this.#take(bytes, start, end, envelope);
  }

  #take(bytes: Buffer, start: number, end: number, envelope: Envelope): void {
    if (start < 0 && this.#options.changes?.tombstones === 'keep') {
      acceptChange(this.#chunk, 'tombstone', bytes, start, end, envelope);
    } else if (start < 0) {
      this.#chunk.skipped++;
    } else if (end - start <= MAX_MESSAGE_BYTES) {
      this.#decoder.decode(bytes, start, end, envelope);
    } else {
      const cause = `The value has ${end - start} bytes, over the limit of ${MAX_MESSAGE_BYTES} a message. Split it.`;
      this.#chunk.refuseMessage(cause, bytes, start, Math.min(end, start + MAX_LETTER_BYTES), envelope, WHOLE);
    }
  }

  row(row: Row, { position, timestamp, timestampType, headers }: Envelope, original?: Uint8Array): void {
    const chunk = this.#chunk;
    // A copy, since the caller may use one object for every row.
    const object = typeof row === 'object' && row !== null && !Array.isArray(row) ? { ...row } : undefined;
    const arrival = { place: chunk.place, position, timestamp, timestampType, headers, bytes: original, object };
    if (object) {
      chunk.addMembers(Object.entries(object), arrival);
    } else {
      const bytes = original ?? Buffer.from(rowValueAsJson(row));
      chunk.refuse(letterOf({ ...arrival, bytes }, 'decode', 'The row is not an object.'));
    }
  }

  async parquet(path: string, rows?: { start: number; end: number }): Promise<void> {
    await this.flush();
    await readParquet(path, rows, {
      ...this.#options,
      place: this.#chunk.place,
      wallClock: this.#wallClock,
      onJson: async (records) => {
        for (const { json, position } of records) {
          const bytes = Buffer.from(json);
          this.#json.decode(bytes, 0, bytes.length, { position });
          if (this.full) await this.flush();
        }
      },
    });
  }

  reject({ cause, position, bytes, range }: Rejection): void {
    const arrival = { place: this.#chunk.place, position, bytes: bytes?.subarray(0, MAX_LETTER_BYTES) };
    this.#chunk.refuse({ ...letterOf(arrival, 'source', cause), range });
  }

  /** Takes a dead letter as the record that it once was, with its origin. */
  redrive(letter: DeadLetter): void {
    const { topic, partition, file, columns, habits, element = WHOLE, key, headers, ...numbers } = letter.origin;
    // The file can no longer be asked.
    this.from({ topic, partition, file, columns, ...(habits && { habits: { ...UNSURE, ...habits } }) });
    const keyBytes = Buffer.from(key ?? '', 'base64');
    const bytes = Buffer.concat([keyBytes, Buffer.from(letter.value, 'base64')]);
    const [start, end] = [keyBytes.length, bytes.length];
    const envelope: Envelope = {
      position: 0,
      ...numbers,
      ...(key !== undefined && { keyStart: 0, keyEnd: start }),
      headers: headers?.map(({ key, value }) => ({ key, value: value === null ? null : Buffer.from(value, 'base64') })),
    };
    const record = letter.record === undefined ? undefined : parseRawJson(letter.record);
    if (record instanceof RawJson) {
      const arrival = arrivalOf(this.#chunk.place, bytes, start, end, envelope, element);
      const add = (): void => this.#chunk.addMembers(record.members(), { ...arrival, record: letter.record });
      // With no habits, a file's record holds plain values: ORC's do, and so do CSV's from release 0.1.
      if (file !== undefined && !habits) this.#chunk.conversion.plainly(add);
      else add();
    } else if (letter.stage === 'source') {
      // The source could not read it, so its bytes are at best a part of the record.
      this.#chunk.refuse(letter);
    } else if (letter.origin.tombstone) {
      this.message(bytes, -1, -1, envelope);
    } else if (element === WHOLE) {
      this.message(bytes, start, end, envelope);
    } else {
      this.#json.decodeElement(bytes, start, end, envelope, element);
    }
  }

  async flush(): Promise<void> {
    await this.#waiting?.release(this.#take.bind(this), () => this.#handOn());
    await this.#handOn();
  }

  async #handOn(): Promise<void> {
    const chunk = this.#chunk;
    const { rows, skipped, rejected, origins } = chunk;
    if (rows + skipped + rejected.length === 0) return;
    const { fields, originColumns, folder, onChunk } = this.#options;
    const path = join(folder, `${randomUUID()}.parquet`);
    try {
      await onChunk({
        sql: rows > 0 ? this.#store(path) : emptyInputSql(fields, originColumns),
        rows,
        skipped,
        rejected,
        deadLetters: async (faults) =>
          faults.map(({ row, stage, cause }) => letterOf(origins.arrival(row), stage, cause)),
      });
    } finally {
      rmSync(path, { force: true });
      chunk.clear();
      for (const { buffer } of this.#originColumns) buffer.clear();
    }
  }

  /** Writes the chunk to a file, and returns the SQL that reads it. */
  #store(path: string): string {
    const { rows, origins } = this.#chunk;
    for (const column of this.#originColumns) origins.fill(column, rows);
    const columns = [...this.#chunk.columns, ...this.#originColumns];
    const stored = columns.map(({ buffer }, index) => handOver(buffer, rows, `stored.${storedName(index)}`));
    writeParquetFile(
      path,
      stored.map(({ buffer }) => buffer),
      rows,
    );
    const list = columns.map(({ name }, index) => `${stored[index]?.sql} AS ${quoteName(name)}`);
    const scan = `read_parquet(${quoteReadPath(path)}, hive_partitioning = false)`;
    return `SELECT ${list.join(', ')}, stored.file_row_number AS ${ROW_COLUMN} FROM ${scan} stored`;
  }
}
