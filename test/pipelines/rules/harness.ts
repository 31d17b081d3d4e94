// A keeper on a real checkpoint folder, database and HTTP service, with time in the test's hands.
import { onTestFinished } from 'vitest';
import { openStores } from '../../../shared/checkpoint/stores/open-stores.ts';
import { openHttpLoader } from '../../../shared/connectors/http/loader.ts';
import { httpOptions } from '../../../shared/connectors/http/options.ts';
import { ruleTableOptions } from '../../../shared/pipeline/table-options.ts';
import { ruleHistory } from '../../../shared/rules/keeping/history.ts';
import { createRuleCache } from '../../../shared/rules/serving/cache.ts';
import { createRuleKeeper } from '../../../shared/rules/serving/keeper.ts';
import { openDatabase } from '../../../shared/sql/database.ts';
import { systemClock } from '../../../shared/support/clock.ts';
import { startRuleService } from '../../support/rule-service.ts';
import { tempFolder } from '../../support/temp-folder.ts';

const database = await openDatabase();
const openSession = () => database.session('UTC');

/** Time moves only by `advance`. Short pauses, such as polls and first retries, pass by themselves. */
function manualClock() {
  let now = Date.UTC(2026, 0, 1);
  const sleepers = new Set();
  return {
    now: () => now,
    sleep: (milliseconds, signal) =>
      milliseconds <= 200
        ? systemClock.sleep(5, signal)
        : new Promise((resolve) => {
            const sleeper = { until: now + milliseconds, wake: () => resolve(void sleepers.delete(sleeper)) };
            sleepers.add(sleeper);
            if (signal?.aborted) sleeper.wake();
            signal?.addEventListener('abort', sleeper.wake, { once: true });
          }),
    advance(milliseconds) {
      now += milliseconds;
      for (const sleeper of sleepers) if (sleeper.until <= now) sleeper.wake();
    },
  };
}

export async function serving(body, tls = undefined) {
  const service = await startRuleService(body, tls);
  onTestFinished(() => service.close());
  return service;
}

export async function keeping(body, options = {}, http = {}) {
  const service = await serving(body);
  const stores = await openStores({ kind: 'files', folder: tempFolder() }, { create: true });
  const clock = manualClock();
  const logged = [];
  const logger = { info: (line) => logged.push(line), warn: (line) => logged.push(line) };
  const table = {
    name: 'limits',
    identity: 'one',
    options: ruleTableOptions.parse({ key: 'id', ttl: '30s', retries: 0, ...options }),
    openLoader: async () =>
      openHttpLoader(httpOptions.parse({ url: service.url, timeout: '1m', ...http }), { clock, resolvePath: String }),
  };

  function newKeeper(overrides = {}) {
    const context = { stores, clock, logger, random: () => 0, openSession, timeZone: 'UTC', background: true };
    const keeper = createRuleKeeper({ ...context, ...overrides });
    onTestFinished(() => keeper.close());
    return keeper;
  }

  const keeper = newKeeper();
  const cache = createRuleCache({ blobs: stores.blobs, clock, openSession });
  const session = await openSession();
  onTestFinished(() => cache.close().finally(() => session.close()));
  return {
    service,
    stores,
    clock,
    logged,
    table,
    keeper,
    newKeeper,
    cache,
    session,
    resolve: (batchId = 0) => keeper.resolve(table, { batchId }),
    history: () => ruleHistory(stores, table.name),
    /** Serves `next`, and loads it whatever the TTL. */
    load(next, refreshOptions = {}) {
      service.serve(next);
      return keeper.refresh(table, refreshOptions);
    },
    rowsOf: async (version) => session.all(`FROM ${await cache.attach(table.name, version, 0)} ORDER BY ALL`),
  };
}
