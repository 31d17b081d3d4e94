// The staged form of a task's records, which DuckDB writes and we read with no string made per field. Each record is
// its topic, partition, key, value, header keys and values in turn, and a line feed. A field is `-` for a null,
// `3:abc` for text, or `4#00FF` for bytes in hex. Staged files outlive an upgrade: a new form needs a new file name.
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import type { OutputChunk, SealedTask, SinkContext } from '../../../kit/sink.ts';
import { quoteName, quoteText } from '../../../sql/quote.ts';
import { rowAsJson } from '../../../sql/row-json.ts';
import type { Column } from '../../../sql/sql-session.ts';
import { MillraceError } from '../../../support/errors.ts';
import type { OutgoingRecord, Span } from '../records/write-batch.ts';
import { isBinary, type RecordColumns } from './columns.ts';

const FILE_NAME = 'records.kafka1';
const BLOCK_BYTES = 2 * 1024 * 1024;
const [NULL, TEXT, HEX, LINE_FEED, ZERO] = Buffer.from('-:#\n0');

export interface StagedRecord extends OutgoingRecord {
  topic: Span;
  partition: Span;
}

/** Records whose spans point into `bytes`. */
export interface Block {
  bytes: Buffer;
  records: StagedRecord[];
}

/** The way from a task's output to its records. */
export interface Staging {
  check?(): Promise<void>;
  stage(chunk: OutputChunk): Promise<number>;
  /** `exists` says whether Kafka has a topic. */
  read(task: SealedTask, exists: (topic: string) => Promise<boolean>): AsyncIterable<ReadBlock>;
  /** The values of the topic column. */
  topicsIn(task: SealedTask): Promise<string[]>;
  close?(): void;
}

export interface ReadBlock extends Block {
  /** The rows that made no record, each as a stand-in for `rowsOf`, with the cause. */
  unfit?: [StagedRecord, string][];
  /** The output rows that these came from, as JSON, for their dead letters. */
  rowsOf(records: StagedRecord[]): Promise<string[]>;
}

/** For keys and values that SQL can make. */
export function plainStaging(columns: RecordColumns, context: SinkContext): Staging {
  async function* read(task: SealedTask): AsyncIterable<ReadBlock> {
    for (const file of task.files) {
      for await (const block of readStagedRecords(await file.localPath())) {
        yield { ...block, rowsOf: async (records) => records.map((one) => recordAsJson(block.bytes, one, columns)) };
      }
    }
  }
  return {
    stage: (chunk) => stageRecords(chunk, columns, context),
    read,
    async topicsIn(task) {
      const names = new Set<string>();
      for await (const { bytes, records } of read(task)) {
        for (const { topic } of records)
          if (topic.start >= 0) names.add(bytes.toString('utf8', topic.start, topic.end));
      }
      return [...names];
    },
  };
}

function stageRecords(chunk: OutputChunk, columns: RecordColumns, context: SinkContext): Promise<number> {
  const { topic, partition, key, value, headers } = columns;
  const nameOf = (column: Column | undefined): string => (column ? quoteName(column.name) : 'NULL');
  const parts = `SELECT CAST(${nameOf(topic)} AS VARCHAR) AS t, CAST(${nameOf(partition)} AS VARCHAR) AS p,
    ${nameOf(key)} AS k, ${value ? nameOf(value) : rowAsJson(context.columns, context.timeZone)} AS v,
    ${nameOf(headers)} AS h FROM (${chunk.sql})`;
  const header = `concat(${field('item.key', false)}, ${field('item.value', isBinary(headers?.valueType))})`;
  const line = [
    topic ? field('t', false) : "'-'",
    partition ? field('p', false) : "'-'",
    key ? field('k', isBinary(key.type)) : "'-'",
    field('v', isBinary(value?.type)),
    headers ? `array_to_string(list_transform(h, lambda item: ${header}), '')` : "''",
  ];
  const target = quoteText(join(chunk.folder, FILE_NAME));
  return chunk.session.run(
    `COPY (SELECT concat(${line.join(', ')}) FROM (${parts})) TO ${target} (FORMAT csv, HEADER false, QUOTE '', ESCAPE '', NEW_LINE '\\n')`,
  );
}

