import type { RuleVersion } from '../checkpoint/rule-version.ts';
import type { Job } from './job.ts';
import type { Runtime } from './runtime.ts';

/** Warns of SQL that Spark would answer otherwise, unless the pipeline says which dialect it means. */
export async function warnOfSparkHabits(runtime: Runtime, job: Job, rules: Record<string, RuleVersion>): Promise<void> {
  const { pipeline, query, output } = job;
  if (pipeline.dialect !== undefined) return;
  const { habitWarnings } = await import('../engine/habits/pieces.ts');
  const withConditions = pipeline.rules.filter(({ table }) => table.when);
  const attached = await runtime.rules.attach({ ...pipeline, rules: withConditions }, rules);
  for (const warning of await habitWarnings(query, pipeline, output.columns, attached)) runtime.logger.warn(warning);
}
