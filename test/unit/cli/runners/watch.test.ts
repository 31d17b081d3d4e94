import { describe, expect, test } from 'vitest';
import { healthCode, healthReport } from '../../../../cli/listen/healthz.ts';
import { BEAT_MS } from '../../../../cli/runners/beats.ts';
import { fateOf, thisProcess } from '../../../../cli/runners/local-process.ts';
import { findLeader } from '../../../../cli/runners/standby.ts';
import { watchRunners } from '../../../../cli/runners/watch.ts';
import { runnersTime } from '../../../../cli/status/runners.ts';

const HOUR = 3_600_000;
const signal = new AbortController().signal;

/** A runner on another machine, in virtual time. It began at 0, its clock is `skewMs` off, and it beats until `diesAt`. */
function remote({ skewMs = 0, diesAt = Infinity, now = 61_000 }) {
  const time = { now };
  const beats = {
    async all() {
      const count = Math.floor(Math.min(time.now, diesAt) / BEAT_MS);
      return [{ id: 'a', pidScope: 'elsewhere', pid: 1, state: 'active', count, at: count * BEAT_MS + skewMs }];
    },
  };
  const clock = {
    now: () => time.now,
    sleep: async (milliseconds) => {
      time.now += milliseconds;
    },
  };
  return { time, watch: watchRunners(beats, clock, () => time.now) };
}

describe('a runner on another machine', () => {
  test('is seen to be alive at once if the clocks agree', async () => {
    const { time, watch } = remote({});
    expect(await watch.settle(signal)).toMatchObject([{ state: 'active', silentMs: 1000 }]);
    expect(time.now).toBe(61_000);
  });

  test.each([-HOUR, -25_000, 25_000, HOUR])(
    'is alive under a clock that is %i ms off, and gives its own time',
    async (skewMs) => {
      const { time, watch } = remote({ skewMs });
      const seen = await watch.settle(signal);
      expect(seen).toMatchObject([{ state: 'active' }]);
      expect(Math.abs(runnersTime(seen) - (time.now + skewMs))).toBeLessThanOrEqual(500);
    },
  );

  test.each([-HOUR, 0, HOUR])('is silent once dead, under a clock that is %i ms off', async (skewMs) => {
    const { time, watch } = remote({ skewMs, diesAt: 30_000 });
    expect(await watch.settle(signal)).toMatchObject([{ state: 'silent' }]);
    expect(time.now).toBe(69_000);
  });

  test('falls silent under a steady watch after four beats, though its clock is ahead', async () => {
    const { time, watch } = remote({ skewMs: 15_000, diesAt: 70_000 });
    while ((await watch.settle(signal))[0].state === 'active') time.now += 1000;
    expect(time.now).toBe(91_000);
  });

  test('is not taken for alive because it beat at some time between two distant looks', async () => {
    const { time, watch } = remote({ diesAt: 100_000 });
    await watch.look();
    time.now += HOUR;
    expect(await watch.settle(signal)).toMatchObject([{ state: 'silent' }]);
  });
});

test.runIf(process.platform === 'linux')('a process that has taken over a pid is not the runner', () => {
  expect(fateOf(thisProcess())).toBeUndefined();
  expect(fateOf({ ...thisProcess(), startTicks: '1' })).toBe('dead');
  expect(fateOf({ ...thisProcess(), startTicks: '1', pidScope: 'another container' })).toBeUndefined();
});

describe('a standby', () => {
  const other = (beat, state = 'active') => [{ state, beat: { id: 'm', state: 'active', stalledMs: 0, ...beat } }];
  const yields = (self, others) => findLeader({ id: 'z', state: 'standby', term: 0, ...self }, others) !== undefined;

  test('waits for a runner that is or may be at work, and for no other', () => {
    const states = ['active', 'doubtful', 'silent', 'dead', 'suspended'];
    expect(states.map((state) => yields({}, other({}, state)))).toEqual([true, true, false, false, false]);
    expect(yields({}, other({ state: 'standby' }, 'standby'))).toBe(false);
    expect([5000, 60_000].map((forMs) => yields({}, other({ failure: { forMs } })))).toEqual([true, false]);
    expect(yields({}, other({ stalledMs: 120_000 }))).toBe(false);
  });

  test('at work, gives way to a plain runner and to a later takeover, and one of two equals does', () => {
    const active = { state: 'active', term: 2 };
    expect([undefined, 3, 1].map((term) => yields(active, other({ term })))).toEqual([true, true, false]);
    expect(['a', 'z'].map((id) => yields({ ...active, id }, other({ term: 2 })))).toEqual([false, true]);
  });
});

test('/healthz asks for a restart only of a process that has long done nothing', () => {
  const codeFor = (stalledMs, durationMs) => {
    const status = { state: 'stuck', healthy: false, problems: [], batches: [{ durationMs }] };
    return healthCode(healthReport({ status }, { state: 'active', stalledMs }), { strict: false });
  };
  expect([codeFor(180_000, 1000), codeFor(660_000, 1000), codeFor(660_000, 300_000)]).toEqual([200, 503, 200]);
});
