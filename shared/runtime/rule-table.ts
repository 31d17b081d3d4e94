import type { Pipeline, RuleTableConfig } from '../pipeline/pipeline.ts';
import type { RuleTable } from '../rules/serving/keeper.ts';
import type { Connectors } from './connectors.ts';

/** What it takes to read a table's rows and check them, whether they are loaded or looked up. */
export function ruleTableOf(pipeline: Pipeline, config: RuleTableConfig, connectors: Connectors): RuleTable {
  const { name, table: options, identity } = config;
  return {
    name,
    options,
    identity,
    ...(pipeline.dialect === 'spark' && {
      async translateCheck(session, check, rows) {
        const { openDialect } = await import('../engine/index.ts');
        const dialect = await openDialect(session, pipeline);
        return dialect.expression(check, { rows, table: name }, ['rules', name, 'checks'], 'condition');
      },
    }),
    openLoader: () => connectors.openRuleLoader(pipeline, config),
  };
}
