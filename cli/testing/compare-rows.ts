import type { WallClock } from '../../shared/formats/convert/time-zone.ts';
import { formatTable } from '../../shared/formats/display/table.ts';
import { parseJson } from '../../shared/formats/json/json-values.ts';
import type { Field, Row } from '../../shared/schema/data-type.ts';
import type { OptionPath } from '../../shared/support/errors.ts';
import { isPlainObject } from '../../shared/support/json.ts';
import { formatCount, plural } from '../target/terminal.ts';
import { pairOff } from './matching.ts';
import { type Placed, requireName, TestMistake } from './mistake.ts';
import { checkFields, jsonOf } from './records.ts';
import type { Written } from './stand-in-sink.ts';
import { canonical, memberOf } from './values.ts';

export interface Comparison {
  /** As in `The output of lake`. */
  title: string;
  ordered: boolean;
  wallClock: WallClock;
  lineOf(path: OptionPath): number;
}

const MOST_SHOWN = 20;

/** Where the rows first differ, and how. Each expected row is compared on the columns that it names. */
export function compareRows(
  { value: rows, path }: Placed<unknown>,
  { fields, rows: texts }: Written,
  { title, ordered, wallClock, lineOf }: Comparison,
): Placed<string> | undefined {
  if (!Array.isArray(rows)) throw new TestMistake(path, 'The output must be a list of rows. For none, write [].');
  const expected = rows.map((row, index) => expectedRow({ value: row, path: [...path, index] }, fields));
  const found = texts.map((text) => parseJson(text) as Row);
  const shown = fields.filter(({ name }) => expected.length === 0 || expected.some((row) => Object.hasOwn(row, name)));

  const cellsOf = (row: Row): (string | undefined)[] =>
    shown.map(({ name, type }) => (Object.hasOwn(row, name) ? canonical(row[name], type, wallClock) : undefined));
  const [wanted, written] = [expected.map(cellsOf), found.map(cellsOf)];
  const differing = (one: number, other: number): Field[] =>
    shown.filter((_, at) => wanted[one]?.[at] !== undefined && wanted[one][at] !== written[other]?.[at]);
  const fits = (one: number, other: number): boolean =>
    (wanted[one] ?? []).every((cell, at) => cell === undefined || cell === written[other]?.[at]);

  let { missing, extra } = pairOff(expected.length, found.length, fits);
  let problem = `${title} differs: ${plural(expected.length, 'row')} expected, ${formatCount(found.length)} written.`;
  if (missing.length + extra.length === 0) {
    missing = ordered ? [...expected.keys()].filter((index) => !fits(index, index)) : [];
    if (missing.length === 0) return undefined;
    [extra, problem] = [missing, `${title} is in another order.`];
  }

  const cell = (row: Row | undefined, { name }: Field): string =>
    row && Object.hasOwn(row, name) ? showValue(memberOf(row, name)) : '';
  const lines: string[][] = [];
  const left = new Set(extra);
  // Each missing row is shown above the written one that is most like it, with a mark on what differs.
  for (const index of missing.slice(0, MOST_SHOWN)) {
    lines.push([`expected, line ${lineOf([...path, index])}`, ...shown.map((field) => cell(expected[index], field))]);
    const byLikeness = [...left].sort((one, other) => differing(index, one).length - differing(index, other).length);
    const [nearest] = extra === missing ? [index] : byLikeness;
    if (nearest === undefined) continue;
    left.delete(nearest);
    const marked = differing(index, nearest);
    lines.push([
      'written',
      ...shown.map((field) => cell(found[nearest], field) + (marked.includes(field) ? ' <' : '')),
    ]);
  }
  const unexpected = [...left].slice(0, Math.max(0, MOST_SHOWN - missing.length));
  for (const index of unexpected) lines.push(['not expected', ...shown.map((field) => cell(found[index], field))]);
  const more = Math.max(0, missing.length - MOST_SHOWN, left.size - unexpected.length);
  const table = formatTable(['', ...shown.map(({ name }) => name)], lines);
  return {
    path: missing[0] === undefined ? path : [...path, missing[0]],
    value: `${problem}\n${table}${more > 0 ? `and ${more} more` : ''}`.trimEnd(),
  };
}

/** Under the columns' own names. */
function expectedRow({ value, path }: Placed<unknown>, fields: Field[]): Row {
  if (!isPlainObject(value) || Object.keys(value).length === 0)
    throw new TestMistake(path, 'An expected row names at least one column, as in { id: 1 }.');
  const names = fields.map(({ name }) => name);
  const named = (key: string): string => requireName(key, names, [...path, key], 'The output has no column');
  const row = Object.fromEntries(Object.entries(value).map(([key, item]) => [named(key), item]));
  if (Object.keys(row).length < Object.keys(value).length)
    throw new TestMistake(path, 'This row names a column twice.');
  checkFields(value, { kind: 'struct', fields }, path, 'The output has no field');
  return row;
}

/** Text is quoted only where it could be taken for something else. */
function showValue(value: unknown): string {
  return typeof value === 'string' && /^(?!null$)\S(.*\S)?$/.test(value) ? value : jsonOf(value);
}
