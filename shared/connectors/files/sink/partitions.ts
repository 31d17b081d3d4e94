// Hive's `column=value` folders, spelled as Spark spells them.

import { dataTypeOf } from '../../../sql/duckdb-types.ts';
import { quoteName } from '../../../sql/quote.ts';
import type { Column } from '../../../sql/sql-session.ts';
import { PipelineError } from '../../../support/errors.ts';

const NULL_FOLDER = '__HIVE_DEFAULT_PARTITION__';
const MAX_NAME_BYTES = 255;
/** ASCII's control characters, and Hive's list of signs. */
const ESCAPED = /[^ -~\x80-\uffff]|["#%'*/:=?[\\\]^{]/g;

/** Splits the output columns into those that name folders, in the order given, and those that the files hold. */
export function splitColumns(columns: Column[], partitionBy: string[]): { keys: Column[]; data: Column[] } {
  const refuse = (problem: string): never => {
    throw new PipelineError(['sink', 'partitionBy'], `partitionBy ${problem}`);
  };
  const keys = partitionBy.map(
    (wanted) =>
      columns.find(({ name }) => name.toLowerCase() === wanted.toLowerCase()) ??
      refuse(`names ${wanted}, which is no output column. They are ${columns.map(({ name }) => name).join(', ')}.`),
  );
  for (const [index, key] of keys.entries()) {
    if (keys.indexOf(key) < index) refuse(`names ${key.name} twice.`);
    if (['array', 'map', 'struct', 'binary'].includes(dataTypeOf(key.type).kind)) {
      refuse(`names ${key.name}, and a ${key.type} cannot name a folder. Select it as text.`);
    }
    if (/^[._]/.test(key.name)) {
      refuse(`names ${key.name}, and readers skip folders that start with ${key.name[0]}. Rename the column with AS.`);
    }
  }
  const data = columns.filter((column) => !keys.includes(column));
  if (data.length === 0) refuse('names every output column, which leaves none for the files.');
  return { keys, data };
}

/** SQL for a key's value as text. As in Spark, an instant is a time in the session's zone, and empty text is null. */
export function keyText({ name, type }: Column): string {
  const { kind } = dataTypeOf(type);
  const text = `CAST(${kind === 'timestamp' ? `CAST(${quoteName(name)} AS TIMESTAMP)` : quoteName(name)} AS VARCHAR)`;
  if (kind === 'double' || kind === 'float') return `replace(replace(${text}, 'nan', 'NaN'), 'inf', 'Infinity')`;
  return `nullif(${text} COLLATE "C", '')`;
}

/** The folders for these values of the keys. Each holds `=` and no slash, so none is `..` or leads elsewhere. */
export function folderNames(keys: Column[], values: (string | null)[]): string[] {
  return keys.map(({ name }, index) => {
    const value = values[index] ?? null;
    return `${escaped(name)}=${value === null ? NULL_FOLDER : escaped(value)}`;
  });
}

/** Why these folders cannot be made, if they cannot. `room` is how many bytes their path may have. */
export function lengthFault(names: string[], room: number): string | undefined {
  const long = names.find((name) => Buffer.byteLength(name) > MAX_NAME_BYTES);
  const fix = 'Shorten the value in sql, as with left or md5.';
  if (long) return `The partition folder ${long.slice(0, 40)}... has a name of over ${MAX_NAME_BYTES} bytes. ${fix}`;
  if (Buffer.byteLength(names.join('/')) <= room) return undefined;
  return `The partition folders together are longer than the ${room} bytes that this path has room for. ${fix}`;
}

function escaped(text: string): string {
  // Text that happens to spell the null folder must not read back as null.
  if (text === NULL_FOLDER) return `%5F${text.slice(1)}`;
  return text.replace(ESCAPED, (mark) => `%${Buffer.from(mark).toString('hex').toUpperCase()}`);
}
