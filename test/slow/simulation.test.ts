import { afterAll, expect, test } from 'vitest';
import { openSimulationDatabase } from '../simulation/database.ts';
import { simulate } from '../simulation/simulate.ts';

const database = await openSimulationDatabase();
afterAll(() => database.close());

test('each input has one fate under 200 scripts of faults', { timeout: 900_000 }, async () => {
  const lines = [];
  for (let seed = 1; seed <= 200; seed++) lines.push(...(await simulate(seed, database)).script);
  for (const fault of [
    'crash after',
    'timeout after',
    'throttled',
    'freezes',
    'slept through the purge',
    'given up before',
    'given up after',
    'a trial has rejected',
    'a batch has rejected',
    'sink.write picky',
    'a removed sink was left out',
    'were discarded',
  ]) {
    expect(lines.join(), fault).toContain(fault);
  }
});

test.each(['put-if-absent', 'rule pin', 'idempotence', 'fall-back', 'sink id'])(
  'the check fails with the %s taken out',
  async (safeguard) => {
    async function search() {
      for (let seed = 1; seed <= 200; seed++) await simulate(seed, database, safeguard);
    }
    await expect(search()).rejects.toMatchObject({
      message: expect.stringMatching(/^Seed \d+ failed.*starts an execution/s),
      cause: { code: 'ERR_ASSERTION' },
    });
  },
);
