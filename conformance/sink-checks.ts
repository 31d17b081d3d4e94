import assert from 'node:assert/strict';
import * as z from 'zod';
import { commitBatch } from '../functions/sink/step.ts';
import type { Section } from '../shared/kit/connector.ts';
import type { Sink } from '../shared/kit/sink.ts';
import { defineSource, type Source } from '../shared/kit/source.ts';
import type { PipelineDefinition } from '../shared/pipeline/definition.ts';
import type { Runtime } from '../shared/runtime/runtime.ts';
import { type Check, CRASH, type Harness, idsFrom, NEVER, runNext, sealNext, withHarness } from './harness.ts';

export interface TestRow {
  id: number;
  name: string | null;
}

/** A new, empty destination. */
export interface SinkFixture extends Pick<PipelineDefinition, 'plugins' | 'sql'> {
  sink: Section;
  /** Every row that a reader sees there, in any order. The input has the columns `id BIGINT, name STRING`. */
  read(): Promise<TestRow[]>;
  close?(): Promise<void>;
}

interface Scene extends Harness {
  append(count: number): void;
  /** Makes the source start after what it has now, as it would for a new checkpoint. */
  skipToEnd(): void;
  /** Asserts that the destination has each of the first `count` rows once; by default, of all that were appended. */
  expectAll(count?: number): Promise<void>;
}

const NAMES = ['plain', 'a "quote", a comma', "it's; DROP TABLE t; --", 'back\\slash', '北京 😀', null];
const rowOf = (id: number): TestRow => ({ id, name: NAMES[id % NAMES.length] ?? null });

const CHECKS: Record<string, (scene: Scene) => Promise<void>> = {
  async 'writes each row once, across tasks, batches and restarts'({ start, append, expectAll }) {
    for (let round = 0; round < 3; round++) {
      const runtime = await start();
      append(12);
      await runNext(runtime);
      await runtime.close();
      await expectAll();
    }
  },

  async 'shows nothing of a batch that is only staged'({ start, append, expectAll }) {
    const runtime = await start();
    append(12);
    await runNext(runtime);
    append(12);
    await sealNext(runtime);
    await expectAll(12);
  },

  async 'skips a repeated write after a crash before the commit'({ start, append, expectAll }) {
    append(12);
    for (let attempt = 0; attempt < 2; attempt++)
      await assert.rejects(runNext(await start({ crashAt: 'commits' })), CRASH);
    const runtime = await start();
    assert.equal((await runNext(runtime))?.kind, 'committed');
    await expectAll();
    append(6);
    await runNext(runtime);
    await expectAll();
  },

  async 'finishes a batch of which a crash left one task written'({ start, append, expectAll }) {
    append(12);
    const crashing = await start();
    const batchId = (await sealNext(crashing)) as number;
    interceptSink(crashing, (sink) => ({
      write: (task) => (task.index === 0 ? sink.write?.(task) : Promise.reject(CRASH)) ?? Promise.resolve(),
      commit: () => Promise.reject(CRASH),
    }));
    await assert.rejects(commitBatch(crashing, batchId, NEVER), CRASH);
    await runNext(await start());
    await expectAll();
  },

  async 'writes once when two processes race'({ start, append, expectAll }) {
    const racers = [await start(), await start()] as const;
    for (let round = 0; round < 3; round++) {
      append(12);
      const batchId = (await sealNext(racers[0])) as number;
      // Either may fail the other, as by fencing it. The step is then tried again.
      await Promise.allSettled(racers.map((runtime) => commitBatch(runtime, batchId, NEVER)));
      await commitBatch(racers[0], batchId, NEVER);
    }
    await expectAll();
  },

  async 'ignores a write that wakes up after later batches'({ start, append, expectAll }) {
    const [sleeper, runtime] = [await start(), await start()];
    append(12);
    const batchId = (await sealNext(runtime)) as number;
    interceptSink(sleeper, (sink) => ({
      async write(task) {
        if (task.index > 0) return sink.write?.(task);
        for (let round = 0; round < 3; round++) {
          await runNext(runtime);
          append(6);
        }
        await sink.write?.(task);
      },
      commit: async (batch) => sink.commit?.(batch),
    }));
    assert.equal((await commitBatch(sleeper, batchId, NEVER)).kind, 'superseded');
    // The sleeper may have fenced the live writer once.
    await runNext(runtime).catch(() => runNext(runtime));
    await expectAll();
  },

  async 'loses and overwrites nothing when a new checkpoint writes to an old destination'({
    start,
    append,
    skipToEnd,
    expectAll,
  }) {
    append(12);
    await runNext(await start());
    skipToEnd();
    append(12);
    await runNext(await start({ checkpoint: 'another' }));
    await expectAll();
  },
};

function interceptSink({ connectors }: Runtime, wrap: (sink: Sink) => Sink): void {
  const open = connectors.sink;
  connectors.sink = async (...request) => wrap(await open(...request));
}

/** `setUp` is called once for each check. */
export function sinkChecks(setUp: () => Promise<SinkFixture>): Check[] {
  return Object.entries(CHECKS).map(([name, check]) => ({
    name,
    async run() {
      const fixture = await setUp();
      const stream = { start: 0, end: 0 };
      const source = defineSource({
        name: 'numbers',
        description: 'Counts.',
        options: z.object({}),
        open: () => countingSource(stream),
      });
      const definition: PipelineDefinition = {
        name: 'conformance',
        plugins: [...(fixture.plugins ?? []), { sources: [source] }],
        source: { format: 'numbers', schema: 'id BIGINT, name STRING' },
        sql: fixture.sql,
        sink: fixture.sink,
      };
      await withHarness(definition, undefined, (harness) =>
        check({
          ...harness,
          append(count) {
            stream.end += count;
          },
          skipToEnd() {
            stream.start = stream.end;
          },
          async expectAll(count = stream.end) {
            assert.deepEqual(
              (await fixture.read()).map(({ id, name }) => ({ id, name })).sort((a, b) => a.id - b.id),
              idsFrom(0, count).map(rowOf),
            );
          },
        }),
      ).finally(() => fixture.close?.());
    },
  }));
}

/** Gives each batch as three tasks. */
function countingSource(stream: { start: number; end: number }): Source<number, { first: number; size: number }> {
  return {
    start: async () => stream.start,
    async plan({ from }) {
      const size = (stream.end - from) / 3;
      return size > 0
        ? { end: stream.end, ranges: [0, 1, 2].map((part) => ({ first: from + part * size, size })), minTasks: 3 }
        : undefined;
    },
    async read(ranges, out) {
      for (const id of ranges.flatMap(({ first, size }) => idsFrom(first, size)))
        out.row({ ...rowOf(id) }, { position: id });
    },
  };
}
