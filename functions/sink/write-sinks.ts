// Hands a sealed batch to each of its sinks, side by side. Each skips a repeat by its own ledger, so a crash between
// two of them is like any other. Where there are several, a receipt also spares a sink the retries that another causes.
import { SUPERSEDED } from '../../shared/checkpoint/batch-log.ts';
import type { Plan, Receipt, TaskResult } from '../../shared/checkpoint/entries.ts';
import type { PlannedPipeline, PlannedSink } from '../../shared/pipeline/earlier-version.ts';
import { formatPath } from '../../shared/pipeline/keys.ts';
import { raisedBy, saidBy } from '../../shared/pipeline/sinks.ts';
import type { Job, JobSink } from '../../shared/runtime/job.ts';
import type { Runtime } from '../../shared/runtime/runtime.ts';
import { MillraceError, messageOf, withFullStop } from '../../shared/support/errors.ts';
import { storeRefusals } from './dead-letters.ts';
import { deliver } from './deliver.ts';
import { writeToDestination } from './destination.ts';

/** Hears of each sink whose write fails, or is still under way when the step is told to stop. */
export type OnHeld = (sink: PlannedSink) => void;

export interface SealedOutput {
  plan: Plan;
  pipeline: PlannedPipeline;
  job: Job;
  results: readonly TaskResult[];
  signal: AbortSignal;
  onHeld?: OnHeld;
}

/** How long a sink that has been removed may hold the batch. The sink function has eighty seconds. */
const LAST_TRY_MS = 20_000;

/** Returns the names of the sinks that the batch goes on without. */
export async function writeSinks(runtime: Runtime, output: SealedOutput): Promise<string[] | typeof SUPERSEDED> {
  const { batches } = runtime.checkpoint;
  const { plan, pipeline, job, results } = output;
  const { batchId } = plan;

  function write(sink: PlannedSink, signal: AbortSignal): Promise<void> {
    const { columns, open } = job.sinks.find(({ config }) => config.name === sink.name) as JobSink;
    return writeToDestination(runtime, { plan, pipeline, sink, signal }, async (through) =>
      deliver({
        sink: await open(through),
        name: sink.name,
        columns,
        session: job.query.session,
        batchId,
        isRedrive: plan.redriveThrough !== undefined,
        results,
        blobs: runtime.checkpoint.blobs,
        signal,
        onRefused: (index, refusals) => storeRefusals(runtime, { batchId, sink, index }, refusals),
      }),
    );
  }

  const { sinks } = pipeline;
  const areSeveral = sinks.length > 1;
  // With no sink left to write the batch to, `abandon` repeats nothing and loses nothing.
  const mayLeaveOut = sinks.some(({ isRemoved }) => !isRemoved);
  const receipts = areSeveral ? await batches.receipts(batchId) : new Map<string, Receipt>();
  const failures = new Map<PlannedSink, unknown>();
  let isSuperseded = false;

  async function finish(sink: PlannedSink): Promise<void> {
    let unwritten: string | undefined;
    if (sink.isRemoved && mayLeaveOut) unwritten = await lastTry(runtime, output.signal, (stop) => write(sink, stop));
    else await watched(output, sink, write(sink, output.signal));
    if (!areSeveral) return;
    const written = await batches.addReceipt(batchId, { sink: sink.name, leftOut: unwritten !== undefined });
    if (written === SUPERSEDED) isSuperseded = true;
    else receipts.set(sink.name, written.entry);
    if (unwritten !== undefined && written !== SUPERSEDED && written.created) {
      const way = `\`millrace replay --batches ${batchId} --sink ${sink.name} --to FOLDER\` gives its rows as files.`;
      const warning = `${formatPath(sink.path)} is removed, and batch ${batchId} goes on without it. It may have some of that batch, or none. ${way}`;
      runtime.logger.warn(`${warning} ${sink.unusable ? 'A secret or code that it needs went with it.' : unwritten}`);
    }
  }

  // All end before any failure is thrown, so that no write outlives the step.
  await Promise.all(
    sinks
      .filter(({ name }) => !receipts.has(name))
      .map((sink) => finish(sink).catch((error: unknown) => failures.set(sink, error))),
  );
  if (isSuperseded) return SUPERSEDED;
  if (failures.size > 0) throw failureOf(batchId, sinks, failures);
  return sinks.flatMap(({ name }) => (receipts.get(name)?.leftOut ? name : []));
}

async function watched({ signal, onHeld }: SealedOutput, sink: PlannedSink, writing: Promise<void>): Promise<void> {
  const tell = (): void => onHeld?.(sink);
  signal.addEventListener('abort', tell);
  try {
    await writing;
  } catch (error) {
    if (!signal.aborted) tell();
    throw error;
  } finally {
    signal.removeEventListener('abort', tell);
  }
}

/** Returns why the write did not end well in time, if it did not. */
async function lastTry(
  { clock }: Runtime,
  signal: AbortSignal,
  write: (signal: AbortSignal) => Promise<void>,
): Promise<string | undefined> {
  const ended = new AbortController();
  const stop = AbortSignal.any([signal, ended.signal]);
  try {
    const outcome = await Promise.race([
      write(stop).then(
        () => undefined,
        (error: unknown) => {
          // That is no failure of the sink's.
          if (error instanceof MillraceError && error.code === 'CHECKPOINT_FAILED') throw error;
          return messageOf(error);
        },
      ),
      clock.sleep(LAST_TRY_MS, stop).then(() => `It took over ${LAST_TRY_MS / 1000} seconds.`),
    ]);
    signal.throwIfAborted();
    return outcome;
  } finally {
    ended.abort();
  }
}

/** One error that names each sink that holds the batch. It may pass only if each of theirs may. */
function failureOf(batchId: number, sinks: readonly PlannedSink[], failures: Map<PlannedSink, unknown>): unknown {
  const holding = sinks.filter((sink) => failures.has(sink));
  const errors = holding.map((sink) => raisedBy(sink, failures.get(sink)));
  const worst = errors.find((error) => !(error instanceof MillraceError && error.retryable)) ?? errors[0];
  const known = worst instanceof MillraceError ? worst : undefined;
  if (sinks.length === 1 || known?.code.startsWith('CHECKPOINT_')) return worst;
  const causes = holding.map((sink) => withFullStop(saidBy(sink, messageOf(failures.get(sink)))));
  const names = holding.map(({ path }) => formatPath(path)).join(' and ');
  const way =
    holding.length < sinks.length
      ? ' The other sinks have it, and will not get it twice. Mend what holds it, or take that out of sinks.'
      : '';
  return new MillraceError(
    known?.code ?? 'SINK_FAILED',
    `${causes.join(' ')} Batch ${batchId} waits for ${names}.${way}`,
    {
      cause: worst,
      retryable: known?.retryable,
      retryAfterMs: known?.retryAfterMs,
    },
  );
}
