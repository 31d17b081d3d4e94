// A batch is finished, and replayed, under the version that planned it. That version decides its rows. How the source
// and the sink are reached is no part of that, and must follow the version in force, or a failover would wedge it.
import { isDeepStrictEqual } from 'node:util';
import * as z from 'zod';
import type { Definition } from '../kit/connector.ts';
import { MillraceError, messageOf, type OptionPath, PipelineError } from '../support/errors.ts';
import { isPlainObject } from '../support/json.ts';
import type { Declaration, PipelineVersion } from './declaration.ts';
import { isCode } from './inline-code.ts';
import { findKey } from './keys.ts';
import { applyOverrides } from './overrides.ts';
import { configure, type Pipeline, resolvePipeline } from './pipeline.ts';
import { type Configured, loadRegistry } from './registry.ts';
import { readSecretValue, type SecretReader, UNREAD_SECRET } from './secrets.ts';
import { findSink, type SinkConfig } from './sinks.ts';
import type { Document } from './tree.ts';
import { isSecretOption, restoreWithheld, type Withheld } from './withhold.ts';

export interface PlannedSink extends SinkConfig {
  /** As it was reached then, where that has changed. */
  former?: SinkConfig;
  /** The version in force does not have it, by any name. */
  isRemoved?: boolean;
}

export interface PlannedPipeline extends Pipeline {
  sinks: PlannedSink[];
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
  async function former<Part extends Configured<unknown>>(
    name: 'source' | 'sink',
    partOf: (pipeline: Pipeline) => Part,
  ): Promise<Part> {
    const part = marked(partOf(planned), `The ${name}`);
    const notSecret = declaration.withheld.filter(({ kind }) => kind !== 'secret');
    if (part.unusable || notSecret.length === declaration.withheld.length) return part;
    const bare = await resolve(notSecret, () => UNREAD_SECRET).catch(() => undefined);
    if (bare && !isUnread(partOf(bare).written)) return part;
    const reason = `The ${name}'s former settings had a secret in plain text, which is not stored, and the present one is not sent to what may be another address.`;
    return {
      ...part,
      unusable: new PipelineError([name], `${reason} Put those settings back until the batch is finished.`),
    };
  }

  async function followedSink(before: SinkConfig, index: number): Promise<PlannedSink> {
    const asItWas = (): Promise<SinkConfig> => former('sink', ({ sinks }) => sinks[index] as SinkConfig);
    const now = findSink(inForce.sinks, before.name) ?? renamed(before, planned.sinks, inForce.sinks);
    const sink = now && following(before, now, before.path);
    return {
      ...(sink ? marked(sink, 'The sink') : await asItWas()),
      former: sink && sink !== before ? await asItWas() : undefined,
      isRemoved: !now,
    };
  }

  const source = following(planned.source, inForce.source, ['source']);
  const sql = JSON.stringify([
    planned.sql,
    planned.sinks.map((sink) => sink.sql),
    planned.eventTime,
    planned.rules.map(({ table }) => table.match),
  ]);
  const lacksParam = Object.entries(planned.params).some(
    ([name, value]) => value === UNREAD_SECRET && new RegExp(`\\$${name}\\b`, 'i').test(sql),
  );
  return {
    ...planned,
    source: source ? marked(source, 'The source') : await former('source', (pipeline) => pipeline.source),
    transform: planned.transform && marked(planned.transform, 'The transform'),
    sinks: await Promise.all(planned.sinks.map(followedSink)),
    listeners: inForce.listeners,
    unusable: lacksParam ? lacking('A parameter') : undefined,
  };
}

function isUnread(value: unknown): boolean {
  if (typeof value === 'string') return value.includes(UNREAD_SECRET);
  return (Array.isArray(value) || isPlainObject(value)) && Object.values(value).some(isUnread);
}

/**
 * The sink under a new name that differs from `sink` in nothing else but its SQL and how it is reached. Each must be the
 * other's closest: one that took the place of two would get the rows and dead letters of both.
 */
export function renamed(
  sink: SinkConfig,
  before: readonly SinkConfig[],
  now: readonly SinkConfig[],
): SinkConfig | undefined {
  const gone = before.filter(({ name }) => !findSink(now, name));
  const added = now.filter(({ name }) => !findSink(before, name));
  const heir = closest(added, (other) => likeness(sink, other));
  return heir && closest(gone, (other) => likeness(other, heir))?.name === sink.name ? heir : undefined;
}

/** 0 if one cannot be the other. The same address counts for more than the same SQL. */
function likeness(before: SinkConfig, now: SinkConfig): number {
  const { was, is } = partConnections(before, now);
  if (before.definition.name !== now.definition.name || !isDeepStrictEqual(was.rest, is.rest)) return 0;
  return 1 + (isDeepStrictEqual(was.connection, is.connection) ? 2 : 0) + (before.sql === now.sql ? 1 : 0);
}

function closest(sinks: readonly SinkConfig[], scoreOf: (sink: SinkConfig) => number): SinkConfig | undefined {
  const best = Math.max(1, ...sinks.map(scoreOf));
  const [only, second] = sinks.filter((sink) => scoreOf(sink) === best);
  return second ? undefined : only;
}

/** `before`, reached as `now` is. It comes back itself if that changes nothing, and undefined if it cannot follow. */
function following<Part extends Configured<AnyDefinition>>(
  before: Part,
  now: Part,
  path: OptionPath,
): Part | undefined {
  const { definition } = before;
  if (definition.name !== now.definition.name) return undefined;
  const { was, is } = partConnections(before, now);
  // With no list, any other change may be one of address, and a new password must not go to the old one.
  if (!definition.connection && !isDeepStrictEqual(was.rest, is.rest)) return undefined;
  if (isDeepStrictEqual(was.connection, is.connection)) return before;
  const { options, written } = configure(definition, { ...was.rest, ...is.connection }, path, z.object({}));
  return { ...before, options, written };
}

type Parted = Record<'connection' | 'rest', Document>;

function partConnections(
  before: Configured<AnyDefinition>,
  now: Configured<AnyDefinition>,
): Record<'was' | 'is', Parted> {
  // Code is never stored, so an earlier version has only the present file's to run.
  const code = Object.entries(now.written ?? {}).flatMap(([key, value]) => (isCode(value, ['inline']) ? key : []));
  const { definition } = before;
  return { was: partConnection(definition, code, before.written), is: partConnection(definition, code, now.written) };
}

function partConnection(definition: AnyDefinition, code: readonly string[], written: Document = {}): Parted {
  const { aliases = {} } = definition;
  const connection = [...(definition.connection ?? []), ...code];
  const parts: Parted = { connection: {}, rest: {} };
  for (const [key, value] of Object.entries(written)) {
    const name = aliases[findKey(aliases, key) ?? ''] ?? key;
    const listed = connection.find((option) => option.toLowerCase() === name.toLowerCase());
    parts[listed || isSecretOption(definition, name) ? 'connection' : 'rest'][listed ?? name] = value;
  }
  return parts;
}
