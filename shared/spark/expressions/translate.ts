// From an expression's tree to a typed piece of DuckDB's SQL.
import { likelyMeant } from '../../support/nearest.ts';
import { aggregatesOver } from '../functions/aggregates.ts';
import { explicitCast } from '../functions/conditionals.ts';
import { GENERATORS } from '../functions/generators.ts';
import { FUNCTIONS } from '../functions/index.ts';
import { memberOf } from '../functions/subscripts.ts';
import { type Call, contains, type Expression } from '../syntax/tree.ts';
import { cast, tryCast } from '../values/cast.ts';
import { commonType } from '../values/coercion.ts';
import { apply, byName } from '../values/entry.ts';
import { Refusal, refuse } from '../values/refusal.ts';
import { settings } from '../values/settings.ts';
import { BOOLEAN, fieldsOf, isNested, typeName, VOID } from '../values/types.ts';
import { literal, typed, type Value, value } from '../values/value.ts';
import { findColumn, hasTable, type Scope, sameName, unknownColumn, unknownName } from './scope.ts';

/** Spark takes these without brackets, where no column has the name. */
const BARE_CALLS = /^(current_date|current_timestamp)$/i;

const LONGEST_SQL = 1_000_000;

export const AGGREGATE_NAMES: ReadonlySet<string> = new Set(byName([aggregatesOver(() => '')]).keys());
export const GENERATOR_ENTRIES = byName([GENERATORS]);

/** Functions that jobs often have, and what to write in their place. */
const INSTEAD: [RegExp, string][] = [
  [/^schema_of_(json|csv)$/, "Write the schema out, as 'id INT, name STRING'"],
  [/variant|parse_json/, 'Use from_json or get_json_object'],
  [/^(try_)?make_interval$/, 'Use timestampadd, make_dt_interval or make_ym_interval'],
  [/^window_time$/, 'Use window.end - INTERVAL 1 MICROSECOND'],
  [/^(median|percentile)$/, 'Use percentile_approx'],
  [/^try_avg$/, 'Use avg'],
];

function unknownFunction(name: string): never {
  if (AGGREGATE_NAMES.has(name)) refuse(`The aggregate ${name} cannot stand here`);
  if (GENERATOR_ENTRIES.has(name))
    refuse(`${name} gives several rows, so it stands alone in a select list, or in LATERAL VIEW`);
  if (name === 'window') refuse('window(...) is supported in the GROUP BY of a query over input. Move it there');
  const like = likelyMeant(name, [...FUNCTIONS.keys(), ...AGGREGATE_NAMES]);
  const advice = INSTEAD.find(([names]) => names.test(name))?.[1] ?? (like && `Did you mean ${like}?`);
  return refuse(`The function ${name} is not supported in dialect spark${advice ? `. ${advice}` : ''}`);
}

/** What can be told of a call without the types of its arguments. */
export function checkName({ name, at }: Expression & Call): void {
  const isKnown = FUNCTIONS.has(name) || AGGREGATE_NAMES.has(name) || GENERATOR_ENTRIES.has(name) || name === 'window';
  if (!isKnown) located(at, () => unknownFunction(name));
}

const named = (given: Value, name: string | undefined): Value => value(given.sql, given.type, { ...given, name });

/** Gives a refusal that has no place yet this one, and names what was refused. */
export function located<Result>(at: number, translate: () => Result, what?: string): Result {
  try {
    return translate();
  } catch (error) {
    if (!(error instanceof Refusal) || error.at !== undefined) throw error;
    throw new Refusal(what ? `${what}: ${error.message}` : error.message, at);
  }
}

export function translate(node: Expression, scope: Scope): Value {
  const result = located(node.at, () => scope.intercept?.(node, scope) ?? translateNode(node, scope));
  return result.sql.length > LONGEST_SQL ? refuse('This expression is too large to translate', node.at) : result;
}

export function translateCondition(node: Expression, scope: Scope): Value {
  const condition = translate(node, scope);
  if (!/^(boolean|void)$/.test(condition.type.kind))
    refuse(`A condition must be a boolean, and this is ${typeName(condition.type)}`, node.at);
  return cast(condition, BOOLEAN);
}

