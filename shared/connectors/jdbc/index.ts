// Spark's name for every SQL database. The URL says which connector does the work.
import * as z from 'zod';
import { checkSelection, databaseAccess, databaseDefinition, databaseWriting } from '../../kit/database/options.ts';
import { pemFileNeeds } from '../../kit/pem-files.ts';
import { definePlugin, type Plugin } from '../../kit/plugin.ts';
import { defineRuleLoader } from '../../kit/rule-loader.ts';
import { defineSink } from '../../kit/sink.ts';
import { PipelineError } from '../../support/errors.ts';
import { flag, integer, text } from '../../support/options.ts';

const UNUSED = 'Tunes Spark or its driver. Accepted and not used.';

const common = {
  url: text().describe('A `jdbc:postgresql://`, `jdbc:mysql://` or `jdbc:mariadb://` URL.'),
  ...databaseAccess,
  numPartitions: integer(1).optional().describe(UNUSED),
  queryTimeout: integer(0).optional().describe(UNUSED),
};

const sinkOptions = z.object({
  ...common,
  table: text().describe('The table to write. It is created if it is missing.'),
  ...databaseWriting,
  isolationLevel: text().optional().describe(UNUSED),
  truncate: flag().optional().describe(UNUSED),
  stringtype: text().optional().describe(UNUSED),
  reWriteBatchedInserts: flag().optional().describe(UNUSED),
  rewriteBatchedStatements: flag().optional().describe(UNUSED),
});

const ruleOptions = z
  .object({
    ...common,
    table: text().optional().describe('The table or view to load, or a subquery with an alias.'),
    query: text().optional().describe("One SELECT in the database's dialect, in place of `table`. It runs read-only."),
    fetchsize: integer(0).optional().describe(UNUSED),
  })
  .superRefine(checkSelection);

/** `databases` has the plug-in for each scheme. Their sinks and rule loaders take the options that databases share. */
export function jdbcOver(databases: Record<string, Plugin>): Plugin {
  function connectorFor<Kind extends 'sinks' | 'ruleLoaders'>(
    kind: Kind,
    url: string,
  ): NonNullable<Plugin[Kind]>[number] {
    const scheme = /^\s*(?:jdbc:)?(\w+):/i.exec(url)?.[1]?.toLowerCase();
    const connector = Object.entries(databases).find(([name]) => name === scheme)?.[1][kind]?.[0];
    if (connector) return connector;
    const starts = Object.keys(databases).map((name) => `jdbc:${name}://`);
    throw new PipelineError(
      kind === 'sinks' ? ['sink', 'url'] : ['rules'],
      `The jdbc url must start with one of ${starts.join(', ')}. Another database needs a plug-in.`,
    );
  }
  const definition = { name: 'jdbc', ...databaseDefinition, needs: pemFileNeeds };
  return definePlugin({
    sinks: [
      defineSink({
        ...definition,
        description: "The `postgres` or the `mysql` sink, as `url` says, under Spark's name.",
        options: sinkOptions,
        lastWritten: async (options, context) =>
          connectorFor('sinks', options.url).lastWritten?.(options, context) ?? [],
        open: (options, context) => connectorFor('sinks', options.url).open(options, context),
      }),
    ],
    ruleLoaders: [
      defineRuleLoader({
        ...definition,
        description: "The `postgres` or the `mysql` rule table, as `url` says, under Spark's name.",
        options: ruleOptions,
        open: (options, context) => connectorFor('ruleLoaders', options.url).open(options, context),
      }),
    ],
  });
}
