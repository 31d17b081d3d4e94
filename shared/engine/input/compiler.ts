import type { DuckDBType } from '@duckdb/node-api';
import type { Params } from '../../pipeline/params.ts';
import { defineFunctions } from '../../sql/added-functions.ts';
import { quoteName } from '../../sql/quote.ts';
import type { Column, SqlSession } from '../../sql/sql-session.ts';
import { type OptionPath, PipelineError } from '../../support/errors.ts';
import { isAggregateCall } from '../sql/aggregate-names.ts';
import { bindOption } from '../sql/bind.ts';
import { type Dialect, DUCKDB, type Role } from '../sql/dialect.ts';
import { expressionsIn, type SqlSyntax, sqlSyntax } from '../sql/syntax-tree.ts';
import { BATCH_TIME_VARIABLE, paramVariable, translate } from '../sql/translate.ts';

export interface RecordExpression {
  sql: string;
  type: DuckDBType;
  /** WHEN clauses that give a cause for a record on which it fails. */
  failureCases: string;
}

/** A session that holds a pipeline's parameters, and the means to compile its SQL there. */
export interface Compiler {
  session: SqlSession;
  syntax: SqlSyntax;
  params: Params;
  dialect: Dialect;
  /** Compiles an option that is SQL over one record of `relation`. */
  expression(written: string, relation: string, path: OptionPath, role?: Role): Promise<RecordExpression>;
}

export async function setBatchTime(session: SqlSession, time: number): Promise<void> {
  await session.run(`SET VARIABLE ${quoteName(BATCH_TIME_VARIABLE)} = $1`, [BigInt(Math.floor(time))]);
}

export async function openCompiler(session: SqlSession, params: Params, dialect: Dialect = DUCKDB): Promise<Compiler> {
  for (const [name, value] of Object.entries(params)) {
    const numeric = Number.isInteger(value) ? 'BIGINT' : 'DOUBLE';
    const type = typeof value === 'number' ? numeric : typeof value === 'boolean' ? 'BOOLEAN' : 'VARCHAR';
    await session.run(`SET VARIABLE ${quoteName(paramVariable(name))} = CAST($1 AS ${type})`, [String(value)]);
  }
  await setBatchTime(session, 0);
  const syntax = sqlSyntax(session);

  return {
    session,
    syntax,
    params,
    dialect,
    async expression(written, relation, path, role = 'value') {
      const own = await dialect.expression(written, { rows: relation, table: 'input' }, path, role);
      const tree = await translate(await syntax.parseExpression(own, path), syntax, params, path);
      const beyondOneRecord = expressionsIn(tree, 'own').some(
        (part) =>
          isAggregateCall(part) || /^(WINDOW|SUBQUERY|STAR)$/.test(part.class) || part.function_name === 'unnest',
      );
      if (beyondOneRecord)
        throw new PipelineError(path, `${path.join('.')} must give one value from one record's columns.`);
      const sql = await syntax.printExpression(tree);
      await defineFunctions(session, sql);
      const [column] = await bindOption(session, `SELECT ${sql} FROM (${relation}) input`, path, written);
      return { sql, type: (column as Column).type, failureCases: await dialect.failureCases(tree, syntax) };
    },
  };
}
