// Whichever step fails, and however slowly, the stack costs a bounded amount and an alarm of its template is raised.
import { describe, expect, test } from 'vitest';
import { TIME } from '../../../functions/lambda/contract.ts';
import { world } from '../../fixtures/cdk/counter.ts';
import { guard } from '../../fixtures/cdk/counter-to-s3.ts';
import { startCounter } from '../../support/aws/counter-stack.ts';
import { createBucket, createSecret } from '../../support/aws/resources.ts';

/** Five minutes of the schedule, and one execution that hands over to its successor. */
const MOST_LIVE = 8;
const MINUTE = 60;
const SEEDS = Array.from({ length: Number(process.env.SEEDS ?? 1) }, (_, index) => index + 1);

const only = (step, fault) => (name) => (name === step ? fault : undefined);
const isLease = ({ input }) => JSON.stringify(input.Key ?? input.Item ?? '').includes('lease:');
const nearlyAll = (name, { error }) =>
  (error ? TIME.split : { trigger: TIME.turn, batch: TIME.task, sink: TIME.sink }[name]) - 1;

test('when each trigger call times out, as with no route to DynamoDB, executions do not multiply', async () => {
  const stack = await startCounter({ faultFor: only('trigger', { hangsAt: () => true }) });
  await stack.pass(20 * MINUTE);
  expect({ mostLive: stack.mostLive(), alarms: stack.alarms() }).toEqual({
    mostLive: 3,
    alarms: ['Workflow', 'Trigger'],
  });
});

describe('a lasting failure raises an alarm within 20 minutes, holds it, and is recovered from', () => {
  test.each([
    ['the trigger hangs once it has the lease', only('trigger', { hangsAt: (call) => !isLease(call) }), 'Trigger'],
    ['the trigger is always throttled', only('trigger', 'throttled'), 'Workflow'],
    ['no successor can be started', only('hand-over', 'refused'), 'Workflow'],
    [
      'each task is killed and cut',
      (name, { error }) => (name === 'batch' && !error ? 'crashed' : undefined),
      'FailedBatches',
    ],
    ['each task is throttled', only('batch', 'throttled'), 'FailedBatches'],
    ['the sink is throttled', only('sink', 'throttled'), 'FailedBatches'],
    ['the sink hangs', only('sink', { hangsAt: () => true }), 'FailedBatches'],
  ])('%s', async (_, fault, alarm) => {
    let isBroken = false;
    const stack = await startCounter({
      parameters: { fanOut: 2 },
      faultFor: (...call) => (isBroken ? fault(...call) : undefined),
      secondsFor: (name, event) => (isBroken && name !== 'trigger' ? nearlyAll(name, event) : 0.1),
    });
    await stack.pass(MINUTE + 5);
    expect(stack.alarms()).toEqual([]);
    isBroken = true;
    for (const minutes of [20, 3]) {
      await stack.pass(minutes * MINUTE);
      expect(stack.alarms()).toContain(alarm);
    }
    isBroken = false;
    await stack.expectEachOnce();
    expect(stack.mostLive()).toBeLessThanOrEqual(MOST_LIVE);
  });
});

test.each([10, 4])(
  'a fan-out of 10 under a quota of %i waits its throttles out, and fails nothing',
  async (concurrency) => {
    const random = seeded(concurrency);
    const secondsFor = (name) => (name === 'batch' ? 50 + 20 * random() : 1);
    const stack = await startCounter({ concurrency, secondsFor });
    Object.assign(world, { ends: () => [20], weight: 250_000 });
    await stack.expectEachOnce();
    expect(stack.invoked('batch')).toHaveLength((await stack.checkpoint.batches.plan(0)).tasks.length);
    expect([stack.metric('Failures'), stack.alarms()]).toEqual([[], []]);
  },
);

test.each(SEEDS)('random failures, delays and redeploys, from seed %i', async (seed) => {
  const random = seeded(seed);
  const pick = (items) => items[Math.floor(random() * items.length)];
  const faults = ['throttled', 'refused', 'crashed', 'unanswered', { hangsAt: () => random() < 0.2 }];
  let weather = {};
  const stack = await startCounter({
    parameters: { fanOut: 2 },
    mayBeDenied: true,
    fireAt: () => pick([[1], [59], [30], [20, 20]]),
    faultFor: (name) => (random() < weather[name]?.failing ? pick(faults) : undefined),
    secondsFor: (name, event) => (random() < weather[name]?.slow ? nearlyAll(name, event) * 1.1 * random() : 0.1),
  });

  for (let spell = 0; spell < 3; spell++) {
    const steps = ['trigger', 'batch', 'sink', 'hand-over'];
    weather = Object.fromEntries(
      steps.map((name) => [name, { failing: pick([0, 0.2, 0.6, 1]), slow: pick([0.5, 1]) }]),
    );
    const before = (await stack.checkpoint.batches.lastCommit())?.batchId;
    await stack.pass(20 * MINUTE);
    const hasMoved = (await stack.checkpoint.batches.lastCommit())?.batchId !== before;
    expect(hasMoved || stack.alarms().length > 0, `a commit or an alarm under ${JSON.stringify(weather)}`).toBe(true);
    stack.redeploy({ tokenArn: await createSecret('first'), trigger: pick(['1m', '2m', '5m']) });
  }
  weather = {};
  await stack.expectEachOnce([stack.bucket], 15 * MINUTE);
  // This schedule sometimes fires twice.
  expect(stack.mostLive()).toBeLessThanOrEqual(MOST_LIVE + 2);
});