/** Arguments for `concat`, which passes over nulls. */
function field(value: string, binary: boolean): string {
  const [length, mark, content] = binary
    ? [`2 * octet_length(${value})`, '#', `hex(${value})`]
    : [`strlen(CAST(${value} AS VARCHAR))`, ':', value];
  return `${length}, CASE WHEN ${value} IS NULL THEN '-' ELSE '${mark}' END, ${content}`;
}

/** A staged file, a few megabytes at a time. */
async function* readStagedRecords(path: string): AsyncIterable<Block> {
  const file = await open(path);
  try {
    const { size } = await file.stat();
    for (let position = 0, wanted = BLOCK_BYTES; position < size; ) {
      const buffer = Buffer.allocUnsafe(Math.min(wanted, size - position));
      const bytes = buffer.subarray(0, (await file.read(buffer, 0, buffer.length, position)).bytesRead);
      const { records, length } = parseRecords(bytes);
      if (length === 0 && wanted >= size - position) {
        throw new MillraceError(
          'CHECKPOINT_DAMAGED',
          `The staged Kafka records in ${path} are damaged at byte ${position}.`,
        );
      }
      position += length;
      wanted = length === 0 ? wanted * 4 : BLOCK_BYTES;
      if (length > 0) yield { bytes, records };
    }
  } finally {
    await file.close();
  }
}

export const NULL_SPAN: Span = { start: -1, end: -1 };
const NO_HEADERS: Span[] = [];

/** The whole records at the start of `bytes`, and their length. Hex is decoded where it lies. */
function parseRecords(bytes: Buffer): { records: StagedRecord[]; length: number } {
  let at = 0;
  let whole = true;

  function next(): Span {
    if (bytes[at] === NULL) {
      at++;
      return NULL_SPAN;
    }
    let length = 0;
    for (let digit = digitAt(bytes, at); digit >= 0 && digit <= 9; digit = digitAt(bytes, ++at))
      length = length * 10 + digit;
    const mark = bytes[at];
    const start = at + 1;
    at = start + length;
    whole &&= (mark === TEXT || mark === HEX) && at < bytes.length;
    return { start, end: whole && mark === HEX ? decodeHex(bytes, start, at) : at };
  }

  const records: StagedRecord[] = [];
  for (let length = 0; ; length = ++at) {
    const record = { topic: next(), partition: next(), key: next(), value: next(), headers: NO_HEADERS };
    if (bytes[at] !== LINE_FEED) record.headers = [];
    while (whole && bytes[at] !== LINE_FEED) record.headers.push(next(), next());
    if (!whole) return { records, length };
    records.push(record);
  }
}

function digitAt(bytes: Buffer, at: number): number {
  return (bytes[at] ?? 0) - (ZERO as number);
}

/** Returns where the decoded bytes end. */
function decodeHex(bytes: Buffer, start: number, end: number): number {
  // The low bits of a digit are its value, and those of a letter are its value less 9.
  const nibble = (code: number): number => (code & 0xf) + 9 * (code >> 6);
  let to = start;
  for (let at = start; at < end; at += 2)
    bytes[to++] = (nibble(bytes[at] as number) << 4) | nibble(bytes[at + 1] as number);
  return to;
}

/** The output row that a record came from, as JSON, for its dead letter. Columns that the sink ignores are left out. */
function recordAsJson(bytes: Buffer, record: StagedRecord, columns: RecordColumns): string {
  const text = ({ start, end }: Span, binary = false): string | undefined =>
    start < 0 ? undefined : bytes.toString(binary ? 'base64' : 'utf8', start, end);
  const { topic, partition, key, value, headers } = columns;
  if (!value) return text(record.value) ?? '{}';
  const pairs = record.headers.flatMap((span, index) =>
    index % 2 ? [] : { key: text(span), value: text(record.headers[index + 1] as Span, isBinary(headers?.valueType)) },
  );
  const members: [Column | undefined, unknown][] = [
    [topic, text(record.topic)],
    [partition, record.partition.start < 0 ? undefined : Number(text(record.partition))],
    [key, text(record.key, isBinary(key?.type))],
    [value, text(record.value, isBinary(value.type))],
    [headers, pairs.length > 0 ? pairs : undefined],
  ];
  return JSON.stringify(
    Object.fromEntries(members.flatMap(([column, member]) => (column ? [[column.name, member]] : []))),
  );
}
