import { ROW_COLUMN } from '../formats/records/input-chunk.ts';
import { formatPath } from '../pipeline/keys.ts';
import type { Pipeline } from '../pipeline/pipeline.ts';
import type { SqlSession } from '../sql/sql-session.ts';
import { type OptionPath, PipelineError } from '../support/errors.ts';
import {
  type Expression,
  expressionsIn,
  type QueryNode,
  type SqlSyntax,
  selectsIn,
  sqlSyntax,
} from './sql/syntax-tree.ts';
import { translate } from './sql/translate.ts';

/** From a query as it is written at `path` to the tree that runs. The pipeline's SQL and each sink's come this way. */
export async function readQuery(
  session: SqlSession,
  { params }: Pipeline,
  sql: string,
  path: OptionPath,
): Promise<QueryNode> {
  const syntax = sqlSyntax(session);
  const written = await syntax.parseQuery(sql, path);
  if (expressionsIn(written, 'all').some(({ alias }) => alias.toLowerCase() === ROW_COLUMN))
    throw new PipelineError(
      path,
      `${formatPath(path)}: ${ROW_COLUMN} is a name that Millrace keeps for itself. Choose another.`,
    );
  await nameColumns(written, syntax);
  // The connection rewrites each TRY, and `SELECT *` would pass such a subquery's name on.
  for (const node of selectsIn(written)) await nameColumns(node, syntax, ({ type }) => type === 'OPERATOR_TRY');
  return translate(written, syntax, params, path);
}

/** Gives each computed column the name that DuckDB would, before translation changes the text that it comes from. */
async function nameColumns(
  node: QueryNode,
  syntax: SqlSyntax,
  needsName: (part: Expression) => boolean = () => true,
): Promise<void> {
  if (node.type !== 'SELECT_NODE') return nameColumns(node.left, syntax);
  for (const expression of node.select_list) {
    const parts = expressionsIn(expression, 'own');
    const expands = parts.some((part) => part.class === 'STAR' || part.function_name === 'unnest');
    if (!expression.alias && expression.class !== 'COLUMN_REF' && !expands && parts.some(needsName))
      expression.alias = await syntax.printExpression(expression);
  }
}
