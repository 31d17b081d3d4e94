// One simulated process: the production runtime and steps, with a fault possible at each call that leaves it.
import { MillraceError } from '../../index.ts';
import { declarePipeline } from '../../shared/pipeline/declaration.ts';
import { createRuntime } from '../../shared/runtime/runtime.ts';
import { silentLogger } from '../../shared/support/logger.ts';
import { connectorsOf, observe } from './world.ts';

const WRITES = /^(put|delete)/;

/**
 * Only one process runs at a time, so a seed always gives the same run. `advance` lets this one go on until its
 * work ends, or until it is frozen before some call; it then stays frozen until it is advanced again.
 */
export async function startProcess({ name, world, random, scenario, database, note }) {
  const process = {
    name,
    dead: false,
    busy: false,
    faultRate: scenario.faultRate,
    runtime: undefined,
    advance,
    errors: [],
  };
  const skew = Math.round((random() - 0.5) * scenario.skewMs);
  let frozen = null;
  let yieldControl = () => {};

  async function act(call, isWrite, effect) {
    // The moments between sinks are few, so they get more than their share.
    const rate = process.faultRate * (scenario.hasSinks && /sink\.write|-sink-/.test(call) ? 4 : 1);
    if (!frozen && random() < rate * 3) {
      note(`${name} freezes before ${call}`);
      frozen = { batchId: world.history.length };
      frozen.thawed = new Promise((resolve) => {
        frozen.thaw = resolve;
      });
      yieldControl();
    }
    while (frozen) await frozen.thawed;
    if (process.dead) throw new Error('dead');

    const faults = isWrite ? ['crash before', 'crash after', 'timeout after', 'throttled at'] : ['throttled at'];
    const fault = random() < rate * (isWrite ? 2 : 0.3) ? faults[Math.floor(random() * faults.length)] : undefined;
    const result = !fault || fault.endsWith('after') ? effect() : undefined;
    if (!fault) return result;
    note(`${name}: ${fault} ${call}`);
    process.dead = fault.startsWith('crash');
    throw new MillraceError('CHECKPOINT_FAILED', `simulated: ${fault} ${call}`, { retryable: true });
  }

  function advance(work) {
    return new Promise((resolve) => {
      yieldControl = resolve;
      if (process.busy) {
        const { thaw, batchId } = frozen;
        if (batchId < world.purgedBefore) note(`${name} has slept through the purge of batch ${batchId}`);
        frozen = null;
        return thaw();
      }
      process.busy = true;
      work(process.runtime)
        .catch((error) => process.errors.push(error))
        .then(async () => {
          while (frozen) await frozen.thawed;
          process.busy = false;
          yieldControl();
        });
    });
  }

  const faulty = (store) =>
    Object.fromEntries(
      Object.entries(world.stores[store]).map(([method, call]) => [
        method,
        (...given) =>
          act(
            `${store}.${method} ${
              store === 'log'
                ? given
                    .slice(0, 2)
                    .filter((part) => typeof part === 'string')
                    .join('/')
                : ''
            }`,
            WRITES.test(method),
            () => {
              const result = call(...given);
              observe(world, store, method, given, result);
              return result;
            },
          ),
      ]),
    );

  const document = { ...scenario.pipeline, plugins: [connectorsOf(world, act, scenario)] };
  process.runtime = createRuntime({
    declaration: await declarePipeline({ document, folder: '.', builtIns: [], loadPlugin: async () => undefined }),
    stores: {
      log: faulty('log'),
      blobs: { ...faulty('blobs'), locate: (key) => ({ kind: 's3', bucket: 'memory', key }) },
    },
    clock: {
      now: () => world.now + skew,
      // A short sleep is a poll, and passes at once. A long one is a time limit, which nothing here reaches.
      sleep: (milliseconds, signal) =>
        milliseconds <= 100
          ? act('sleep', false, () => {
              world.now += 2000;
            })
          : new Promise((resolve) => (signal?.aborted ? resolve() : signal?.addEventListener('abort', resolve))),
    },
    random,
    logger: silentLogger,
    print: async () => {},
    parallelism: 2,
    background: false,
    database,
  });
  if (scenario.looksUp) resolveInTurn(process.runtime);
  if (scenario.sabotage === 'rule pin') useNewestRules(process.runtime);
  if (scenario.sabotage === 'fall-back') planWithoutFallback(process.runtime);
  return process;
}

/** The trigger resolves its tables at once, and one would run on while the other had the process frozen. */
function resolveInTurn({ rules }) {
  const { keeper } = rules;
  rules.keeper = async (pipeline) => {
    const own = await keeper(pipeline);
    let last = Promise.resolve();
    function resolve(...given) {
      last = last.then(() => own.resolve(...given));
      return last;
    }
    return { ...own, resolve };
  };
}

/** Leaves the trial as the only defence. */
function planWithoutFallback({ checkpoint: { batches } }) {
  const { addPlan } = batches;
  batches.addPlan = (plan) => addPlan({ ...plan, rules: { table: { ...plan.rules.table, fallback: undefined } } });
}

/** What an engine with no rule pin does: each task takes whatever version is newest. */
function useNewestRules({ rules }) {
  const { attach } = rules;
  rules.attach = async (pipeline) => {
    if (pipeline.rules.length === 0) return {};
    const newest = await (await rules.keeper(pipeline)).inForce(rules.table(pipeline, pipeline.rules[0]));
    return attach(pipeline, { table: newest.version });
  };
}
