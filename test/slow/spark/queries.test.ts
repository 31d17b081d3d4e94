// Runs whole queries as pipelines, and holds them to Spark's answers from test/fixtures/spark-sql/ask-queries.ts.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { defineSink, z } from '../../../index.ts';
import { typeName } from '../../../shared/spark/values/types.ts';
import { dataTypeOf } from '../../../shared/sql/duckdb-types.ts';
import { AGGREGATE_QUERIES, RECORDS, ROW_QUERIES, SCHEMA, SHOPS, TIME_ZONE } from '../../fixtures/spark-sql/queries.ts';
import { createJob, listRules } from '../../support/job.ts';

const answers = JSON.parse(readFileSync(new URL('../../fixtures/spark-sql/queries.json', import.meta.url), 'utf8'));

/** In the encoding of Spark's answers. */
function plain(value, type) {
  if (value === null) return null;
  if (type.kind === 'array') return value.map((item) => plain(item, type.element));
  if (type.kind === 'map') return value.map((entry) => [plain(entry.key, type.key), plain(entry.value, type.value)]);
  if (type.kind === 'struct') return type.fields.map((field) => plain(value[field.name], field.type));
  if (type.kind === 'date') return value.toISOString().slice(0, 10);
  if (value instanceof Date) return value.toISOString().replace('.000', '');
  return typeof value === 'bigint' ? String(value) : value;
}

const columns = Object.fromEntries(Object.entries(SHOPS.columns).map(([name, type]) => [name, { type }]));

/** An aggregate's records come in two batches. */
async function answerOf(sql, outputMode) {
  const answer = { values: [] };
  const collect = defineSink({
    name: 'collect',
    description: "Keeps the rows, and Spark's name for their type.",
    options: z.object({}),
    open: (_, context) => ({
      async write(task) {
        const type = {
          kind: 'struct',
          fields: context.columns.map(({ name, type }) => ({ name, type: dataTypeOf(type) })),
        };
        answer.type = typeName(type);
        if (outputMode === 'complete') answer.values = [];
        for await (const rows of task.rows()) answer.values.push(...rows.map((row) => plain(row, type)));
      },
    }),
  });
  const job = createJob({
    dialect: 'spark',
    timeZone: TIME_ZONE,
    plugins: [{ sinks: [collect] }],
    source: { schema: SCHEMA, perBatch: outputMode === 'complete' ? 3 : 5 },
    rules: sql.includes('shops') ? { shops: listRules(SHOPS.rows, { columns, ttl: '1h' }) } : {},
    sql,
    outputMode,
    sink: { format: 'collect' },
  });
  await job.send(...RECORDS).run();
  expect(await job.deadLetters()).toEqual([]);
  return answer;
}

/** A column of NULLs is written as one of integers. */
const comparable = (sql, { type, values }) => ({
  type: type.replace(':void', ':int'),
  values: sql.includes('ORDER BY') ? values : values.map((row) => JSON.stringify(row)).sort(),
});

test.each([...ROW_QUERIES.map((sql) => [sql, 'append']), ...AGGREGATE_QUERIES.map((sql) => [sql, 'complete'])])(
  '%s',
  async (sql, outputMode) => {
    expect(comparable(sql, await answerOf(sql, outputMode))).toEqual(comparable(sql, answers[sql]));
  },
);
