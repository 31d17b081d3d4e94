import { databaseDefinition } from '../../kit/database/options.ts';
import { pemFileNeeds } from '../../kit/pem-files.ts';
import { definePlugin, type Plugin } from '../../kit/plugin.ts';
import { defineRuleLoader } from '../../kit/rule-loader.ts';
import { defineSink } from '../../kit/sink.ts';
import { defineSource } from '../../kit/source.ts';
import { ruleOptions, sinkOptions, sourceOptions } from './options.ts';
import { refuseSourceChange } from './source-change.ts';

const common = { name: 'mysql', ...databaseDefinition, needs: pemFileNeeds };

export const mysql: Plugin = definePlugin({
  sources: [
    defineSource({
      ...common,
      description: 'Reads the new rows of a MySQL or MariaDB table, by an incrementing column.',
      options: sourceOptions,
      refuseChange: refuseSourceChange,
      startingOption: ({ startingOffsets }) => `startingOffsets: ${startingOffsets}`,
      open: async (options, context) => (await import('./source.ts')).openSource(options, context),
    }),
  ],
  sinks: [
    defineSink({
      ...common,
      description: 'Inserts into, upserts into or replaces a MySQL or MariaDB table, exactly once.',
      options: sinkOptions,
      lastWritten: async (options, context) => (await import('./sink.ts')).lastWritten(options, context),
      open: async (options, context) => (await import('./sink.ts')).openSink(options, context),
    }),
  ],
  ruleLoaders: [
    defineRuleLoader({
      ...common,
      description: 'Loads rules from a MySQL or MariaDB table or query.',
      options: ruleOptions,
      open: async (options, context) => (await import('./rule-loader.ts')).openRuleLoader(options, context),
    }),
  ],
});
