// One seeded run: a random script of input, changes and faulty workers, then a drain with no faults, then the check.
import assert from 'node:assert/strict';
import { discardLetters } from '../../cli/dead-letters/discard.ts';
import { select } from '../../cli/dead-letters/selection.ts';
import { runTask, splitTask } from '../../functions/batch/step.ts';
import { giveUp } from '../../functions/sink/give-up.ts';
import { commitBatch } from '../../functions/sink/step.ts';
import { trigger } from '../../functions/trigger/step.ts';
import { waitingDeadLetters } from '../../shared/checkpoint/dead-letter-store.ts';
import { adopt, proposeDeclared } from '../../shared/runtime/adopt.ts';
import { checkWorld } from './checker.ts';
import { startProcess } from './process.ts';
import { namesByTable, pickSinks } from './sinks.ts';
import { createWorld, KEYS, LOOKUP_TTL_MS, POISON } from './world.ts';

const signal = new AbortController().signal;

/** Mulberry32. */
function seeded(seed) {
  let state = seed;
  return () => {
    state = (state + 0x6d2b79f5) | 0;
    let bits = Math.imul(state ^ (state >>> 15), state | 1);
    bits ^= bits + Math.imul(bits ^ (bits >>> 7), bits | 61);
    return ((bits ^ (bits >>> 14)) >>> 0) / 2 ** 32;
  };
}

const OWNERS = {
  format: 'service',
  lookup: true,
  key: 'k',
  match: 'k',
  columns: { served: { type: 'DOUBLE' } },
  ttl: `${LOOKUP_TTL_MS}ms`,
  retries: 0,
};

function scenarioOf(pick, sabotage, { mayLookUp, hasSinks }) {
  const aggregates = pick([false, false, false, true]);
  const looksUp = mayLookUp && !aggregates;
  const value = 'CAST(bonus AS INT) + CAST(v AS INT) + 1000 * generation + 1000000 * $tag';
  return {
    sabotage,
    aggregates,
    looksUp,
    hasSinks,
    faultRate: pick([0.01, 0.02, 0.04]),
    skewMs: pick([0, 0, 3000, 600_000]),
    // Short scripts meet most faults at a fraction of the cost. Long ones reach a purge.
    steps: pick([8, 8, 8, 16, 16, 48]),
    perBatch: pick([1, 2, 4]),
    pipeline: {
      name: 'simulation',
      params: { tag: 0 },
      source: { format: 'stream', schema: 'id INT, k STRING, v STRING' },
      rules: {
        ...(looksUp && { owners: OWNERS }),
        table: {
          format: 'service',
          key: 'k',
          match: 'k',
          columns: { generation: { type: 'INT' }, bonus: 'bonus' },
          ttl: '10s',
          retries: 0,
          onMiss: pick(['drop', 'deadLetter']),
        },
      },
      sql: aggregates
        ? `SELECT k, count(*) AS n, list_sort(list(${value})) AS items FROM input GROUP BY k`
        : `SELECT id, k, ${value} AS value${looksUp ? ', served' : ''} FROM input`,
      outputMode: aggregates ? 'update' : 'append',
      retainBatches: pick([1, 2]),
      sink: { format: 'ledger' },
    },
  };
}

/** One pass of the workflow. Returns whether there was anything to do. */
async function execution(runtime, random) {
  const result = await trigger(runtime, { signal });
  if (result.kind === 'idle') return false;
  for (const task of result.tasks) {
    const id = { batchId: result.batchId, task };
    await (random() < 0.1 ? splitTask(runtime, id) : runTask(runtime, id, signal));
  }
  await commitBatch(runtime, result.batchId, signal);
  return true;
}

