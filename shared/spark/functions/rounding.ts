import { roundedText } from '../scripts/digits.ts';
import { cast } from '../values/cast.ts';
import { asDecimal, MAX_PRECISION } from '../values/coercion.ts';
import { type Entry, type Functions, fn } from '../values/entry.ts';
import { refuse } from '../values/refusal.ts';
import { bind, share } from '../values/share.ts';
import { BIGINT, type DecimalType, DOUBLE, decimal, isFloating, isIntegral, type Type } from '../values/types.ts';
import { fail, literal, numberOf, typed, type Value, value } from '../values/value.ts';
import { script } from './script.ts';

type Mode = 'half up' | 'half even' | 'ceil' | 'floor';

const byDigits = script('round', 'double, int, boolean -> double', (x: number, scale: number, even: boolean) =>
  Number.isFinite(x) ? Number(roundedText(String(x), scale, even)) : x,
);

/** Ten to this power is the last that a double holds exactly. */
const MOST_EXACT_POWER = 22;

/** Spark rounds a double's shortest digits, so 1.005 gives 1.01. Away from a tie, arithmetic comes to the same. */
function roundDouble(x: Value, scale: number, mode: Mode): string {
  const exact = byDigits(x, literal(scale), literal(mode === 'half even'));
  if (scale < 0 || scale > MOST_EXACT_POWER) return exact;
  const unit = literal(10 ** scale, DOUBLE);
  const clear = (scaled: string): string => `abs(${scaled}) < 1e11 AND abs(${scaled} - round(${scaled})) < 0.499`;
  return bind(
    `${x} * ${unit}`,
    (scaled) => `CASE WHEN ${clear(scaled)} THEN (round(${scaled}) + 0.0) / ${unit} ELSE ${exact} END`,
  );
}

function resultType({ precision, scale: from }: DecimalType, scale: number): DecimalType {
  const [whole, kept] = [precision - from + 1, Math.max(0, Math.min(from, scale))];
  return decimal(Math.min(Math.max(whole + kept, 1 - scale), MAX_PRECISION), kept);
}

/** A decimal's digits as an integer. */
export const unscaled = (x: Value): string => `CAST(replace(CAST(${x} AS VARCHAR), '.', '') AS HUGEINT)`;

/** Counts the whole steps in `units`, and then the one more that the remainder calls for. */
function steps(units: string, step: bigint, mode: Mode): string {
  const [whole, rest] = [`${units} // ${step}`, `${units} % ${step}`];
  const away = {
    'half up': `abs(${rest}) >= ${step / 2n}`,
    'half even': `abs(${rest}) + abs(${whole} % 2) > ${step / 2n}`,
    ceil: `${rest} > 0`,
    floor: `${rest} < 0`,
  }[mode];
  return `(${whole} + CASE WHEN ${away} THEN sign(${units}) ELSE 0 END)`;
}

function roundExact(x: Value, scale: number, mode: Mode, type: Type): Value {
  const from = asDecimal(x.type).scale;
  if (scale >= from) return typed(x.sql, type);
  if (from - scale >= MAX_PRECISION) refuse(`It cannot drop ${MAX_PRECISION} digits or more`);
  const units = from === 0 ? `CAST(${x} AS HUGEINT)` : unscaled(x);
  const count = bind(units, (shared) => steps(shared, 10n ** BigInt(from - scale), mode));
  if (scale > 0) return typed(`CAST(${count} AS DECIMAL(38,0)) * CAST('1e-${scale}' AS DECIMAL(38,${scale}))`, type);
  return cast(typed(`${count} * ${10n ** BigInt(-scale)}`, decimal(MAX_PRECISION, 0)), type);
}

function rounding(mode: Mode): Entry {
  return fn('numeric, const int?', (x, places = literal(0)) => {
    const scale = numberOf(places);
    if (isFloating(x.type)) return typed(roundDouble(typed(x.sql, DOUBLE), scale, mode), x.type);
    return roundExact(x, scale, mode, x.type.kind === 'decimal' ? resultType(x.type, scale) : x.type);
  });
}

/** The decimal that Spark takes a number as, where a function wants one. */
export const decimalFor = (type: Type): DecimalType =>
  isFloating(type) ? (type.kind === 'float' ? decimal(14, 7) : decimal(30, 15)) : asDecimal(type);

function toInteger(mode: 'ceil' | 'floor'): Entry[] {
  function whole(x: Value): Value {
    if (isIntegral(x.type)) return typed(x.sql, BIGINT);
    if (x.type.kind === 'decimal') return typed(`${mode}(${x})`, x.type.scale === 0 ? x.type : resultType(x.type, 0));
    const failure = fail(BIGINT, 'ARITHMETIC_OVERFLOW: ', x, ' does not fit in a BIGINT');
    const limit = literal(2 ** 63, DOUBLE);
    return value(
      `CASE WHEN isnan(${x}) THEN 0 WHEN ${x} >= ${limit} OR ${x} < -${limit} THEN ${failure} ELSE CAST(${mode}(${x}) AS BIGINT) END`,
      BIGINT,
    );
  }
  function scaled(x: Value, places: Value): Value {
    const [scale, exact] = [numberOf(places), cast(x, decimalFor(x.type))];
    return share([exact], (shared) => roundExact(shared, scale, mode, resultType(asDecimal(exact.type), scale)));
  }
  return [fn('numeric', whole), fn('numeric, const int', scaled)];
}

export const ROUNDING: Functions = {
  round: rounding('half up'),
  bround: rounding('half even'),
  'ceil ceiling': toInteger('ceil'),
  floor: toInteger('floor'),
  rint: fn(
    'double -> double',
    (x) => `CASE WHEN abs(${x} - trunc(${x})) = 0.5 THEN 2 * round(${x} / 2) ELSE round(${x}) END`,
  ),
};
