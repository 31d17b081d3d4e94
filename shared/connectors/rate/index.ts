import { definePlugin, type Plugin } from '../../kit/plugin.ts';
import { defineSource, type SourceDefinition } from '../../kit/source.ts';
import { microBatchOptions, rateOptions } from './options.ts';
import { generator } from './values.ts';

const offline: SourceDefinition['offline'] = async (_, declared) => ({ fields: await generator.columns?.(declared) });

export const rate: Plugin = definePlugin({
  sources: [
    defineSource({
      name: 'rate',
      description: 'Makes rows of a timestamp and a rising number, so many each second.',
      options: rateOptions,
      offline,
      open: async (options, context) => (await import('./per-second.ts')).openRate(options, context),
    }),
    defineSource({
      name: 'rate-micro-batch',
      description: 'Makes rows of a timestamp and a rising number, so many each batch, whatever the clock says.',
      options: microBatchOptions,
      offline,
      open: async (options) => (await import('./per-batch.ts')).openMicroBatch(options),
    }),
  ],
});
