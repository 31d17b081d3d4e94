// Every piece of SQL in a pipeline, with the tables that it reads.
import type { Pipeline } from '../../pipeline/pipeline.ts';
import { showKey } from '../../rules/wording.ts';
import { defineFunctions } from '../../sql/added-functions.ts';
import { quoteName } from '../../sql/quote.ts';
import type { Column } from '../../sql/sql-session.ts';
import { type BatchFacts, withTables } from '../input/input-relation.ts';
import type { Query } from '../query.ts';
import { findHabits, type WrittenSql } from './find.ts';

/**
 * A warning for each Spark habit that would run with another answer. `query` has been compiled, and has prepared the
 * conditions of `rules`. `output` is what the sinks get.
 */
export async function habitWarnings(
  { session, input }: Query,
  pipeline: Pipeline,
  output: readonly Column[],
  rules: BatchFacts['rules'],
): Promise<string[]> {
  const { records, batch } = input.empty;
  const nulls = output.map(({ name, type }) => `CAST(NULL AS ${type.alias ?? type}) AS ${quoteName(name)}`);
  const pieces: WrittenSql[] = [];
  const query = (where: string, written: string, tables: Record<string, string>, sql = written): void => {
    pieces.push({ where, written, sql, withTables: (printed) => withTables(printed, batch, tables) });
  };
  const expression = (where: string, written: string, table = 'input'): void =>
    query(where, written, { input: `(${records})` }, `SELECT (${written}\n) FROM ${quoteName(table)}`);

  query('sql', pipeline.sql, { input: `(${input.input(records, batch, undefined)})` });
  if (pipeline.eventTime) expression('eventTime.column', pipeline.eventTime.column);
  for (const { path, sql } of pipeline.sinks)
    if (sql) query([...path, 'sql'].join('.'), sql, { output: `(SELECT ${nulls.join(', ')})` });
  for (const { name, table } of pipeline.rules) {
    for (const sql of table.match ?? []) expression(`rules.${name}.match`, sql);
    for (const sql of table.checks ?? []) expression(`rules.${name}.checks`, sql, name);
    const conditions = input.joins.find((join) => join.table === name)?.conditions;
    const attached = rules[name];
    for (const { key, text } of (attached && (await conditions?.written(attached))) ?? [])
      expression(`rules.${name}, the row ${showKey(key)}`, text ?? 'true');
  }
  await defineFunctions(session, pieces.map(({ sql }) => sql).join());
  return findHabits(session, pipeline.params, pieces);
}
