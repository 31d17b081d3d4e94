import { expect, test } from 'vitest';
import { check } from '../../../cli/verbs/check.ts';
import { createJob } from '../../support/job.ts';

test("the output's columns are shown as a schema gives them, and with --json in DuckDB's types", async () => {
  const schema = '`a name` STRING, at TIMESTAMP, wall TIMESTAMP_NTZ, parts ARRAY<STRUCT<n: INT, raw: BINARY>>';
  const job = createJob({ source: { schema }, sql: 'SELECT *, [wall - wall] AS spans FROM input' });
  expect(await job.verb(check, { json: false })).toContain(`  output  ${schema}, spans INTERVAL[]\n`);
  expect((await job.verb(check)).columns.slice(0, 3)).toEqual([
    { name: 'a name', type: 'VARCHAR' },
    { name: 'at', type: 'TIMESTAMP WITH TIME ZONE' },
    { name: 'wall', type: 'TIMESTAMP' },
  ]);
});
