// SQL has no `let`. A list of one element and a lambda stand in for it, so that a template may repeat an argument
// without computing it twice, and nested templates do not grow exponentially.
import { refuse } from './refusal.ts';
import { arrayOf, elementOf, INT, VOID } from './types.ts';
import { isVolatile, PLACEHOLDER, typed, type Value, value } from './value.ts';

/** Up to this many characters of repeats, computing again is cheaper than the list. */
const MOST_REPEATED = 160;
const TRIVIAL = /^("[^"]*"(\."[^"]*")*|\uE000\d+\uE001)$/;
/** Neither may stand in a lambda's body or in TRY. */
const isLoose = (sql: string): boolean => isVolatile({ sql }) || sql.includes('(SELECT ');

let placeholders = 0;
const placeholder = (): string => `\uE000${placeholders++}\uE001`;

/** A variable is named after how deep the lambdas inside it go. So none hides another, and equal SQL stays equal. */
function close(variables: string[], body: string): string {
  let height = 0;
  for (const [, inner] of body.matchAll(/\b__v(\d+)_/g)) height = Math.max(height, Number(inner) + 1);
  const names = new Map(variables.map((variable, at) => [variable, `__v${height}_${at}`]));
  return `lambda ${[...names.values()].join(', ')}: ${body.replace(PLACEHOLDER, (found) => names.get(found) ?? found)}`;
}

/** A DuckDB lambda, of as many parameters as `body` declares. */
export function lambda(body: (...parameters: string[]) => string | Value): string {
  const variables = Array.from({ length: Math.max(1, body.length) }, placeholder);
  return close(variables, String(body(...variables)));
}

/** Gives `build` stand-ins that it may repeat. With `always`, the values are computed before and outside its SQL. */
export function share(values: readonly Value[], build: (...shared: Value[]) => Value, always = false): Value {
  const standIns = values.map((given) =>
    given.constant !== undefined || given.lambda || TRIVIAL.test(given.sql)
      ? given
      : value(placeholder(), given.type, given),
  );
  const result = build(...standIns);
  const used = values
    .map(({ sql }, at) => ({ sql, variable: standIns[at]?.sql ?? sql }))
    .filter(({ sql, variable }) => sql !== variable && result.sql.includes(variable));
  const costly = used.filter(
    ({ sql, variable }) => always || (result.sql.split(variable).length - 2) * sql.length > MOST_REPEATED,
  );
  const encloses = costly.length > 0 || /\blambda /.test(result.sql);
  const bound = used.filter(
    (one) => costly.includes(one) || (isLoose(one.sql) && (encloses || result.sql.split(one.variable).length > 2)),
  );
  const inlined = new Map(used.filter((one) => !bound.includes(one)).map(({ variable, sql }) => [variable, sql]));
  let sql = result.sql.replace(PLACEHOLDER, (found) => inlined.get(found) ?? found);
  for (const one of bound.reverse()) sql = `list_transform([${one.sql}], ${close([one.variable], sql)})[1]`;
  return value(sql, result.type, result);
}

/** `share` for plain SQL. */
export function bind(sql: string | Value, build: (shared: string) => string | Value): string {
  return share([value(String(sql), VOID)], (shared) => value(String(build(shared.sql)), VOID)).sql;
}

/** Each element through `change`. The index counts from 0. */
export function mapped(array: Value, change: (element: Value, index: Value) => Value): Value {
  const [element, index] = [placeholder(), placeholder()];
  const changed = change(value(element, elementOf(array.type)), typed(`${index} - 1`, INT));
  const variables = changed.sql.includes(index) ? [element, index] : [element];
  return value(`list_transform(${array}, ${close(variables, changed.sql)})`, arrayOf(changed.type));
}

/** The body of a lambda that the user wrote, for these arguments. Those past its own parameters are left out. */
export function invoke(given: Value, ...parameters: Value[]): Value {
  const { arity, body } = given.lambda ?? refuse('This argument must be a lambda, such as x -> x + 1');
  if (arity > parameters.length) refuse(`The lambda has ${arity} parameters, and gets ${parameters.length}`);
  return share(parameters.slice(0, arity), body);
}
