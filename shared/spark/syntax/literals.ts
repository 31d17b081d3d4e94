import { cast } from '../values/cast.ts';
import { MAX_PRECISION, UNITS } from '../values/coercion.ts';
import { refuse } from '../values/refusal.ts';
import { UNIT_SIZES } from '../values/to-text.ts';
import {
  BIGINT,
  BINARY,
  DATE,
  DOUBLE,
  decimal,
  FLOAT,
  INT,
  type IntervalType,
  type IntervalUnit,
  SMALLINT,
  TIMESTAMP,
  TIMESTAMP_NTZ,
  TINYINT,
  type Type,
} from '../values/types.ts';
import { literal, type Value, value } from '../values/value.ts';
import { Tokens } from './tokens.ts';
import { intervalType, readUnits } from './types.ts';

const WHOLE: Record<string, [Type, number]> = { Y: [TINYINT, 8], S: [SMALLINT, 16], '': [INT, 32], L: [BIGINT, 64] };

function decimalLiteral(digits: string): Value {
  const [, sign, whole = '', fraction = '', exponent = '0'] = /^(-?)(\d*)\.?(\d*)(?:E(.*))?$/.exec(digits) ?? [];
  const shift = fraction.length - Number(exponent);
  if (Math.abs(shift) > MAX_PRECISION) refuse(`${digits} has more than ${MAX_PRECISION} digits`);
  const scale = Math.max(0, shift);
  const unscaled = String(BigInt(whole + fraction + '0'.repeat(scale - shift)));
  if (unscaled.length > MAX_PRECISION) refuse(`${digits} has more than ${MAX_PRECISION} digits`);
  const padded = unscaled.padStart(scale + 1, '0');
  const plain = scale ? `${padded.slice(0, -scale)}.${padded.slice(-scale)}` : padded;
  return literal((unscaled === '0' ? '' : sign) + plain, decimal(Math.max(unscaled.length, scale), scale));
}

export function numberLiteral(written: string): Value {
  const [, digits = '', suffix = ''] = /^(.*?)(BD|[LSYDF])?$/.exec(written.toUpperCase()) ?? [];
  if (suffix === 'D' || suffix === 'F' || (!suffix && digits.includes('E'))) {
    const number = Number(digits);
    if (!Number.isFinite(suffix === 'F' ? Math.fround(number) : number)) refuse(`${written} is out of range`);
    return literal(number, suffix === 'F' ? FLOAT : DOUBLE);
  }
  if (suffix === 'BD' || (!suffix && digits.includes('.'))) return decimalLiteral(digits);
  if (!/^-?\d+$/.test(digits)) refuse(`${written} is not a number`);
  const whole = BigInt(digits);
  for (const tried of suffix ? [suffix] : ['', 'L']) {
    const [type, bits] = WHOLE[tried] ?? [BIGINT, 64];
    if (BigInt.asIntN(bits, whole) === whole)
      return literal(Number.isSafeInteger(Number(whole)) ? Number(whole) : whole, type);
  }
  return suffix ? refuse(`${written} is out of range`) : decimalLiteral(digits);
}

const TYPED: Record<string, Type> = { DATE, TIMESTAMP, TIMESTAMP_LTZ: TIMESTAMP, TIMESTAMP_NTZ };

/** Such as DATE '2026-01-05' and X'1F'. */
export function typedLiteral(keyword: string, content: string): Value {
  if (keyword === 'X') {
    if (!/^[\da-f]*$/i.test(content)) refuse(`X'${content}' is not hexadecimal`);
    return value(`unhex('${content.length % 2 ? '0' : ''}${content}')`, BINARY);
  }
  const type = TYPED[keyword] ?? refuse(`${keyword} literals are not supported`);
  const [, year, month = '1', day = '1'] = /^\s*([+-]?\d{4,7})(?:-(\d\d?)(?:-(\d\d?))?)?(?:[ T]|$)/.exec(content) ?? [];
  // 2000 + year % 400 has the same leap day, and is within what Date takes.
  const date = new Date(Date.UTC(2000 + (Number(year) % 400), Number(month) - 1, Number(day)));
  if (date.getUTCMonth() !== Number(month) - 1)
    refuse(`${keyword} '${content}' is not supported. Write it as '2026-01-05'`);
  return cast(literal(content), type);
}

