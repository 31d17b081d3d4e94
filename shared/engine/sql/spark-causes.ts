// SQL that was translated from Spark's says where it fails, and why. From its tree comes a second expression that goes
// the same way through each row, and gives the cause where the first would fail. It takes one pass, and no error.
import { CHECKED_CALLS, FAILURE_MARK } from '../../sql/failures.ts';
import { quoteText } from '../../sql/quote.ts';
import { type FailureCases, fitsInTry } from './probes.ts';
import { type Expression, mapExpressions, type SqlSyntax } from './syntax-tree.ts';

interface Node extends Expression {
  case_checks?: { when_expr: Node; then_expr: Node }[];
  else_expr?: Node;
  /** A lambda's parameters, and its body. */
  lhs?: Node;
  expr?: Node;
}

function childrenOf({ class: _, ...parts }: Node): Node[] {
  const children: Node[] = [];
  mapExpressions(parts, (child) => {
    children.push(child);
    return child;
  });
  return children;
}

function firstOf(causes: (string | undefined)[]): string | undefined {
  const known = causes.filter((cause) => cause !== undefined);
  return known.length > 1 ? `coalesce(${known.join(', ')})` : known[0];
}

/** Undefined if it has no such place. */
async function causeIn(node: Node, syntax: SqlSyntax): Promise<string | undefined> {
  const print = async (part: Node | undefined): Promise<string> =>
    part ? `(${await syntax.printExpression(part)})` : 'NULL';
  const within = async (part: Node | undefined): Promise<string | undefined> => part && causeIn(part, syntax);
  if (node.type === 'OPERATOR_TRY' || node.class === 'LAMBDA') return undefined;
  if (node.subquery) return within(node.child ?? undefined);

  /** Each step's test is reached only if none before has held, and its value only if it does. */
  async function branches(
    steps: { test: Node; holds: string; value?: Node }[],
    otherwise?: Node,
  ): Promise<string | undefined> {
    // A flat list, since DuckDB takes long over a CASE nested hundreds deep. '' says that the row left unharmed.
    const causes = [await within(otherwise)].filter((cause) => cause !== undefined);
    for (const { test, holds, value } of steps.toReversed()) {
      const inValue = await within(value);
      if (inValue || causes.length > 0)
        causes.unshift(`CASE WHEN ${await print(test)} ${holds} THEN ${firstOf([inValue, "''"])} END`);
      const inTest = await within(test);
      if (inTest) causes.unshift(inTest);
    }
    const found = firstOf(causes);
    return found && `list_filter([${found}], lambda __cause: __cause <> '')[1]`;
  }
  if (node.case_checks)
    return branches(
      node.case_checks.map((one) => ({ test: one.when_expr, holds: '', value: one.then_expr })),
      node.else_expr,
    );
  const children = childrenOf(node);
  if (node.type === 'OPERATOR_COALESCE') return branches(children.map((test) => ({ test, holds: 'IS NOT NULL' })));

  const causes: (string | undefined)[] = [];
  for (const child of children) causes.push(await within(child));
  const [first, second] = children;
  const name = node.function_name ?? '';
  if (first?.value?.value === FAILURE_MARK && name === 'concat') {
    causes.push(`substr(${await print(node)}, ${FAILURE_MARK.length + 1})`);
  } else if (Object.hasOwn(CHECKED_CALLS, name) && fitsInTry(node)) {
    const [left, right] = [await print(first), await print(second)];
    const operator = CHECKED_CALLS[name as keyof typeof CHECKED_CALLS];
    causes.push(
      `CASE WHEN TRY(${await print(node)}) IS NULL THEN 'ARITHMETIC_OVERFLOW: ' || ${left} || ' ${operator} ' || ${right} || ' does not fit its type' END`,
    );
  } else if (/^list_(transform|filter)$/.test(name)) {
    const inBody = await within(second?.expr);
    const parameters = (second?.lhs?.children ?? [second?.lhs]).map((parameter) => parameter?.column_names?.[0]);
    if (inBody)
      causes.push(
        `list_aggregate(list_transform(${await print(first)}, lambda ${parameters.join(', ')}: ${inBody}), 'any_value')`,
      );
  }
  return firstOf(causes);
}

export const sparkFailureCases: FailureCases = async (item, syntax) => {
  const expression = (item.function_name === 'unnest' && item.children?.[0]) || item;
  if (expression.class === 'COLUMN_REF') return '';
  const place = item.alias && !item.alias.startsWith('__') ? ` (in ${item.alias})` : '';
  const found = await causeIn(expression, syntax);
  const cause = found && (fitsInTry(expression) ? `TRY(${found})` : found);
  const cases = cause ? [`WHEN ${cause} IS NOT NULL THEN ${cause} || ${quoteText(place)}`] : [];
  // What is left are DuckDB's own errors, as for a time past its range.
  if (fitsInTry(expression))
    cases.push(
      `WHEN TRY(hash(${await syntax.printExpression(expression)})) IS NULL THEN ${quoteText(`A value is out of range, or not valid${place}`)}`,
    );
  return cases.join('\n');
};
