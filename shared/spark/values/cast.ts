// Spark's CAST in ANSI mode, and TRY_CAST.
import { quoteName } from '../../sql/quote.ts';
import { asDecimal } from './coercion.ts';
import { decimalOf, fromText, plainFloating } from './from-text.ts';
import { refuse } from './refusal.ts';
import { mapped, share } from './share.ts';
import { fieldOf, toText, UNIT_SIZES } from './to-text.ts';
import {
  arrayOf,
  BIGINT,
  DOUBLE,
  decimal,
  INTEGRALS,
  isDatetime,
  isFloating,
  isIntegral,
  isInterval,
  isNested,
  isNumeric,
  STRING,
  sameType,
  sqlType,
  type Type,
  typeName,
} from './types.ts';
import { canFail, fail, isLiteral, isVolatile, literal, nullOf, typed, type Value, value } from './value.ts';
import { instantAt, micros, SECOND, toInstant, toLocal } from './zones.ts';

/** `attempt` is null where the value does not convert, which is a failure `unless` null is the answer. */
type Conversion = string | { attempt: string; unless?: string };

export const cast = (source: Value, to: Type): Value => convert(source, to, false);
export const tryCast = (source: Value, to: Type): Value => convert(source, to, true);

/** DuckDB's optimizer drops a TRY_CAST that is compared with a constant, and with it the null. */
export const opaque = (attempt: string): string => `coalesce(${attempt}, NULL)`;

const SHORT_SQL = 300;
const BITS = [8, 16, 32, 64];

/** So that `substr(s, '2')` and `round(x, CAST(2 AS BIGINT))` still have constants. */
function folded({ constant, type }: Value, to: Type): Value | undefined {
  if (constant === undefined || !(isIntegral(type) || type.kind === 'decimal' || type.kind === 'string'))
    return undefined;
  const digits = String(constant);
  if (to.kind === 'string') return literal(digits);
  if (to.kind === 'double' && /^-?\d+(\.\d+)?$/.test(digits)) return literal(Number(digits), to);
  if (!isIntegral(to) || !/^-?\d+$/.test(digits)) return undefined;
  const whole = BigInt(digits);
  const fits = BigInt.asIntN(BITS[INTEGRALS.indexOf(to.kind)] ?? 64, whole) === whole;
  return fits ? literal(Number.isSafeInteger(Number(whole)) ? Number(whole) : whole, to) : undefined;
}

function convert(source: Value, to: Type, trying: boolean): Value {
  if (sameType(source.type, to)) return source;
  if (!trying && source.type.kind === 'string' && isLiteral(source)) checkLiteral(String(source.constant), to);
  const constant = source.constant === null ? null : folded(source, to)?.constant;
  const known = { constant, name: source.name };
  if (source.type.kind === 'void') return value(fromVoid(source, to).sql, to, known);
  if (constant === null || (constant !== undefined && isLiteral(source)))
    return value(literal(constant, to).sql, to, known);
  const { sql } = share([source], (shared) => value(checked(shared, to, trying), to));
  // DuckDB sets a lambda's body up anew for each vector, so the usual number is first tried in a small one.
  const triesPlain = source.type.kind === 'string' && isFloating(to) && sql.startsWith('list_transform(');
  if (!triesPlain || source.sql.length > SHORT_SQL || isVolatile(source)) return value(sql, to, known);
  const plain = share([source], (shared) => value(plainFloating(shared.sql, sqlType(to)), to), true);
  return value(`coalesce(${plain}, ${sql})`, to, known);
}

/** Text that could never be read is a mistake in the SQL, and is better found before it fails on every record. */
function checkLiteral(content: string, to: Type): void {
  const form = isIntegral(to) ? /^\W*[+-]?\d+[^\w.]*$/ : isNumeric(to) || isDatetime(to) ? /\d|inf|nan/i : /(?:)/;
  if (!form.test(content)) refuse(`'${content.slice(0, 80)}' cannot be cast to ${typeName(to)}`);
}

/** A void that can fail, such as raise_error's, must still be computed. */
const fromVoid = (source: Value, to: Type): Value => (canFail(source) ? typed(source.sql, to) : nullOf(to));

function checked(source: Value, to: Type, trying: boolean): string {
  const conversion = conversionOf(source, to, trying);
  if (conversion === undefined) refuse(`${typeName(source.type)} cannot be cast to ${typeName(to)}`);
  if (typeof conversion === 'string') return conversion;
  if (trying) return opaque(conversion.attempt);
  const target = typeName(to).toUpperCase();
  const failure =
    source.type.kind === 'string'
      ? fail(to, "CAST_INVALID_INPUT: '", source, `' cannot be cast to ${target}. try_cast gives NULL instead`)
      : fail(to, 'CAST_OVERFLOW: ', source, ` does not fit in ${target}. try_cast gives NULL instead`);
  const fails = conversion.unless ? `NOT ${conversion.unless}` : `${source} IS NOT NULL`;
  return `coalesce(${conversion.attempt}, CASE WHEN ${fails} THEN ${failure} END)`;
}