/** Rejects with the seed and the script if the check fails. `sabotage` takes a safeguard out, to test the check. */
export async function simulate(seed, database, sabotage = undefined) {
  const random = seeded(seed);
  const pick = (choices) => choices[Math.floor(random() * choices.length)];
  const scenario = scenarioOf(pick, sabotage, {
    mayLookUp: !sabotage && seed % 4 === 0,
    hasSinks: sabotage ? sabotage === 'sink id' : seed % 3 === 0,
  });
  const world = createWorld(sabotage);
  const script = [];
  const note = (line) => script.push(line);
  const everyProcess = [];
  async function start() {
    const name = `p${everyProcess.length}`;
    everyProcess.push(
      await startProcess({
        name,
        world,
        random: seeded(seed * 1009 + everyProcess.length),
        scenario,
        database: async () => database,
        note,
      }),
    );
    return everyProcess.at(-1);
  }

  const operator = await start();
  operator.faultRate = 0;
  const { checkpoint, declaration } = operator.runtime;
  const workers = [await start(), await start()];
  let nextId = 0;

  /** On a worker, so that it meets the same faults, and races with the other one. */
  async function abandon(runtime) {
    const batchId = world.history.length;
    const batch = await giveUp(runtime, batchId);
    if (!batch) return;
    world.announced.set(batchId, batch.exposed);
    const wrote = world.written.some((task) => task.batchId === batchId);
    note(`batch ${batchId} is given up ${wrote ? 'after' : 'before'} a write`);
  }

  async function work(index, job = execution) {
    if (workers[index].dead && !workers[index].busy) workers[index] = await start();
    note(`${workers[index].name} ${workers[index].busy ? 'wakes' : 'starts an execution'}`);
    await workers[index].advance((runtime) => job(runtime, random));
  }

  const { sink: first, ...withoutSink } = declaration.document;
  const inForce = { tag: 0, sinks: scenario.hasSinks ? pickSinks(pick, scenario) : { sink: first } };
  function change(keys) {
    const { tag, sinks } = Object.assign(inForce, keys);
    for (const table of ['odd', 'picky'])
      if (!namesByTable(sinks)[table]) world.removed.add(`${table}.${world.history.length}`);
    return adopt(operator.runtime, async (current) => ({
      ...proposeDeclared({ ...declaration, document: { ...withoutSink, ...sinks } }, current, 'set'),
      settings: { tag: String(tag) },
    }));
  }
  const toSpoil = pick([
    ['c', 'a'],
    ['b', 'd'],
    ['a', 'c'],
  ]);
  function serveRules(spoilt = undefined) {
    const generation = world.ruleTables.length;
    const keys = KEYS.filter((k) => k === 'a' || k === spoilt || random() < 0.7);
    world.ruleTables.push(keys.map((k) => ({ k, generation, bonus: k === spoilt ? POISON : '0' })));
    world.now += 11_000;
  }
  const events = {
    input() {
      for (let count = pick([1, 2, 3]); count > 0; count--) {
        const [id, k, kind] = [nextId++, pick(KEYS), pick([...Array(10).fill('good'), 'malformed', 'uncastable'])];
        const text = JSON.stringify({ id, k, v: kind === 'uncastable' ? 'x' : String(id) });
        pick(world.partitions).push({ id, k, kind, text: kind === 'malformed' ? text.slice(0, -1) : text });
      }
    },
    partition: () => world.partitions.push([]),
    'rule change': () => serveRules(),
    // The promise holds for a row that the version before lacked, so there must be one, and no key is spoilt twice.
    async 'bad row'() {
      if (world.history.length === 0) return work(0);
      serveRules(toSpoil.pop());
      // The first batch brings the trial. If that meets no record of the key, a later batch may.
      for (let batch = 0; batch < 2; batch++) {
        events.input();
        await work(0);
      }
    },
    'rule fault'() {
      world.ruleFault = world.ruleFault ? undefined : pick(['down', 'html', 'empty', 'conflicting']);
      world.now += 11_000;
    },
    'rule refresh': () =>
      operator.advance(async ({ rules, pipeline }) => {
        const current = await pipeline((await checkpoint.control.current()).pipelineVersion);
        await (await rules.keeper(current)).refresh(rules.table(current, current.rules.at(-1)));
      }),
    'pipeline change': () => change({ tag: pick([1, 2, 3]) }),
    'sinks change': () => change({ sinks: pickSinks(pick, scenario) }),
    async 'sink outage'() {
      const table = pick(['main', 'odd', 'odd', 'picky', 'picky']);
      if (world.down.delete(table)) return;
      world.down.add(table);
      events.input();
      await work(0);
      if (random() < 0.5) await events['sinks change']();
    },
    abandon: () => work(workers[0].busy ? 1 : 0, abandon),
    // It brings its own bad record, and often a redrive to race with.
    async discard() {
      const id = nextId++;
      world.partitions[0].push({ id, k: 'a', kind: 'malformed', text: `{"id":${id}` });
      for (let turn = 0; turn < 3; turn++) await work(0);
      if (random() < 0.6) await events.redrive();
      if (random() < 0.5) await work(0);
      await work(1, (runtime) => discardLetters(runtime.checkpoint, select({ stage: 'decode' }), signal));
    },
    async redrive() {
      const through = (await waitingDeadLetters(checkpoint)).at(-1)?.batchId;
      if (through !== undefined)
        await checkpoint.control.update(async (current) => ({ ...current, redriveThrough: through }));
    },
  };
  const odds = [
    ...Array(8).fill('input'),
    'partition',
    'rule change',
    'rule change',
    'bad row',
    'bad row',
    'rule fault',
    'rule refresh',
    'pipeline change',
    'redrive',
    'abandon',
    'abandon',
    ...(scenario.hasSinks ? [...Array(5).fill('sinks change'), ...Array(4).fill('sink outage'), 'redrive'] : []),
    ...(!sabotage && seed % 3 === 0 ? Array(8).fill('discard') : []),
  ];

  try {
    await change({});
    // In some runs one worker is seldom woken, so that it sleeps through commits and purges.
    const turns = pick([
      [0, 1],
      [0, 0, 0, 0, 0, 0, 0, 1],
    ]);
    events.input();
    for (let step = 0; step < scenario.steps; step++) {
      world.now += 300;
      const event = random() < 0.55 ? undefined : pick(odds);
      if (event) note(event);
      await (event ? events[event]() : work(pick(turns)));
    }

    note('the faults stop');
    world.ruleFault = undefined;
    // A sink that has been removed stays down.
    for (const table of Object.keys(namesByTable(inForce.sinks))) world.down.delete(table);
    world.now += 3_600_000;
    for (const worker of workers) worker.faultRate = 0;
    const drainer = workers.find(({ dead, busy }) => !dead && !busy) ?? operator;
    const drain = async () => {
      for (let turn = 0; await execution(drainer.runtime, () => 1); turn++)
        assert.ok(turn < 200, 'the backlog does not drain');
    };
    await drain();
    for (const worker of workers) while (worker.busy) await worker.advance();
    await drain();

    const surprise = everyProcess
      .flatMap(({ errors }) => errors)
      .find((error) => !/^(sinks\.\w+: )?(simulated|dead)/.test(error.message) && !error.code?.startsWith('RULES_'));
    if (surprise && !sabotage) throw surprise;
    const letters = [];
    for (const blob of (await waitingDeadLetters(checkpoint)).flatMap(({ blobs }) => blobs)) {
      for await (const { value, sink, stage } of checkpoint.deadLetters.read(blob))
        letters.push({ text: Buffer.from(value, 'base64').toString(), sink, stage });
    }
    const session = await database.session('UTC');
    await checkWorld(world, scenario, session, letters).finally(() => session.close());
    for (const by of world.withdrawn.values()) note(`a ${by} has rejected a version`);
    for (const { commit } of world.history)
      if (Object.values(commit.sinks ?? {}).some(({ unwritten }) => unwritten)) note('a removed sink was left out');
    for (const { batchId } of world.discards) note(`dead letters of batch ${batchId} were discarded`);
    return { script, batches: world.history.length, messages: nextId };
  } catch (cause) {
    const { pipeline: _, ...settings } = scenario;
    throw new Error(`Seed ${seed} failed: ${cause.message}\n${JSON.stringify(settings)}\n${script.join('\n')}`, {
      cause,
    });
  } finally {
    for (const process of everyProcess) {
      process.faultRate = 0;
      if (!process.busy) await process.runtime.close();
    }
  }
}
