// What the Step Functions workflow does on AWS: trigger, the batch's tasks, sink, wait, and again.
import { commitBatch } from '../../functions/sink/step.ts';
import { currentPosition } from '../../functions/trigger/next-work.ts';
import { type TriggerResult, trigger } from '../../functions/trigger/step.ts';
import type { Commit } from '../../shared/checkpoint/entries.ts';
import type { Progress } from '../../shared/kit/progress.ts';
import type { Pipeline } from '../../shared/pipeline/pipeline.ts';
import type { Runtime } from '../../shared/runtime/runtime.ts';
import { formatDuration } from '../../shared/support/duration.ts';
import { MillraceError, withCode } from '../../shared/support/errors.ts';
import type { Json } from '../../shared/support/json.ts';
import { once } from '../../shared/support/once.ts';
import type { Lanes } from './lanes.ts';
import { createPatience } from './patience.ts';

export type Idle = Extract<TriggerResult, { kind: 'idle' }>;

export interface LoopOptions {
  signal: AbortSignal;
  /** Stop once what is there at the start has been processed. */
  availableNow?: boolean;
  /** Stop after this many batches. */
  batches?: number;
  /** Stop as soon as this says so. It is asked before each trigger. */
  isDone?(): Promise<boolean>;
  /** While this says no, the loop only waits. */
  mayWork?(): boolean;
  /** After a halt, wait for a change of the pipeline or its rules, and do not throw. */
  outlastsHalts?: boolean;
  /** Each time the loop comes round, with the error if it failed. */
  onTurn?(error?: unknown): void;
  onBatch?(progress: Progress, commit: Commit): unknown;
  onIdle?(idle: Idle): unknown;
}

/** A longer sleep would keep the loop from seeing a `set`, a `resume` or an edited file soon enough. */
const LONGEST_SLEEP_MS = 500;
const LONGEST_POLL_MS = 200;
const HALTED_POLL_MS = 2000;

/** Returns quietly when `signal` aborts. A batch that has reached the sink is finished; any other is left for the next run. */
export async function runLoop(runtime: Runtime, lanes: Lanes, pipeline: Pipeline, options: LoopOptions): Promise<void> {
  const { clock } = runtime;
  const { signal, availableNow = false, batches = Number.POSITIVE_INFINITY } = options;
  const patience = createPatience(runtime, options);
  const findHorizon = once(async () => (availableNow ? horizonOf(runtime, pipeline) : undefined));
  let committed = 0;
  let isFirst = true;
  let lastIdleAt: number | undefined;
  let pollMs = 5;
  let haltedAt: number | undefined;

  /** Returns false when there is nothing left to do. */
  async function turn(): Promise<boolean> {
    const horizon = await findHorizon();
    const triggeredAt = clock.now();
    const result = await trigger(runtime, {
      signal,
      horizon,
      lastIdleAt,
      eager: isFirst || availableNow,
      retryHalted: isFirst,
    });
    if (result.kind === 'idle') {
      await options.onIdle?.(result);
      if (availableNow) return finishesAvailableNow(result);
      isFirst = false;
      if (result.reason !== 'not-due') lastIdleAt = triggeredAt;
      pollMs = Math.min(pollMs * 2, LONGEST_POLL_MS);
      await clock.sleep(
        result.pipeline.trigger === 0 ? pollMs : Math.min(Math.max(1, result.nextAt - clock.now()), LONGEST_SLEEP_MS),
        signal,
      );
      return true;
    }
    [isFirst, lastIdleAt, pollMs] = [false, undefined, 5];
    await lanes.run(result, signal);
    const outcome = await commitBatch(runtime, result.batchId, new AbortController().signal);
    if (outcome.kind === 'committed') {
      committed++;
      await options.onBatch?.(outcome.progress, outcome.commit);
    }
    if ('commit' in outcome && outcome.commit.halt)
      throw new MillraceError(outcome.commit.halt.code, outcome.commit.halt.reason);
    return true;
  }

  /** Returns false if the error is no halt. */
  async function sitOutHalt(error: unknown): Promise<boolean> {
    if (!(error instanceof MillraceError) || error.retryable) return false;
    const last = await patience.through(() => runtime.checkpoint.batches.lastCommit());
    if (last?.halt?.reason !== error.message) return false;
    if (haltedAt !== last.batchId)
      runtime.logger.warn(
        `${withCode(error.code, error.message)} Waiting for a change of the pipeline or its rules, or for \`millrace resume\`.`,
      );
    haltedAt = last.batchId;
    options.onTurn?.();
    await clock.sleep(HALTED_POLL_MS, signal);
    return true;
  }

  while (committed < batches && !signal.aborted) {
    try {
      if (await options.isDone?.()) return;
      if (options.mayWork?.() === false) await clock.sleep(LONGEST_POLL_MS, signal);
      else if (!(await turn())) return;
      patience.succeeded();
      options.onTurn?.();
    } catch (error) {
      if (signal.aborted) return;
      if (options.outlastsHalts && (await sitOutHalt(error))) continue;
      options.onTurn?.(error);
      await patience.after(error);
    }
  }
}

async function horizonOf(runtime: Runtime, pipeline: Pipeline): Promise<Json | undefined> {
  const { batches } = runtime.checkpoint;
  const last = await batches.lastCommit();
  // An unfinished batch comes first, and the source's mark must not lie before its end.
  const from = (await batches.plan((last?.batchId ?? -1) + 1))?.end ?? (await currentPosition(runtime, pipeline, last));
  return (await runtime.connectors.source(pipeline)).horizon?.(from);
}

function finishesAvailableNow({ reason, rules }: Idle): false {
  const stale = rules.find((table) => table.stale);
  if (reason !== 'stale-rules' || !stale) return false;
  throw new MillraceError(
    'RULES_UNAVAILABLE',
    `rules.${stale.table} is ${formatDuration(stale.ageMs)} old, past its maxStaleness, so no batch runs. Mend its origin, or raise maxStaleness. ${stale.problem ?? ''}`.trim(),
  );
}
