// Arithmetic on dates, timestamps and intervals. Days and months are those of the session's calendar.
import { cast } from '../values/cast.ts';
import { widerType } from '../values/coercion.ts';
import { inOrder } from '../values/entry.ts';
import { bind, share } from '../values/share.ts';
import {
  BIGINT,
  DAYTIME,
  DOUBLE,
  INT,
  isDatetime,
  isFloating,
  isIntegral,
  isInterval,
  STRING,
  sqlType,
  TIMESTAMP,
  type Type,
  YEARMONTH,
} from '../values/types.ts';
import { fail, typed, type Value, value } from '../values/value.ts';
import { DAY, instantAt, micros, readingAt, sessionZone, toInstant, toLocal, UTC } from '../values/zones.ts';
import type { Operator } from './decimals.ts';

/** What the session's clocks show. */
export const localOf = (time: Value): string =>
  time.type.kind === 'timestamp' ? toLocal(time) : `CAST(${time} AS TIMESTAMP)`;

/** `time` with its reading changed. It may be repeated. */
export function onClock(time: Value, change: (reading: string) => string): string {
  const changed = change(localOf(time));
  return time.type.kind === 'timestamp' ? toInstant(changed, sessionZone(), time) : typed(changed, time.type).sql;
}

export const plusMonths = (time: Value, months: string | Value): string =>
  onClock(time, (reading) => `add(${reading}, to_months(CAST(${months} AS INTEGER)))`);
export const plusDays = (date: Value, days: string | Value): string => `add(${date}, CAST(${days} AS INTEGER))`;

/** When that many microseconds have passed. */
export const after = (time: Value, amount: Value): string =>
  (time.type.kind === 'timestamp' ? instantAt : readingAt)(`add(${micros(time)}, ${amount})`);

/** Whole days move the calendar, and the rest is time that passes. */
export function plusMicros(time: Value, amount: Value): string {
  const isShort = Math.abs(Number(amount.constant)) < DAY;
  if (time.type.kind !== 'timestamp' || isShort || sessionZone() === UTC) return after(time, amount);
  const moved = onClock(time, (reading) => readingAt(`add(${micros(reading)}, ${amount} - ${amount} % ${DAY})`));
  return instantAt(`${micros(moved)} + ${amount} % ${DAY}`);
}

const isDays = (type: Type): boolean => isIntegral(type) && type.kind !== 'bigint';

function shift(time: Value, amount: Value, sign: Operator): Value | undefined {
  const { type } = amount;
  const by = (build: (start: Value, step: Value) => string, start = time): Value =>
    inOrder([start, amount], (from, step) => {
      const whole = isInterval(type) ? step : cast(step, INT);
      const back =
        typeof whole.constant === 'bigint'
          ? value(`${typed(String(-whole.constant), type)}`, type, { constant: -whole.constant })
          : value(`-${whole}`, type);
      return value(build(from, sign === '+' ? whole : back), start.type);
    });
  if (time.type.kind === 'string')
    return type.kind === 'daytime' ? cast(by(plusMicros, cast(time, TIMESTAMP)), STRING) : undefined;
  if (!isDatetime(time.type)) return undefined;
  if (type.kind === 'yearmonth') return by(plusMonths);
  if (time.type.kind !== 'date') return type.kind === 'daytime' ? by(plusMicros) : undefined;
  if (type.kind !== 'daytime') return isDays(type) ? by(plusDays) : undefined;
  return type.to === 'day'
    ? by((date, step) => plusDays(date, `${step} // ${DAY}`))
    : by(plusMicros, cast(time, TIMESTAMP));
}

function difference(left: Value, right: Value): Value | undefined {
  const wider = widerType(left.type, right.type);
  if (!wider || !isDatetime(wider)) return undefined;
  const common = [left.type, right.type].find(({ kind }) => kind === 'timestamp_ntz') ?? wider;
  return inOrder([cast(left, common), cast(right, common)], (end, start) =>
    value(
      `subtract(${micros(localOf(end))}, ${micros(localOf(start))})`,
      common.kind === 'date' ? { ...DAYTIME, to: 'day' } : DAYTIME,
    ),
  );
}

/** Rounds half up. */
function scaled(interval: Value, operator: '*' | '/', factor: Value): Value | undefined {
  const number = factor.type.kind === 'string' ? cast(factor, DOUBLE) : factor;
  const isWhole = isIntegral(number.type);
  const isShortDecimal = number.type.kind === 'decimal' && number.type.precision <= 18;
  if (!isWhole && !isShortDecimal && !isFloating(number.type)) return undefined;
  const type = interval.type.kind === 'daytime' ? DAYTIME : YEARMONTH;
  return inOrder([interval, number], (span, by) => {
    const unit = by.type.kind === 'decimal' ? `1${'0'.repeat(by.type.scale)}` : '1';
    const digits = `CAST(replace(CAST(${by} AS VARCHAR), '.', '') AS HUGEINT)`;
    const [times, over] = operator === '*' ? [digits, unit] : [unit, digits];
    const rounded = isFloating(by.type)
      ? `round(CAST(${span} AS DOUBLE) ${operator} CAST(${by} AS DOUBLE))`
      : bind(
          `CAST(${span} AS HUGEINT) * ${times}`,
          (above) => `(2 * ${above} + sign(${above}) * abs(${over})) // (2 * ${over})`,
        );
    const failure = fail(type, `INTERVAL_ARITHMETIC_OVERFLOW: an interval ${operator} `, by, ' has no result');
    return value(
      `coalesce(TRY_CAST(${rounded} AS ${sqlType(type)}), CASE WHEN ${span} IS NOT NULL AND ${by} IS NOT NULL THEN ${failure} END)`,
      type,
    );
  });
}

function resolve(operator: Operator, left: Value, right: Value): Value | undefined {
  const both = isInterval(left.type) && isInterval(right.type) ? widerType(left.type, right.type) : undefined;
  if (both && operator === 'div') {
    const failure = fail(BIGINT, 'INTERVAL_DIVIDED_BY_ZERO: the divisor is an empty interval');
    return inOrder([left, right], (a, b) =>
      value(`CASE WHEN ${b} = 0 AND ${a} IS NOT NULL THEN ${failure} ELSE CAST(${a} AS BIGINT) // ${b} END`, BIGINT),
    );
  }
  if (operator === '*' && isInterval(right.type)) return scaled(right, operator, left);
  if (operator === '*' || operator === '/') return isInterval(left.type) ? scaled(left, operator, right) : undefined;
  if (operator !== '+' && operator !== '-') return undefined;
  if (both)
    return inOrder([left, right], (a, b) => value(`${operator === '+' ? 'add' : 'subtract'}(${a}, ${b})`, both));
  return shift(left, right, operator) ?? (operator === '+' ? shift(right, left, operator) : difference(left, right));
}

/** Undefined where Spark has no such operation. */
export function timeArithmetic(operator: Operator, left: Value, right: Value, trying: boolean): Value | undefined {
  const result = resolve(operator, left, right);
  return result && trying ? share([result], (sql) => value(`TRY(${sql})`, sql.type)) : result;
}