function translateNode(node: Expression, scope: Scope): Value {
  switch (node.kind) {
    case 'literal':
      return node.value;
    case 'param': {
      const params = Object.entries(settings().params ?? {});
      const found = params.find(([name]) => sameName(name, node.name));
      const [name, constant] =
        found ??
        unknownName(
          'parameter',
          node.name,
          params.map(([known]) => known),
        );
      // Its value stays out of the SQL: it may be a secret, and stored state is known by the SQL that made it.
      const { type } = literal(constant);
      return value(typed(`$${name}`, type).sql, type, { constant });
    }
    case 'name': {
      const column = findColumn(scope, node.name);
      if (column) return named(column.value, node.name);
      if (!BARE_CALLS.test(node.name)) unknownColumn(scope, node.name);
      return translateCall({ kind: 'call', name: node.name.toLowerCase(), args: [], at: node.at }, scope);
    }
    case 'field': {
      const table = node.of.kind === 'name' && hasTable(scope, node.of.name) ? node.of.name : undefined;
      const column = table === undefined ? undefined : findColumn(scope, node.name, table);
      if (!column && table !== undefined && !findColumn(scope, table)) unknownColumn(scope, `${table}.${node.name}`);
      return named(column?.value ?? memberOf(translate(node.of, scope), node.name), node.name);
    }
    case 'alias':
      return named(translate(node.of, scope), node.names[0]);
    case 'cast':
      return explicitCast(translate(node.of, scope), node.type, node.trying ? tryCast : cast);
    case 'lambda': {
      const body = (...given: Value[]): Value => {
        const columns = node.parameters.map((name, at) => ({ name, value: given[at] ?? literal(null) }));
        return translate(node.body, { columns, outer: scope, intercept: scope.intercept });
      };
      return value('NULL', VOID, { lambda: { arity: node.parameters.length, body } });
    }
    case 'subquery':
      return translateSubquery(node, scope);
    case 'call':
      return translateCall(node, scope);
    default:
      return refuse('* stands only in a select list, or for the arguments of a function');
  }
}

/** The values that `*`, `table.*` or `struct.*` stands for. */
export function expandStar({ of, except, at }: Expression & { kind: 'star' }, scope: Scope): Value[] {
  const [first, ...rest] = of;
  let values: Value[];
  if (first === undefined || (rest.length === 0 && scope.columns.some(({ table }) => sameName(table, first)))) {
    values = scope.columns
      .filter(({ hidden, qualified, table }) => !hidden && (first === undefined ? !qualified : sameName(table, first)))
      .map((column) => named(column.value, column.name));
  } else {
    const path = rest.reduce<Expression>((inner, name) => ({ kind: 'field', of: inner, name, at }), {
      kind: 'name',
      name: first,
      at,
    });
    const struct = translate(path, scope);
    if (struct.type.kind !== 'struct') refuse(`${of.join('.')}.* needs a struct, and has ${typeName(struct.type)}`, at);
    values = fieldsOf(struct.type).map(({ name }) => memberOf(struct, name));
  }
  const names = values.map(({ name = '' }) => name);
  for (const name of except)
    if (!names.some((one) => sameName(one, name))) located(at, () => unknownName('column', name, names));
  return values.filter(({ name }) => !except.some((one) => sameName(name, one)));
}

export const translateArguments = (args: readonly Expression[], scope: Scope): Value[] =>
  args.flatMap((arg) => (arg.kind === 'star' ? expandStar(arg, scope) : translate(arg, scope)));

const isInQuery = (node: Expression): node is Expression & { kind: 'subquery' } =>
  node.kind === 'subquery' && node.form === 'in';

function translateCall(node: Expression & Call, scope: Scope): Value {
  const [first] = node.args;
  if (node.name === 'not' && first && contains(first, isInQuery)) {
    // Spark moves NOT inwards, which changes what a null gives.
    return isInQuery(first)
      ? translateSubquery(first, scope, true)
      : refuse('Write NOT straight before IN (SELECT ...), and not around more');
  }
  const entries = FUNCTIONS.get(node.name) ?? unknownFunction(node.name);
  if (node.distinct || node.filter || node.ignoreNulls)
    refuse(`${node.name} takes no DISTINCT, FILTER or IGNORE NULLS`);
  const args = translateArguments(node.args, scope);
  const result = located(node.at, () => apply(entries, ...args), node.name);
  return node.name === '[]' ? result : named(result, undefined);
}

function translateSubquery(
  { form, query, operand }: Expression & { kind: 'subquery' },
  scope: Scope,
  negated = false,
): Value {
  const { sql, columns } = scope.subquery?.(query, scope) ?? refuse('A subquery is not supported here');
  if (form === 'exists') return value(`EXISTS (SELECT 1 FROM (${sql}))`, BOOLEAN);
  const [column, second] = columns;
  if (!column || second || (operand && isNested(column.type)))
    refuse('This subquery must give one column, of single values');
  const selected = (type = column.type): string =>
    `(SELECT ${cast(value('__only', column.type), type)} FROM (${sql}) __sub(__only))`;
  if (!operand) return value(selected(), column.type);
  const sought = translate(operand, scope);
  const type = commonType([sought.type, column.type]);
  // Spark makes a join of it, which says yes or no, and never null.
  return value(`coalesce(${cast(sought, type)} ${negated ? 'NOT IN' : 'IN'} ${selected(type)}, false)`, BOOLEAN);
}
