// test/fixtures/from-spark/ask.ts ran the manual's Python on Spark. This runs the pipeline that stands beside it.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { createJob } from '../../../support/job.ts';
import { blockOnPage, ORDERS, SHOPS } from './moved-job.ts';

const { rows } = JSON.parse(readFileSync(new URL('../../../fixtures/from-spark/job.json', import.meta.url), 'utf8'));
const { dialect, source, rules, sql } = parse(blockOnPage('yaml'));

test('the SQL is unchanged', () => {
  expect(blockOnPage('python').replace(/^ {4}/gm, '')).toContain(`r"""\n${sql}"""`);
});

test("the moved job writes Spark's rows, and sets aside an order that would stop Spark", async () => {
  const job = createJob({ dialect, source: { schema: source.schema }, rules, sql });
  writeFileSync(join(job.folder, 'shops.csv'), SHOPS);
  await job.send(...ORDERS, { ...ORDERS[0], id: 7, placed: 'yesterday' }).run();

  expect(job.rows.map((row) => ({ ...row, id: Number(row.id) }))).toEqual(rows);
  expect(await job.deadLetters()).toMatchObject([{ cause: expect.stringContaining('yesterday') }]);
});
