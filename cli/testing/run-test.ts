// Runs one test: the trigger, batch and sink steps, on a checkpoint and a clock of its own.
import { join } from 'node:path';
import { runTask } from '../../functions/batch/step.ts';
import { commitBatch } from '../../functions/sink/step.ts';
import { trigger } from '../../functions/trigger/step.ts';
import { openStores } from '../../shared/checkpoint/stores/open-stores.ts';
import { declarePipeline, type PipelineSource } from '../../shared/pipeline/declaration.ts';
import type { Overrides } from '../../shared/pipeline/overrides.ts';
import type { Pipeline } from '../../shared/pipeline/pipeline.ts';
import { adopt, proposeDeclared } from '../../shared/runtime/adopt.ts';
import { keyOf } from '../../shared/runtime/connectors.ts';
import { createRuntime, type Runtime } from '../../shared/runtime/runtime.ts';
import { verifyPipeline } from '../../shared/runtime/verify.ts';
import type { Database } from '../../shared/sql/database.ts';
import { MillraceError, type OptionPath } from '../../shared/support/errors.ts';
import type { Logger } from '../../shared/support/logger.ts';
import { withScratch } from '../../shared/support/scratch.ts';
import { type Failure, judge, type Outcome } from './judge.ts';
import { TestMistake } from './mistake.ts';
import { setStage, stageClock } from './set-stage.ts';
import type { Stage } from './stage.ts';
import { standInRules } from './stand-in-rules.ts';
import { standInSink, type Written } from './stand-in-sink.ts';
import { standInSource } from './stand-in-source.ts';
import { noSecrets, resolveReal, withParams, withStandIns } from './stand-ins.ts';
import { merged, type TestBatch, type TestCase } from './test-file.ts';

export interface TestHost {
  pipeline: PipelineSource;
  /** From `--param`. A test's own win. */
  params: Overrides;
  database(): Promise<Database>;
  logger: Logger;
  signal: AbortSignal;
  lineOf(path: OptionPath): number;
  /** Gives a mistake in the pipeline its file and line. */
  describe(error: unknown): string;
}

/** No failures means that it passed. It stops at the first batch that fails, since the rest would follow from that. */
export function runTest(test: TestCase, host: TestHost): Promise<Failure[]> {
  return withScratch(async (scratch) => {
    const { pipeline, logger, database } = host;
    let { stage, params } = await setStage(test, pipeline, host.params, scratch);
    const written = new Map<string, Written>();
    const standIns = {
      sources: [standInSource(stage)],
      ruleLoaders: [standInRules(stage)],
      sinks: [standInSink(written)],
    };
    const builtIns = [...pipeline.builtIns, standIns];
    const declare = (real: Pipeline) =>
      declarePipeline({ ...pipeline, builtIns, document: withStandIns(withParams(pipeline, params), real) });
    const runtime = createRuntime({
      declaration: await declare(stage.real),
      stores: await openStores({ kind: 'files', folder: join(scratch, 'checkpoint') }, { create: true }),
      clock: stageClock(stage),
      readSecret: noSecrets,
      print: async () => {},
      parallelism: 1,
      background: true,
      logger,
      database,
    });
    async function change(more: Overrides): Promise<void> {
      params = merged(params, more);
      const real = stage.current === 0 ? stage.real : await resolveReal(withParams(pipeline, params), stage.registry);
      if (readingOf(real) !== readingOf(stage.real)) {
        const fix = 'Set that for a whole test.';
        throw new TestMistake(
          [...(test.batches[stage.current] as TestBatch).path, 'params'],
          `A later batch cannot change the source, a rule table's origin or the time zone. ${fix}`,
        );
      }
      runtime.redeclare(await declare(real));
      const control = await adopt(runtime, async (current) => proposeDeclared(runtime.declaration, current, 'test'));
      const inForce = await runtime.pipeline(control?.pipelineVersion ?? '');
      // Opening the source finds the mistakes in the test's input, which no `error` may then pass for its own.
      await runtime.connectors.source(inForce);
      await verifyPipeline(runtime, inForce, { connect: false, signal: host.signal });
    }
    try {
      return await play(stage, runtime, { ...host, written, change });
    } finally {
      await runtime.close();
    }
  });
}

/** What the stand-ins take from the pipeline once, when the test starts. */
const readingOf = (real: Pipeline): string => keyOf(real, [real.source, ...real.rules], real.source.fields);

interface Play extends TestHost {
  written: Map<string, Written>;
  change(params: Overrides): Promise<void>;
}

