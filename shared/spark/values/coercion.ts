// Which types meet in which, by Spark's ANSI rules.
import { refuse } from './refusal.ts';
import {
  arrayOf,
  BIGINT,
  type DecimalType,
  DOUBLE,
  decimal,
  INTEGRALS,
  type IntervalUnit,
  isDatetime,
  isFloating,
  isIntegral,
  isInterval,
  isNested,
  isNumeric,
  mapOf,
  sameType,
  type Type,
  typeName,
  VOID,
} from './types.ts';

export const MAX_PRECISION = 38;
export const UNITS: readonly IntervalUnit[] = ['year', 'month', 'day', 'hour', 'minute', 'second'];

const DIGITS = [3, 5, 10, 20];
const DATETIMES = ['date', 'timestamp_ntz', 'timestamp'];

/** The decimal that holds every value of an exact number's type. */
export function asDecimal(type: Type): DecimalType {
  return type.kind === 'decimal' ? type : decimal(DIGITS[INTEGRALS.indexOf(type.kind)] ?? MAX_PRECISION, 0);
}

function widerNumber(one: Type, other: Type): Type {
  if (isFloating(one) || isFloating(other)) return DOUBLE;
  if (isIntegral(one) && isIntegral(other))
    return INTEGRALS.indexOf(one.kind) > INTEGRALS.indexOf(other.kind) ? one : other;
  const [left, right] = [asDecimal(one), asDecimal(other)];
  const whole = Math.max(left.precision - left.scale, right.precision - right.scale);
  // Where 38 digits are too few, the fraction gives way.
  const scale = Math.min(Math.max(left.scale, right.scale), MAX_PRECISION - whole);
  return decimal(whole + scale, scale);
}

function withText(other: Type): Type | undefined {
  if (isNested(other) || isInterval(other)) return undefined;
  if (isIntegral(other)) return BIGINT;
  return isNumeric(other) ? DOUBLE : other;
}

function widerNested(one: Type, other: Type): Type | undefined {
  if (one.kind === 'array' && other.kind === 'array') {
    const element = widerType(one.element, other.element);
    return element && arrayOf(element);
  }
  if (one.kind === 'map' && other.kind === 'map') {
    const [key, value] = [widerType(one.key, other.key), widerType(one.value, other.value)];
    const parsesKeys = key?.kind !== 'string' && [one.key.kind, other.key.kind].includes('string');
    return key && value && !parsesKeys ? mapOf(key, value) : undefined;
  }
  if (one.kind !== 'struct' || other.kind !== 'struct' || one.fields.length !== other.fields.length) return undefined;
  const fields = one.fields.flatMap(({ name, type }, at) => {
    const twin = other.fields[at];
    const wider = twin?.name.toLowerCase() === name.toLowerCase() && widerType(type, twin.type);
    return wider ? [{ name, type: wider }] : [];
  });
  return fields.length === one.fields.length ? { kind: 'struct', fields } : undefined;
}

export function widerType(one: Type, other: Type): Type | undefined {
  if (sameType(one, other) || other.kind === 'void') return one;
  if (one.kind === 'void') return other;
  if (one.kind === 'string' || other.kind === 'string') return withText(one.kind === 'string' ? other : one);
  if (isNumeric(one) && isNumeric(other)) return widerNumber(one, other);
  if (isDatetime(one) && isDatetime(other))
    return DATETIMES.indexOf(one.kind) > DATETIMES.indexOf(other.kind) ? one : other;
  if (isInterval(one) && isInterval(other) && one.kind === other.kind) {
    const units = UNITS.filter((unit) => [one.from, one.to, other.from, other.to].includes(unit));
    return { kind: one.kind, from: units[0] ?? one.from, to: units.at(-1) ?? one.to };
  }
  return widerNested(one, other);
}

export function findCommonType(types: readonly Type[]): Type | undefined {
  return types.reduce<Type | undefined>((common, type) => common && widerType(common, type), VOID);
}

export function commonType(types: readonly Type[]): Type {
  return findCommonType(types) ?? refuse(`${[...new Set(types.map(typeName))].join(' and ')} have no common type`);
}

/** Whether Spark casts an argument to a parameter's type unasked. */
export function castsImplicitly(from: Type, to: Type, inside = false): boolean {
  if (from.kind === 'void' || sameType(from, to)) return true;
  if (from.kind === 'array' && to.kind === 'array') return castsImplicitly(from.element, to.element, true);
  if (from.kind === 'map' && to.kind === 'map')
    return castsImplicitly(from.key, to.key, true) && castsImplicitly(from.value, to.value, true);
  if (isNested(from) || isNested(to)) return false;
  if (to.kind === 'string' || (from.kind === 'string' && !inside)) return true;
  return (isNumeric(from) && isNumeric(to)) || (isDatetime(from) && isDatetime(to));
}
