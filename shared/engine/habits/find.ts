// Finds the Spark habits that run in the default dialect, with another answer.
import type { Params } from '../../pipeline/params.ts';
import { isSparkFunction } from '../../sql/advice/spark-names.ts';
import { bareSql } from '../../sql/advice/syntax.ts';
import type { SqlSession } from '../../sql/sql-session.ts';
import { messageOf } from '../../support/errors.ts';
import {
  type Expression,
  expressionsIn,
  mapExpressions,
  named,
  type QueryNode,
  sqlSyntax,
} from '../sql/syntax-tree.ts';
import { translate } from '../sql/translate.ts';
import { readyEstimates } from '../state/estimates.ts';
import { HABITS, type Habit, type Surroundings } from './table.ts';

/** One piece of a pipeline's SQL, which is known to run. */
export interface WrittenSql {
  /** The option, as a message names it. */
  where: string;
  written: string;
  /** It, or a query around it. */
  sql: string;
  /** Puts its tables in scope. */
  withTables(sql: string): string;
}

/** Syntax and types that Spark lacks, or that its users seldom write. */
const DUCKDB_SYNTAX =
  /::|\/\/|->>|:=|\{|""|\be''|(?<![\w)\]]\s*)\[|\[[^\]]*:|\[\s*\]|\blambda\s|\bexclude\b|\bas\s+(timestamptz|u?hugeint|ubigint|blob|text|json|varchar\s*\))/i;

const MOST_PER_PIPELINE = 10;

export async function findHabits(
  session: SqlSession,
  params: Params,
  pieces: readonly WrittenSql[],
): Promise<string[]> {
  const syntax = sqlSyntax(session);
  const parsed = [];
  for (const piece of pieces) {
    // A condition may end in a semicolon, and then does not fit in brackets. A warning is no reason to fail.
    const tree = await syntax.parseQuery(piece.sql, ['sql']).catch(() => undefined);
    if (tree) parsed.push({ ...piece, tree, code: bareSql(piece.written), parts: expressionsIn(tree, 'all') });
  }
  const skipsDoubts = parsed.some(({ code, parts }) => isPlainlyDuckDb(code, parts));
  const habits = HABITS.filter(({ odds }) => odds === 'sure' || !skipsDoubts);

  /** Only the binder knows a type inside a lambda or a subquery, and it tells only when it refuses a call. */
  async function typeIn(tree: QueryNode, { withTables }: WrittenSql, part: Expression): Promise<string> {
    const misfit = { ...(await syntax.parseExpression('pi()', ['sql'])), children: [named(part, '')] };
    const changed = mapExpressions(tree, (expression) => (expression === part ? misfit : undefined));
    try {
      const ready = await readyEstimates(await translate(changed, syntax, params, ['sql']), { session, syntax });
      await session.columns(withTables(await syntax.printQuery(ready)));
      return '';
    } catch (error) {
      return /argument types 'pi\((.*)\)'/.exec(messageOf(error))?.[1] ?? '';
    }
  }

  const found: { where: string; part: Expression; habit: Habit }[] = [];
  for (const piece of parsed) {
    const { where, tree, code, parts } = piece;
    const types = new Map<Expression, string>();
    const surroundings: Surroundings = {
      code,
      async typeOf(part) {
        if (part && !types.has(part)) types.set(part, await typeIn(tree, piece, part));
        return (part && types.get(part)) || '';
      },
    };
    for (const habit of habits) {
      if (found.some((one) => one.where === where && one.habit.example === habit.example)) continue;
      for (const part of parts) {
        if (!(await habit.shows(part, surroundings))) continue;
        found.push({ where, part, habit });
        break;
      }
    }
  }
  const telling = found.filter(({ habit }) => habit.odds !== 'possible');
  if (telling.length === 0) return [];

  const warnings = [];
  for (const { where, part, habit } of [...new Set([...telling, ...found])].slice(0, MOST_PER_PIPELINE)) {
    const shown = (await syntax.printExpression(part)).replace(/ (!?)~~(\*?) /, likeInWords).replace(/\bmain\.|"/g, '');
    warnings.push(
      `${where}: ${shown.length > 100 ? `${shown.slice(0, 100)}...` : shown} ${habit.differs}. ` +
        `For Spark's ${habit.example}, write ${habit.instead}, or set "dialect: spark". ` +
        'If this is what you mean, set "dialect: duckdb".',
    );
  }
  return warnings;
}

const likeInWords = (_: string, not: string, anyCase: string): string => ` ${not && 'NOT '}${anyCase && 'I'}LIKE `;

function isPlainlyDuckDb(code: string, parts: readonly Expression[]): boolean {
  // The parser makes calls of its own, such as count_star.
  const written = new Set(code.toLowerCase().match(/\w+(?=\s*\()/g));
  return (
    DUCKDB_SYNTAX.test(code) ||
    parts.some(({ function_name: name = '' }) => written.has(name) && !isSparkFunction(name))
  );
}
