import * as common from '../../kit/database/sink/target.ts';
import { quoteName, quoteText } from '../../sql/quote.ts';
import { isExactText, type Table, type TableColumn } from './catalog.ts';
import { literalOf, type Zones } from './literals.ts';
import { quoteIdentifier, quoteIdentifiers } from './names.ts';

export type Target = common.Target<Table>;
export type Pairing = common.Pairing<TableColumn>;

/** How rows are written to one table. */
export interface Statements {
  /** DuckDB SQL for a row's `(…)` in an INSERT. */
  tuple: string;
  /**
   * DuckDB SQL that gives, for a row with a null in its key, the UPDATE to try first: a unique index lets any number
   * of nulls in, so the INSERT would never find the old row.
   */
  update?: string;
  insert(tuples: readonly string[]): string;
}

/** Whether the table could take two groups' values in this part of the key for one. */
export function mustMatchBytes({ output }: Target, { to }: Pairing): boolean {
  return output.isGroupKey && to.collation !== null && !isExactText(to);
}

/** DuckDB SQL for the values of `parts` with `separator` between them. */
function joined(parts: readonly string[], separator: string): string {
  return parts.join(`, ${quoteText(separator)}, `);
}

/**
 * ON DUPLICATE KEY UPDATE overwrites whichever row it collides with, even one with another key. This assignment
 * changes nothing when the keys are the same, and otherwise overflows, which makes the server refuse the row.
 */
function collisionGuard(target: Target): string[] {
  const { key, hasOtherUniqueIndex } = target;
  if (!key[0] || !(hasOtherUniqueIndex || key.some((column) => mustMatchBytes(target, column)))) return [];
  const same = key.map((column) => {
    const name = quoteIdentifier(column.to.name);
    return mustMatchBytes(target, column)
      ? `CAST(${name} AS BINARY) <=> CAST(VALUES(${name}) AS BINARY)`
      : `${name} <=> VALUES(${name})`;
  });
  const first = quoteIdentifier(key[0].to.name);
  return [`${first} = IF(${GUARD_OPERAND} + (NOT (${same.join(' AND ')})), ${first}, ${first})`];
}

/** The greatest BIGINT UNSIGNED. The server's message quotes it, which tells the guard from any other overflow. */
export const GUARD_OPERAND = '18446744073709551615';

export function statementsFor(target: Target, zones: Zones): Statements {
  const { name, columns, key } = target;
  const spelled = ({ from, to }: Pairing): string => literalOf(from, to, zones);
  const compared = (operator: string) => (column: Pairing) =>
    `${quoteText(`${quoteIdentifier(column.to.name)} ${operator} `)}, ${spelled(column)}`;
  const assigned = common.assignedColumns(target);

  const update = [
    quoteText(`UPDATE ${name.sql} SET `),
    joined(assigned.map(compared('=')), ', '),
    `' WHERE '`,
    joined(key.map(compared('<=>')), ' AND '),
  ];
  const hasNull = key.filter(({ to }) => to.nullable).map(({ from }) => `${quoteName(from.name)} IS NULL`);

  const head = `INSERT INTO ${name.sql} (${quoteIdentifiers(columns.map(({ to }) => to.name))}) VALUES `;
  // MySQL 8 prefers a row alias to VALUES(), but MariaDB has only this.
  const assignments = assigned.map(({ to }) => `${quoteIdentifier(to.name)} = VALUES(${quoteIdentifier(to.name)})`);
  const tail =
    key.length > 0 ? ` ON DUPLICATE KEY UPDATE ${[...collisionGuard(target), ...assignments].join(', ')}` : '';
  return {
    tuple: `concat('(', ${joined(columns.map(spelled), ',')}, ')')`,
    update: hasNull.length > 0 ? `CASE WHEN ${hasNull.join(' OR ')} THEN concat(${update.join(', ')}) END` : undefined,
    insert: (tuples) => head + tuples.join(',') + tail,
  };
}
