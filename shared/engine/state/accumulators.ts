// How each aggregate is computed in three steps: within a chunk, across chunks and batches, and into its result.
// Every merge is associative, so where the input was cut makes no difference.
import { ROW_COLUMN } from '../../formats/records/input-chunk.ts';
import { quoteText } from '../../sql/quote.ts';
import { PipelineError } from '../../support/errors.ts';
import type { Accumulator, AggregateCall } from './accumulator.ts';
import { distinctSketch } from './distinct-sketch.ts';
import { percentileSketch } from './percentile-sketch.ts';

/** Numbers the partial results of a merge in input order. State comes first. */
export const PART_COLUMN = '__part';

const SELF_MERGING = ['sum', 'min', 'max', 'bool_and', 'bool_or', 'bit_and', 'bit_or', 'bit_xor'];
const OF_A_SET = /^(count|sum|avg|mean|list|array_agg|var_\w+|variance|stddev\w*)$/;
const SUPPORTED =
  'count, count_if, sum, min, max, avg, var_samp, var_pop, stddev_samp, stddev_pop, first, last, min_by, max_by, ' +
  'list, collect_list, collect_set, bool_and, bool_or, bit_and, bit_or, bit_xor, approx_count_distinct and percentile_approx';

export function accumulatorFor(call: AggregateCall): Accumulator {
  const { name, values, filter } = call;
  const [value = '', second] = values;
  const over = (aggregate: string, ...conditions: string[]): string =>
    `${aggregate} FILTER (WHERE ${[filter, ...conditions].join(' AND ')})`;
  const single = (
    partial: string,
    merge: (cell: string) => string,
    result = (cell: string): string => cell,
  ): Accumulator => ({
    cells: [{ partial, merge }],
    result: ([cell = '']) => result(cell),
  });
  const sum = (cell: string): string => `sum(${cell})`;

  if (name === 'approx_count_distinct') return distinctSketch(call);
  if (name === 'percentile_approx') return percentileSketch(call);
  if (/^(arg_?(min|max)|(min|max)_by)$/.test(name) && values.length === 2 && second) {
    const order = [{ key: second, direction: name.includes('min') ? 'ASC NULLS LAST' : 'DESC NULLS LAST' }];
    return accumulatorFor({
      ...call,
      name: 'first',
      values: [value],
      order,
      filter: `${filter} AND ${value} IS NOT NULL AND ${second} IS NOT NULL`,
    });
  }
  if (values.length > 1) throw unsupported(`${name} with ${values.length} arguments`);

  if (call.distinct && OF_A_SET.test(name)) {
    const isList = name === 'list' || name === 'array_agg';
    // list_distinct would lose a null, which list(DISTINCT x) keeps; so each item travels in a struct.
    const items = (cell: string): string => `list_transform(${cell}, lambda item: item.value)`;
    const sorted = (cell: string): string =>
      `list_sort(${items(cell)}, ${(call.order[0]?.direction ?? 'ASC NULLS LAST').replace(/(\w+) (.*)/, "'$1', '$2'")})`;
    return single(
      over(`list(DISTINCT {value: ${value}})`),
      (cell) => `list_distinct(flatten(list(${cell}) FILTER (WHERE ${cell} IS NOT NULL)))`,
      (cell) =>
        isList
          ? sorted(cell)
          : `list_aggregate(${name === 'count' ? `coalesce(${items(cell)}, [])` : sorted(cell)}, ${quoteText(name)})`,
    );
  }
  if (call.distinct && name === 'bit_xor') throw unsupported('bit_xor(DISTINCT ...)');
  if (SELF_MERGING.includes(name)) return single(over(`${name}(${value})`), (cell) => `${name}(${cell})`);
  if (name === 'count' || name === 'count_star')
    return single(over(`count(${value || '*'})`), (cell) => `coalesce(${sum(cell)}, 0)`);
  if (name === 'count_if' || name === 'countif') return single(over(`count_if(${value})`), sum);
  if (name === 'avg' || name === 'mean') {
    return {
      cells: [over(`sum(${value})`), over(`count(${value})`)].map((partial) => ({ partial, merge: sum })),
      result: ([total, count]) => `${total} / nullif(${count}, 0)`,
    };
  }
  if (/^(var_samp|var_pop|variance|stddev|stddev_samp|stddev_pop)$/.test(name)) {
    const count = over(`count(${value})`);
    const moments = `{n: ${count}, mean: ${over(`avg(${value}::DOUBLE)`)}, squares: ${over(`var_pop(${value})`)} * ${count}}`;
    return single(moments, mergeMoments, (cell) => {
      const variance = `${cell}.squares / nullif(${cell}.n - ${name.endsWith('_pop') ? 0 : 1}, 0)`;
      return name.startsWith('stddev') ? `sqrt(${variance})` : variance;
    });
  }

  // Items carry their sort keys. Ties go by value, since arrival order across partitions is not fixed.
  const item = `{value: ${value}${call.order.map(({ key }, index) => `, key${index}: ${key}`).join('')}}`;
  const sortKey = (struct: string): string =>
    `create_sort_key(${call.order.map(({ direction }, index) => `(${struct}).key${index}, '${direction}', `).join('')}(${struct}).value, 'ASC NULLS LAST')`;
  if (name === 'first' || name === 'last') {
    const pick = name === 'first' ? 'arg_min' : 'arg_max';
    if (call.order.length === 0 && call.byArrival) {
      return single(
        `(${over(`list(${item} ORDER BY ${ROW_COLUMN})`)})[${name === 'first' ? 1 : -1}]`,
        (cell) => `${pick}(${cell}, ${PART_COLUMN}) FILTER (WHERE ${cell} IS NOT NULL)`,
        (cell) => `${cell}.value`,
      );
    }
    if (call.order.length === 0) {
      throw new PipelineError(
        ['sql'],
        `sql: ${name}(x) would depend on how a batch is split. Say by which column: ${name}(x ORDER BY t).`,
      );
    }
    return single(
      over(`${pick}(${item}, ${sortKey(item)})`),
      (cell) => `${pick}(${cell}, ${sortKey(cell)})`,
      (cell) => `${cell}.value`,
    );
  }
  if (name === 'list' || name === 'array_agg') {
    const concatenate = (cell: string): string =>
      `flatten(list(${cell} ORDER BY ${PART_COLUMN}) FILTER (WHERE ${cell} IS NOT NULL))`;
    if (call.order.length === 0) return single(over(`list(${value} ORDER BY ${ROW_COLUMN})`), concatenate);
    const keyed = (cell: string): string =>
      `list_transform(${cell}, lambda item: {sort: ${sortKey('item')}, value: item.value})`;
    return single(
      over(`list(${item})`),
      concatenate,
      (cell) => `list_transform(list_sort(${keyed(cell)}), lambda item: item.value)`,
    );
  }
  throw unsupported(name);
}

/** Chan's formula, which stays exact where a difference of sums of squares would cancel. */
function mergeMoments(cell: string): string {
  const n = '(a.n + b.n)';
  const delta = '(b.mean - a.mean)';
  return `list_reduce(list(${cell} ORDER BY ${PART_COLUMN}) FILTER (WHERE ${cell}.n > 0), lambda a, b: {
    n: ${n}, mean: a.mean + ${delta} * b.n / ${n}, squares: a.squares + b.squares + ${delta} * ${delta} * a.n * b.n / ${n}})`;
}

function unsupported(what: string): PipelineError {
  return new PipelineError(['sql'], `sql: ${what} cannot be kept across batches. These can: ${SUPPORTED}.`);
}