/** Each of Spark's units: the field that it counts as, and its size in months or microseconds. */
const MEASURES: Record<string, [IntervalUnit, number]> = {
  ...Object.fromEntries(UNITS.map((unit) => [unit.toUpperCase(), [unit, UNIT_SIZES[unit]]])),
  WEEK: ['day', 7 * UNIT_SIZES.day],
  MILLISECOND: ['second', 1000],
  MICROSECOND: ['second', 1],
};
const measureAt = (tokens: Tokens, ahead: number): [IntervalUnit, number] | undefined =>
  MEASURES[tokens.key(ahead).replace(/S$/, '')];

function amountOf(digits: string, size: number): bigint {
  const [, sign, whole, fraction] = /^\s*([+-]?)\s*(\d+)(?:\.(\d{0,9}))?\s*$/.exec(digits) ?? [];
  if (!whole || (fraction !== undefined && size !== UNIT_SIZES.second)) refuse(`${digits} is not a count of this unit`);
  const amount = BigInt(whole) * BigInt(size) + BigInt((fraction ?? '').padEnd(6, '0').slice(0, 6));
  return sign === '-' ? -amount : amount;
}

function intervalOf(amount: bigint, type: IntervalType): Value {
  if (BigInt.asIntN(type.kind === 'daytime' ? 64 : 32, amount) !== amount) refuse('This interval is too long');
  return literal(amount, type);
}

/** Such as '1 02:30' for DAY TO MINUTE. */
function spanOf(content: string, type: IntervalType): Value {
  const units = UNITS.slice(UNITS.indexOf(type.from), UNITS.indexOf(type.to) + 1);
  const fields = units.map((unit, at) => {
    const before = at === 0 ? '' : ({ month: '-', hour: ' ' }[unit as string] ?? ':');
    return `${before}(\\d+${unit === 'second' ? '(?:\\.\\d{1,9})?' : ''})`;
  });
  const [, sign, ...counts] = new RegExp(`^([+-]?)${fields.join('')}$`).exec(content.trim()) ?? [];
  const amounts = units.map((unit, at) => amountOf(counts[at] ?? content, UNIT_SIZES[unit]));
  if (amounts.some((amount, at) => at > 0 && amount >= UNIT_SIZES[units[at - 1] ?? 'day']))
    refuse(`A field of '${content}' is out of range`);
  const total = amounts.reduce((sum, amount) => sum + amount);
  return intervalOf(sign === '-' ? -total : total, type);
}

function seesAmount(tokens: Tokens): boolean {
  const signed = Number(['-', '+'].includes(tokens.key()));
  return ['number', 'text'].includes(tokens.peek(signed).kind) && measureAt(tokens, signed + 1) !== undefined;
}

/** What follows INTERVAL, or undefined if that is a column's name. */
export function readInterval(tokens: Tokens): Value | undefined {
  if (!seesAmount(tokens)) return tokens.peek().kind === 'text' ? parseInterval(tokens.next().text) : undefined;
  let total = 0n;
  const used: IntervalUnit[] = [];
  while (seesAmount(tokens)) {
    const sign = tokens.accept('-', '+') === '-' ? -1n : 1n;
    const content = tokens.next().text;
    if (tokens.key(1) === 'TO') {
      const span = spanOf(content, readUnits(tokens));
      return literal(sign * BigInt(span.constant ?? 0), span.type);
    }
    const [unit, size] = measureAt(tokens, 0) ?? tokens.unexpected('a unit');
    tokens.next();
    total += sign * amountOf(content, size);
    used.push(unit);
  }
  const units = UNITS.filter((unit) => used.includes(unit));
  return intervalOf(total, intervalType(units[0] ?? 'day', units.at(-1) ?? 'day'));
}

/** Such as '1 hour 30 minutes'. */
export function parseInterval(content: string): Value {
  const tokens = new Tokens(content);
  tokens.accept('INTERVAL');
  const interval = seesAmount(tokens) ? readInterval(tokens) : undefined;
  return interval && tokens.peek().kind === 'end'
    ? interval
    : refuse(`'${content}' is not an interval, such as '5 minutes'`);
}
