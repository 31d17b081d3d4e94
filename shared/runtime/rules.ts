import { openCheckpoint } from '../checkpoint/checkpoint.ts';
import type { RuleVersion } from '../checkpoint/rule-version.ts';
import type { Stores } from '../checkpoint/stores/stores.ts';
import type { BatchFacts } from '../engine/input/input-relation.ts';
import type { Pipeline, RuleTableConfig } from '../pipeline/pipeline.ts';
import { goodOf, pinOf } from '../rules/keeping/schedule.ts';
import { openStateLog } from '../rules/keeping/state.ts';
import { asProbe } from '../rules/lookups/probe.ts';
import { createRuleCache, type RuleCache } from '../rules/serving/cache.ts';
import { createRuleKeeper, type RuleKeeper, type RuleTable } from '../rules/serving/keeper.ts';
import type { SqlSession } from '../sql/sql-session.ts';
import type { Clock } from '../support/clock.ts';
import { contentHash } from '../support/json.ts';
import type { Logger } from '../support/logger.ts';
import type { Connectors } from './connectors.ts';
import { storedColumns } from './job.ts';
import { createLookups } from './lookups.ts';
import { ruleTableOf } from './rule-table.ts';
import { createSlot } from './slot.ts';

/** A process's rule keeper and rule cache, tied to the pipeline's tables. */
export interface Rules {
  keeper(pipeline: Pipeline): Promise<RuleKeeper>;
  table(pipeline: Pipeline, config: RuleTableConfig): RuleTable;
  cache: RuleCache;
  /** Puts the pinned versions in memory, if they are not there yet. */
  attach(pipeline: Pipeline, versions: Record<string, RuleVersion>): Promise<BatchFacts['rules']>;
  /** Lets a load that is under way end, or a service that is slower than a short run would never be heard. */
  settle(signal: AbortSignal): Promise<void>;
  close(): Promise<void>;
}

interface RulesHost {
  stores: Stores;
  clock: Clock;
  random(): number;
  logger: Logger;
  background: boolean;
  connectors: Connectors;
  openSession(timeZone: string): Promise<SqlSession>;
}

export function createRules({ connectors, openSession, ...host }: RulesHost): Rules {
  const keepers = createSlot<RuleKeeper>((keeper) => keeper.close());
  const lookups = createLookups(host, connectors);
  let latest: RuleKeeper | undefined;
  const cache = createRuleCache({ blobs: host.stores.blobs, clock: host.clock, openSession: () => openSession('UTC') });

  /** Compiles the pipeline on a table's new columns and conditions. Before its first run there is nothing to protect yet. */
  async function vet(
    pipeline: Pipeline,
    changed: string,
    version: RuleVersion,
    { session, relation }: { session: SqlSession; relation: string },
  ): Promise<void> {
    const { facts, batches } = openCheckpoint(host.stores);
    const fields = await storedColumns(facts, pipeline).get();
    const versions: Record<string, RuleVersion> = {};
    for (const { name, table, identity } of pipeline.rules) {
      const state = await openStateLog(host.stores, name).read();
      const held = name === changed ? version : (pinOf(state, table) ?? goodOf(state, { identity }))?.version;
      if (!held) return;
      versions[name] = held;
    }
    if (!fields) return;
    const { compileQuery, inheritedState, throughSinks } = await import('../engine/index.ts');
    const query = await throughSinks(await compileQuery(session, pipeline, fields, versions), pipeline);
    await query.input.prepare({ [changed]: { version: version.version, relation, rows: version.rows } });
    await inheritedState(query, pipeline.stateId, (await batches.lastCommit())?.state, host.stores.blobs);
  }

  return {
    cache,
    keeper: ({ timeZone }) =>
      keepers.get(timeZone, async () => {
        latest = createRuleKeeper({ ...host, timeZone, openSession: () => openSession(timeZone) });
        return latest;
      }),
    settle: async (signal) => latest?.settle(signal),
    table(pipeline, config) {
      const table: RuleTable = {
        ...ruleTableOf(pipeline, config, connectors),
        usage: usageOf(pipeline),
        vet: (version, rows) => vet(pipeline, config.name, version, rows),
      };
      return config.table.lookup ? asProbe(table) : table;
    },
    async attach(pipeline, versions) {
      const attached: BatchFacts['rules'] = {};
      for (const config of pipeline.rules) {
        const { name, table } = config;
        const version = versions[name] as RuleVersion;
        const relation = await cache.attach(name, version, table.ttl);
        const lookup = lookups.attach(pipeline, config, version);
        attached[name] = { version: version.version, relation, rows: version.rows, lookup };
      }
      return attached;
    },
    async close() {
      await keepers.close();
      await lookups.close();
      await cache.close();
    },
  };
}

/** All but the rules themselves that decides whether a version fits the pipeline. */
function usageOf({ dialect, sql, params, source, eventTime, rules, sinks }: Pipeline): string {
  const tables = rules.map(({ table }) => [
    table.match,
    table.when,
    table.hit,
    table.priority,
    table.onMiss,
    table.maxMatchDrop,
    table.maxOutputChange,
  ]);
  // Stored rejections hold this hash, so what a pipeline does not use must leave it as it was.
  const more = [...(dialect === 'spark' ? [dialect] : []), ...sinks.flatMap((sink) => sink.sql ?? [])];
  return contentHash(JSON.stringify([sql, params, source.fields, eventTime, tables, ...more]));
}
