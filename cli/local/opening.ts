// What a run says before its first batch: what it reads, where it starts and where it writes.
import { currentPosition } from '../../functions/trigger/next-work.ts';
import type { Pipeline } from '../../shared/pipeline/pipeline.ts';
import { givenName } from '../../shared/pipeline/sinks.ts';
import type { Runtime } from '../../shared/runtime/runtime.ts';
import { formatDuration } from '../../shared/support/duration.ts';
import { isPlainObject } from '../../shared/support/json.ts';
import { redact } from '../../shared/support/redact.ts';
import { plural } from '../target/terminal.ts';

/** The usual names of the options that say what a connector reads or writes, and where that is. */
const SUBJECTS = ['subscribe', 'subscribePattern', 'assign', 'topic', 'table', 'path'];
const PLACES = ['kafka.bootstrap.servers', 'url', 'host'];
const LONGEST_POSITION = 200;

/** Settles where a new checkpoint begins, warns if that passes over records, and returns the lines to open with. */
export async function openRun(runtime: Runtime, pipeline: Pipeline, checkpointName: string): Promise<string[]> {
  const { checkpoint, connectors, logger } = runtime;
  const { name, source, trigger } = pipeline;
  const last = await checkpoint.batches.lastCommit();
  const isNew = !last && !(await checkpoint.facts.start.get());
  const position = await currentPosition(runtime, pipeline, last);
  const option = source.definition.startingOption?.(source.options);

  if (isNew && option) {
    // The start is settled by now, so a failure to count must not have this asked again as if it were not.
    const passed = await (await connectors.source(pipeline)).countBefore?.(position).catch(() => undefined);
    if (passed && passed.records > 0) {
      logger.warn(
        `${option} passes over ${passed.orMore ? 'at least ' : ''}${plural(passed.records, 'record')} that the source already holds. To read them, use startingOffsets: earliest and a new checkpoint.`,
      );
    }
  }

  const shown = JSON.stringify(source.definition.showPosition?.(position) ?? position);
  const at = option && shown.length <= LONGEST_POSITION ? `, at ${shown}` : '';
  const resumed = last ? `after batch ${last.batchId}` : 'from its stored start';
  return [
    `${name} reads ${describeConnector(source)}, ${trigger > 0 ? `every ${formatDuration(trigger)}` : 'as records arrive'}.`,
    isNew
      ? `It starts a new checkpoint in ${checkpointName}${option ? `, by ${option}` : ''}${at}.`
      : `It goes on ${resumed} in ${checkpointName}${at}.${option ? ` ${option} binds only a new checkpoint.` : ''}`,
    ...pipeline.sinks.map(
      (sink) => `It writes to ${describeConnector(sink)}${givenName(sink) ? `, as sinks.${sink.name}` : ''}.`,
    ),
  ].map(redact);
}

export function describeConnector({ definition, options }: { definition: { name: string }; options: unknown }): string {
  const given: Record<string, unknown> = Object(options);
  const firstOf = (keys: string[]): string | undefined => keys.map((key) => textOf(given[key])).find(Boolean);
  const [subject, place] = [firstOf(SUBJECTS), firstOf(PLACES)];
  const port = place && typeof given.port === 'number' ? `:${given.port}` : '';
  return [definition.name, subject, place && `at ${place}${port}`].filter(Boolean).join(' ');
}

/** Nothing of a secret is shown, and of a URL only its host and path. */
function textOf(value: unknown): string | undefined {
  if (Array.isArray(value)) return value.map(textOf).filter(Boolean).join(',');
  if (value instanceof RegExp) return value.source;
  // A broker, or partitions by topic.
  if (isPlainObject(value))
    return 'port' in value ? textOf(`${value.host}:${value.port}`) : Object.keys(value).join(',');
  if (typeof value !== 'string' || redact(value) !== value) return undefined;
  return !value.includes('://') || /^s3a?:/.test(value)
    ? value
    : value.replace(/^.*?:\/\/(.*@)?/s, '').replace(/[?;#].*/s, '');
}
