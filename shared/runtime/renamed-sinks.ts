import { renamed } from '../pipeline/earlier-version.ts';
import { findSink, type SinkConfig } from '../pipeline/sinks.ts';
import { MillraceError } from '../support/errors.ts';
import type { Runtime } from './runtime.ts';

/** Each `set`, pause and redrive is an entry too. */
const CONTROL_ENTRIES = 1000;

/** What the last sink of this name is called in the version in force. Undefined if it is gone, or cannot be traced. */
export async function presentName({ checkpoint, planned }: Runtime, name: string): Promise<string | undefined> {
  const history = (await checkpoint.control.history(CONTROL_ENTRIES)).map(({ pipelineVersion }) => pipelineVersion);
  /** The sinks of each version since the last that had the name, oldest first. */
  const versions: SinkConfig[][] = [];
  for (const hash of history.filter((each, index) => each !== history[index - 1])) {
    const pipeline = await planned(hash).catch((error: unknown) => {
      if (error instanceof MillraceError && error.retryable) throw error;
    });
    if (!pipeline) continue;
    versions.unshift(pipeline.sinks);
    if (findSink(pipeline.sinks, name)) break;
  }

  let [before = []] = versions;
  let sink = findSink(before, name);
  for (const after of versions.slice(1)) {
    sink &&= findSink(after, sink.name) ?? renamed(sink, before, after);
    before = after;
  }
  return sink?.name;
}
