// What a database sink is to write: which columns, on which key, and which rows delete.
import { DuckDBTypeId } from '@duckdb/node-api';
import type { Column } from '../../../sql/sql-session.ts';
import { PipelineError } from '../../../support/errors.ts';
import { nearest } from '../../../support/nearest.ts';
import type { DatabaseSinkOptions } from '../options.ts';
import { findColumn } from '../rows.ts';

export interface Output {
  columns: Column[];
  /** The columns to upsert on, among `columns`. Empty to insert only. */
  key: Column[];
  /** Whether the key names groups of an aggregate: then null is a value, and no two spellings are the same. */
  isGroupKey: boolean;
  /** The column that makes a row a delete. It is not among `columns`. */
  deleteWhen?: Column;
  /** Whether a batch's rows take the place of all that the table holds. */
  replaces: boolean;
}

export function isNested({ type }: Pick<Column, 'type'>): boolean {
  const { LIST, ARRAY, MAP, STRUCT, UNION } = DuckDBTypeId;
  return [LIST, ARRAY, MAP, STRUCT, UNION].includes(type.typeId);
}

export function isWhole({ type }: Column): boolean {
  return /^U?((TINY|SMALL|BIG|HUGE)INT|INTEGER)$/.test(String(type));
}

export function isWallClock({ type }: Column): boolean {
  return /^TIMESTAMP(_[MN]?S)?$/.test(String(type));
}

function deleteColumnOf(name: string, columns: Column[], key: Column[], outputMode: string): Column {
  const refuse = (problem: string): never => {
    throw new PipelineError(['sink', 'deleteWhen'], problem);
  };
  const names = columns.map((column) => column.name);
  const column =
    findColumn(columns, name) ??
    refuse(`deleteWhen names an output column, and there is no ${name}. Did you mean ${nearest(name, names)}?`);
  if (outputMode === 'complete') refuse('In complete mode the table is replaced. Leave rows out with HAVING instead.');
  if (key.length === 0) refuse('deleteWhen needs key, to say which row to delete.');
  if (key.includes(column)) refuse(`${column.name} is not written, so it cannot be a part of key.`);
  if (String(column.type) !== 'BOOLEAN') {
    refuse(`${column.name} is a ${column.type}, and deleteWhen needs a BOOLEAN. Select a condition under that name.`);
  }
  return column;
}

export function outputOf(
  options: DatabaseSinkOptions,
  context: { columns: Column[]; outputMode: string; aggregated: boolean; groupKey: string[] | undefined },
): Output {
  const { columns, outputMode, aggregated, groupKey } = context;
  const grouped = outputMode === 'update' && aggregated ? groupKey : [];
  const wanted = options.key ?? grouped;
  if (!wanted) {
    const problem = 'In update mode a row replaces that of its group, but sql leaves out a part of its GROUP BY.';
    throw new PipelineError(['sink', 'key'], `${problem} Select every part, or set key to columns that name a group.`);
  }
  const names = columns.map(({ name }) => name);
  const key = wanted.map((name) => {
    const column = findColumn(columns, name);
    if (column) return column;
    throw new PipelineError(['sink', 'key'], `The output has no column ${name}. Did you mean ${nearest(name, names)}?`);
  });
  const isGroupKey = outputMode === 'update' && aggregated && (grouped ?? []).every((name) => findColumn(key, name));
  const deleteWhen = options.deleteWhen ? deleteColumnOf(options.deleteWhen, columns, key, outputMode) : undefined;
  return {
    columns: columns.filter((column) => column !== deleteWhen),
    key: [...new Set(key)],
    isGroupKey,
    deleteWhen,
    // An aggregate with no GROUP BY has one group, whose row is all that the table holds.
    replaces: outputMode === 'complete' || (isGroupKey && key.length === 0),
  };
}
