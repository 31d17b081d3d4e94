// Where a replay writes: a file sink like the pipeline's own, in a folder that nothing else uses.
import { existsSync, realpathSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import type { Need } from '../../shared/kit/connector.ts';
import { parseOptions } from '../../shared/pipeline/parse-options.ts';
import type { Pipeline } from '../../shared/pipeline/pipeline.ts';
import { type Configured, loadRegistry } from '../../shared/pipeline/registry.ts';
import type { SinkConfig } from '../../shared/pipeline/sinks.ts';
import { openStorage } from '../../shared/storage/files/open-storage.ts';
import { absolute, isS3Path, pathBelow } from '../../shared/storage/files/storage.ts';
import { MillraceError } from '../../shared/support/errors.ts';
import type { Target } from '../target/target.ts';

function pathsOf({ definition, options }: Configured<{ needs?(options: never): Need[] }>): string[] {
  if (options === undefined) return [];
  return (definition.needs?.(options as never) ?? []).flatMap((need) => (need.kind === 'path' ? [need.path] : []));
}

/** The sink with its output sent to `path`. */
export async function writingTo({ declaration }: Target, sink: SinkConfig, path: string): Promise<SinkConfig> {
  const own = sink.options as { path?: unknown };
  const place = { name: sink.name, path: sink.path };
  if (pathsOf(sink).some((written) => written === own.path))
    return { ...place, definition: sink.definition, options: { ...own, path } };
  const definition = (await loadRegistry({}, declaration)).find('sinks', { format: 'parquet' }, sink.path);
  return { ...place, definition, options: parseOptions(definition.options, { path }, sink.path) };
}

/** One spelling for each place: absolute, and through every link. */
export function canonicalPath(path: string, from: string): string {
  const followed = (local: string): string =>
    existsSync(local) ? realpathSync(local) : join(followed(dirname(local)), basename(local));
  return absolute(path, { resolvePath: (plain) => (isS3Path(plain) ? plain : followed(resolve(from, plain))) });
}

/** Refuses a folder in which the replayed rows would stand beside another copy of themselves, or be read as input. */
export async function checkDestination(
  { declaration }: Target,
  pipelines: readonly Pipeline[],
  { path, ids }: { path: string; ids: readonly string[] },
): Promise<void> {
  const refusal = (why: string): MillraceError =>
    new MillraceError('BAD_USAGE', `Cannot replay to ${path}: ${why}. Give --to a new folder.`);
  for (const side of ['sink', 'source'] as const) {
    for (const written of pipelines.flatMap(({ source, sinks }) =>
      side === 'sink' ? sinks.flatMap(pathsOf) : pathsOf(source),
    )) {
      const used = canonicalPath(written, declaration.folder);
      if (used === path || pathBelow(used, path)) throw refusal(`the pipeline's ${side} uses ${used}`);
    }
  }
  const isForeign = (file: string): boolean => /(^|\/)part-[^/]*$/.test(file) && !ids.some((id) => file.includes(id));
  const filter = { folder: (folder: string) => !basename(folder).startsWith('.'), file: isForeign };
  const [foreign] = await (await openStorage(path)).scanner(path, filter).scan();
  if (foreign) throw refusal(`it holds other output, or a replay with other rules, such as ${foreign.path}`);
}
