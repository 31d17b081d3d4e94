import { resolve } from 'node:path';
import { blobsUnder } from '../checkpoint/stores/open-stores.ts';
import type { ConnectorContext, Definition } from '../kit/connector.ts';
import type { Listener } from '../kit/listener.ts';
import type { RuleLoader } from '../kit/rule-loader.ts';
import type { LastWritten, Sink, SinkContext } from '../kit/sink.ts';
import type { Source } from '../kit/source.ts';
import type { Transform } from '../kit/transform.ts';
import type { Pipeline, RuleTableConfig } from '../pipeline/pipeline.ts';
import type { Configured } from '../pipeline/registry.ts';
import { asSink, DEFAULT_SINK, findSink, givenName, type SinkConfig, saidBy, sinkId } from '../pipeline/sinks.ts';
import type { Field } from '../schema/data-type.ts';
import type { SqlSession } from '../sql/sql-session.ts';
import type { BlobStore } from '../storage/blobs.ts';
import type { Clock } from '../support/clock.ts';
import { messageOf } from '../support/errors.ts';
import type { Logger } from '../support/logger.ts';
import { once } from '../support/once.ts';
import { createSlot, type Slot } from './slot.ts';

/** The parts of the checkpoint's blobs that belong to connectors. */
export const SOURCE_PREFIX = 'source/';
export const sinkPrefix = (name: string): string =>
  name.toLowerCase() === DEFAULT_SINK ? 'sink/' : `sinks/${name.toLowerCase()}/`;

export type OutputShape = Pick<SinkContext, 'columns' | 'aggregated' | 'groupKey'>;

/** A process's open connectors. Each stays open from batch to batch, until its own options change. */
export interface Connectors {
  /** `fields` must be given before the source reads. */
  source(pipeline: Pipeline, fields?: Field[]): Promise<Source<unknown>>;
  /** `sink` has the name of one of the pipeline's. */
  sink(pipeline: Pipeline, sink: SinkConfig, shape: OutputShape): Promise<Sink>;
  /**
   * What a sink's destination shows of this checkpoint, or of the one with `pipelineId`: that is the entry under their
   * `sinkId`. Undefined if the sink cannot tell.
   */
  lastWritten(pipeline: Pipeline, sink: SinkConfig, pipelineId?: string): Promise<LastWritten[] | undefined>;
  transform(pipeline: Pipeline): Promise<Transform | undefined>;
  listeners(pipeline: Pipeline): Promise<Listener[]>;
  /** The caller closes it. */
  openRuleLoader(pipeline: Pipeline, table: RuleTableConfig): Promise<RuleLoader>;
  close(): Promise<void>;
}

export interface ConnectorHost {
  pipelineId(): Promise<string>;
  folder: string;
  blobs: BlobStore;
  clock: Clock;
  logger: Logger;
  replaying: boolean;
  print(text: string): Promise<void>;
  openSession(timeZone: string): Promise<SqlSession>;
}

interface Opened<Instance> {
  instance: Instance;
  close(): Promise<void>;
}

