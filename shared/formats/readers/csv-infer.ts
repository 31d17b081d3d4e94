import type { Field } from '../../schema/data-type.ts';
import { PipelineError } from '../../support/errors.ts';
import type { Logger } from '../../support/logger.ts';
import { epochScaleOf } from '../convert/times.ts';
import { Strays } from '../inference/strays.ts';
import { compileDatePattern } from '../spelling/date-pattern.ts';
import { conventionOf } from '../spelling/habits.ts';
import { readNumber } from '../spelling/numbers.ts';
import { type CsvLayout, nameKey } from './csv-layout.ts';
import { isTotalsRow, recordsOf } from './csv-rows.ts';
import { kindOf, type Shape, shapeOf } from './csv-types.ts';
import type { InputFile } from './input-file.ts';
import type { CsvOptions } from './options.ts';

/** Each column's name, and the shapes of the values seen in it. */
export type ColumnShapes = [name: string, shapes: Set<Shape>][];

interface Seen {
  name: string;
  shapes: Set<Shape>;
  strays: Strays;
  /** The first value of each kind that may be a number, a list or a phone number. */
  doubts: Map<string, Doubt>;
}

interface Doubt {
  text: string;
  line: number;
  /** The mark between the groups of a value such as `1,200`. One such as `100,5` has none. */
  between?: string;
}

const GROUPED = /^[-(\u2212]?[1-9]\d{0,2}(?:([,.'\u2019\s])\d{3})(?:\1\d{3}){0,3}\)?$/;
const GROUPED_FRACTION = /\d([,.'\u2019\s])\d{3}(?!\1)[.,]\d/;
const DECIMAL_COMMA = /^-?\d+,\d+$/;
/** So many words settle that a column is text. */
const ENOUGH_WORDS = 1000;

export async function shapesIn(
  file: InputFile,
  layout: CsvLayout,
  options: CsvOptions,
  maxRecords: number,
  logger?: Logger,
): Promise<ColumnShapes> {
  const columns = Array.from(
    { length: layout.width },
    (_, index): Seen => ({
      name: layout.header?.[index] || `_c${index}`,
      shapes: new Set(),
      strays: new Strays(),
      doubts: new Map(),
    }),
  );
  const shape = shapeReader(layout, options);
  /** By the mark between the groups, the decimal mark that the file's fractions have with it. */
  const decimalMarks = new Map<string, string | undefined>();

  function observe(column: Seen, text: string, line: number): void {
    const found = shape(text);
    const mark = found === 'maybe' ? GROUPED.exec(text)?.[1] : undefined;
    const isDoubtful = mark !== undefined || (found === 'maybe' && DECIMAL_COMMA.test(text));
    if (!isDoubtful) column.shapes.add(found);
    else if (!column.doubts.has(mark ?? '')) column.doubts.set(mark ?? '', { text, line, between: mark });
    const between = found === 'fraction' ? GROUPED_FRACTION.exec(text)?.[1] : undefined;
    if (between && !decimalMarks.has(between)) decimalMarks.set(between, conventionOf('number', text));
    if (found === 'text') column.strays.addWord(text, ` in line ${line}`);
    else if (found !== 'boolean') column.strays.addValue();
  }

  let left = options.inferSchema ? maxRecords : 0;
  for await (const records of left > 0 ? recordsOf(file, layout, options) : []) {
    for (const { cells, line } of records.slice(0, left)) {
      if (cells.length < layout.width || isTotalsRow(cells)) continue;
      columns.forEach((column, index) => {
        const cell = cells[index]?.trim();
        if (cell && cell !== options.nullValue && column.strays.words < ENOUGH_WORDS) observe(column, cell, line);
      });
    }
    left -= records.length;
    if (left <= 0) break;
  }

  for (const column of columns) {
    const doubt = settleDoubts(column, (mark) => options.decimalSeparator ?? decimalMarks.get(mark));
    const warning = column.strays.warning(column.name) ?? doubt;
    if (warning) logger?.warn(`${file.path}: ${warning}`);
  }
  return columns.map(({ name, shapes }) => [name, shapes]);
}

function shapeReader({ dialect }: CsvLayout, options: CsvOptions): (cell: string) => Shape {
  const { dateFormat, timestampFormat, decimalSeparator, nanValue, positiveInf, negativeInf } = options;
  const isDate = dateFormat ? compileDatePattern(dateFormat) : undefined;
  const isTimestamp =
    timestampFormat && epochScaleOf(timestampFormat) === undefined ? compileDatePattern(timestampFormat) : undefined;
  return (cell) => {
    if (isDate?.(cell)) return 'date';
    if (isTimestamp?.(cell)) return 'timestamp';
    if (cell === nanValue || cell === positiveInf || cell === negativeInf) return 'not finite';
    return shapeOf(cell, decimalSeparator === ',' ? ';' : dialect.sep);
  };
}

/** Makes whole numbers of the grouped values that the file explains. Returns a warning if others leave the column text. */
function settleDoubts(
  { name, shapes, doubts }: Seen,
  decimalMarkFor: (between: string) => string | undefined,
): string | undefined {
  let open: Doubt | undefined;
  for (const doubt of doubts.values()) {
    const mark = doubt.between && decimalMarkFor(doubt.between);
    const isWhole = (mark === '.' || mark === ',') && /^-?\d+$/.test(readNumber(doubt.text)[mark] ?? '');
    shapes.add(isWhole ? 'integer' : 'maybe');
    if (!isWhole) open ??= doubt;
  }
  if (!open || kindOf(shapes) !== 'string' || shapes.has('text')) return undefined;
  const fix = `If it is one, set a CSV file's "decimalSeparator", or store it as a number in a workbook.`;
  return `Column ${name} is STRING, since "${open.text}" in line ${open.line} may be no number. ${fix}`;
}

/** One schema for several files, with the names as first seen. Two columns of one file never become one. */
export function fieldsOf(files: ColumnShapes[], options: Pick<CsvOptions, 'caseSensitive'> = {}): Field[] {
  const merged = new Map<string, Set<Shape>>();
  for (const columns of files) {
    const own = new Set(columns.map(([name]) => name));
    const others = new Map(
      [...merged.keys()].filter((name) => !own.has(name)).map((name) => [nameKey(name, options), name]),
    );
    for (const [name, shapes] of columns) {
      const first = merged.has(name) ? name : (others.get(nameKey(name, options)) ?? name);
      others.delete(nameKey(name, options));
      merged.set(first, new Set([...(merged.get(first) ?? []), ...shapes]));
    }
  }
  refuseTwins([...merged.keys()]);
  return [...merged].map(([name, shapes]) => ({ name, type: { kind: kindOf(shapes) } }));
}

function refuseTwins(names: string[]): void {
  const seen = new Map<string, string>();
  for (const name of names) {
    const twin = seen.get(name.toLowerCase());
    seen.set(name.toLowerCase(), name);
    if (twin === undefined) continue;
    const problem = `The header's names "${twin}" and "${name}" differ only in case, and SQL cannot have a column for each.`;
    throw new PipelineError([], `${problem} Rename one or, in a source, give "schema".`);
  }
}
