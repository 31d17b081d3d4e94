import { describe, expect, test, vi } from 'vitest';
import { listSnapshots } from '../../../shared/checkpoint/rule-snapshots.ts';
import { purgeRules, recordInForce } from '../../../shared/rules/keeping/history.ts';
import { pinVersion } from '../../../shared/rules/keeping/pin.ts';
import { requestLoad } from '../../../shared/rules/keeping/state.ts';
import { keeping } from './harness.ts';

const limit = (value) => [{ id: 'a', value }];
const until = (check) => vi.waitFor(check, { timeout: 30_000, interval: 5 });

/** Keeps replies back until the returned function is called. */
function holdReplies(service, body) {
  let release: () => void;
  const released = new Promise((resolve) => {
    release = resolve;
  });
  service.reply(() => released.then(() => ({ body })));
  return release;
}

describe('a load is due', () => {
  test('once a ttl', async () => {
    const { service, clock, resolve } = await keeping(limit(1));
    const first = await resolve(0);
    service.serve(limit(2));
    clock.advance(29_999);
    expect((await resolve(1)).version).toEqual(first.version);
    expect(service.requests).toHaveLength(1);
    clock.advance(1);
    expect((await resolve(2)).version).not.toEqual(first.version);
    expect(service.requests).toHaveLength(2);
  });

  test('every refreshEveryBatches batches, if that comes first', async () => {
    const { service, resolve } = await keeping(limit(1), { refreshEveryBatches: 3 });
    const requests = [];
    for (let batchId = 0; batchId < 7; batchId++) {
      await resolve(batchId);
      requests.push(service.requests.length);
    }
    expect(requests).toEqual([1, 1, 1, 2, 2, 2, 3]);
  });

  test('when one is requested, with the force that was asked for, once', async () => {
    const { service, stores, resolve, load } = await keeping([], { maxShrink: 0 });
    const rows = ['a', 'b', 'c'].map((id) => ({ id }));
    await load(rows);
    service.serve(rows.slice(1));
    await requestLoad(stores, 'limits', true);
    expect((await resolve()).version.rows).toBe(2);
    expect(await load(rows.slice(2))).toMatchObject({ kind: 'rejected' });
  });
});

test('an unchanged reply confirms the version, and costs no SQL and no snapshot', async () => {
  const { stores, clock, table, resolve, newKeeper } = await keeping(limit(1));
  const { version } = await resolve();
  clock.advance(30_000);
  const openSession = vi.fn();
  const rules = await newKeeper({ openSession }).resolve(table, { batchId: 1 });
  expect(rules).toMatchObject({ version, confirmedAt: clock.now(), problem: undefined });
  expect(openSession).not.toHaveBeenCalled();
  expect(await listSnapshots(stores.blobs, 'limits')).toHaveLength(1);
});

test('racing keepers make one request a ttl between them, and agree', async () => {
  const { service, clock, table, newKeeper } = await keeping(limit(1));
  const keepers = Array.from({ length: 5 }, () => newKeeper());
  const race = (batchId) => Promise.all(keepers.map((keeper) => keeper.resolve(table, { batchId })));
  expect(new Set((await race(0)).map(({ version }) => version.version)).size).toBe(1);
  expect(service.requests).toHaveLength(1);
  clock.advance(30_000);
  await race(1);
  expect(service.requests).toHaveLength(2);
});

test('a load that began earlier and ends later does not undo a newer one', async () => {
  const { service, table, newKeeper, load, resolve } = await keeping([]);
  const release = holdReplies(service, limit(1));
  const slow = newKeeper().refresh(table);
  await until(() => expect(service.requests).toHaveLength(1));
  const { version } = await load(limit(2));
  release();
  await slow;
  expect((await resolve()).version).toEqual(version);
});

