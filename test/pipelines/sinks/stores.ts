// A pipeline with several sinks, over stores in memory that keep a ledger by pipeline id as a database does.
import { expect } from 'vitest';
import { defineSink, MillraceError, z } from '../../../index.ts';
import { createJob } from '../../support/job.ts';

/** `refuses` picks rows to refuse. With `failsFrom`, a pair of batch id and index, it takes no task from that on. */
function createStore() {
  const store = { tables: {}, last: new Map(), contexts: [], refuses: () => false, ids };
  function ids(table) {
    return (store.tables[table] ?? []).map(({ id }) => id);
  }
  return store;
}

function storeSink(stores) {
  function reach({ address }) {
    if (stores[address].down) throw new MillraceError('SINK_FAILED', 'The server at sink.address does not answer.');
    return stores[address];
  }
  return defineSink({
    name: 'store',
    description: 'Writes to a store in memory.',
    options: z.object({
      address: z.string().default('main'),
      table: z.string(),
      pass: z.string().optional(),
      folder: z.string().optional(),
    }),
    needs: ({ folder }) => (folder ? [{ kind: 'path', access: 'write', path: folder }] : []),
    connection: ['address'],
    secrets: ['pass'],
    lastWritten: async (options) => [...reach(options).last.values()],
    open(options, context) {
      const { pipelineId } = context;
      stores[options.address].contexts.push({ table: options.table, ...context });
      return {
        async write(task) {
          const { batchId, index } = task;
          const store = reach(options);
          const isFrom = (batch, first) => (batchId - batch || index - first) >= 0;
          if (store.failsFrom && isFrom(...store.failsFrom)) throw new MillraceError('SINK_FAILED', 'It is read-only.');
          await store.stalled;
          const last = store.last.get(pipelineId);
          if (last && !isFrom(last.batchId, last.index + 1)) return;
          const rows = [];
          for await (const some of task.rows()) rows.push(...some);
          await task.reject(rows.filter(store.refuses).map((row) => ({ json: JSON.stringify(row), cause: 'No.' })));
          store.tables[options.table] ??= [];
          store.tables[options.table].push(...rows.filter((row) => !store.refuses(row)));
          store.last.set(pipelineId, { pipelineId, batchId, index });
        },
      };
    },
  });
}

export const store = (table, more = {}) => ({ format: 'store', table, ...more });

export function sinksJob(definition) {
  const stores = { main: createStore(), second: createStore(), spare: createStore() };
  const job = createJob({
    ...definition,
    source: { schema: 'id INT, text STRING', ...definition.source },
    plugins: [{ sinks: [storeSink(stores)] }],
  });
  return { job, stores, ...stores };
}

export const records = (...ids) => ids.map((id) => ({ id, text: String(id) }));
export const failureOf = (promise) =>
  promise.then(
    () => expect.unreachable(),
    (error) => error,
  );
