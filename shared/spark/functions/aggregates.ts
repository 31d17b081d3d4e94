// Aggregates, in terms of those that the engine can keep across batches.
import { cast, tryCast } from '../values/cast.ts';
import { asDecimal, MAX_PRECISION } from '../values/coercion.ts';
import { type Entry, type Functions, lazy } from '../values/entry.ts';
import { refuse } from '../values/refusal.ts';
import { share } from '../values/share.ts';
import { arrayOf, BIGINT, DOUBLE, decimal, isFloating, isIntegral, isNested, type Type } from '../values/types.ts';
import { isLiteral, numberOf, typed, type Value, value } from '../values/value.ts';
import { mustBeOrdered, orderOf } from './comparisons.ts';
import { decimalResult } from './decimals.ts';

/** A call of DuckDB's, with the DISTINCT and FILTER that were written, and one more condition. */
export type Over = (name: string, args: string | Value, condition?: string) => string;

const widened = (type: Type, digits: number, places = 0): ReturnType<typeof decimal> => {
  const { precision, scale } = asDecimal(type);
  return decimal(Math.min(MAX_PRECISION, precision + digits), Math.min(MAX_PRECISION, scale + places));
};

export function aggregatesOver(over: Over): Functions {
  function sum(x: Value, convert = cast): Value {
    if (isFloating(x.type)) return value(over('sum', cast(x, DOUBLE)), DOUBLE);
    const total = typed(over('sum', x), decimal(MAX_PRECISION, asDecimal(x.type).scale));
    return convert(total, isIntegral(x.type) ? BIGINT : widened(x.type, 10));
  }

  function average(x: Value): Value {
    if (x.type.kind !== 'decimal') return value(over('avg', cast(x, DOUBLE)), DOUBLE);
    const type = widened(x.type, 4, 4);
    return share([sum(x), typed(`nullif(${over('count', x)}, 0)`, decimal(20, 0))], (total, count) =>
      value(decimalResult('/', total, count, type).sql, type),
    );
  }

  function best(x: Value, by: Value, largest: boolean): Value {
    mustBeOrdered(by.type);
    return value(
      over('first', `${x} ORDER BY ${orderOf(by)} ${largest ? 'DESC' : 'ASC'}`, `${by} IS NOT NULL`),
      x.type,
    );
  }

  const extreme = (name: string): Entry =>
    lazy('any', (x) => (isNested(x.type) ? best(x, x, name === 'max') : value(over(name, x), x.type)));
  const arriving = (name: string): Entry =>
    lazy('any, const only boolean?', (x, skipsNulls) => {
      if (skipsNulls && !isLiteral(skipsNulls)) refuse('Its second argument must be true or false');
      return value(over(name, x, skipsNulls?.constant ? `${x} IS NOT NULL` : undefined), x.type);
    });
  const plain = (signature: string, name: string): Entry => lazy(signature, (x) => over(name, x));
  /** DuckDB fails on a value that is not finite, where Spark gives NaN. */
  const spread = (name: string): Entry =>
    lazy('double -> double', (x) => {
      const isUndefined = `${over('bool_or', `NOT isfinite(${x})`)} AND ${over('count', x)} > ${Number(name.endsWith('_samp'))}`;
      return `CASE WHEN ${isUndefined} THEN CAST('NaN' AS DOUBLE) ELSE ${over(name, x, `isfinite(${x})`)} END`;
    });
  const list = (x: Value, distinct: string): Value =>
    typed(`coalesce(${over('list', `${distinct}${x}`, `${x} IS NOT NULL`)}, [])`, arrayOf(x.type));

  function percentile(given: Value, share: Value, accuracy?: Value): Value {
    const x = given.type.kind === 'string' ? cast(given, DOUBLE) : given;
    const sql = over('percentile_approx', [x, share, accuracy ? numberOf(accuracy) : 10_000].join(', '));
    return typed(sql, share.type.kind === 'array' ? arrayOf(x.type) : x.type);
  }

  return {
    count: lazy('any, any... -> bigint', (x, ...more) => {
      if (more.length === 0) return over('count', x.sql === '(*)' ? '*' : x);
      const all = [x, ...more];
      return over(
        'count',
        `struct_pack(${all.map((one, at) => `c${at} := ${one}`).join(', ')})`,
        all.map((one) => `${one} IS NOT NULL`).join(' AND '),
      );
    }),
    count_if: lazy('boolean -> bigint', (holds) => over('count', 'true', holds.sql)),
    sum: lazy('numeric', (x) => sum(x)),
    try_sum: lazy('numeric', (x) => sum(x, tryCast)),
    'avg mean': lazy('numeric', average),
    min: extreme('min'),
    max: extreme('max'),
    min_by: lazy('any, any', (x, by) => best(x, by, false)),
    max_by: lazy('any, any', (x, by) => best(x, by, true)),
    'first first_value any_value': arriving('first'),
    'last last_value': arriving('last'),
    'collect_list array_agg': lazy('any', (x) => list(x, '')),
    collect_set: lazy('any', (x) => list(x, 'DISTINCT ')),
    'stddev stddev_samp std': spread('stddev_samp'),
    stddev_pop: spread('stddev_pop'),
    'variance var_samp': spread('var_samp'),
    var_pop: spread('var_pop'),
    'bool_and every': plain('boolean -> boolean', 'bool_and'),
    'bool_or any some': plain('boolean -> boolean', 'bool_or'),
    bit_and: plain('integral -> $1', 'bit_and'),
    bit_or: plain('integral -> $1', 'bit_or'),
    bit_xor: plain('integral -> $1', 'bit_xor'),
    approx_count_distinct: lazy('any, const double? -> bigint', (x, error) =>
      over('approx_count_distinct', `${x}, ${error ? numberOf(error) : 0.05}`),
    ),
    'percentile_approx approx_percentile': ['double', 'array<double>'].map((shares) =>
      lazy(`any, ${shares}, const integral?`, percentile),
    ),
  };
}
