// Holds `dialect: spark` to a running Spark, on more than the stored answers have room for.
import { afterAll, expect, test } from 'vitest';
import { startOracle } from '../fixtures/spark-sql/oracle.ts';
import { fuzzRuns } from '../support/fuzz.ts';
import { askSpark, caseGroups, linesOf } from '../support/spark-sql/cases.ts';
import { faultOf, openComparer } from '../support/spark-sql/compare.ts';
import { compositions } from '../support/spark-sql/compositions.ts';
import { randomTextCases } from '../support/spark-sql/random-text.ts';
import { referenceExamples } from '../support/spark-sql/reference.ts';
import { STORED_ROWS } from '../support/spark-sql/tables.ts';

const MOST_ROWS = 800;

const oracle = await startOracle();
afterAll(oracle.stop);

async function outcomesOf(cases, rows) {
  const comparer = await openComparer(rows);
  const outcomes = [];
  for (const { line, table } of cases.map((one) => (typeof one === 'string' ? { line: one } : one))) {
    const answer = await askSpark(oracle, line, rows, table);
    outcomes.push({ line, answer, ...(await comparer.compare(line, answer, table)) });
  }
  comparer.close();
  return outcomes;
}

const differences = (outcomes) =>
  outcomes.filter(({ different }) => different).map(({ line, different }) => `${line}: ${different}`);

test("each case gives Spark's answer on every combination of its columns' values", async () => {
  const outcomes = await outcomesOf(caseGroups().flatMap(linesOf), MOST_ROWS);
  expect(outcomes.map((outcome) => faultOf(outcome.line, outcome.answer, outcome)).filter(Boolean)).toEqual([]);
});

test("random compositions give Spark's answer, or are refused", { timeout: 0 }, async () => {
  const { seed, numRuns } = fuzzRuns(2000);
  const outcomes = await outcomesOf(compositions(seed, numRuns), STORED_ROWS);
  expect(differences(outcomes)).toEqual([]);
  expect(outcomes.filter(({ refused }) => refused).length).toBeLessThan(numRuns / 10);
});

test("random patterns, JSON and URLs give Spark's answer", { timeout: 0 }, async () => {
  const { seed, numRuns } = fuzzRuns(500);
  const outcomes = await outcomesOf(randomTextCases(seed, numRuns));
  expect(differences(outcomes)).toEqual([]);
  expect(outcomes.filter(({ refused }) => refused).length).toBeLessThan(numRuns / 10);
});

test("the examples of Spark's function reference give its answer, or are refused", async () => {
  const outcomes = (await outcomesOf(await referenceExamples(oracle))).filter(({ answer }) => !answer.refused);
  const refused = outcomes.filter(({ refused }) => refused).length;
  const right = outcomes.length - refused - differences(outcomes).length;
  console.info(`Of ${outcomes.length} examples, ${right} are right and ${refused} refused.`);
  expect(differences(outcomes)).toEqual([]);
  expect(right).toBeGreaterThanOrEqual(450);
});
