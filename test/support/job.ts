// Runs whole pipelines in this process, on the production steps and a file checkpoint.
import { join } from 'node:path';
import { withTarget } from '../../cli/target/target.ts';
import { defineRuleLoader, defineSource, foreachBatch, runPipeline, z } from '../../index.ts';
import { openCheckpoint } from '../../shared/checkpoint/checkpoint.ts';
import { waitingDeadLetters } from '../../shared/checkpoint/dead-letter-store.ts';
import { openStores } from '../../shared/checkpoint/stores/open-stores.ts';
import { pluginsFor } from '../../shared/runtime/pipeline-file.ts';
import { tempFolder } from './temp-folder.ts';

/**
 * `definition` is a pipeline, less any of: `name`; `sink` and `sinks` (rows then collect in `job.rows` and `job.batches`);
 * `source.format` (the source then reads what `job.send(...)` was given: JSON text, bytes, null or objects).
 */
export function createJob(definition, { folder = tempFolder() } = {}) {
  const messages = [];
  const job = {
    folder,
    checkpointFolder: join(folder, 'checkpoint'),
    definition,
    /** Output rows by batch id. */
    batches: new Map(),
    get rows() {
      return [...job.batches.values()].flat();
    },
    progress: [],
    warnings: [],
    printed: '',

    send(...values) {
      for (const value of values) {
        const isRaw = value === null || typeof value === 'string' || Buffer.isBuffer(value);
        messages.push(value === null ? null : Buffer.from(isRaw ? value : JSON.stringify(value)));
      }
      return job;
    },

    /** Changes top-level keys for later runs. */
    change(keys) {
      job.definition = { ...job.definition, ...keys };
      return job;
    },

    /** Runs until what is available has been processed, unless `options` (those of runPipeline) say otherwise. */
    async run(options = {}) {
      const onProgress = (progress) => job.progress.push(progress);
      await runPipeline(whole(), {
        availableNow: true,
        checkpoint: job.checkpointFolder,
        folder,
        onProgress,
        ...terminal,
        ...options,
      });
      return job;
    },

    /** Runs a verb's function, such as `set` from cli/verbs/control.ts, with --json. Returns what it printed, parsed. */
    async verb(verb, flags = {}, ...words) {
      let printed = '';
      const print = async (text) => {
        printed += text;
      };
      const source = { document: whole(), folder, ...pluginsFor(join(folder, 'pipeline.ts')) };
      const options = { checkpoint: job.checkpointFolder, json: true, signal: new AbortController().signal, ...flags };
      await withTarget(source, { ...options, terminal: { ...terminal, print } }, (target) =>
        verb(target, flags, words),
      );
      if (!options.json) return printed;
      const values = printed
        .split('\n')
        .filter(Boolean)
        .map((line) => JSON.parse(line));
      return values.length === 1 ? values[0] : values;
    },

    async checkpoint() {
      return openCheckpoint(await openStores({ kind: 'files', folder: job.checkpointFolder }, { create: false }));
    },

    /** Those that wait for a redrive, each with its bytes as `text` too. */
    async deadLetters() {
      const checkpoint = await job.checkpoint();
      const letters = [];
      for (const blob of (await waitingDeadLetters(checkpoint)).flatMap((set) => set.blobs)) {
        for await (const letter of checkpoint.deadLetters.read(blob)) {
          letters.push({ ...letter, text: Buffer.from(letter.value, 'base64').toString() });
        }
      }
      return letters;
    },
  };

  const terminal = {
    logger: { info() {}, warn: (message) => job.warnings.push(message) },
    async print(text) {
      job.printed += text;
    },
  };

  const whole = () => ({
    name: 'job',
    ...(!job.definition.sinks && { sink: foreachBatch((rows, batchId) => job.batches.set(batchId, rows)) }),
    ...job.definition,
    source: { format: 'list', ...job.definition.source },
    plugins: [...(job.definition.plugins ?? []), { sources: [listSource(messages)], ruleLoaders: [listLoader] }],
  });
  return job;
}

/** A source over an array of buffers and nulls. `perBatch` and `perTask` cut it up. */
export function listSource(messages) {
  return defineSource({
    name: 'list',
    description: 'Reads an array.',
    options: z.object({ perBatch: z.number().default(1e9), perTask: z.number().default(1e9) }),
    open: ({ perBatch, perTask }) => ({
      start: async () => 0,
      async plan({ from, limit }) {
        const end = Math.min(messages.length, from + Math.min(perBatch, limit?.records ?? perBatch));
        const ranges = [];
        for (let first = from; first < end; first += perTask)
          ranges.push({ first, size: Math.min(perTask, end - first) });
        return end > from ? { end, ranges, minTasks: ranges.length, behind: messages.length - end } : undefined;
      },
      async read(ranges, out) {
        out.from({ topic: 'list', partition: 0 });
        for (const { first, size } of ranges) {
          for (let position = first; position < first + size; position++) {
            const bytes = messages[position];
            if (bytes) out.message(bytes, 0, bytes.length, { position });
            else out.message(Buffer.alloc(0), -1, -1, { position });
            if (out.full) await out.flush();
          }
        }
      },
      halve: ({ first, size }) =>
        size < 2
          ? undefined
          : [
              { first, size: size >> 1 },
              { first: first + (size >> 1), size: size - (size >> 1) },
            ],
      lag: async (from) => ({ records: messages.length - from }),
    }),
  });
}

/** A rule table over an array of rows, which the test may change. It is loaded again for every batch. */
export function listRules(rows, options = {}) {
  return { format: 'list', read: () => rows, ttl: '0s', ...options };
}

const listLoader = defineRuleLoader({
  name: 'list',
  description: 'Reads an array.',
  options: z.object({ read: z.custom() }),
  open: ({ read }) => ({ load: async () => ({ kind: 'json', pages: [JSON.stringify(read())] }) }),
});
