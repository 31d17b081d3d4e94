// percentile_approx keeps some of a group's values, in order, with bounds on their ranks, after Greenwald and Khanna.
// A value that is dropped is counted twice: in `upTo` of the next one kept, and in `onFrom` of the one before. Summed
// from the start, those give the least and the most records that can lie at or before a value, and both add up when
// sketches merge. Values are dropped only while the two sums stay within 2n / accuracy, so their middle is within
// n / accuracy of the true rank.
import { PipelineError } from '../../support/errors.ts';
import type { Accumulator, AggregateCall } from './accumulator.ts';

const RANKED_TYPE = /^(U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|FLOAT|DOUBLE|DECIMAL.*\)|DATE|TIME[\w ]*|INTERVAL)$/;

export function percentileSketch({ values: [value], filter, type, settings }: AggregateCall): Accumulator {
  const [percentages = '', accuracy] = settings;
  if (!RANKED_TYPE.test(String(type))) {
    throw new PipelineError(
      ['sql'],
      `sql: percentile_approx takes numbers or times, and not ${type}. Cast its argument.`,
    );
  }
  // Tasks drop nothing, so the result does not depend on how a batch is split.
  const entry = `{value: ${value}, upTo: 1::BIGINT, onFrom: 1::BIGINT, rank: 0::DOUBLE}`;
  return {
    cells: [
      {
        partial: `list(${entry}) FILTER (WHERE ${filter} AND ${value} IS NOT NULL)`,
        mergeRows: (parts, keys, cell) => merged(parts, keys, cell, Number(accuracy)),
      },
    ],
    result([cell]) {
      // As in Spark: the least value that has this share of the records at or before it.
      const at = (share: string): string =>
        `list_filter(${cell}, lambda entry: entry.rank >= ceil(${share}::DOUBLE * ${cell}[-1].rank))[1].value`;
      if (!percentages.startsWith('main.list_value(')) return at(`(${percentages})`);
      return `if(len(${cell}) > 0, list_transform(${percentages}, lambda share: ${at('share')}), NULL)`;
    },
  };
}

function merged(parts: string, keys: string[], cell: string, accuracy: number): string {
  const group = keys.map((key) => `${key}, `).join('');
  const partition = keys.length > 0 ? `PARTITION BY ${keys.join(', ')}` : '';
  const inOrder = `WINDOW run AS (${partition} ORDER BY value ROWS UNBOUNDED PRECEDING)`;
  const values = `
    SELECT ${group} entry.value, sum(entry.upTo)::BIGINT AS upTo, sum(entry.onFrom)::BIGINT AS onFrom
    FROM (SELECT ${group} unnest(${cell}) AS entry FROM (${parts})) GROUP BY ALL`;
  const bounded = `
    SELECT ${group} value, row_number() OVER run - 1 AS place,
      (sum(upTo) OVER run)::BIGINT AS fewest, (sum(onFrom) OVER run - onFrom)::BIGINT AS mostBefore,
      count(*) OVER (${partition}) AS size, (sum(upTo) OVER (${partition}))::BIGINT AS n
    FROM (${values}) ${inOrder}`;
  // Each value is the middle of one stretch of 2, 4, 8... places, and goes if that whole stretch may. So the values
  // that it counts on either stay, or go with a longer stretch that holds its own, and one pass decides for all.
  const reach = '(place & -place)';
  const kept = `
    SELECT * FROM (${bounded}) ${inOrder}
    QUALIFY size <= ${accuracy} OR place IN (0, size - 1)
      OR lead(mostBefore, least(${reach}, size - 1 - place)) OVER run - lag(fewest, ${reach}) OVER run > 2 * n // ${accuracy}`;
  const most = 'lead(mostBefore, 1, n) OVER run';
  const entries = `
    SELECT ${group} {value: value, upTo: fewest - lag(fewest, 1, 0) OVER run, onFrom: ${most} - mostBefore,
      rank: (fewest + ${most}) / 2} AS entry
    FROM (${kept}) ${inOrder}`;
  return `SELECT ${group} list_sort(list(entry)) AS ${cell} FROM (${entries}) GROUP BY ALL`;
}
