// A pipeline's sinks. `sink: X` is `sinks: { sink: X }`, but for how it is spelt in paths and messages.
import { createHash } from 'node:crypto';
import type { SinkDefinition } from '../kit/sink.ts';
import { MillraceError, messageOf, type OptionPath, PipelineError } from '../support/errors.ts';
import { formatPath } from './keys.ts';
import type { Configured } from './registry.ts';
import type { Document } from './tree.ts';

/** The name of the sink that a pipeline gives as `sink`. */
export const DEFAULT_SINK = 'sink';

export interface SinkConfig extends Configured<SinkDefinition> {
  /** As it is written. Names ignore case. */
  name: string;
  /** `['sink']`, or `['sinks', name]`. */
  path: OptionPath;
  /** Over `output`. Default: all of it. */
  sql?: string;
}

export interface SinkSection extends Pick<SinkConfig, 'name' | 'path'> {
  section: Document;
}

export function sinkSections({ sink, sinks }: { sink?: Document; sinks?: Record<string, Document> }): SinkSection[] {
  if (sink && sinks)
    throw new PipelineError(['sink'], 'Give sink or sinks, not both. Move sink under sinks, by a name.');
  if (sink) return [{ name: DEFAULT_SINK, path: ['sink'], section: sink }];
  if (!sinks) throw new PipelineError(['sink'], 'sink is missing. Add it.');
  const found = Object.entries(sinks).map(([name, section]) => ({ name, path: ['sinks', name], section }));
  if (found.length === 0) throw new PipelineError(['sinks'], 'sinks is empty. Give at least one, under its name.');
  for (const each of found) {
    const { name, path } = each;
    // Counts are kept in objects, by name.
    if (!/^[a-z][\w-]{0,63}$/i.test(name) || name in Object.prototype) {
      const fix = 'Use up to 64 letters, digits, hyphens and underscores, starting with a letter.';
      throw new PipelineError(path, `"${name}" cannot name a sink. ${fix}`);
    }
    if (findSink(found, name) !== each)
      throw new PipelineError(path, `${formatPath(path)} is given twice; names ignore case. Rename one of them.`);
  }
  return found;
}

export function findSink<Sink extends { name: string }>(sinks: readonly Sink[], name: string): Sink | undefined {
  return sinks.find((sink) => sink.name.toLowerCase() === name.toLowerCase());
}

/** The name, for one of `sinks`. What belongs to `sink` is stored and shown with none. */
export function givenName({ name, path }: Pick<SinkConfig, 'name' | 'path'>): string | undefined {
  return path.length > 1 ? name : undefined;
}

/** `parquet`, or `lake (parquet), alarms (kafka)`. */
export function describeSinks(sinks: readonly SinkConfig[]): string {
  return sinks
    .map((sink) => (givenName(sink) ? `${sink.name} (${sink.definition.name})` : sink.definition.name))
    .join(', ');
}

/**
 * What a sink is given as its `pipelineId`. To a destination, each sink so looks like a checkpoint of its own, and two
 * that share one never skip each other's writes. It is a UUID, as the checkpoint's id is. Ledgers hold it: never change it.
 */
export function sinkId(pipelineId: string, name: string): string {
  if (name.toLowerCase() === DEFAULT_SINK) return pipelineId;
  const hex = createHash('sha256').update(`${pipelineId}/${name.toLowerCase()}`).digest('hex');
  return hex.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, '$1-$2-8$3-8$4-$5');
}

/** A connector knows its section only as `sink`. This names the sink in what it says. */
export function saidBy({ path }: Pick<SinkConfig, 'path'>, message: string): string {
  if (path.length === 1) return message;
  const place = formatPath(path);
  const respelled = message.replace(/(?<![\w./'"`-])sink(?=\.[a-z])/g, place);
  return respelled.includes(`${place}.`) || respelled.startsWith(`${place}:`) ? respelled : `${place}: ${respelled}`;
}

/** The same for an error, and for the line that it points to. */
export function raisedBy(sink: Pick<SinkConfig, 'path'>, error: unknown): unknown {
  if (sink.path.length === 1) return error;
  const message = saidBy(sink, messageOf(error));
  if (error instanceof PipelineError) {
    const path = error.path[0] === 'sink' ? [...sink.path, ...error.path.slice(1)] : error.path;
    return new PipelineError(path, message, { cause: error });
  }
  if (!(error instanceof MillraceError)) return error;
  const { code, retryable, retryAfterMs } = error;
  return new MillraceError(code, message, { cause: error, retryable, retryAfterMs });
}

export async function asSink<Result>(sink: Pick<SinkConfig, 'path'>, work: () => Promise<Result>): Promise<Result> {
  try {
    return await work();
  } catch (error) {
    throw raisedBy(sink, error);
  }
}
