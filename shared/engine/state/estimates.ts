// Spark's two estimates, which DuckDB lacks or spells otherwise. Macros give them their types, and their results on a
// rule table. Over the stream, the sketches beside this file take their place.
import { PipelineError } from '../../support/errors.ts';
import type { Compiler } from '../input/compiler.ts';
import { isEstimate } from '../sql/aggregate-names.ts';
import { bareName, type Expression, expressionsIn, mapExpressions } from '../sql/syntax-tree.ts';

const MACROS = [
  'approx_count_distinct(x) AS system.main.approx_count_distinct(x), (x, relative_error) AS count(DISTINCT x)',
  'percentile_approx(x, percentages, accuracy) AS quantile_disc(x, percentages)',
];

const DEFAULT_ACCURACY = 10_000;

/** Checks each estimate's arguments, and spells it one way, with its constants worked out. */
export async function readyEstimates<Tree>(tree: Tree, compiler: Pick<Compiler, 'session' | 'syntax'>): Promise<Tree> {
  const calls = expressionsIn(tree, 'all').filter(isEstimate);
  if (calls.length === 0) return tree;
  for (const macro of MACROS) await compiler.session.run(`CREATE OR REPLACE TEMP MACRO ${macro}`);
  const ready = new Map<Expression, Expression>();
  const replaceKnown = <Part>(part: Part): Part => mapExpressions(part, (expression) => ready.get(expression));
  for (const call of calls.reverse()) ready.set(call, await readyCall(replaceKnown({ ...call }), compiler));
  return replaceKnown(tree);
}

async function readyCall(
  call: Expression,
  { session, syntax }: Pick<Compiler, 'session' | 'syntax'>,
): Promise<Expression> {
  const [value, ...rest] = call.children ?? [];
  const counts = call.function_name === 'approx_count_distinct';
  const usage = counts
    ? 'takes a value and, if you wish, a constant relative error from 0.001 to 0.39'
    : 'takes a value, a constant percentage from 0 to 1 or a list of them and, if you wish, a whole accuracy from 1 up';
  const refuse = (problem = usage): never => {
    throw new PipelineError(['sql'], `sql: ${call.function_name} ${problem}.`);
  };

  /** The SQL of the constant's value. */
  async function constant(argument: Expression | undefined, fits: (number: number) => boolean, list = false) {
    if (!argument) return refuse();
    const sql = await syntax.printExpression(argument);
    const [row] = await session.all<{ json: string }>(`SELECT to_json(${sql})::VARCHAR AS json`).catch(() => refuse());
    const found: unknown = /^[-\d.e,[\]]+$/.test(row?.json ?? '') ? JSON.parse(row?.json ?? '') : null;
    const numbers: unknown[] = list && Array.isArray(found) && found.length > 0 ? found : [found];
    return numbers.every((number) => typeof number === 'number' && fits(number)) ? JSON.stringify(found) : refuse();
  }

  if (!value || rest.length > (counts ? 1 : 2)) return refuse();
  if (call.distinct && !counts) refuse('does not take DISTINCT');
  const settings: string[] = [];
  if (counts && rest[0]) settings.push(await constant(rest[0], (error) => error >= 0.001 && error <= 0.39));
  if (!counts) {
    const isAccuracy = (accuracy: number): boolean => Number.isInteger(accuracy) && accuracy >= 1 && accuracy < 2 ** 31;
    settings.push(await constant(rest[0], (share) => share >= 0 && share <= 1, true));
    settings.push(rest[1] ? await constant(rest[1], isAccuracy) : String(DEFAULT_ACCURACY));
  }

  // A macro takes no FILTER, and both pass over nulls.
  const name = counts ? 'approx_count_distinct' : 'percentile_approx';
  const argument = call.filter ? 'CASE WHEN wanted THEN item END' : 'item';
  const template = await syntax.parseExpression(`${name}(${[argument, ...settings].join(', ')})`, ['sql']);
  const parts: Record<string, Expression | null | undefined> = { item: value, wanted: call.filter };
  return mapExpressions(template, (part) => parts[bareName(part) ?? ''] ?? undefined);
}
