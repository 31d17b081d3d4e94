// Where an open batch is written once the sink's address has changed. A sink skips a repeat only by what the
// destination itself remembers, so an address is followed blindly only if that memory is there too.
import type { Plan } from '../../shared/checkpoint/entries.ts';
import { outputTo } from '../../shared/checkpoint/tasks.ts';
import type { PlannedSink } from '../../shared/pipeline/earlier-version.ts';
import type { Pipeline } from '../../shared/pipeline/pipeline.ts';
import { type SinkConfig, saidBy, sinkId } from '../../shared/pipeline/sinks.ts';
import type { Runtime } from '../../shared/runtime/runtime.ts';
import { MillraceError, messageOf, withFullStop } from '../../shared/support/errors.ts';

/** How far back to look for a batch that wrote rows. */
const RECENT_COMMITS = 20;

export async function writeToDestination(
  runtime: Runtime,
  { plan, pipeline, sink, signal }: { plan: Plan; pipeline: Pipeline; sink: PlannedSink; signal: AbortSignal },
  write: (through: SinkConfig) => Promise<void>,
): Promise<void> {
  const { batchId } = plan;
  const { former } = sink;
  // An address that is a secret, or in the environment, can change with no new version: but only between processes.
  const mayHaveMoved = former || (sink.definition.connection && plan.plannedAt < runtime.declaredAt);
  if (!mayHaveMoved || !sink.definition.lastWritten) return write(sink);

  const commits = await runtime.checkpoint.batches.commits(RECENT_COMMITS);
  const expected = commits.find((commit) => outputTo(sink.name, commit) > 0)?.batchId;
  if (expected === undefined && !former) return write(sink);
  if ((await lastBatchAt(runtime, pipeline, sink)) >= (expected ?? batchId)) return write(sink);

  let isUntouched = false;
  if (former) {
    try {
      // Looking is quick to fail, where a write keeps trying.
      await lastBatchAt(runtime, pipeline, former);
      return await write(former);
    } catch (error) {
      if (signal.aborted) throw error;
      isUntouched = (await lastBatchAt(runtime, pipeline, former).catch(() => batchId)) < batchId;
      if (!isUntouched && expected !== undefined) throw notTheSame(error, expected);
    }
  }
  const lacks = expected === undefined ? 'has nothing from this pipeline yet' : `has no record of batch ${expected}`;
  const repeats = isUntouched
    ? 'The former address showed none of it.'
    : 'If that is another destination than before, any rows of it that the former one took are now in both.';
  runtime.logger.warn(
    saidBy(sink, `Batch ${batchId} is written whole to the sink's present address, which ${lacks}. ${repeats}`),
  );
  return write(sink);
}

async function lastBatchAt({ connectors, events }: Runtime, pipeline: Pipeline, sink: SinkConfig): Promise<number> {
  const id = sinkId((await events.ids()).id, sink.name);
  return (await connectors.lastWritten(pipeline, sink))?.find(({ pipelineId }) => pipelineId === id)?.batchId ?? -1;
}

function notTheSame(error: unknown, expected: number): MillraceError {
  const reason = `The sink's new address has no record of batch ${expected}, so it is another destination, or a replica that is behind.`;
  return new MillraceError('SINK_FAILED', `${reason} At the former one: ${messageOf(error)}`, {
    cause: error,
    retryable: error instanceof MillraceError && error.retryable,
  });
}

/** Adds the way on to the failure of a batch that a newer version of the pipeline cannot help. */
export async function withWayOn({ checkpoint }: Runtime, plan: Plan, error: unknown): Promise<unknown> {
  const known = error instanceof MillraceError ? error : undefined;
  if (known?.code.startsWith('CHECKPOINT_')) return error;
  if ((await checkpoint.control.current())?.pipelineVersion === plan.pipelineVersion) return error;
  const advice =
    `Batch ${plan.batchId} was planned before the pipeline changed, and keeps its rows and its destination. ` +
    'If it cannot be finished so, `millrace abandon` plans it again, and first says what may repeat.';
  return new MillraceError(known?.code ?? 'SINK_FAILED', `${withFullStop(messageOf(error))} ${advice}`, {
    cause: error,
    retryable: known?.retryable,
  });
}