function conversionOf(source: Value, to: Type, trying: boolean): Conversion | undefined {
  const from = source.type;
  if (to.kind === 'string') return toText(source);
  if (isNested(from) || isNested(to)) return nested(source, to, trying);
  if (from.kind === 'string') {
    const attempt = isInterval(to) ? undefined : fromText(source, to);
    return attempt && to.kind !== 'binary' ? { attempt } : attempt;
  }
  if (isInterval(from) || isInterval(to)) return interval(source, to, trying);
  if (isNumeric(from) && isNumeric(to)) return number(source, to);
  if (isNumeric(from) && to.kind === 'boolean') return `${source} <> 0`;
  if (from.kind === 'boolean' && isNumeric(to)) return number(typed(source.sql, { kind: 'tinyint' }), to);
  if (isNumeric(from) && to.kind === 'timestamp') return secondsAsTime(source);
  if (from.kind === 'timestamp' && isNumeric(to)) {
    const exact = `CAST(${micros(source)} AS DOUBLE) / ${SECOND}`;
    const whole = `(${micros(source)} - (${micros(source)} % ${SECOND} + ${SECOND}) % ${SECOND}) // ${SECOND}`;
    return convert(isIntegral(to) ? value(whole, BIGINT) : value(exact, DOUBLE), to, trying).sql;
  }
  if (!isDatetime(from) || !isDatetime(to)) return undefined;
  const local = from.kind === 'timestamp' ? toLocal(source) : typed(source.sql, { kind: 'timestamp_ntz' }).sql;
  return to.kind === 'timestamp' ? toInstant(local) : typed(local, to).sql;
}

function number(source: Value, to: Type): Conversion {
  const from = source.type;
  const attempt = (sql: string): string => `TRY_CAST(${sql} AS ${sqlType(to)})`;
  if (isFloating(to)) {
    if (from.kind === 'double')
      return `coalesce(${attempt(source.sql)}, CAST(${source} * CAST('inf' AS DOUBLE) AS FLOAT))`;
    // DuckDB rounds twice where a decimal's digits do not fit the fraction of the float.
    const viaText = from.kind === 'decimal' && from.precision > (to.kind === 'double' ? 15 : 7);
    return typed(viaText ? `CAST(${source} AS VARCHAR)` : source.sql, to).sql;
  }
  if (isFloating(from)) {
    // Spark starts from the double's shortest digits, and makes null of what is not finite.
    const digits = `CAST(CAST(${source} AS DOUBLE) AS VARCHAR)`;
    if (to.kind === 'decimal') return { attempt: decimalOf(digits, sqlType(to)), unless: `(NOT isfinite(${source}))` };
    const largest =
      to.kind === 'bigint' ? `CASE WHEN ${source} = 9223372036854775808e0 THEN 9223372036854775807 END` : 'NULL';
    return { attempt: `coalesce(${attempt(`trunc(CAST(${source} AS DOUBLE))`)}, ${largest})` };
  }
  if (isIntegral(to)) {
    const widens = isIntegral(from) && INTEGRALS.indexOf(from.kind) < INTEGRALS.indexOf(to.kind);
    return widens
      ? typed(source.sql, to).sql
      : { attempt: attempt(isIntegral(from) ? source.sql : `trunc(${source})`) };
  }
  const [old, next] = [asDecimal(from), asDecimal(to)];
  const roundsUp = Number(next.scale < old.scale);
  const fits = old.precision - old.scale + roundsUp <= next.precision - next.scale;
  if (fits) return typed(source.sql, to).sql;
  return { attempt: attempt(roundsUp ? `round(${source}, ${next.scale})` : source.sql) };
}

function secondsAsTime(source: Value): Conversion {
  const count = isFloating(source.type)
    ? `trunc(CAST(${source} AS DOUBLE) * ${SECOND})`
    : `trunc(TRY_CAST(${source.type.kind === 'decimal' ? `trunc(${source}, 6)` : source} AS DECIMAL(30,6)) * ${SECOND})`;
  return { attempt: `CASE WHEN abs(${count}) < 9e18 THEN ${instantAt(count)} END` };
}

/** A number counts the interval's last unit. */
function interval(source: Value, to: Type, trying: boolean): Conversion | undefined {
  const from = source.type;
  if (isInterval(from) && isInterval(to)) {
    if (from.kind !== to.kind) return undefined;
    return to.to === 'second' ? source.sql : typed(`${source} - ${source} % ${UNIT_SIZES[to.to]}`, to).sql;
  }
  if (isInterval(to) && isIntegral(from))
    return { attempt: `TRY_CAST(CAST(${source} AS HUGEINT) * ${UNIT_SIZES[to.to]} AS ${sqlType(to)})` };
  if (!isInterval(from) || !(isIntegral(to) || to.kind === 'decimal')) return undefined;
  const count =
    from.to === 'second'
      ? typed(`CAST(${source} AS DECIMAL(19,0)) * 0.000001`, decimal(19, 6))
      : typed(`${source} // ${UNIT_SIZES[from.to]}`, BIGINT);
  return convert(count, to, trying).sql;
}

function nested(source: Value, to: Type, trying: boolean): string | undefined {
  const from = source.type;
  const each = (list: string, element: Type, target: Type): Value =>
    mapped(value(list, arrayOf(element)), (item) => convert(item, target, trying));
  if (from.kind === 'array' && to.kind === 'array') return each(source.sql, from.element, to.element).sql;
  if (from.kind === 'map' && to.kind === 'map') {
    // A key that may fail could turn null, and one that rounds could meet another.
    const keys = mapped(value(`map_keys(${source})`, arrayOf(from.key)), (key) => cast(key, to.key));
    if (trying && canFail(keys)) return undefined;
    return `map(${keys}, ${each(`map_values(${source})`, from.value, to.value)})`;
  }
  if (from.kind !== 'struct' || to.kind !== 'struct' || from.fields.length !== to.fields.length) return undefined;
  const fields = from.fields.map(({ name }, at) => {
    const target = to.fields[at] ?? { name, type: STRING };
    return `${quoteName(target.name)} := ${convert(fieldOf(source, name), target.type, trying)}`;
  });
  return `CASE WHEN ${source} IS NOT NULL THEN struct_pack(${fields.join(', ')}) END`;
}
