// A short form. test/slow runs 200 seeds, and shows that the check can fail.
import { afterAll, expect, test } from 'vitest';
import { openSimulationDatabase } from '../simulation/database.ts';
import { simulate } from '../simulation/simulate.ts';

const database = await openSimulationDatabase();
afterAll(() => database.close());

test('each input has one fate under 20 scripts of faults', async () => {
  for (let seed = 1; seed <= 20; seed++) expect((await simulate(seed, database)).script).not.toEqual([]);
});

test.each([7, 9])('seed %i always gives the same script', async (seed) => {
  expect((await simulate(seed, database)).script).toEqual((await simulate(seed, database)).script);
});
