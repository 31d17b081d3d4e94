import { ONE_ROW } from './tables.ts';

/** No two runs of these agree. */
const CHANGING =
  /\b(rand|random|randn|randstr|uniform|uuid|shuffle|now|curdate|localtime(stamp)?|current_(date|time|timestamp))\b|unix_timestamp\(\)/i;

/**
 * The distinct `SELECT expression` examples in the installed Spark's reference, but for aggregates, windows and
 * generators. Those that read a table or select several expressions are among them, and the oracle refuses those.
 */
export async function referenceExamples(oracle) {
  const expressions = (await oracle.reference())
    .filter(({ group }) => !/^(agg|window|generator)_funcs$/.test(group))
    .flatMap(({ examples }) => [...examples.matchAll(/> SELECT (.*?)(?: AS \w+)?;\s*\n/gs)].map(([, sql]) => sql));
  return [...new Set(expressions)].filter((sql) => !CHANGING.test(sql)).map((line) => ({ line, table: ONE_ROW }));
}