describe('a slow service', () => {
  test('delays one batch by a second at most, and its answer is taken when it comes', async () => {
    const { service, clock, keeper, resolve, rowsOf, logged } = await keeping(limit(1));
    const { version } = await resolve(0);
    const release = holdReplies(service, limit(2));
    clock.advance(30_000);
    const waiting = resolve(1);
    await until(() => expect(service.requests).toHaveLength(2));
    clock.advance(1000);
    expect((await waiting).version).toEqual(version);
    expect(logged).toEqual([expect.stringMatching(/31s old\. Its load has not finished/)]);
    expect((await resolve(2)).version).toEqual(version);

    release();
    await keeper.settle();
    expect(await rowsOf((await resolve(3)).version)).toEqual(limit(2n));
    expect(service.requests).toHaveLength(2);
  });

  test("is waited for longer by a run's first batch, which may be its only one", async () => {
    const { service, clock, table, resolve, newKeeper, rowsOf } = await keeping(limit(1));
    await resolve(0);
    const release = holdReplies(service, limit(2));
    clock.advance(86_400_000);
    const waiting = newKeeper().resolve(table, { batchId: 1 });
    await until(() => expect(service.requests).toHaveLength(2));
    clock.advance(9000);
    release();
    expect(await rowsOf((await waiting).version)).toEqual(limit(2n));
  });

  test('is not asked twice by a process that cannot work in the background, for being a little late', async () => {
    const { service, clock, table, newKeeper, rowsOf } = await keeping(limit(1));
    await newKeeper({ background: false }).resolve(table, { batchId: 0 });
    const release = holdReplies(service, limit(2));
    clock.advance(30_000);
    const waiting = newKeeper({ background: false }).resolve(table, { batchId: 1 });
    await until(() => expect(service.requests).toHaveLength(2));
    clock.advance(1500);
    release();
    const { version, wantsRefresh } = await waiting;
    expect([await rowsOf(version), wantsRefresh]).toEqual([limit(2n), false]);
  });

  test('is handed over by a process that cannot work in the background, and not waited for again', async () => {
    const { service, clock, table, newKeeper, rowsOf } = await keeping(limit(1));
    const invocation = () => newKeeper({ background: false });
    const { version } = await invocation().resolve(table, { batchId: 0 });
    const release = holdReplies(service, limit(2));
    clock.advance(30_000);
    const waiting = invocation().resolve(table, { batchId: 1 });
    await until(() => expect(service.requests).toHaveLength(2));
    clock.advance(2000);
    expect(await waiting).toMatchObject({ version, wantsRefresh: true });
    expect(await invocation().resolve(table, { batchId: 2 })).toMatchObject({ version, wantsRefresh: false });

    const refreshing = invocation().refresh(table);
    await until(() => expect(service.requests).toHaveLength(3));
    clock.advance(2000);
    release();
    await refreshing;
    clock.advance(30_000);
    const later = await invocation().resolve(table, { batchId: 3 });
    expect(later.wantsRefresh).toBe(true);
    expect(await rowsOf(later.version)).toEqual(limit(2n));
    expect(service.requests).toHaveLength(3);
  });
});

test('a version is stale past maxStaleness, until the service answers again', async () => {
  const { service, clock, resolve, logged } = await keeping(limit(1), { maxStaleness: '1m' });
  await resolve();
  service.reply({ status: 503 });
  clock.advance(60_000);
  expect(await resolve()).toMatchObject({ stale: false, problem: expect.stringContaining('503') });
  clock.advance(30_000);
  expect(await resolve()).toMatchObject({ stale: true });
  expect(logged.at(-1)).toMatch(/No batch is planned.*1m 30s old.*maxStaleness of 1m/);
  service.serve(limit(1));
  clock.advance(30_000);
  expect(await resolve()).toMatchObject({ stale: false, problem: undefined });
  expect(logged.at(-1)).toMatch(/loads again/);
});

