import * as z from 'zod';
import type { Plugin } from '../../kit/plugin.ts';
import { defineSink } from '../../kit/sink.ts';
import { text } from '../../support/options.ts';

export const memoryOptions = z.object({
  queryName: text()
    .optional()
    .describe("The table's name in `query`. It also answers to `output` and the pipeline's name."),
});

export const memory: Plugin = {
  sinks: [
    defineSink({
      name: 'memory',
      description: 'Keeps the output beside the checkpoint, for the `query` verb. Update mode adds rows, as in Spark.',
      options: memoryOptions,
      needs: () => [{ kind: 'local-process', reason: 'the memory sink is for trying a pipeline out locally' }],
      open: async (_, context) => (await import('./table.ts')).openMemorySink(context),
    }),
  ],
};