async function play(stage: Stage, runtime: Runtime, host: Play): Promise<Failure[]> {
  const { test, real, timeOf } = stage;
  const judging = { real, timeOf, lineOf: host.lineOf };
  const whole: Outcome = { written: host.written, deadLetters: [], dropped: 0, rejected: {} };
  const problems = new Map<string, string | undefined>();
  let records = 0;

  for (const [index, { path, params, rules, expected }] of test.batches.entries()) {
    stage.current = index;
    const before = new Map([...host.written].map(([sink, { rows }]) => [sink, rows.length]));
    const outcome: Outcome = { written: new Map(), deadLetters: [], dropped: 0, rejected: {} };
    let stop: MillraceError | undefined;
    try {
      if (index === 0 || Object.keys(params).length > 0) await host.change(params);
      records += await drain(runtime, outcome, host.signal);
    } catch (error) {
      if (!(error instanceof MillraceError)) throw error;
      stop = error;
    }
    const found = stop && host.describe(stop);
    if (expected.error === undefined ? stop : !`${stop?.code} ${found}`.includes(expected.error) || !stop) {
      const wish = expected.error === undefined ? '' : `Expected an error with "${expected.error}". `;
      return [{ path: [...path, 'error'], value: `${wish}${found ?? 'The batch went through.'}` }];
    }
    if (stop && host.written.size === 0) {
      if (Object.keys({ ...test.expected, ...expected }).length === 1) return [];
      throw new TestMistake(
        [...path, 'error'],
        'The pipeline stops before it reads anything, so expect only the error.',
      );
    }

    for (const [sink, all] of host.written)
      outcome.written.set(sink, { ...all, rows: all.rows.slice(before.get(sink)) });
    for (const [table, problem] of await problemsOf(runtime)) {
      const isGiven = Object.keys(rules).some((name) => name.toLowerCase() === table.toLowerCase());
      if (problem && (isGiven || !problems.get(table))) outcome.rejected[table] = problem;
      problems.set(table, problem);
    }
    // A record that became a dead letter unnoticed would let `output: []` pass.
    const unlessTotalled = test.expected.deadLetters === undefined ? { deadLetters: 0 } : {};
    const failures = judge({ value: { ...unlessTotalled, ...expected }, path }, outcome, judging);
    if (failures.length > 0) return failures;
    whole.deadLetters = whole.deadLetters.concat(outcome.deadLetters);
    whole.dropped += outcome.dropped;
  }

  if (records === 0 && !test.batches.some(({ expected }) => expected.error || expected.rejected))
    throw new TestMistake([...test.path, 'input'], 'The test has read no record, so it shows nothing. Give it input.');
  return judge({ value: test.expected, path: test.path }, whole, judging);
}

/** Runs the test's batch, and the one with no input that follows it to close windows. Returns how much they read. */
async function drain(runtime: Runtime, outcome: Outcome, signal: AbortSignal): Promise<number> {
  const { deadLetters } = runtime.checkpoint;
  for (let records = 0; ; ) {
    signal.throwIfAborted();
    const planned = await trigger(runtime, { signal, eager: true });
    if (planned.kind === 'idle') {
      const stale = planned.rules.find((table) => table.stale);
      if (!stale) return records;
      throw new MillraceError('RULES_UNAVAILABLE', `rules.${stale.table} is past its maxStaleness. ${stale.problem}`);
    }
    const { batchId, tasks } = planned;
    for (const task of tasks) await runTask(runtime, { batchId, task }, signal);
    const result = await commitBatch(runtime, batchId, signal);
    if (!('commit' in result)) continue;
    const { counts, watermark, halt } = result.commit;
    if (result.kind === 'committed') {
      records += counts.input + counts.skipped;
      outcome.dropped += counts.dropped;
      outcome.watermark = watermark?.next;
      for (const blob of (await deadLetters.sets(batchId - 1, batchId)).flatMap(({ blobs }) => blobs))
        for await (const letter of deadLetters.read(blob)) outcome.deadLetters.push(letter);
    }
    if (halt) throw new MillraceError(halt.code, halt.reason);
  }
}

/** Why the last load of each table is not in force, if it is not. */
async function problemsOf(runtime: Runtime): Promise<[string, string | undefined][]> {
  const pipeline = await runtime.pipeline((await runtime.checkpoint.control.current())?.pipelineVersion ?? '');
  const keeper = await runtime.rules.keeper(pipeline);
  return Promise.all(
    pipeline.rules.map(async (config) => [
      config.name,
      (await keeper.inForce(runtime.rules.table(pipeline, config)))?.problem,
    ]),
  );
}