describe('a first load', () => {
  async function failing(status) {
    const kept = await keeping([], { retries: 10 });
    kept.service.reply({ status });
    const pauses = [];
    const clock = { now: kept.clock.now, sleep: async (pause) => void pauses.push(pause) };
    return { ...kept, pauses, keeper: kept.newKeeper({ clock }) };
  }

  test('is tried again ten times, with growing pauses', async () => {
    const { service, keeper, table, pauses } = await failing(500);
    await expect(keeper.preview(table, { patient: true })).rejects.toThrow(`${service.url} answered 500`);
    expect(service.requests).toHaveLength(11);
    expect(pauses).toEqual([50, 100, 200, 400, 800, 1600, 2000, 2000, 2000, 2000]);
  });

  test('is tried again only twice for a check, and not at all where that cannot help', async () => {
    for (const [status, patient, requests] of [
      [500, false, 3],
      [401, true, 1],
    ]) {
      const { service, keeper, table } = await failing(status);
      await expect(keeper.preview(table, { patient })).rejects.toMatchObject({ code: 'RULES_UNAVAILABLE' });
      expect(service.requests).toHaveLength(requests);
    }
  });

  test('that was stopped is due at once for the next process', async () => {
    const { service, table, keeper, newKeeper } = await keeping([]);
    service.hang();
    const stop = new AbortController();
    const waiting = keeper.resolve(table, { batchId: 0, signal: stop.signal });
    await until(() => expect(service.requests).toHaveLength(1));
    stop.abort();
    await expect(waiting).rejects.toMatchObject({ name: 'AbortError' });
    service.serve(limit(1));
    expect((await newKeeper().resolve(table, { batchId: 0 })).version.rows).toBe(1);
  });
});

describe('the cache', () => {
  test('reads a version once, and drops it a ttl after its last use', async () => {
    const { stores, clock, cache, session, load } = await keeping([]);
    const [old, next] = [(await load(limit(1))).version, (await load(limit(2))).version];
    const reads = vi.spyOn(stores.blobs, 'localPath');
    const relation = await cache.attach('limits', old, 30_000);
    clock.advance(29_000);
    expect(await cache.attach('limits', old, 30_000)).toBe(relation);
    expect(reads).toHaveBeenCalledTimes(1);

    clock.advance(29_000);
    await cache.attach('limits', next, 30_000);
    expect(await session.all(`FROM ${relation}`)).toEqual(limit(1n));
    clock.advance(1000);
    await cache.attach('limits', next, 30_000);
    await expect(session.all(`FROM ${relation}`)).rejects.toThrow(/does not exist/);
  });

  test('names a snapshot that is lost', async () => {
    const { stores, load, rowsOf } = await keeping([]);
    const { version } = await load(limit(1));
    await stores.blobs.deleteAll('rules/');
    await expect(rowsOf(version)).rejects.toThrow(`no snapshot of version ${version.version}`);
  });
});

test('a purge keeps the latest versions, the pinned one and those of retained batches, and deletes the rest', async () => {
  const { stores, table, load, history, rowsOf } = await keeping([]);
  const versions = [];
  for (let value = 0; value < 25; value++) versions.push((await load(limit(value))).version);
  await pinVersion(stores, table, { prefix: versions[0].version, at: 0 });
  for (const batchId of [1, 2, 3]) {
    await recordInForce(stores, { table: 'limits', version: versions[batchId].version, batchId, at: 0 });
  }

  await purgeRules(stores, 'limits', 3);
  const kept = [versions[0], versions[3], ...versions.slice(6)].map(({ version }) => version).sort();
  expect((await history()).map(({ version }) => version).sort()).toEqual(kept);
  expect((await listSnapshots(stores.blobs, 'limits')).map(({ version }) => version).sort()).toEqual(kept);
  expect(await rowsOf(versions[0])).toEqual(limit(0n));
  expect((await stores.log.list('rules.limits')).length).toBeLessThanOrEqual(32);
});
