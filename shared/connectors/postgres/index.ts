import { databaseDefinition } from '../../kit/database/options.ts';
import { pemFileNeeds } from '../../kit/pem-files.ts';
import { definePlugin, type Plugin } from '../../kit/plugin.ts';
import { defineRuleLoader } from '../../kit/rule-loader.ts';
import { defineSink } from '../../kit/sink.ts';
import { ruleOptions, sinkOptions } from './options.ts';

const common = { name: 'postgres', ...databaseDefinition, needs: pemFileNeeds };

export const postgres: Plugin = definePlugin({
  sinks: [
    defineSink({
      ...common,
      description: 'Inserts into, upserts into or replaces a PostgreSQL table, exactly once.',
      options: sinkOptions,
      lastWritten: async (options, context) => (await import('./sink/sink.ts')).lastWritten(options, context),
      open: async (options, context) => (await import('./sink/sink.ts')).openSink(options, context),
    }),
  ],
  ruleLoaders: [
    defineRuleLoader({
      ...common,
      description: 'Loads rules from a PostgreSQL table or query.',
      options: ruleOptions,
      open: async (options, context) => (await import('./rule-loader.ts')).openRuleLoader(options, context),
    }),
  ],
});
