// The statements for all that COPY cannot do. Each takes its rows as one parameter: a JSON array of arrays of text.
import * as common from '../../../kit/database/sink/target.ts';
import { quoteIdentifier } from '../server/connection.ts';
import type { Table, TableColumn } from './catalog.ts';

export type Target = common.Target<Table>;
export type Pairing = common.Pairing<TableColumn>;

/** The server's message quotes it, which tells the guard from any other bad value. */
export const GUARD_MARK = 'millrace: another group ';

const GIVEN = 'jsonb_array_elements($1) WITH ORDINALITY AS given (fields, place)';

const nameOf = ({ to }: Pairing): string => quoteIdentifier(to.name);

export function columnList(columns: readonly Pairing[]): string {
  return columns.map(nameOf).join(', ');
}

/** The value of one of `columns`, in a row that holds those. */
function valueIn(columns: readonly Pairing[], column: Pairing): string {
  const text = `given.fields ->> ${columns.indexOf(column)}`;
  // How money is spelled depends on the server's locale.
  const exact = column.to.type === 'money' ? `CAST(${text} AS numeric${column.to.isArray ? '[]' : ''})` : text;
  return `CAST(${exact} AS ${column.to.castType})`;
}

/** A condition for each part of the key in which the table could take two groups' values for one. */
function sameGroup({ key, output }: Target, otherValue: (column: Pairing) => string): string[] {
  return key
    .filter(({ to }) => output.isGroupKey && to.isLoose)
    .map(
      (part) => `CAST(kept.${nameOf(part)} AS text) COLLATE "C" IS NOT DISTINCT FROM CAST(${otherValue(part)} AS text)`,
    );
}

/** `nulls` has a 1 for each part of the key that is null in these rows. IS NOT DISTINCT FROM would use no index. */
function sameKey(target: Target, columns: readonly Pairing[], nulls: string): string {
  const equal = target.key.map(
    (part, index) => `kept.${nameOf(part)} ${nulls[index] === '1' ? 'IS NULL' : `= ${valueIn(columns, part)}`}`,
  );
  return [...equal, ...sameGroup(target, (part) => valueIn(columns, part))].join(' AND ');
}

/** A statement cannot change a row twice. If a key's last row is refused, the halving brings back those before it. */
function lastOfEachKey({ columns, key }: Target): string {
  const parts = key.map((part) => `(fields ->> ${columns.indexOf(part)}) COLLATE "C"`);
  return `(SELECT DISTINCT ON (${parts.join(', ')}) * FROM ${GIVEN} ORDER BY ${parts.join(', ')}, place DESC)`;
}

function insertFrom({ name, columns }: Target, rows: string): string {
  const values = columns.map((column) => valueIn(columns, column));
  return `INSERT INTO ${name.sql} AS kept (${columnList(columns)}) SELECT ${values.join(', ')} FROM ${rows} ORDER BY place`;
}

export function insert(target: Target): string {
  return insertFrom(target, GIVEN);
}

export function upsert(target: Target): string {
  const assignments = common.assignedColumns(target).map((column) => `${nameOf(column)} = excluded.${nameOf(column)}`);
  const same = sameGroup(target, (part) => `excluded.${nameOf(part)}`);
  // SQL has no way to raise an error but to fail a cast.
  const failure = `CAST('${GUARD_MARK}' || CAST(kept.${nameOf(target.key[0] as Pairing)} IS NULL AS text) AS boolean)`;
  const guard = same.length > 0 ? `WHERE CASE WHEN ${same.join(' AND ')} THEN true ELSE ${failure} END` : '';
  return `${insertFrom(target, `${lastOfEachKey(target)} given`)}
    ON CONFLICT (${columnList(target.key)}) DO UPDATE SET ${assignments.join(', ')} ${guard}`;
}

/** For keys with a null, where the unique index lets any number of those in, and so would never find the old row. */
export function updateOrInsert(target: Target, nulls: string): string {
  const { name, columns } = target;
  const assignments = common.assignedColumns(target).map((column) => `${nameOf(column)} = ${valueIn(columns, column)}`);
  return `WITH given AS ${lastOfEachKey(target)}, updated AS (
      UPDATE ${name.sql} AS kept SET ${assignments.join(', ')} FROM given
      WHERE ${sameKey(target, columns, nulls)} RETURNING given.place)
    ${insertFrom(target, 'given WHERE place NOT IN (SELECT place FROM updated)')}`;
}

/** Its rows hold only the key. */
export function remove(target: Target, nulls: string): string {
  return `DELETE FROM ${target.name.sql} AS kept USING ${GIVEN} WHERE ${sameKey(target, target.key, nulls)}`;
}
