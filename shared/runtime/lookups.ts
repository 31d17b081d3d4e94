import type { RuleVersion } from '../checkpoint/rule-version.ts';
import type { AttachedRules } from '../engine/input/rule-join.ts';
import type { Pipeline, RuleTableConfig } from '../pipeline/pipeline.ts';
import type { Lookup, LookupContext } from '../rules/lookups/lookup.ts';
import { type Connectors, keyOf } from './connectors.ts';
import { ruleTableOf } from './rule-table.ts';
import { createSlot, type Slot } from './slot.ts';

/** A process's lookups. Each keeps its connections and its cache from batch to batch, until its options or columns change. */
export interface Lookups {
  /** Undefined for a version that holds its rows. */
  attach(pipeline: Pipeline, config: RuleTableConfig, version: RuleVersion): AttachedRules['lookup'];
  close(): Promise<void>;
}

export function createLookups(context: Omit<LookupContext, 'timeZone'>, connectors: Connectors): Lookups {
  const slots = new Map<string, Slot<Lookup>>();

  function lookupOf(pipeline: Pipeline, config: RuleTableConfig, version: RuleVersion): Promise<Lookup> {
    const { name, table: options } = config;
    const slot = slots.get(name) ?? createSlot<Lookup>((lookup) => lookup.close());
    slots.set(name, slot);
    return slot.get(keyOf(pipeline, [config], [options, version.version, pipeline.dialect]), async () => {
      const { openLookup } = await import('../rules/lookups/lookup.ts');
      const table = ruleTableOf(pipeline, config, connectors);
      return openLookup({ ...context, timeZone: pipeline.timeZone }, table, version);
    });
  }

  return {
    attach: (pipeline, config, version) =>
      version.lookup && {
        keys: version.keys,
        answer: async (request) => (await lookupOf(pipeline, config, version)).answer(request),
      },
    async close() {
      for (const slot of slots.values()) await slot.close();
    },
  };
}
