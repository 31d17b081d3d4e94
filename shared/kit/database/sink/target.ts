// Pairs the output's columns with a table's.
import { DuckDBTypeId } from '@duckdb/node-api';
import type { Column } from '../../../sql/sql-session.ts';
import { PipelineError } from '../../../support/errors.ts';
import { findColumn } from '../rows.ts';
import type { Table, TableColumn, TableName } from '../table.ts';
import { isWallClock, type Output } from './output.ts';

export interface Pairing<To extends TableColumn> {
  from: Column;
  to: To;
}

/** A table that can take the output. */
export interface Target<Found extends Table> {
  name: TableName;
  table: Found;
  output: Output;
  columns: Pairing<Found['columns'][number]>[];
  /** Among `columns`. */
  key: Pairing<Found['columns'][number]>[];
  /** Whether a row can collide with one that has another key. */
  hasOtherUniqueIndex: boolean;
}

/** Those that an upsert sets. If the key is all there is, it sets that. */
export function assignedColumns<Found extends Table>({ columns, key }: Target<Found>): Target<Found>['columns'] {
  const values = columns.filter((column) => !key.includes(column));
  return values.length > 0 ? values : key;
}

function namesOf(columns: readonly { name: string }[]): string {
  return columns.map(({ name }) => name).join(', ');
}

/** Refuses what would fail for every row. */
export function matchTarget<Found extends Table>(
  table: Found,
  name: TableName,
  output: Output,
  quoteIdentifier: (name: string) => string,
): Target<Found> {
  const refuse = (problem: string, option = 'table'): never => {
    throw new PipelineError(['sink', option], `${name.label} ${problem}.`);
  };
  const columns = output.columns.flatMap((from) => {
    const to = findColumn(table.columns, from.name);
    return to ? [{ from, to }] : [];
  });
  const missing = output.columns.filter((column) => !findColumn(table.columns, column.name));
  if (missing.length > 0) {
    refuse(`has no column ${namesOf(missing)}, only ${namesOf(table.columns)}. Add it, or rename or drop it in sql`);
  }
  const written = columns.map(({ to }) => to);
  const generated = written.filter((column) => column.generated);
  if (generated.length > 0) refuse(`computes ${namesOf(generated)} itself. Leave that out of the output`);
  const unfilled = table.columns.filter((column) => column.required && !written.includes(column));
  if (unfilled.length > 0) refuse(`needs a value for ${namesOf(unfilled)}. Select one in sql, or give it a default`);

  const key = columns.filter(({ from }) => output.key.includes(from));
  const keyNames = key.map(({ to }) => to.name);
  const unique = table.indexes.filter((index) => index.unique);
  const others = unique.filter((index) => !keyNames.every((column) => index.columns.includes(column)));
  const onKey = unique.filter((index) => !others.includes(index) && index.columns.length === key.length);
  if (key.length > 0 && onKey.every(({ flaw }) => flaw)) {
    const flaws = onKey.map((index) => `${index.name} ${index.flaw}. `).join('');
    const fix = `Run ALTER TABLE ${name.sql} ADD UNIQUE (${keyNames.map(quoteIdentifier).join(', ')})`;
    refuse(`has no unique index on exactly (${keyNames.join(', ')}), which an upsert needs. ${flaws}${fix}`, 'key');
  }
  return { name, table, output, columns, key, hasOtherUniqueIndex: others.length > 0 };
}

/** As `TableColumn.places` counts them. */
function placesOf(column: Column): number | undefined {
  const { type } = column;
  if (type.typeId === DuckDBTypeId.DECIMAL) return type.scale;
  if (type.typeId === DuckDBTypeId.FLOAT || type.typeId === DuckDBTypeId.DOUBLE) return Infinity;
  return isWallClock(column) || type.typeId === DuckDBTypeId.TIMESTAMP_TZ ? 6 : undefined;
}

/** A server refuses every loss but this one, which is a matter of the column and not of a row. */
export function roundedColumns({ columns }: Target<Table>): Pairing<TableColumn>[] {
  return columns.filter(
    ({ from, to }) =>
      (placesOf(from) ?? -1) > to.places || (from.type.typeId === DuckDBTypeId.DOUBLE && to.isSinglePrecision),
  );
}
