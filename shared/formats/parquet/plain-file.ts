// Reads the leaves of a file that DuckDB has written with PLAIN_SETTINGS. It is no reader for users' files.
import type { Loan } from '../../support/byte-pool.ts';
import { joinBytes } from '../../support/bytes.ts';
import { readInto, withOpenFile } from '../../support/open-file.ts';
import { readFooter } from './footer.ts';
import { decodeLevels, unpackBits } from './hybrid.ts';
import { countValues, type Leaf, type LeafType, PHYSICAL } from './leaf.ts';
import {
  fieldsOf,
  i32,
  itemsOf,
  lengthOf,
  list,
  numberIn,
  struct,
  structsIn,
  type ThriftFields,
  type ThriftValue,
} from './thrift.ts';

export const PLAIN_SETTINGS = ['FORMAT parquet', 'COMPRESSION uncompressed', 'DICTIONARY_SIZE_LIMIT 0'];

// Field ids and values of parquet.thrift.
const FILE = { schema: 2, rowGroups: 4, orders: 7 };
const ELEMENT = { type: 1, width: 2, repetition: 3, children: 5, converted: 6 };
const GROUP = { columns: 1, rows: 3 };
const CHUNK = { metadata: 3, path: 3, bytes: 7, dataAt: 9 };
const PAGE = { bytes: 3, data: 5, entries: 1, encoding: 2 };
const [REQUIRED, REPEATED, PLAIN] = [0, 2, 0];
const WIDTHS = [1, 4, 8, 12, 4, 8, 0];
const HIGHEST_LEVEL = 255;

export interface RowGroup {
  rows: number;
  /** Of the leaf at this place among the file's. */
  read(index: number, loan: Loan): Leaf;
}

export interface PlainFile {
  /** Its FileMetaData. */
  footer: ThriftFields;
  types: LeafType[];
  rowGroups: RowGroup[];
}

/** The file must have a row, and must stay while its leaves are read. */
export function openPlainFile(path: string): PlainFile {
  const { footer } = readFooter(path);
  const groups = structsIn(footer, FILE.rowGroups).map((group) => ({
    rows: numberIn(group, GROUP.rows) as number,
    chunks: structsIn(group, GROUP.columns).map((chunk) => fieldsOf(chunk[CHUNK.metadata] as ThriftValue)),
  }));
  const types = leafTypes(structsIn(footer, FILE.schema), groups[0]?.chunks ?? []);
  const rowGroups = groups.map(({ rows, chunks }) => ({
    rows,
    read(index: number, loan: Loan): Leaf {
      const [start = 0, size = 0] = [CHUNK.dataAt, CHUNK.bytes].map((id) => numberIn(chunks[index] ?? {}, id));
      const pages = withOpenFile(path, 'r', (file) => readInto(loan.bytes(size), file, start));
      return readPages(pages, types[index] as LeafType, loan);
    },
  }));
  return { footer, types, rowGroups };
}

/** The footer of such a file without its last columns, which must be scalars. */
export function withoutLastColumns(footer: ThriftFields, count: number): ThriftFields {
  const kept = (id: number): ThriftValue[] => itemsOf(footer[id] as ThriftValue).slice(0, -count || undefined);
  const [encodedRoot, ...elements] = kept(FILE.schema);
  const root = fieldsOf(encodedRoot as ThriftValue);
  const children = i32((numberIn(root, ELEMENT.children) as number) - count);
  return {
    ...footer,
    [FILE.schema]: list([struct({ ...root, [ELEMENT.children]: children }), ...elements]),
    [FILE.orders]: footer[FILE.orders] && list(kept(FILE.orders)),
  };
}

/** The schema is a tree, laid out depth first. */
function leafTypes([root = {}, ...elements]: ThriftFields[], chunks: ThriftFields[]): LeafType[] {
  const types: LeafType[] = [];
  let next = 0;
  function visit(element: ThriftFields, definition: number, repetition: number): void {
    if (definition > HIGHEST_LEVEL) throw new Error(`A column is nested over ${HIGHEST_LEVEL} levels deep.`);
    const physical = numberIn(element, ELEMENT.type);
    for (let left = numberIn(element, ELEMENT.children) ?? 0; left > 0; left--) {
      const child = elements[next++] as ThriftFields;
      const kind = numberIn(child, ELEMENT.repetition);
      visit(child, definition + Number(kind !== REQUIRED), repetition + Number(kind === REPEATED));
    }
    if (physical === undefined) return;
    const width = WIDTHS[physical] ?? (numberIn(element, ELEMENT.width) as number);
    const path = chunks[types.length]?.[CHUNK.path] as ThriftValue;
    types.push({ physical, width, converted: numberIn(element, ELEMENT.converted), path, definition, repetition });
  }
  visit(root, 0, 0);
  return types;
}

function readPages(bytes: Buffer, type: LeafType, loan: Loan): Leaf {
  const pages: Leaf[] = [];
  for (let rest = bytes; rest.length > 0; ) {
    const header = fieldsOf({ bytes: rest });
    const data = fieldsOf(header[PAGE.data] ?? struct({}));
    if (numberIn(data, PAGE.encoding) !== PLAIN) throw new Error('DuckDB has written a page that is not plain.');
    const start = lengthOf(rest);
    const end = start + (numberIn(header, PAGE.bytes) as number);
    pages.push(readPage(rest.subarray(start, end), numberIn(data, PAGE.entries) as number, type, loan));
    rest = rest.subarray(end);
  }
  const joined = (part: Exclude<keyof Leaf, 'type'>): Buffer => joinBytes(pages.map((page) => page[part]));
  return { type, definitions: joined('definitions'), repetitions: joined('repetitions'), values: joined('values') };
}

function readPage(page: Buffer, entries: number, type: LeafType, loan: Loan): Leaf {
  let at = 0;
  function readLevels(highest: number): Buffer {
    const levels = loan.bytes(entries);
    const start = at + 4;
    at = start + page.readUInt32LE(at);
    decodeLevels(page.subarray(start, at), highest, levels);
    return levels;
  }
  const repetitions = type.repetition > 0 ? readLevels(type.repetition) : Buffer.alloc(0);
  // Every column of DuckDB's can be null.
  const definitions = readLevels(type.definition);
  if (type.physical !== PHYSICAL.boolean) return { type, definitions, repetitions, values: page.subarray(at) };
  const values = loan.bytes(countValues({ type, definitions }));
  unpackBits(page, at, 1, values);
  return { type, definitions, repetitions, values };
}
