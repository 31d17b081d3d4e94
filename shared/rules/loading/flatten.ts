// Turns the origin's rows into flat ones: one for each key, with a value for each column.

import type { Conversion } from '../../formats/convert/conversion.ts';
import { compilePath, type Finder } from '../../formats/json/json-path.ts';
import { parseJson, stringifyJson, textOf } from '../../formats/json/json-values.ts';
import { isJsonPath } from '../../formats/json/path-option.ts';
import type { RuleRows } from '../../kit/rule-loader.ts';
import type { RuleTableOptions } from '../../pipeline/table-options.ts';
import type { DataType, Row } from '../../schema/data-type.ts';
import { contentHash, isPlainObject } from '../../support/json.ts';
import { showKey } from '../wording.ts';
import { type RowPiece, rowsInPages } from './json-rows.ts';
import type { Layout, LayoutColumn } from './layout.ts';

/** As a key, the name under which a row stands in its parent object. */
export const OWN_NAME = '$~';
/** Keys multiply within a row, so a small reply could otherwise fill the memory. */
const MOST_KEYS_IN_A_ROW = 2_000_000;

/** What flattening has met so far. */
export interface Tally {
  rows: number;
  /** Rows that no record can match, since a part of their key is missing or null. */
  keyless: number;
  /** The keys and columns that some row has. */
  found: Set<string>;
  /** Why the first row that cannot be read cannot be. */
  fault?: string;
}

class RowFault extends Error {}

/** A name finds its field as a schema's column does. */
function compileSelector(selector: string, conversion?: Conversion): Finder {
  if (isJsonPath(selector)) return compilePath(selector);
  const lowered = selector.toLowerCase();
  let firstName: string | undefined;
  return (row) => {
    if (!isPlainObject(row)) return [];
    const name = Object.hasOwn(row, selector)
      ? selector
      : Object.keys(row).find((key) => !conversion?.options.caseSensitive && key.toLowerCase() === lowered);
    if (name === undefined) return [];
    firstName ??= name;
    if (name !== firstName) {
      conversion?.warnOnce(
        `"${firstName}" and "${name}" are read as one. Set "caseSensitive: true" to keep them apart.`,
      );
    }
    return [row[name]];
  };
}

/** Gives the part of a row that its columns are read from. Undefined stands for text that is not JSON. */
export function documentReader(selector: string | undefined): (row: unknown) => unknown {
  if (selector === undefined) return (row) => row;
  const find = compileSelector(selector);
  return (row) => {
    const found = find(row);
    const document = found.length > 1 ? found : (found[0] ?? null);
    if (typeof document !== 'string') return document;
    try {
      return parseJson(document.trim() || 'null');
    } catch {
      return undefined;
    }
  };
}

/** Says which rows a page holds, whatever their order and, where they have a key, their other values. */
export function digestKeys(page: string | Uint8Array, { rows: path, key }: RuleTableOptions): string {
  const selectors = key ?? [];
  const finders = selectors.filter((selector) => selector !== OWN_NAME).map((selector) => compileSelector(selector));
  const marks = [...rowsInPages([page], path, selectors.includes(OWN_NAME))].flatMap(({ rows, names }) =>
    rows.map((row, index) => stringifyJson(key ? [names?.[index] ?? null, finders.map((find) => find(row))] : row)),
  );
  return contentHash(marks.sort().join('\n'));
}

