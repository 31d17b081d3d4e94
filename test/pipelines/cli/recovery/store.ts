// A plug-in sink over stores in memory, each reached by an address and a password.
import { defineSink, MillraceError, z } from '../../../../index.ts';
import { createJob } from '../../../support/job.ts';

function createStore() {
  return { rows: [], last: new Map(), password: 'first-password', failsFrom: undefined, down: false };
}

/** `stores` are by address. A store takes no task from `failsFrom`, a pair of batch id and index, on. */
function storeSink(stores, { declares = true } = {}) {
  function reach({ address, password }) {
    const store = stores[address];
    if (store.down) throw new MillraceError('SINK_FAILED', `${address} is gone.`);
    if (password !== store.password) throw new MillraceError('SINK_FAILED', 'Wrong password.');
    return store;
  }
  return defineSink({
    name: 'store',
    description: 'Writes to a store in memory.',
    options: z.object({ address: z.string(), password: z.string().default('first-password') }),
    ...(declares && { connection: ['address'], lastWritten: async (options) => [...reach(options).last.values()] }),
    open: (options, { pipelineId }) => ({
      async write(task) {
        const { batchId, index } = task;
        const store = reach(options);
        const isFrom = (batch, first) => (batchId - batch || index - first) >= 0;
        if (store.failsFrom && isFrom(...store.failsFrom)) throw new MillraceError('SINK_FAILED', 'It is read-only.');
        const last = store.last.get(pipelineId);
        if (last && !isFrom(last.batchId, last.index + 1)) return;
        for await (const rows of task.rows()) store.rows.push(...rows.map(({ id }) => id));
        store.last.set(pipelineId, { pipelineId, batchId, index });
      },
    }),
  });
}

/** Batch 0 has written the id 0 to `old`. Batch 1 is open: it has the ids 1 to 3, one a task, and `written` of them are there. */
export async function jobWithOpenBatch({ written = 1, declares = true, sink = {}, ...keys } = {}) {
  const stores = { old: createStore(), other: createStore() };
  const job = createJob({
    source: { schema: 'id INT', perTask: 1 },
    sink: { format: 'store', address: 'old', ...sink },
    ...keys,
    plugins: [{ sinks: [storeSink(stores, { declares })] }, ...(keys.plugins ?? [])],
  });
  await job.send({ id: 0 }).run();
  stores.old.failsFrom = [1, written];
  const failure = await job
    .send({ id: 1 }, { id: 2 }, { id: 3 })
    .run()
    .catch((error) => error);
  if (failure.message !== 'It is read-only.') throw failure;
  return { job, stores, moveTo: (address, more = {}) => job.change({ sink: { format: 'store', address, ...more } }) };
}
