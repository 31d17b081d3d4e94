import { findKey } from '../../pipeline/keys.ts';
import { type Params, unknownParam } from '../../pipeline/params.ts';
import { quoteText } from '../../sql/quote.ts';
import type { OptionPath } from '../../support/errors.ts';
import { refuseDecodeCharset, refuseSparkGenerator } from './pitfalls.ts';
import { bareName, type Expression, expressionsIn, mapExpressions, named, type SqlSyntax } from './syntax-tree.ts';

/** Session variables. DuckDB reads them as constants, so a parameter is a value and never SQL text. */
export const BATCH_TIME_VARIABLE = 'batch time';
export const paramVariable = (name: string): string => `param ${name}`;

const NOW = `make_timestamptz(getvariable(${quoteText(BATCH_TIME_VARIABLE)})::BIGINT * 1000)`;

/** Every way to read the clock. Each gives the plan's time instead, so that a retry computes the same rows. */
const CLOCKS = new Map<string, string>([
  ...['now', 'get_current_timestamp', 'transaction_timestamp', 'current_timestamp'].map((name) => [name, NOW] as const),
  ...['today', 'current_date'].map((name) => [name, `${NOW}::DATE`] as const),
  ...['localtimestamp', 'current_localtimestamp'].map((name) => [name, `${NOW}::TIMESTAMP`] as const),
  ...['localtime', 'current_localtime'].map((name) => [name, `${NOW}::TIMESTAMP::TIME`] as const),
  ...['current_time', 'get_current_time'].map((name) => [name, `${NOW}::TIMETZ`] as const),
]);
const CLOCK_KEYWORD = /^(current_(timestamp|date|time)|localtime(stamp)?)$/;

/** Turns the user's SQL into what runs: parameters, the clock and Spark's list aggregates. */
export async function translate<Tree>(tree: Tree, syntax: SqlSyntax, params: Params, path: OptionPath): Promise<Tree> {
  const replacements = new Map<Expression, Expression>();
  const replaceKnown = <Part>(part: Part): Part => mapExpressions(part, (expression) => replacements.get(expression));
  const parse = (sql: string): Promise<Expression> => syntax.parseExpression(sql, path);

  async function replacementFor(expression: Expression): Promise<Expression | undefined> {
    if (expression.class === 'PARAMETER') {
      const name = findKey(params, expression.identifier ?? '');
      if (name === undefined) throw unknownParam(expression.identifier ?? '', params, path);
      return parse(`getvariable(${quoteText(paramVariable(name))})`);
    }
    // DuckDB prints 1e3 as 1000.0, which would come back as a decimal.
    if (expression.value?.type.id === 'DOUBLE') return parse(`${quoteText(String(expression.value.value))}::DOUBLE`);

    refuseDecodeCharset(expression, path);
    await refuseSparkGenerator(expression, path);
    const called = expression.class === 'FUNCTION' ? expression.function_name : undefined;
    const clock = CLOCKS.get(
      (expression.children?.length === 0 ? called : bareName(expression)?.match(CLOCK_KEYWORD)?.[0]) ?? '',
    );
    if (clock) return parse(clock);
    if ((called === 'collect_list' || called === 'collect_set') && expression.children?.length === 1) {
      return sparkList(named(replaceKnown({ ...expression }), ''), called === 'collect_set', parse);
    }
    return undefined;
  }

  // Innermost first, so that a replacement can be built from its translated arguments.
  for (const expression of expressionsIn(tree, 'all').reverse()) {
    const replacement = await replacementFor(expression);
    if (replacement) replacements.set(expression, replacement);
  }
  return replaceKnown(tree);
}

/** Spark's lists leave nulls out, and are empty rather than null. */
async function sparkList(
  call: Expression,
  asSet: boolean,
  parse: (sql: string) => Promise<Expression>,
): Promise<Expression> {
  const fill = (template: Expression, parts: Record<string, Expression | null | undefined>): Expression =>
    mapExpressions(template, (expression) => parts[bareName(expression) ?? ''] ?? undefined);
  const filter = fill(await parse(call.filter ? 'item IS NOT NULL AND wanted' : 'item IS NOT NULL'), {
    item: call.children?.[0],
    wanted: call.filter,
  });
  return fill(await parse('coalesce(items, [])'), {
    items: { ...call, function_name: 'list', distinct: asSet || call.distinct, filter },
  });
}