export function createFlattener(
  layout: Layout,
  conversion: Conversion,
): { tally: Tally; flatten(piece: RowPiece): RuleRows } {
  const tally: Tally = { rows: 0, keyless: 0, found: new Set() };
  const readDocument = documentReader(layout.document);
  const keys = layout.keys.map((key) => ({ ...key, find: compileSelector(key.selector, conversion) }));
  const columns = layout.columns.map((column) => ({ ...column, find: compileSelector(column.selector, conversion) }));

  // With every name as its own from the start, even `__proto__` can be assigned.
  const blank: Row = Object.fromEntries([...keys, ...columns].map(({ name }) => [name, null]));

  function isNull(value: unknown, type: DataType): boolean {
    return value === null || value === undefined || conversion.isNull(value, type);
  }

  function keyValue({ selector, type }: LayoutColumn, value: unknown): unknown {
    const text = type.kind === 'string' ? textOf(value) : value;
    if (text !== undefined) return text;
    const each = `${isJsonPath(selector) ? selector : `$.${selector}`}[*]`;
    const fix = Array.isArray(value) ? `To have a row serve each, use the key ${each}.` : 'Name a single value.';
    throw new RowFault(`has a list or an object as its key ${selector}. ${fix}`);
  }

  /** The values of each part of the key. */
  function keysOf(row: unknown, ownName: unknown): unknown[][] {
    return keys.map((key) => {
      const found = key.selector === OWN_NAME ? [ownName] : key.find(row);
      const values = found.filter((value) => !isNull(value, key.type) && !(layout.isTyped && value === ''));
      if (values.length > 0) tally.found.add(key.name);
      return values.map((value) => keyValue(key, value));
    });
  }

  function pick({ name, selector, type, gathers, default: fallback }: LayoutColumn, found: unknown[]): unknown {
    if (found.length === 0) return fallback ?? null;
    tally.found.add(name);
    if (gathers && type.kind === 'array' && !(found.length === 1 && Array.isArray(found[0]))) return found;
    if (found.length > 1 && new Set(found.map(stringifyJson)).size > 1) {
      throw new RowFault(`has ${found.length} values at ${selector}. Narrow the path, or make ${name} an ARRAY.`);
    }
    return isNull(found[0], type) ? (fallback ?? null) : found[0];
  }

  function valuesOf(row: unknown): Row {
    const document = readDocument(row);
    if (document === undefined) throw new RowFault(`has text at ${layout.document} that is not JSON.`);
    const values = { ...blank };
    for (const column of columns) values[column.name] = pick(column, column.find(document));
    return values;
  }

  function flattenRow(row: unknown, parts: unknown[][], into: Row[]): void {
    if (parts.reduce((count, values) => count * values.length, 1) > MOST_KEYS_IN_A_ROW) {
      throw new RowFault(`serves more than ${MOST_KEYS_IN_A_ROW} keys. Check the table's key.`);
    }
    let flat = [valuesOf(row)];
    keys.forEach(({ name }, index) => {
      const values = parts[index] ?? [];
      if (values.length === 1) for (const partial of flat) partial[name] = values[0];
      else flat = flat.flatMap((partial) => values.map((value) => ({ ...partial, [name]: value })));
    });
    if (flat.length === 0) tally.keyless += 1;
    for (const each of flat) {
      for (const { name, plain } of keys) if (plain) each[plain.name] = each[name];
      into.push(each);
    }
  }

  return {
    tally,
    flatten({ rows, names, placeOf }) {
      const flat: RuleRows = [];
      const sources: number[] = [];
      rows.forEach((row, index) => {
        if (row === null) return;
        tally.rows += 1;
        let parts: unknown[][] = [];
        try {
          parts = keysOf(row, names?.[index]);
          flattenRow(row, parts, flat);
          while (placeOf && sources.length < flat.length) sources.push(index);
        } catch (error) {
          if (!(error instanceof RowFault)) throw error;
          const key = parts.map((values) => values[0]);
          const hasKey = key.length > 0 && !key.includes(undefined);
          tally.fault ??= `${hasKey ? `The row with the key ${showKey(key)}` : `Row ${tally.rows}`} ${error.message}`;
        }
      });
      flat.placeOf = placeOf && through(sources, placeOf);
      return flat;
    },
  };
}

/** A row may give no flat rows, or several. `sources` has the index of the row that gave each. */
function through(sources: number[], placeOf: (index: number) => string): (index: number) => string {
  return (index) => placeOf(sources[index] as number);
}
