import { statSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { hashOfVersion } from '../../shared/checkpoint/control-log.ts';
import { type Declaration, declarePipeline } from '../../shared/pipeline/declaration.ts';
import type { Pipeline } from '../../shared/pipeline/pipeline.ts';
import { adopt, proposeDeclared, versionOf } from '../../shared/runtime/adopt.ts';
import { readPipelineFile } from '../../shared/runtime/pipeline-file.ts';
import type { Runtime, RuntimeOptions } from '../../shared/runtime/runtime.ts';
import { type Verified, verifyPipeline } from '../../shared/runtime/verify.ts';
import { isTransient } from '../../shared/storage/aws/errors.ts';
import { systemClock } from '../../shared/support/clock.ts';
import { MillraceError, messageOf } from '../../shared/support/errors.ts';
import { sweepScratch } from '../../shared/support/scratch.ts';
import { type Heartbeat, startHeartbeat } from '../runners/heartbeat.ts';
import { describeCheckpoint } from '../target/checkpoint-location.ts';
import type { Target } from '../target/target.ts';
import { createLanes } from './lanes.ts';
import { type LoopOptions, runLoop } from './loop.ts';
import { openRun } from './opening.ts';
import { createPatience, type Patience } from './patience.ts';

export interface LocalOptions extends Omit<LoopOptions, 'signal'> {
  threads?: number;
  /** Work only while no other runner does. */
  standby?: boolean;
  runtime?: Partial<RuntimeOptions>;
  /** The pipeline is in force, and the loop is about to begin. */
  onStart?(started: { runtime: Runtime; heartbeat: Heartbeat; opening: string[] }): void;
}

/** Checks the pipeline, puts it in force, and runs it in this process. */
export async function runLocally(target: Target, options: LocalOptions): Promise<void> {
  if (target.stack)
    throw new MillraceError('BAD_USAGE', 'A deployed stack runs by itself. Leave --stack out to run here.');
  const { path, overrides, location, signal } = target;
  const wasEdited = watchFile(path);
  const host = { clock: options.runtime?.clock ?? systemClock, logger: options.runtime?.logger ?? target.logger };
  const patience = createPatience(host, { ...options, signal });
  // The trial keeps nothing, so the first batch infers its columns again, and would repeat what the trial warned of.
  const warned = new Set<string>();
  const warningIf = (isNews: (message: string) => unknown): Partial<RuntimeOptions> => ({
    ...options.runtime,
    logger: {
      info: (message) => host.logger.info(message),
      warn: (message) => void (isNews(message) && host.logger.warn(message)),
    },
  });
  const trial = { ...options, runtime: warningIf((message) => warned.add(message)) };
  const verified = await verifyDeclared(target, target.declaration, trial, { patience, patient: true });

  sweepScratch();
  const runtime = await patience.through(() =>
    target.open('write', {
      parallelism: options.threads || availableParallelism(),
      ...warningIf((message) => !warned.has(message)),
    }),
  );
  const lanes = createLanes(runtime, path === undefined ? undefined : { path, overrides, location });
  const pipeline = await patience.through(() => adoptDeclared(target, runtime, 'run'));
  await patience.through(() => verified.keepRules(runtime));
  const heartbeat = startHeartbeat(runtime, options);

  async function takeEdit(path: string): Promise<void> {
    let locate = (error: unknown): unknown => error;
    try {
      const file = await readPipelineFile(path);
      locate = file.locate;
      const declaration = await declarePipeline(file, overrides);
      const edited = await verifyDeclared(target, declaration, options, { patience, patient: false });
      runtime.redeclare(declaration);
      await lanes.stop();
      await patience.through(() => adoptDeclared(target, runtime, 'edit'));
      await patience.through(() => edited.keepRules(runtime));
      runtime.logger.info(`${path} changed, and is in force from the next batch.`);
      heartbeat.edited();
    } catch (error) {
      const refusal = messageOf(locate(error));
      runtime.logger.warn(`The edit is not taken, and the pipeline runs on as before. ${refusal}`);
      heartbeat.edited(refusal);
    }
  }

  await runtime.events.started(pipeline);
  try {
    const opening = await patience
      .through(() => openRun(runtime, pipeline, describeCheckpoint(location)))
      .catch((error: unknown) => (signal.aborted ? [] : Promise.reject(error)));
    options.onStart?.({ runtime, heartbeat, opening });
    await runLoop(runtime, lanes, pipeline, {
      ...options,
      signal,
      mayWork: heartbeat.mayWork,
      onTurn(error) {
        heartbeat.turned(error);
        options.onTurn?.(error);
      },
      onBatch(...batch) {
        warned.clear();
        return options.onBatch?.(...batch);
      },
      async isDone() {
        if (path !== undefined && wasEdited()) await takeEdit(path);
        return (await options.isDone?.()) ?? false;
      },
    });
    await runtime.rules.settle(signal);
    await heartbeat.end(signal.aborted ? 'stopped' : 'finished');
    await runtime.events.terminated(pipeline);
  } catch (error) {
    await heartbeat.end('failed', error);
    await runtime.events.terminated(pipeline, error);
    throw error;
  } finally {
    await lanes.stop();
  }
}

/** On a runtime of its own that only reads, so that a mistake leaves nothing behind. */
function verifyDeclared(
  target: Target,
  declaration: Declaration,
  options: LocalOptions,
  { patience, patient }: { patience: Patience; patient: boolean },
): Promise<Verified> {
  let isRestart = false;
  async function attempt(): Promise<Verified> {
    const trial = await target.open('read', { ...options.runtime, declaration });
    try {
      const control = await trial.checkpoint.control.current();
      const version = versionOf(proposeDeclared(declaration, control, 'run'));
      isRestart = patient && control?.pipelineVersion === hashOfVersion(version);
      const pipeline = await trial.resolve(version);
      if (pipeline.name !== target.name)
        throw new MillraceError('BAD_USAGE', 'Another name means another checkpoint, which takes a restart.');
      return await verifyPipeline(trial, pipeline, { connect: true, patient, signal: target.signal });
    } finally {
      await trial.close();
    }
  }
  return patience.through(attempt, (error) => isRestart || !mayBeMistyped(error));
}

/** A source or a sink that has never answered more likely has a wrong address than an outage. A throttle is an answer. */
function mayBeMistyped(error: unknown): boolean {
  if (!(error instanceof MillraceError) || !['SOURCE_FAILED', 'SINK_FAILED'].includes(error.code)) return false;
  return !(isTransient(error.cause) && Object(error.cause).$metadata?.httpStatusCode);
}

async function adoptDeclared(target: Target, runtime: Runtime, change: string): Promise<Pipeline> {
  await adopt(runtime, async (current) => proposeDeclared(runtime.declaration, current, change));
  return target.inForce(runtime);
}

/** Returns a check that is true once for each change of the file, after the file has stopped changing. */
function watchFile(path: string | undefined): () => boolean {
  const modifiedAt = (): number | undefined =>
    path === undefined ? undefined : statSync(path, { throwIfNoEntry: false })?.mtimeMs;
  const SETTLE_MS = 200;
  let seen = modifiedAt();
  return () => {
    const current = modifiedAt();
    if (current === undefined || current === seen || Math.abs(Date.now() - current) < SETTLE_MS) return false;
    seen = current;
    return true;
  };
}
