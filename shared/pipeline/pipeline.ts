import * as z from 'zod';
import type { Definition } from '../kit/connector.ts';
import type { ListenerDefinition } from '../kit/listener.ts';
import type { RuleLoaderDefinition } from '../kit/rule-loader.ts';
import type { SourceDefinition } from '../kit/source.ts';
import type { TransformDefinition } from '../kit/transform.ts';
import type { Field } from '../schema/data-type.ts';
import { parseDdl } from '../schema/ddl.ts';
import { messageOf, type OptionPath, PipelineError } from '../support/errors.ts';
import { contentHash } from '../support/json.ts';
import { type CoreOptions, coreOptions, namedSinkOptions, sourceOptions } from './core-options.ts';
import { setCodeAside } from './inline-code.ts';
import { findKey, formatPath, valueAt } from './keys.ts';
import { checkParams, declaredParams, fillParams, type Params } from './params.ts';
import { parseOptions } from './parse-options.ts';
import type { Configured, DefinitionOf, Registry } from './registry.ts';
import { resolveSecrets, type SecretReader, UNREAD_SECRET } from './secrets.ts';
import { type SinkConfig, type SinkSection, sinkSections } from './sinks.ts';
import { contentOf, type RuleTableOptions, ruleTableOptions } from './table-options.ts';
import type { Document } from './tree.ts';
import { listsSecret, withhold } from './withhold.ts';

export interface RuleTableConfig extends Configured<RuleLoaderDefinition> {
  name: string;
  table: RuleTableOptions;
  /** Changes with where the table comes from and how it is read, but not with its secrets. */
  identity: string;
}

/** A checked pipeline, with its parameters and secrets filled in. It is never stored or logged. */
export interface Pipeline
  extends Omit<CoreOptions, 'params' | 'plugins' | 'source' | 'rules' | 'transform' | 'sink' | 'sinks' | 'listeners'> {
  params: Params;
  source: Configured<SourceDefinition> & { fields: Field[] | undefined };
  rules: RuleTableConfig[];
  transform: Configured<TransformDefinition> | undefined;
  /** At least one. */
  sinks: SinkConfig[];
  listeners: Configured<ListenerDefinition>[];
}

type AnyDefinition = Definition<z.ZodType, never, unknown>;

export async function resolvePipeline(
  document: Document,
  registry: Registry,
  readSecret: SecretReader,
): Promise<Pipeline> {
  const params = await readParams(document, readSecret);
  const { code, data } = setCodeAside(document);
  const core = parseOptions(coreOptions, await resolveSecrets(fillParams(data, params), readSecret), []);
  const { plugins: _, sink: __, ...settings } = core;
  const sections = sinkSections(core);

  const source = configure(registry.find('sources', core.source, ['source']), core.source, ['source'], sourceOptions);
  const sinks = sections.map((section) => configureSink(section, registry));
  for (const sink of sinks) checkOutputMode(core, sink);
  if (core.backpressure && core.trigger === 0) {
    throw new PipelineError(
      ['backpressure'],
      'backpressure sizes batches to the trigger interval. Add one, such as trigger: 5s.',
    );
  }
  const withoutSecrets = fillParams(data, await readParams(document, async () => ''));
  const tablesWithoutSecrets = (valueAt(withoutSecrets, 'rules') ?? {}) as Record<string, Document>;
  return {
    ...settings,
    params,
    source: { ...source, fields: parseSchema(source.common.schema) },
    sinks,
    rules: Object.entries(core.rules).map(([name, section]) =>
      configureTable(name, section, tablesWithoutSecrets[name] ?? {}, registry),
    ),
    transform:
      code.transform ?? (core.transform && configureNamed(registry, 'transforms', core.transform, ['transform'])),
    listeners: [
      ...core.listeners.map((section, index) => configureNamed(registry, 'listeners', section, ['listeners', index])),
      ...code.listeners,
    ],
  };
}

