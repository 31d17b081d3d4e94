import { findSink } from '../pipeline/sinks.ts';
import { MillraceError } from '../support/errors.ts';
import type { Runtime } from './runtime.ts';

/** Each `set`, pause and redrive is an entry too. */
const CONTROL_ENTRIES = 1000;

/**
 * What a sink of an earlier version is called in the version in force. Undefined if it is gone, or if that version can
 * no longer be read.
 */
export async function presentName({ checkpoint, planned }: Runtime, name: string): Promise<string | undefined> {
  const history = await checkpoint.control.history(CONTROL_ENTRIES);
  for (const version of new Set(history.map(({ pipelineVersion }) => pipelineVersion))) {
    const pipeline = await planned(version).catch((error: unknown) => {
      if (error instanceof MillraceError && error.retryable) throw error;
    });
    const sink = pipeline && findSink(pipeline.sinks, name);
    if (sink) return sink.isRemoved ? undefined : (sink.renamedTo ?? sink.name);
  }
  return undefined;
}
