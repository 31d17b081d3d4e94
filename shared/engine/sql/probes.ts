// One bad record fails a whole query, and DuckDB does not say which. A probe finds all of them in one pass.
import { ROW_COLUMN } from '../../formats/records/input-chunk.ts';
import { quoteText } from '../../sql/quote.ts';
import type { StreamSelect } from './stream-path.ts';
import { columnRef, type Expression, expressionsIn, named, type SqlSyntax, selectOf } from './syntax-tree.ts';

export const CAUSE_COLUMN = '__cause';

/** WHEN clauses that give a cause for a record on which `expression` fails. */
export type FailureCases = (expression: Expression, syntax: SqlSyntax) => Promise<string>;

export async function failureCases(expression: Expression, syntax: SqlSyntax): Promise<string> {
  if (!fitsInTry(expression)) return '';
  const sql = await syntax.printExpression(expression);
  if (expression.class !== 'CAST' || expression.try_cast || !expression.child) {
    // The hash of a null is not null, so only an error gives null here.
    return expression.class === 'COLUMN_REF'
      ? ''
      : `WHEN TRY(hash(${sql})) IS NULL THEN ${quoteText(`${sql} fails on this record`)}`;
  }
  // TRY repeats a failed vector row by row, which is some 30 times slower than TRY_CAST. Most failures are casts.
  const value = await syntax.printExpression(expression.child);
  const attempt = await syntax.printExpression({ ...expression, try_cast: true });
  return `${await failureCases(expression.child, syntax)}
    WHEN ${attempt} IS NULL AND ${value} IS NOT NULL
    THEN ${quoteText(`${sql} fails on the value '`)} || left(CAST(${value} AS VARCHAR), 80) || ''''`;
}

/** A query of each record's number and, if the select's filter or one of its expressions fails on it, the cause. */
export async function probeOf(
  { node, visible }: Pick<StreamSelect, 'node' | 'visible'>,
  syntax: SqlSyntax,
  casesOf: FailureCases,
): Promise<string> {
  const cases = ['WHEN false THEN NULL'];
  if (node.where_clause) {
    cases.push(await casesOf(node.where_clause, syntax));
    cases.push(`WHEN (${await syntax.printExpression(node.where_clause)}) IS NOT TRUE THEN NULL`);
  }
  for (const expression of node.select_list) cases.push(await casesOf(expression, syntax));
  const cause = await syntax.parseExpression(`CASE ${cases.join('\n')} END`, ['sql']);
  const list = [columnRef(ROW_COLUMN), named(cause, CAUSE_COLUMN)];
  return syntax.printQuery(selectOf(list, { from_table: node.from_table, cte_map: { map: visible } }));
}

/** DuckDB refuses stars, subqueries and volatile functions inside TRY. */
export function fitsInTry(expression: Expression): boolean {
  return expressionsIn(expression, 'own').every(
    (part) =>
      !/^(STAR|SUBQUERY)$/.test(part.class) &&
      !/^(unnest|error|random|uuid(v\d)?|gen_random_uuid)$/.test(part.function_name ?? ''),
  );
}
