// Holds the dialect to Spark's own answers, which test/fixtures/spark-sql/ask.ts stores.
import { afterAll, expect, test } from 'vitest';
import { FUNCTIONS } from '../../../shared/spark/functions/index.ts';
import { caseGroups, linesOf, storedAnswers } from '../../support/spark-sql/cases.ts';
import { faultOf, openComparer } from '../../support/spark-sql/compare.ts';
import { STORED_ROWS } from '../../support/spark-sql/tables.ts';

const comparer = await openComparer(STORED_ROWS);
afterAll(comparer.close);

test.each(caseGroups())("the cases of %s give Spark's answers, or are refused", async (group) => {
  const answers = storedAnswers(group);
  expect(Object.keys(answers), 'Run ask.ts').toEqual([...new Set(linesOf(group))]);
  const faults = [];
  for (const [line, answer] of Object.entries(answers))
    faults.push(faultOf(line, answer, await comparer.compare(line, answer)));
  expect(faults.filter(Boolean)).toEqual([]);
});

test("random compositions of the cases give Spark's answers, or are refused", async () => {
  const outcomes = [];
  for (const [line, answer] of Object.entries(storedAnswers('compositions')))
    outcomes.push({ line, ...(await comparer.compare(line, answer)) });
  expect(outcomes.filter(({ different }) => different)).toEqual([]);
  expect(outcomes.filter(({ refused }) => refused).length).toBeLessThan(outcomes.length / 10);
});

test('every function has a case', () => {
  const cases = caseGroups()
    .flatMap(linesOf)
    .filter((line) => !line.startsWith('refused: '))
    .join('\n');
  const untried = [...FUNCTIONS.keys()].filter(
    (name) => /^\w+$/.test(name) && !new RegExp(`\\b${name}(\\(| )`, 'i').test(cases),
  );
  expect(untried).toEqual([]);
});
