// Stored state is known by the DuckDB SQL of its keys and aggregates, so a change to a template can make a release
// refuse what the one before it stored. If this fails, keep the template's text, or migrate the former signature.
import { expect, test } from 'vitest';
import { createJob } from '../../support/job.ts';

const schema = 'id INT, s STRING, x DOUBLE, price DECIMAL(9,2), at TIMESTAMP, ms BIGINT, body STRING';

test.each([
  [
    'aggregates',
    `SELECT s, count(*) a, count(DISTINCT id) b, count_if(x > 0) c, sum(id) d, sum(price) e, avg(price) f, avg(x) g, min(at) h,
      max_by(s, at) i, max(struct(at, id)) j, first(x) k, last(s, true) l, collect_set(id) m, collect_list(s) n, stddev(x) o,
      approx_count_distinct(s) p, percentile_approx(x, 0.5) q FROM input GROUP BY window(at, '1 hour'), s`,
    '533f1a15b460c2a1',
  ],
  [
    'arithmetic and casts',
    `SELECT sum(id * price) a, sum(price / id) b, sum(x / id) c, sum(id + 1) d, sum(round(x, 2)) e, sum(CAST(s AS INT)) f,
      sum(CAST(s AS DOUBLE)) g, sum(CAST(s AS DECIMAL(9,2))) h, sum(CASE WHEN s IN ('a', 'b') THEN 1 ELSE 0 END) i
      FROM input GROUP BY id % 10, CAST(id AS STRING), coalesce(s, '')`,
    '43773db62367090b',
  ],
  [
    'text',
    `SELECT count_if(s LIKE 'a%') a, count_if(s RLIKE '^a') b FROM input GROUP BY upper(s), lower(s), trim(s), substr(s, 1, 2),
      concat_ws('-', s, id), split(s, ',')[0], regexp_extract(s, '(a+)', 1), regexp_replace(s, 'a', 'b')`,
    '3ab0e08becfeeebb',
  ],
  [
    'times',
    `SELECT count(*) a FROM input GROUP BY to_date(at), hour(at), date_trunc('hour', at), date_format(at, 'yyyy-MM-dd'),
      from_utc_timestamp(at, 'Asia/Tokyo'), timestamp_millis(ms), from_unixtime(ms), to_timestamp(s), to_date(s, 'yyyyMMdd')`,
    '55d845b7f01f114d',
  ],
  [
    'JSON',
    `SELECT sum(from_json(body, 'n INT, at TIMESTAMP').n) a FROM input GROUP BY get_json_object(body, '$.a')`,
    '64c9367368a70c1e',
  ],
])('the state of a query with %s keeps its signature', async (_, sql, signature) => {
  const job = await createJob({ dialect: 'spark', source: { schema }, outputMode: 'update', sql }).send({}).run();
  const commit = await (await job.checkpoint()).batches.lastCommit();
  expect(commit.state.stateStoreSave.signature).toBe(signature);
});
