import type { OptionPath } from '../support/errors.ts';
import { isPlainObject } from '../support/json.ts';
import { isCode } from './inline-code.ts';
import { valueAt } from './keys.ts';
import { applyOverrides, type Overrides, overridePath, respellOverrides } from './overrides.ts';
import { type Pipeline, resolvePipeline } from './pipeline.ts';
import { type ConnectorKind, loadRegistry, type Plugins, type Registry } from './registry.ts';
import { readSecretValue, type SecretReader } from './secrets.ts';
import { type Document, pathKey } from './tree.ts';
import { listsSecret, restoreWithheld, type Withheld, withhold } from './withhold.ts';

/** A pipeline as a checkpoint stores it. A plan names one by its hash. */
export interface PipelineVersion {
  document: Document;
  overrides: Overrides;
}

/** The pipeline that this process was started with: the part that can be stored, and the part that cannot. */
export interface Declaration extends Plugins {
  /** The file, with markers in place of code and secrets. */
  document: Document;
  /** From `--param` or the stack's parameters, less the secret ones. */
  arguments: Overrides;
  withheld: Withheld[];
  /** Where relative paths start. */
  folder: string;
}

export interface PipelineSource extends Plugins {
  document: Document;
  folder: string;
}

export async function declarePipeline(
  { document, folder, builtIns, loadPlugin }: PipelineSource,
  given: Overrides = {},
): Promise<Declaration> {
  const overrides = respellOverrides(document, given);
  const registry = await loadRegistry(document, { builtIns, loadPlugin });
  const isListed = (path: OptionPath): boolean => isListedSecret(document, registry, path);
  const overridden = withhold(applyOverrides(document, overrides), isListed);
  const secretPaths = new Set(overridden.withheld.map(({ path }) => pathKey(path)));
  const isSecret = (key: string): boolean => secretPaths.has(pathKey(overridePath(document, key) ?? []));
  const secretOnes = Object.fromEntries(Object.entries(overrides).filter(([key]) => isSecret(key)));
  const { stored, withheld } = withhold(applyOverrides(document, secretOnes), isListed);
  return {
    document: stored,
    arguments: Object.fromEntries(Object.entries(overrides).filter(([key]) => !isSecret(key))),
    withheld,
    folder,
    builtIns,
    loadPlugin,
  };
}

/** The overrides among `given` that would put a secret in the checkpoint. */
export async function secretOverrides(declaration: Declaration, given: Overrides): Promise<string[]> {
  const document = restoreWithheld(declaration.document, declaration.withheld);
  const kept = (await declarePipeline({ ...declaration, document }, given)).arguments;
  return Object.keys(respellOverrides(document, given)).filter((key) => !(key in kept));
}

/** Fills and checks a stored version, with this process's code and secrets. */
export async function resolveVersion(
  { document, overrides }: PipelineVersion,
  declaration: Declaration,
  readSecret: SecretReader = readSecretValue,
): Promise<Pipeline> {
  const whole = applyOverrides(restoreWithheld(document, declaration.withheld), overrides);
  return resolvePipeline(whole, await loadRegistry(whole, declaration), readSecret);
}

const SECTION_KINDS: Record<string, ConnectorKind> = {
  source: 'sources',
  sink: 'sinks',
  sinks: 'sinks',
  transform: 'transforms',
  rules: 'ruleLoaders',
  listeners: 'listeners',
};

function isListedSecret(document: Document, registry: Registry, path: OptionPath): boolean {
  const top = String(path[0]).toLowerCase();
  const kind = SECTION_KINDS[top];
  const depth = ['rules', 'sinks', 'listeners'].includes(top) ? 2 : 1;
  const sectionPath = path.slice(0, depth);
  const section = sectionPath.reduce<unknown>((parent, key) => valueAt(Object(parent), String(key)), document);
  if (!kind || path.length <= depth || !isPlainObject(section)) return false;
  // A format that a parameter fills is not known yet. The names that always mean a secret still apply.
  if (isCode(section, sectionPath) || String(valueAt(section, 'format')).includes('${')) return false;
  const definition = registry.find(kind, section, sectionPath);
  return listsSecret(definition, path[depth]) || listsSecret(definition, path.slice(depth, depth + 2).join('.'));
}
