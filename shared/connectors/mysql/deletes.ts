// Finds the row that a delete names.
import { isWhole } from '../../kit/database/sink/output.ts';
import { quoteName, quoteText } from '../../sql/quote.ts';
import { isExactText, isInteger } from './catalog.ts';
import { holdsNumbers, literalOf, type Zones } from './literals.ts';
import { literal, quoteIdentifier } from './names.ts';
import type { Connection } from './server.ts';
import { mustMatchBytes, type Pairing, type Target } from './statements.ts';

/** The key, if rows whose keys differ in the output can never meet in the table. */
export async function identityOf(connection: Connection, target: Target): Promise<string[] | undefined> {
  const { name, key, hasOtherUniqueIndex } = target;
  const isExact = ({ from, to }: Pairing): boolean =>
    (isWhole(from) && isInteger(to)) || (to.type === 'varchar' && isExactText(to));
  if (hasOtherUniqueIndex || !key.every(isExact)) return undefined;
  const references = await connection.all(
    `SELECT 1 FROM information_schema.KEY_COLUMN_USAGE WHERE TABLE_SCHEMA = ${literal(name.schema)}
     AND TABLE_NAME = ${literal(name.name)} AND REFERENCED_TABLE_NAME = TABLE_NAME`,
  );
  return references.length === 0 ? key.map(({ from }) => quoteName(from.name)) : undefined;
}

/** DuckDB SQL: whether a row could have this part of the key. MySQL would compare the text `abc` as the number 0. */
function canHold({ from, to }: Pairing): string {
  const value = quoteName(from.name);
  const isNumber = `regexp_full_match(CAST(${value} AS VARCHAR), ' *[-+]?(\\d+\\.?\\d*|\\.\\d+)([eE][-+]?\\d+)? *')`;
  const fits = holdsNumbers(to) && String(from.type) !== 'BOOLEAN' ? isNumber : 'true';
  return `(${value} IS NULL OR ${fits})`;
}

/** DuckDB SQL for the MySQL condition that finds the row's key. Null for a key that no row can have. */
export function deleteCondition(target: Target, zones: Zones): string {
  const parts = target.key.flatMap((pairing) => {
    const [name, value] = [quoteIdentifier(pairing.to.name), literalOf(pairing.from, pairing.to, zones)];
    const equal = `${quoteText(`${name} <=> `)} || ${value}`;
    const bytes = `CAST(CONVERT(${name} USING utf8mb4) AS BINARY) <=> CAST(`;
    return mustMatchBytes(target, pairing) ? [equal, `${quoteText(bytes)} || ${value} || ' AS BINARY)'`] : [equal];
  });
  return `CASE WHEN ${target.key.map(canHold).join(' AND ')} THEN concat_ws(' AND ', ${parts.join(', ')}) END`;
}
