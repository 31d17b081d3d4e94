// All that lies outside the engine: the stream, the rule service, the destination and the checkpoint.
import { defineRuleLoader, defineSource, MillraceError, z } from '../../index.ts';
import { memoryStores } from './memory-stores.ts';
import { ledgerSink } from './sinks.ts';

export const KEYS = ['a', 'b', 'c', 'd'];
/** A rule's `bonus` on which the SQL fails. */
export const POISON = 'oops';
/** The key that the table with `lookup` has no row for. */
export const UNOWNED = 'b';
export const LOOKUP_TTL_MS = 5000;

export function createWorld(sabotage) {
  const world = {
    now: 1_700_000_000_000,
    stores: memoryStores({ overwrites: sabotage === 'put-if-absent' }),
    /** Each is a list of `{ id, text }`. */
    partitions: [[]],
    /** Every table that the rule service has served and the gate takes, by generation. */
    ruleTables: [KEYS.slice(0, 2).map((k) => ({ k, generation: 0, bonus: '0' }))],
    ruleFault: undefined,
    /** What the sinks have taken: `{ table, batchId, index, rows, given }` for each task. */
    written: [],
    ledger: new Set(),
    /** The tables that cannot be written to. */
    down: new Set(),
    /** Each batch that was open while the pipeline in force lacked a table, as `table.batchId`. */
    removed: new Set(),
    /** By batch id: the output of each task that `abandon` said may repeat. */
    announced: new Map(),
    /** Each commit as it first landed, with its plan, its pipeline, and the rule snapshots by version. */
    history: [],
    snapshots: new Map(),
    /** The versions that were rejected on records, each with whether a trial or a batch did it. */
    withdrawn: new Map(),
    /** Each discard as it landed: the batch whose malformed records it dropped, and the batch that was next. */
    discards: [],
    /** Every batch before this one has lost its plan to a purge. */
    purgedBefore: 0,
  };
  return world;
}

/** Keeps what the checker needs before a purge can take it. */
export function observe(world, store, method, [name, key, value], result) {
  const { log, blobs } = world.stores;
  if (store === 'blobs' && method.startsWith('put') && name.endsWith('.parquet') && name.startsWith('rules/')) {
    world.snapshots.set(name.split('/').at(-2), blobs.get(name));
  }
  if (method === 'putIfAbsent' && value.body?.byTrial && value.body.rejection)
    world.withdrawn.set(value.body.version.version, value.body.trial ? 'trial' : 'batch');
  if (
    method === 'putIfAbsent' &&
    name === 'dead-letter-revisions' &&
    result.created &&
    value.body.takenBy === undefined
  )
    world.discards.push({ batchId: value.body.batchId, before: world.history.length });
  if (method === 'delete' && name === 'plans')
    world.purgedBefore = Math.max(world.purgedBefore, ...key.map((id) => Number(id) + 1));
  if (method !== 'putIfAbsent' || name !== 'commits' || !result.created || value.body.batchId < world.history.length)
    return;
  const plan = log.get('plans', key).body;
  world.history.push({
    commit: value.body,
    plan,
    version: JSON.parse(blobs.get(`pipelines/${plan.pipelineVersion}.json`)),
  });
}

/** The connectors of one process. `act(name, isWrite, effect)` is where its faults strike. */
export function connectorsOf(world, act, scenario) {
  const { perBatch } = scenario;
  const base = { description: 'Simulated.', options: z.object({}) };
  const source = defineSource({
    ...base,
    name: 'stream',
    open: () => ({
      start: async () => [],
      plan: ({ from }) =>
        act('source.plan', false, () => {
          const end = world.partitions.map(({ length }, partition) =>
            Math.min(length, (from[partition] ?? 0) + perBatch),
          );
          const ranges = end
            .map((last, partition) => ({ partition, first: from[partition] ?? 0, size: last - (from[partition] ?? 0) }))
            .filter(({ size }) => size > 0);
          return ranges.length > 0 ? { end, ranges, minTasks: 2 } : undefined;
        }),
      async read(ranges, out) {
        for (const { partition, first, size } of ranges) {
          const messages = await act('source.read', false, () =>
            world.partitions[partition].slice(first, first + size),
          );
          out.from({ topic: 'stream', partition });
          for (const [index, { text }] of messages.entries())
            out.message(Buffer.from(text), 0, text.length, { position: first + index });
        }
      },
      halve: (range) =>
        range.size > 1
          ? [
              { ...range, size: 1 },
              { ...range, first: range.first + 1, size: range.size - 1 },
            ]
          : undefined,
    }),
  });

  const ruleLoader = defineRuleLoader({
    ...base,
    name: 'service',
    open: () => ({
      // Each row says when it was served.
      lookup: ({ keys }) =>
        act('rules.lookup', false, () => {
          if (world.ruleFault === 'down')
            throw new MillraceError('RULES_UNAVAILABLE', 'The rule service is down.', { retryable: true });
          const rows = JSON.stringify(keys.flatMap(([k]) => (k === UNOWNED ? [] : [{ k, served: world.now }])));
          const broken = { html: rows.slice(0, -1), conflicting: '{"error":"busy"}' };
          return { kind: 'json', pages: [broken[world.ruleFault] ?? rows] };
        }),
      load: () =>
        act('rules.load', false, () => {
          if (world.ruleFault === 'down')
            throw new MillraceError('RULES_UNAVAILABLE', 'The rule service is down.', { retryable: true });
          const broken = {
            html: '<html>',
            empty: '[]',
            conflicting: '[{"k":"a","generation":-1},{"k":"a","generation":-2}]',
          };
          return { kind: 'json', pages: [broken[world.ruleFault] ?? JSON.stringify(world.ruleTables.at(-1))] };
        }),
    }),
  });

  return { sources: [source], ruleLoaders: [ruleLoader], sinks: [ledgerSink(world, act, scenario)] };
}
