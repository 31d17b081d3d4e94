// A batch is finished, and replayed, under the version that planned it. That version decides its rows. How the source
// and the sink are reached is no part of that, and must follow the version in force, or a failover would wedge it.
import { isDeepStrictEqual } from 'node:util';
import * as z from 'zod';
import type { Definition } from '../kit/connector.ts';
import { MillraceError, messageOf, PipelineError } from '../support/errors.ts';
import { isPlainObject } from '../support/json.ts';
import type { Declaration, PipelineVersion } from './declaration.ts';
import { findKey } from './keys.ts';
import { applyOverrides } from './overrides.ts';
import { configure, type Pipeline, resolvePipeline } from './pipeline.ts';
import { type Configured, loadRegistry } from './registry.ts';
import { readSecretValue, type SecretReader, UNREAD_SECRET } from './secrets.ts';
import type { Document } from './tree.ts';
import { isSecretOption, restoreWithheld, type Withheld } from './withhold.ts';

export interface PlannedPipeline extends Pipeline {
  /** The sink as it was reached then, where that has changed. */
  formerSink?: Pipeline['sink'];
  /** Why no rows can be computed: the SQL takes a parameter from a secret that is gone. */
  unusable?: Error;
}

type AnyDefinition = Definition<z.ZodType, never, unknown>;

/** A secret or a piece of code that is gone fails only the part that still needs it, and only when that is used. */
export async function resolveEarlierVersion(
  { document, overrides }: PipelineVersion,
  inForce: Pipeline,
  declaration: Declaration,
  readSecret: SecretReader = readSecretValue,
): Promise<PlannedPipeline> {
  const causes = new Set<string>();
  function standIn(error: unknown): string {
    if (error instanceof MillraceError && error.retryable) throw error;
    causes.add(messageOf(error));
    return UNREAD_SECRET;
  }
  const lacking = (what: string): Error =>
    new PipelineError(
      [],
      `${what} of the batch's own version of the pipeline cannot be used. ${[...causes].join(' ')}`,
    );
  const marked = <Part extends Configured<unknown>>(part: Part, what: string): Part =>
    causes.size > 0 && isUnread(part.written) ? { ...part, unusable: lacking(what) } : part;

  const { [findKey(document, 'listeners') ?? '']: _, ...withoutListeners } = document;
  async function resolve(withheld: readonly Withheld[], orElse: typeof standIn): Promise<Pipeline> {
    const whole = applyOverrides(restoreWithheld(withoutListeners, withheld, orElse), overrides);
    const registry = await loadRegistry(whole, declaration);
    return resolvePipeline(whole, registry, (reference) => readSecret(reference).catch(standIn));
  }
  const planned = await resolve(declaration.withheld, standIn).catch((error: unknown) => {
    throw causes.size > 0 && error instanceof PipelineError ? lacking('A part') : error;
  });

  /** The part at the address that it had then. A secret in plain text is the present file's, and must not go there. */
  async function former<Name extends 'source' | 'sink'>(name: Name): Promise<Pipeline[Name]> {
    const part = marked(planned[name], `The ${name}`);
    const notSecret = declaration.withheld.filter(({ kind }) => kind !== 'secret');
    if (part.unusable || notSecret.length === declaration.withheld.length) return part;
    const bare = await resolve(notSecret, () => UNREAD_SECRET).catch(() => undefined);
    if (bare && !isUnread(bare[name].written)) return part;
    const reason = `The ${name}'s former settings had a secret in plain text, which is not stored, and the present one is not sent to what may be another address.`;
    return {
      ...part,
      unusable: new PipelineError([name], `${reason} Put those settings back until the batch is finished.`),
    };
  }

  const source = following(planned.source, inForce.source, 'source');
  const sink = following(planned.sink, inForce.sink, 'sink');
  const sql = JSON.stringify([planned.sql, planned.eventTime, planned.rules.map(({ table }) => table.match)]);
  const lacksParam = Object.entries(planned.params).some(
    ([name, value]) => value === UNREAD_SECRET && new RegExp(`\\$${name}\\b`, 'i').test(sql),
  );
  return {
    ...planned,
    source: source ? marked(source, 'The source') : await former('source'),
    transform: planned.transform && marked(planned.transform, 'The transform'),
    sink: sink ? marked(sink, 'The sink') : await former('sink'),
    formerSink: sink && sink !== planned.sink ? await former('sink') : undefined,
    listeners: inForce.listeners,
    unusable: lacksParam ? lacking('A parameter') : undefined,
  };
}

function isUnread(value: unknown): boolean {
  if (typeof value === 'string') return value.includes(UNREAD_SECRET);
  return (Array.isArray(value) || isPlainObject(value)) && Object.values(value).some(isUnread);
}

/** `before`, reached as `now` is. It comes back itself if that changes nothing, and undefined if it cannot follow. */
function following<Part extends Configured<AnyDefinition>>(before: Part, now: Part, section: string): Part | undefined {
  const { definition } = before;
  if (definition.name !== now.definition.name) return undefined;
  const [was, is] = [partConnection(definition, before.written), partConnection(definition, now.written)];
  // With no list, any other change may be one of address, and a new password must not go to the old one.
  if (!definition.connection && !isDeepStrictEqual(was.rest, is.rest)) return undefined;
  if (isDeepStrictEqual(was.connection, is.connection)) return before;
  const { options, written } = configure(definition, { ...was.rest, ...is.connection }, [section], z.object({}));
  return { ...before, options, written };
}

function partConnection(definition: AnyDefinition, written: Document = {}): Record<'connection' | 'rest', Document> {
  const { aliases = {}, connection = [] } = definition;
  const parts: Record<'connection' | 'rest', Document> = { connection: {}, rest: {} };
  for (const [key, value] of Object.entries(written)) {
    const name = aliases[findKey(aliases, key) ?? ''] ?? key;
    const listed = connection.find((option) => option.toLowerCase() === name.toLowerCase());
    parts[listed || isSecretOption(definition, name) ? 'connection' : 'rest'][listed ?? name] = value;
  }
  return parts;
}
