import { HTTP_SECRETS } from '../../kit/http-options.ts';
import { definePlugin, type Plugin } from '../../kit/plugin.ts';
import { defineSink } from '../../kit/sink.ts';
import { icebergNeeds } from './needs.ts';
import { sinkOptions } from './options.ts';

export const iceberg: Plugin = definePlugin({
  sinks: [
    defineSink({
      name: 'iceberg',
      description: 'Appends each batch to an Apache Iceberg table as one snapshot, exactly once.',
      options: sinkOptions,
      aliases: { 'merge-schema': 'mergeSchema' },
      outputModes: ['append'],
      largeTasks: true,
      connection: ['catalog'],
      secrets: HTTP_SECRETS.map((name) => `catalog.${name}`),
      needs: icebergNeeds,
      lastWritten: async (options, context) => (await import('./sink.ts')).lastWritten(options, context),
      open: async (options, context) => (await import('./sink.ts')).openSink(options, context),
    }),
  ],
});