describe('with a batch open', () => {
  /** The sink function has written batch 1, and fails before it can commit. */
  async function startWithOpenBatch() {
    const stack = await startCounter({ mayBeDenied: true });
    await stack.pass(30);
    guard.afterWrite = () => Promise.reject(new Error('The reply is lost.'));
    await stack.pass(60, () => stack.metric('Failures').length > 0);
    guard.afterWrite = () => {};
    expect(await stack.written(stack.bucket)).toHaveLength(60);
    return stack;
  }

  /** Those of the open batch are in both buckets, as the log and the alarm must tell. */
  async function expectNamedRepeat(stack, moved) {
    await stack.pass(150);
    expect(stack.alarms()).toEqual(['FailedBatches']);
    expect(stack.messages().join()).toMatch(/Up to 53 of its rows may be in both.* part-0000000001-\*/);
    const rows = await stack.written(moved);
    expect(rows.length).toBeGreaterThan(53);
    expect(rows).toEqual(rows.map((_, index) => 7 + index));
  }

  test("a redeploy that changes the sink's secret finishes it with the new one", async () => {
    const stack = await startWithOpenBatch();
    guard.token = 'second';
    stack.redeploy({ tokenArn: await createSecret('second') });
    await stack.expectEachOnce();
    expect(stack.messages().join()).not.toMatch(/refused|abandoned/);
  });

  test('a redeploy that changes the bucket goes on there, and says what is in both', async () => {
    const [stack, moved] = [await startWithOpenBatch(), await createBucket()];
    stack.redeploy({ output: `s3://${moved}/out` });
    await expectNamedRepeat(stack, moved);
  });

  test('a refused deployment fails in CloudFormation, and the rollback finishes it', async () => {
    const [stack, moved] = [await startWithOpenBatch(), await createBucket()];
    const { PhysicalResourceId } = await stack.askCheck('Create');
    const rollBack = stack.redeploy({
      output: `s3://${moved}/out`,
      tokenArn: await createSecret('first'),
      zone: 'Atlantis',
    });
    await stack.pass(90, () => stack.denials.length > 0);
    expect(stack.denials).not.toEqual([]);
    const refusal = { Status: 'FAILED', Reason: expect.stringContaining('timeZone must be'), PhysicalResourceId };
    expect(await stack.askCheck('Update', PhysicalResourceId)).toMatchObject(refusal);
    rollBack();
    expect(await stack.askCheck('Update', PhysicalResourceId)).toMatchObject({ Status: 'SUCCESS', PhysicalResourceId });
    await stack.expectEachOnce();
    expect(await stack.written(moved)).toEqual([]);

    stack.redeploy({ zone: 'Asia/Tokyo' });
    const passed = await stack.askCheck('Update', PhysicalResourceId);
    expect(passed.Status).toBe('SUCCESS');
    expect(passed.PhysicalResourceId).not.toBe(PhysicalResourceId);
  });

  test('a refused deployment that is not rolled back goes on once it is mended', async () => {
    const [stack, moved] = [await startWithOpenBatch(), await createBucket()];
    stack.redeploy({ output: `s3://${moved}/out`, zone: 'Atlantis' });
    await stack.pass(90);
    expect(stack.alarms()).toEqual(['FailedBatches']);
    expect(stack.messages().join()).toContain('deploy again, with this mended or with the earlier values');
    stack.redeploy({ zone: 'UTC' });
    await expectNamedRepeat(stack, moved);
  });

  test('a denial at a destination that has not changed abandons nothing', async () => {
    const stack = await startWithOpenBatch();
    guard.afterWrite = () => Promise.reject(new Error('AccessDenied'));
    stack.redeploy({ label: 'new' });
    await stack.pass(60);
    guard.afterWrite = () => {};
    await stack.expectEachOnce();
  });
});

function seeded(seed: number) {
  let state = Math.imul(seed, 0x9e3779b9);
  return () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return state / 2 ** 32;
  };
}
