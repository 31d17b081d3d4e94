import type { Plugin } from '../kit/plugin.ts';
import { type OptionPath, PipelineError } from '../support/errors.ts';
import { isPlainObject } from '../support/json.ts';
import { nearest } from '../support/nearest.ts';
import { formatPath, valueAt } from './keys.ts';
import type { Document } from './tree.ts';

export type ConnectorKind = keyof Plugin;
export type DefinitionOf<Kind extends ConnectorKind> = NonNullable<Plugin[Kind]>[number];

/** Gives the default export of a module named in `plugins`. */
export type PluginLoader = (specifier: string) => Promise<unknown>;

/** Where a pipeline's connectors come from. */
export interface Plugins {
  builtIns: readonly Plugin[];
  loadPlugin: PluginLoader;
}

export interface Registry {
  /** The connector that the section's `format` names. */
  find<Kind extends ConnectorKind>(kind: Kind, section: Document, path: OptionPath): DefinitionOf<Kind>;
}

const KINDS: readonly ConnectorKind[] = ['sources', 'sinks', 'ruleLoaders', 'transforms', 'listeners'];

function definitionsOf<Kind extends ConnectorKind>(plugins: readonly Plugin[], kind: Kind): DefinitionOf<Kind>[] {
  return plugins.flatMap((plugin): DefinitionOf<Kind>[] => plugin[kind] ?? []);
}

function sameName(definition: { name: string }, name: unknown): boolean {
  return definition.name.toLowerCase() === String(name).trim().toLowerCase();
}

export async function loadRegistry(document: Document, { builtIns, loadPlugin }: Plugins): Promise<Registry> {
  const listed = valueAt(document, 'plugins') ?? [];
  if (!Array.isArray(listed))
    throw new PipelineError(['plugins'], 'plugins must be a list of modules, such as [./my-plugin.ts].');
  const own: Plugin[] = [];
  for (const [index, entry] of listed.entries()) {
    const plugin = typeof entry === 'string' ? await loadPlugin(entry) : entry;
    own.push(checkPlugin(plugin, own, ['plugins', index]));
  }
  // A plug-in keeps its name when a later release builds in a connector of that name.
  const plugins = [...own, ...builtIns];
  return {
    find(kind, section, path) {
      const format = valueAt(section, 'format');
      const definitions = definitionsOf(plugins, kind);
      const found = definitions.find((definition) => sameName(definition, format));
      if (found) return found;
      const names = definitions.map(({ name }) => name);
      const choices = names.length > 0 ? `one of ${names.join(', ')}, or ` : '';
      const guess = format ? nearest(String(format), names) : undefined;
      const problem = format ? `"${format}" is unknown.${guess ? ` Did you mean "${guess}"?` : ''}` : 'is missing.';
      const where = [...path, 'format'];
      throw new PipelineError(
        where,
        `${formatPath(where)} ${problem} Give ${choices}a name that a module in plugins registers.`,
      );
    },
  };
}

function checkPlugin(candidate: unknown, earlier: readonly Plugin[], path: OptionPath): Plugin {
  const refuse = (problem: string): PipelineError => new PipelineError(path, `${formatPath(path)} ${problem}.`);
  if (!isPlainObject(candidate) || !KINDS.some((kind) => Array.isArray(candidate[kind]))) {
    throw refuse(`must export definePlugin({ ... }) as its default, with a list of ${KINDS.join(' or ')}`);
  }
  const plugin = candidate as Plugin;
  for (const kind of KINDS) {
    for (const { name, options, open } of definitionsOf([plugin], kind)) {
      if (typeof name !== 'string' || typeof options?.safeParse !== 'function' || typeof open !== 'function') {
        throw refuse(`has an entry in ${kind} that lacks name, options (a zod object) or open`);
      }
      if (definitionsOf(earlier, kind).some((definition) => sameName(definition, name))) {
        throw refuse(`registers "${name}" in ${kind}, and that name is taken. Rename it`);
      }
    }
  }
  return plugin;
}

/** A connector with its checked options. */
export interface Configured<Connector> {
  definition: Connector;
  /** Undefined if they could not be checked without an unread secret. */
  options: unknown;
  /** The section's own keys as they were written, with parameters and secrets filled in. */
  written?: Document;
  /** Why it cannot be opened: it is an earlier version's, and needs a secret that is gone. */
  unusable?: Error;
}
