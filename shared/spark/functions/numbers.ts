import { convertBase } from '../scripts/digits.ts';
import { type Entry, type Functions, fn, guarded } from '../values/entry.ts';
import { DOUBLE } from '../values/types.ts';
import { literal, type Value } from '../values/value.ts';
import { fallible, script, scripted } from './script.ts';

const NAN = literal(Number.NaN, DOUBLE);

/** V8 and Java compute these with the same library, fdlibm. The C library under DuckDB differs in the last digit. */
const fdlibm = (name: string, run: (x: number) => number | null): Entry => scripted(name, 'double -> double', run);

/** V8 has mended the last digit of this one result, and Java has not. */
const exp = (x: number): number => (x === 1 ? Math.E + 2 * Number.EPSILON : Math.exp(x));
const ln = (x: number): number | null => (x <= 0 ? null : Math.log(x));
const logarithm = script('log', 'double, double -> double', (base: number, x: number) =>
  base <= 0 || x <= 0 ? null : Math.log(x) / Math.log(base),
);
const LN = fdlibm('ln', ln);

/** DuckDB fails on an infinite angle. */
const circular = (sql: (x: Value) => string): Entry =>
  fn('double -> double', (x) => `CASE WHEN isinf(${x}) THEN ${NAN} ELSE ${sql(x)} END`);

const FACTORIALS = Array.from({ length: 21 }, (_, n) =>
  Array.from({ length: n }).reduce<bigint>((product, _, at) => product * BigInt(at + 1), 1n),
);

function widthBucket(x: Value, from: Value, to: Value, count: Value): string {
  const valid = `${count} BETWEEN 1 AND 9223372036854775806 AND NOT isnan(${x}) AND isfinite(${from}) AND isfinite(${to}) AND ${from} <> ${to}`;
  const [before, after] = [
    `if(${from} < ${to}, ${x} < ${from}, ${x} > ${from})`,
    `if(${from} < ${to}, ${x} >= ${to}, ${x} <= ${to})`,
  ];
  const within = `CAST(trunc(${count} * (${x} - ${from}) / (${to} - ${from})) AS BIGINT) + 1`;
  return `CASE WHEN NOT (${valid}) THEN NULL WHEN ${before} THEN 0 WHEN ${after} THEN ${count} + 1 ELSE ${within} END`;
}

export const NUMBERS: Functions = {
  e: fn('-> double', () => literal(Math.E)),
  pi: fn('-> double', () => literal(Math.PI)),
  'sign signum': fn('double -> double', (x) => `CASE WHEN ${x} = 0 OR isnan(${x}) THEN ${x} ELSE sign(${x}) END`),
  sqrt: fn('double -> double', (x) => `CASE WHEN ${x} < 0 THEN ${NAN} ELSE sqrt(${x}) END`),
  cbrt: scripted('cbrt', 'double -> double', Math.cbrt),
  'pow power': guarded(
    'double, double -> double',
    (x, y) => `CASE WHEN abs(${x}) = 1 AND NOT isfinite(${y}) THEN ${NAN} ELSE pow(${x}, ${y}) END`,
  ),
  hypot: scripted('hypot', 'double, double -> double', Math.hypot),
  exp: fdlibm('exp', exp),
  expm1: fdlibm('expm1', Math.expm1),
  ln: LN,
  log: [LN, fn('double, double -> double', logarithm)],
  log2: fdlibm('log2', (x) => (x <= 0 ? null : Math.log(x) / Math.LN2)),
  log10: fdlibm('log10', (x) => (x <= 0 ? null : Math.log10(x))),
  log1p: fdlibm('log1p', (x) => (x <= -1 ? null : Math.log1p(x))),
  sin: circular((x) => `sin(${x})`),
  cos: circular((x) => `cos(${x})`),
  tan: circular((x) => `tan(${x})`),
  cot: circular((x) => `1 / tan(${x})`),
  sec: circular((x) => `1 / cos(${x})`),
  csc: circular((x) => `1 / sin(${x})`),
  asin: fdlibm('asin', Math.asin),
  acos: fdlibm('acos', Math.acos),
  atan: fdlibm('atan', Math.atan),
  atan2: fn('double, double -> double', (y, x) => `atan2(${y} + 0, ${x} + 0)`),
  sinh: fdlibm('sinh', Math.sinh),
  cosh: fdlibm('cosh', (x) => (Math.abs(x) === 1 ? (exp(1) + 1 / exp(1)) / 2 : Math.cosh(x))),
  tanh: fdlibm('tanh', Math.tanh),
  asinh: fdlibm('asinh', Math.asinh),
  acosh: fdlibm('acosh', Math.acosh),
  atanh: fdlibm('atanh', (x) => 0.5 * (Math.log1p(x) - Math.log1p(-x))),
  degrees: fn('double -> double', (x) => `${x} * ${literal(180 / Math.PI)}`),
  radians: fn('double -> double', (x) => `${x} * ${literal(Math.PI / 180)}`),
  factorial: fn(
    'int -> bigint',
    (n) => `CASE WHEN ${n} BETWEEN 0 AND 20 THEN [${FACTORIALS.join(', ')}][${n} + 1] END`,
  ),
  width_bucket: guarded('double, double, double, bigint -> bigint', widthBucket),
  bin: fn('bigint -> string', (n) => `bin(${n})`),
  conv: fn('string, int, int -> string', fallible('conv', 'string, int, int -> string', convertBase)),
  'rand random': fn('-> double', () => 'random()'),
};
