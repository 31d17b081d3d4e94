import assert from 'node:assert/strict';
import { setTimeout } from 'node:timers/promises';
import { runTask, splitTask } from '../functions/batch/step.ts';
import { trigger } from '../functions/trigger/step.ts';
import type { PipelineDefinition } from '../shared/pipeline/definition.ts';
import { foreachBatch } from '../shared/runtime/built-ins.ts';
import type { Runtime } from '../shared/runtime/runtime.ts';
import type { Clock } from '../shared/support/clock.ts';
import { ascending, type Check, CRASH, type Harness, idsFrom, NEVER, runNext, withHarness } from './harness.ts';

/** A new, empty stream. */
export interface SourceFixture extends Pick<PipelineDefinition, 'source' | 'plugins'> {
  /** Adds one record for each id. Ids count up from 0, and come in multiples of 10. */
  append(ids: number[]): Promise<void>;
  /** Gives each record's id. Default: `SELECT id FROM input`. */
  sql?: string;
  clock?: Clock;
  close?(): Promise<void>;
}

interface Scene extends Harness {
  append(count: number): Promise<void>;
  /** Runs batches until all that was appended has come out, and asserts that each id came once. */
  drain(runtime: Runtime): Promise<void>;
  /** The ids of each write to the sink. */
  writes: number[][];
}

const PATIENCE_MS = 30_000;

/** Repeats `attempt` until it gives something, since a source may take a moment to show new input. */
async function eventually<Result>(attempt: () => Promise<Result | undefined>): Promise<Result> {
  for (const deadline = Date.now() + PATIENCE_MS; Date.now() < deadline; await setTimeout(20)) {
    const result = await attempt();
    if (result !== undefined) return result;
  }
  assert.fail('The source did not offer the appended records within 30 s.');
}

const planNext = (runtime: Runtime) =>
  eventually(async () => {
    const result = await trigger(runtime, { signal: NEVER, eager: true });
    return result.kind === 'batch' ? result : undefined;
  });

const CHECKS: Record<string, (scene: Scene) => Promise<void>> = {
  async 'gives each record once, across batches and restarts'({ start, append, drain }) {
    for (let round = 0; round < 3; round++) {
      const runtime = await start();
      await append(20);
      await drain(runtime);
      await runtime.close();
    }
  },

  async 'plans nothing when there is nothing new'({ start, append, drain }) {
    const runtime = await start();
    await append(10);
    await drain(runtime);
    // One more batch may move the position past what holds no records.
    await runNext(runtime);
    assert.equal(await runNext(runtime), undefined);
    await drain(runtime);
  },

  async 'loses nothing to a plan that is dropped'({ start, append, drain }) {
    const crashing = await start({ crashAt: 'plans' });
    await append(20);
    await assert.rejects(planNext(crashing), CRASH);
    // Left open, it would go on taking records from a source that pushes them.
    await crashing.close();
    await append(10);
    await drain(await start());
  },

  async 'reads a planned range the same after more records have come'({ start, append, drain, writes }) {
    const planner = await start();
    await append(20);
    const { batchId, tasks } = await planNext(planner);
    await planner.close();
    await append(20);
    const reader = await start();
    for (const task of tasks) await runTask(reader, { batchId, task }, NEVER);
    await runNext(reader);
    assert.ok(
      writes.flat().every((id) => id < 20),
      'The range gave records that came after it was planned.',
    );
    await drain(reader);
  },

  async 'reads a range again after a crash before its result is stored'({ start, append, drain }) {
    const crashing = await start({ crashAt: 'seals' });
    await append(20);
    await assert.rejects(
      eventually(() => runNext(crashing)),
      CRASH,
    );
    await crashing.close();
    await drain(await start());
  },

  async 'goes on without a gap after a crash before the commit'({ start, append, drain }) {
    const crashing = await start({ crashAt: 'commits' });
    await append(20);
    await assert.rejects(
      eventually(() => runNext(crashing)),
      CRASH,
    );
    await crashing.close();
    const runtime = await start();
    await append(10);
    await drain(runtime);
  },

  async 'gives the same records from a task that is split'({ start, append, drain }) {
    const runtime = await start();
    await append(40);
    for (let round = 0; round < 2; round++) {
      const { batchId, tasks } = await planNext(runtime);
      for (const task of tasks) await splitTask(runtime, { batchId, task });
    }
    await drain(runtime);
  },
};

/** `setUp` is called once for each check. */
export function sourceChecks(setUp: () => Promise<SourceFixture>): Check[] {
  return Object.entries(CHECKS).map(([name, check]) => ({
    name,
    async run() {
      const fixture = await setUp();
      const { source, plugins, sql = 'SELECT id FROM input', clock } = fixture;
      const writes: number[][] = [];
      const sink = foreachBatch((rows, batchId) => {
        const ids = rows.map(({ id }) => Number(id));
        assert.deepEqual(ids, writes[batchId] ?? ids);
        writes[batchId] = ids;
      });
      let appended = 0;

      await withHarness({ name: 'conformance', source, plugins, sql, sink }, clock, async (harness) => {
        const starter = await harness.start();
        assert.equal(await runNext(starter), undefined, 'The stream must be empty at first.');
        await starter.close();
        await check({
          ...harness,
          writes,
          async append(count) {
            await fixture.append(idsFrom(appended, count));
            appended += count;
          },
          async drain(runtime) {
            await eventually(
              async () => ((await runNext(runtime)) === undefined && writes.flat().length >= appended) || undefined,
            );
            assert.deepEqual(writes.flat().sort(ascending), idsFrom(0, appended));
          },
        });
      }).finally(() => fixture.close?.());
    },
  }));
}