async function readParams(document: Document, readSecret: SecretReader): Promise<Params> {
  return checkParams(declaredParams(await resolveSecrets({ params: declaredParams(document) }, readSecret)));
}

function configureNamed<Kind extends 'transforms' | 'listeners'>(
  registry: Registry,
  kind: Kind,
  section: Document,
  path: OptionPath,
): Configured<DefinitionOf<Kind>> {
  return configure(registry.find(kind, section, path), section, path, z.object({}));
}

/** Checks a section: the keys of `commonOptions` against that schema, and the rest against the connector's. */
export function configure<Connector extends AnyDefinition, Common extends z.ZodObject>(
  definition: Connector,
  section: Document,
  path: OptionPath,
  commonOptions: Common,
): Configured<Connector> & { common: z.output<Common> } {
  const entries = Object.entries(section).filter(([key]) => key.toLowerCase() !== 'format');
  const isCommon = ([key]: [string, unknown]): boolean => findKey(commonOptions.shape, key) !== undefined;
  const rules = { aliases: definition.aliases, neighbours: ['format', ...Object.keys(commonOptions.shape)] };
  const own = Object.fromEntries(entries.filter((entry) => !isCommon(entry)));
  const common = parseOptions(commonOptions, Object.fromEntries(entries.filter(isCommon)), path);
  try {
    return { definition, common, written: own, options: parseOptions(definition.options, own, path, rules) };
  } catch (error) {
    const culprit = error instanceof PipelineError ? error.path[path.length] : undefined;
    const rest = culprit === undefined ? own : (valueAt(own, String(culprit)) ?? own);
    if (error instanceof PipelineError && JSON.stringify(rest).includes(UNREAD_SECRET))
      return { definition, common, written: own, options: undefined };
    throw error;
  }
}

function configureSink({ name, path, section }: SinkSection, registry: Registry): SinkConfig {
  const found = registry.find('sinks', section, path);
  // A plug-in that has an option of that name keeps it.
  const takesSql = path.length > 1 && !(found.options instanceof z.ZodObject && findKey(found.options.shape, 'sql'));
  const { common, ...configured } = configure(found, section, path, takesSql ? namedSinkOptions : z.object({}));
  return { ...configured, ...common, name, path };
}

function configureTable(
  name: string,
  section: Document,
  withoutSecrets: Document,
  registry: Registry,
): RuleTableConfig {
  const path = ['rules', name];
  if (!/^[a-z]\w{0,63}$/i.test(name) || name.toLowerCase() === 'input') {
    throw new PipelineError(
      path,
      `"${name}" cannot name a rule table. Use letters, digits and underscores, and not "input".`,
    );
  }
  const { definition, options, common } = configure(
    registry.find('ruleLoaders', section, path),
    section,
    path,
    ruleTableOptions,
  );
  const origin = Object.entries(withoutSecrets).filter(
    ([key]) => !findKey(ruleTableOptions.shape, key) && !listsSecret(definition, key),
  );
  const { stored } = withhold(Object.fromEntries(origin.sort()), () => false);
  const identity = contentHash(JSON.stringify([stored, contentOf(common)]));
  return { name, definition, options, table: common, identity };
}

function checkOutputMode({ outputMode }: CoreOptions, { definition: { name, outputModes }, path }: SinkConfig): void {
  if (!outputModes || outputModes.includes(outputMode)) return;
  throw new PipelineError(
    ['outputMode'],
    `${path.length > 1 ? `${formatPath(path)}: ` : ''}The ${name} sink cannot take outputMode ${outputMode}. It takes ${outputModes.join(' or ')}; ` +
      'the console, memory, database and kafka sinks take every mode.',
  );
}

function parseSchema(ddl: string | undefined): Field[] | undefined {
  try {
    return ddl === undefined ? undefined : parseDdl(ddl);
  } catch (cause) {
    throw new PipelineError(['source', 'schema'], `source.schema: ${messageOf(cause)}`, { cause });
  }
}