export function createConnectors(host: ConnectorHost): Connectors {
  const { clock, logger } = host;
  const slot = <Instance>() => createSlot<Opened<Instance>>((opened) => opened.close());
  const slots = { source: slot<Source<unknown>>(), transform: slot<Transform>() };
  const sinkSlots = new Map<string, Slot<Opened<Sink>>>();
  const listeners = createSlot<Opened<Listener>[]>((opened) => Promise.all(opened.map(({ close }) => close())));
  let sourceFields: Field[] = [];

  async function open<Extra, Instance extends { close?(): Promise<void> }>(
    { name, timeZone }: Pipeline,
    {
      definition,
      options,
      unusable,
    }: Configured<Pick<Definition<never, ConnectorContext & Extra, Instance>, 'name' | 'open'>>,
    extra: Extra,
  ): Promise<Opened<Instance>> {
    if (unusable) throw unusable;
    let session: SqlSession | undefined;
    const instance = await definition.open(options as never, {
      pipelineName: name,
      pipelineId: await host.pipelineId(),
      timeZone,
      clock,
      logger,
      resolvePath: (path) => (/^[a-z][a-z0-9]+:\/\//i.test(path) ? path : resolve(host.folder, path)),
      sql: once(async () => {
        session = await host.openSession(timeZone);
        return session;
      }),
      ...extra,
    });
    return {
      instance,
      async close() {
        try {
          await instance.close?.();
        } catch (error) {
          logger.warn(`The ${definition.name} connector did not close cleanly: ${messageOf(error)}`);
        }
        session?.close();
      },
    };
  }

  async function contextOf(sink: SinkConfig, checkpointId?: string): Promise<Partial<ConnectorContext>> {
    return {
      pipelineId: sinkId(checkpointId || (await host.pipelineId()), sink.name),
      logger: { info: (text) => logger.info(saidBy(sink, text)), warn: (text) => logger.warn(saidBy(sink, text)) },
    };
  }

  return {
    async source(pipeline, fields) {
      sourceFields = fields ?? sourceFields;
      const extra = {
        fields: () => sourceFields,
        blobs: blobsUnder(host.blobs, SOURCE_PREFIX),
        replaying: host.replaying,
      };
      const key = keyOf(pipeline, [pipeline.source], pipeline.source.fields);
      return (await slots.source.get(key, () => open(pipeline, pipeline.source, extra))).instance;
    },
    async sink(pipeline, sink, shape) {
      const held = sinkSlots.get(sink.name) ?? slot<Sink>();
      sinkSlots.set(sink.name, held);
      for (const [name, other] of sinkSlots) {
        if (findSink(pipeline.sinks, name)?.name === name) continue;
        sinkSlots.delete(name);
        await other.close();
      }
      const { outputMode } = pipeline;
      const extra = {
        ...shape,
        outputMode,
        sinkName: givenName(sink),
        blobs: blobsUnder(host.blobs, sinkPrefix(sink.name)),
        print: host.print,
      };
      const columns = shape.columns.map(({ name, type }) => [name, String(type)]);
      const key = keyOf(pipeline, [sink], { ...shape, columns, outputMode, path: sink.path });
      const opening = () => asSink(sink, async () => open(pipeline, sink, { ...extra, ...(await contextOf(sink)) }));
      return (await held.get(key, opening)).instance;
    },
    async lastWritten(pipeline, sink, pipelineId) {
      const { name, lastWritten } = sink.definition;
      if (!lastWritten) return undefined;
      const reader = (options: unknown, context: ConnectorContext) => ({
        read: () => lastWritten(options, context),
        close: undefined,
      });
      const { instance, close } = await open(
        pipeline,
        { ...sink, definition: { name, open: reader } },
        await contextOf(sink, pipelineId),
      );
      return instance.read().finally(close);
    },
    async transform(pipeline) {
      const { transform } = pipeline;
      return (
        transform &&
        (await slots.transform.get(keyOf(pipeline, [transform]), () => open(pipeline, transform, {}))).instance
      );
    },
    async listeners(pipeline) {
      const openAll = () => Promise.all(pipeline.listeners.map((listener) => open(pipeline, listener, {})));
      return (await listeners.get(keyOf(pipeline, pipeline.listeners), openAll)).map(({ instance }) => instance);
    },
    async openRuleLoader(pipeline, table) {
      const { instance, close } = await open(pipeline, table, {});
      const { keysPerLookup } = instance;
      return {
        load: (request) => instance.load(request),
        lookup: instance.lookup?.bind(instance),
        keysPerLookup,
        close,
      };
    },
    async close() {
      for (const held of [...Object.values(slots), ...sinkSlots.values(), listeners]) await held.close();
    },
  };
}

/** It holds secrets, so it stays in memory. */
export function keyOf({ timeZone }: Pipeline, connectors: Configured<{ name: string }>[], more?: unknown): string {
  const parts = connectors.map(({ definition, options }) => [definition.name, options]);
  return JSON.stringify([timeZone, parts, more], (_, value: unknown) => {
    if (value instanceof Map || value instanceof Set) return [...value];
    return typeof value === 'bigint' || typeof value === 'function' || value instanceof RegExp ? String(value) : value;
  });
}
