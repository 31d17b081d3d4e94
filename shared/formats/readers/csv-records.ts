// Puts a file's lines together into CSV records.
import { type Cell, type Dialect, parseRecord } from '../csv/parse-record.ts';
import { type LineBlock, MAX_RECORD_BYTES, TOO_LONG } from './lines.ts';

export interface CsvRecord {
  /** The line on which it starts. */
  line: number;
  text: string | Buffer;
  cells: Cell[];
  fault?: string;
}

const MAX_RECORD_LINES = 10_000;
const TOO_MANY_LINES = `The record has more lines than the limit of ${MAX_RECORD_LINES}. If a quote is out of place, mend it.`;
/** Bounds the work on a field in which line after line seems to close it. */
const MOST_PARSED = 4 * MAX_RECORD_BYTES;
const BROKEN_QUOTE =
  'A quoted field is not closed, or has text after its closing quote. Mend the line, or set "quote" or "escape".';
const NO_END_IN_SIGHT =
  `A quote is still open after ${MAX_RECORD_LINES} lines and 32 MiB, so the lines after it were read as records. ` +
  'If they are one field, remove the rows that they gave. Otherwise mend the quote.';

/** Lines before `skipTo` are only counted. */
interface Place {
  lineEnd: number;
  firstLine?: number;
  skipTo?: number;
}

/** Gives the records that each block completes, less blank ones and comments. */
export interface CsvReader {
  take(block: LineBlock): CsvRecord[];
  /** True while it holds lines whose record may go on in the next block. */
  isInRecord(): boolean;
  end(): CsvRecord[];
}

export async function* csvRecords(
  blocks: AsyncIterable<LineBlock> | Iterable<LineBlock>,
  dialect: Dialect,
  place: Place,
): AsyncGenerator<CsvRecord[]> {
  const reader = csvReader(dialect, place);
  for await (const block of blocks) yield reader.take(block);
  yield reader.end();
}

export function csvReader(dialect: Dialect, { lineEnd, firstLine = 1, skipTo = 1 }: Place): CsvReader {
  /** Lines not yet part of a record. The first is number `line`. */
  let lines: (string | LineBlock)[] = [];
  let line = firstLine;

  /** Whether a line inside a quoted field leaves one open, under each escape that can read it. */
  function staysOpen(text: string): boolean {
    const readings = dialect.escapes.map((escaper) =>
      parseRecord(dialect.quote + chomp(text), { ...dialect, escapes: [escaper] }),
    );
    return readings.includes('open') && !readings.some(Array.isArray);
  }

  /** The record that a line with an open quote starts, and how many lines it takes. Undefined until more arrive. */
  function join(start: number, text: string, atEnd: boolean): [CsvRecord, number] | undefined {
    let joined = lines[start] as string;
    let parsed = 0;
    // It looks past the limit for the field's end, or the lines of a field that is too long would pass for records.
    for (let next = start + 1; dialect.multiLine && parsed < MOST_PARSED; next++) {
      const hasTooMany = next - start >= MAX_RECORD_LINES;
      if (hasTooMany && joined.length > MAX_RECORD_BYTES) return [{ line, text, cells: [], fault: NO_END_IN_SIGHT }, 1];
      const more = lines[next];
      if (more === undefined && !atEnd) return undefined;
      if (typeof more !== 'string') break;
      joined += String.fromCharCode(lineEnd) + more;
      if (!more.includes(dialect.quote) || staysOpen(more)) continue;
      parsed += joined.length;
      const cells = parseRecord(chomp(joined), dialect);
      if (cells === 'open') continue;
      if (cells === 'malformed' || cells.length < (dialect.width ?? 0)) break;
      const fault = joined.length > MAX_RECORD_BYTES ? TOO_LONG : hasTooMany ? TOO_MANY_LINES : undefined;
      const kept = fault === TOO_LONG ? joined.slice(0, 1024) : chomp(joined);
      return [{ line, text: kept, cells: fault ? [] : cells, fault }, next - start + 1];
    }
    return [{ line, text, cells: [], fault: BROKEN_QUOTE }, 1];
  }

  function next(at: number, atEnd: boolean): [CsvRecord | undefined, number] | undefined {
    const raw = lines[at] as string | LineBlock;
    if (line < skipTo) return [undefined, 1];
    if (typeof raw !== 'string') return [{ line, text: raw.bytes, cells: [], fault: raw.fault }, 1];
    if (dialect.comment && raw.startsWith(dialect.comment)) return [undefined, 1];
    const text = chomp(raw);
    const cells = parseRecord(text, dialect);
    if (cells === 'open') return join(at, text, atEnd);
    if (cells === 'malformed') return [{ line, text, cells: [], fault: BROKEN_QUOTE }, 1];
    const filled = cells.some((cell) => cell === '' || cell?.trim());
    return [filled ? { line, text, cells } : undefined, 1];
  }

  function drain(atEnd: boolean): CsvRecord[] {
    const records: CsvRecord[] = [];
    let at = 0;
    while (at < lines.length) {
      const step = next(at, atEnd);
      if (!step) break;
      if (step[0]) records.push(step[0]);
      at += step[1];
      line += step[1];
    }
    lines = lines.slice(at);
    return records;
  }

  function take(block: LineBlock): CsvRecord[] {
    if (block.fault) lines.push(block);
    else {
      const texts = block.bytes.toString().split(String.fromCharCode(lineEnd));
      if (texts.at(-1) === '') texts.pop();
      lines = lines.concat(texts);
    }
    return drain(false);
  }

  return { take, isInRecord: () => lines.length > 0, end: () => drain(true) };
}

export function chomp(line: string): string {
  return line.endsWith('\r') ? line.slice(0, -1) : line;
}
