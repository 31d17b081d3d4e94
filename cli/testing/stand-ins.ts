// A pipeline as a test runs it: its own SQL, tables and transform, between stand-ins for all that is outside.
import * as z from 'zod';
import type { Definition } from '../../shared/kit/connector.ts';
import { sourceOptions } from '../../shared/pipeline/core-options.ts';
import type { PipelineSource } from '../../shared/pipeline/declaration.ts';
import { setCodeAside } from '../../shared/pipeline/inline-code.ts';
import { findKey, valueAt } from '../../shared/pipeline/keys.ts';
import { applyOverrides, type Overrides, respellOverrides } from '../../shared/pipeline/overrides.ts';
import { declaredParams, fillParams } from '../../shared/pipeline/params.ts';
import { type Pipeline, resolvePipeline } from '../../shared/pipeline/pipeline.ts';
import type { Configured, Registry } from '../../shared/pipeline/registry.ts';
import { resolveSecrets, UNREAD_SECRET } from '../../shared/pipeline/secrets.ts';
import { DEFAULT_SINK } from '../../shared/pipeline/sinks.ts';
import { ruleTableOptions } from '../../shared/pipeline/table-options.ts';
import { DESCEND, type Document, mapTree } from '../../shared/pipeline/tree.ts';
import { type OptionPath, PipelineError } from '../../shared/support/errors.ts';
import { STAND_IN } from './stage.ts';

/** Tests give the same result on every machine, so they read neither secrets nor the environment. */
export const noSecrets = async (): Promise<string> => UNREAD_SECRET;

export function withParams({ document }: PipelineSource, params: Overrides): Document {
  return applyOverrides(document, respellOverrides(document, params));
}

/** Checks the whole pipeline, as `run` would. */
export async function resolveReal(document: Document, registry: Registry): Promise<Pipeline> {
  await refuseNeededSecrets(document);
  const real = await resolvePipeline(document, registry, noSecrets);
  const filled = await resolveSecrets(fillParams(setCodeAside(document).data, real.params), noSecrets);
  const tables = (valueAt(filled, 'rules') ?? {}) as Record<string, Document>;
  return {
    ...real,
    source: withOptions(real.source, valueAt(filled, 'source') as Document),
    rules: real.rules.map((config) => withOptions(config, tables[config.name] as Document)),
  };
}

/** Where an unread secret kept a section from being checked whole, this takes each option that is sound alone. */
function withOptions<Part extends Configured<Pick<Definition<z.ZodType, never, unknown>, 'options' | 'aliases'>>>(
  part: Part,
  section: Document,
): Part {
  if (part.options !== undefined) return part;
  const { options: schema, aliases = {} } = part.definition;
  const written = Object.fromEntries(
    Object.entries(section).map(([key, value]) => [aliases[findKey(aliases, key) ?? ''] ?? key, value]),
  );
  const sound = Object.entries(schema instanceof z.ZodObject ? schema.shape : {}).flatMap(([key, option]) => {
    const { success, data } = z.safeParse(option, valueAt(written, key) ?? undefined);
    return success && data !== undefined ? [[key, data]] : [];
  });
  return { ...part, options: Object.fromEntries(sound) };
}

/** A value that decides the result cannot be made up. A transform's options are left to the transform. */
async function refuseNeededSecrets(document: Document): Promise<void> {
  const { data } = setCodeAside(withStandIns(document));
  const { params } = (await resolveSecrets({ params: declaredParams(data) }, noSecrets)) as Pick<Pipeline, 'params'>;
  const unread = Object.keys(params).filter((name) => params[name] === UNREAD_SECRET);
  const unfilled = await resolveSecrets(data, noSecrets);
  mapTree(unfilled, (node, path: OptionPath) => {
    if (/^(params|transform)$/i.test(String(path[0]))) return node;
    if (typeof node !== 'string') return DESCEND;
    const param = unread.find((name) => new RegExp(`\\$\\{?\\s*${name}\\b`, 'i').test(node));
    if (!param && node !== UNREAD_SECRET) return node;
    const fix = `Give its value in the test file, as in "params: { ${param ?? path.join('.')}: ... }".`;
    throw new PipelineError(
      path,
      `${path.join('.')} needs a secret or the environment, and a test reads neither. ${fix}`,
    );
  });
}

export function withStandIns(document: Document, real?: Pipeline): Document {
  const standIn = (section: unknown, kept: string[], more: Document): Document => ({
    ...Object.fromEntries(
      kept.flatMap((key) => (findKey(Object(section), key) ? [[key, valueAt(section as Document, key)]] : [])),
    ),
    format: STAND_IN,
    ...more,
  });
  const each = (sections: unknown, replace: (section: unknown, name: string) => Document): Document =>
    Object.fromEntries(Object.entries(sections ?? {}).map(([name, section]) => [name, replace(section, name)]));

  const entries = Object.entries(document).flatMap(([key, value]) => {
    switch (key.toLowerCase()) {
      case 'source':
        return [[key, standIn(value, Object.keys(sourceOptions.shape), {})]];
      case 'rules': {
        // Each batch loads the whole table, and so sees the rules that the test gives for it.
        const loading = { lookup: false, ttl: '0s', retries: 0 };
        const kept = Object.keys(ruleTableOptions.shape);
        return [[key, each(value, (section, table) => standIn(section, kept, { ...loading, table }))]];
      }
      case 'sink':
        return [[key, value && standIn(value, [], { sink: DEFAULT_SINK })]];
      case 'sinks': {
        // A plug-in may have an option of its own by that name.
        const kept = (sink: string): string[] =>
          real?.sinks.some(({ name, sql }) => name === sink && sql === undefined) ? [] : ['sql'];
        return [[key, value && each(value, (section, sink) => standIn(section, kept(sink), { sink }))]];
      }
      case 'listeners':
      case 'backpressure':
        return [];
      default:
        return [[key, value]];
    }
  });
  return Object.fromEntries(entries);
}
