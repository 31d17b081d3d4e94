import type { RuleVersion } from '../checkpoint/rule-version.ts';
import type { Pipeline, RuleTableConfig } from '../pipeline/pipeline.ts';
import { asSink } from '../pipeline/sinks.ts';
import type { RulePreview } from '../rules/keeper-contract.ts';
import { PipelineError } from '../support/errors.ts';
import { checkConditions } from './conditions.ts';
import type { Job } from './job.ts';
import type { Runtime } from './runtime.ts';

export interface Verified {
  job: Job;
  rules: Record<string, RuleVersion>;
  /** Stores the tables that the check had to load, so that the first batch does not ask for them again. */
  keepRules(writer: Runtime): Promise<void>;
}

export interface VerifyOptions {
  /** Try the source's and the sink's connections. */
  connect: boolean;
  /** Load each rule table, even one that has a good version. */
  reload?: boolean;
  /** Give a table's first load all its retries. */
  patient?: boolean;
  signal?: AbortSignal;
}

/** Throws if the pipeline cannot run, or if the checkpoint cannot go on with it. On a read-only runtime it stores nothing. */
export async function verifyPipeline(
  runtime: Runtime,
  pipeline: Pipeline,
  { connect, reload, patient, signal }: VerifyOptions,
): Promise<Verified> {
  const { checkSyntax, collationWarning, inheritedState, zoneWarning } = await import('../engine/index.ts');
  // Mistakes that need no connection to find are reported before any is tried.
  const session = await runtime.openSession(pipeline.timeZone);
  await checkSyntax(session, pipeline).finally(() => session.close());
  await checkSourceChange(runtime, pipeline);
  if (connect) await (await runtime.connectors.source(pipeline)).check?.();

  const keeper = await runtime.rules.keeper(pipeline);
  const rules: Record<string, RuleVersion> = {};
  const previews = new Map<RuleTableConfig, RulePreview>();
  for (const config of pipeline.rules) {
    const table = runtime.rules.table(pipeline, config);
    const inForce = reload ? undefined : await keeper.inForce(table);
    const found = inForce ?? (await keeper.preview(table, { patient, signal }));
    if ('parquet' in found) previews.set(config, found);
    rules[config.name] = found.version;
  }

  const job = await runtime.jobs.get(pipeline, rules);
  for (const [{ table }, preview] of previews) if (table.when) runtime.rules.cache.offer(preview);
  await checkConditions(runtime, job, rules);
  const warnings = [zoneWarning(pipeline, job.fields), collationWarning(pipeline, job.query.aggregation !== undefined)];
  for (const warning of warnings) if (warning) runtime.logger.warn(warning);
  const { batches, blobs } = runtime.checkpoint;
  await inheritedState(job.query, pipeline.stateId, (await batches.lastCommit())?.state, blobs);
  for (const { config, open } of job.sinks) {
    if (config.options === undefined) continue;
    const sink = await open();
    if (connect) await asSink(config, async () => sink.check?.());
  }
  return {
    job,
    rules,
    async keepRules({ rules: writer }) {
      for (const [config, preview] of previews) {
        await (await writer.keeper(pipeline)).keep(writer.table(pipeline, config), preview);
      }
      previews.clear();
    },
  };
}

async function checkSourceChange(runtime: Runtime, { source }: Pipeline): Promise<void> {
  const start = await runtime.checkpoint.facts.start.get();
  const control = await runtime.checkpoint.control.current();
  if (!start || !control) return;
  let reason: string | undefined;
  if (start.source !== source.definition.name) {
    reason = `its positions are those of a ${start.source} source`;
  } else if ((source.definition.refuseChange || source.definition.startingOption) && source.options !== undefined) {
    // The stored version may need a secret or a plug-in that has gone since.
    const before = await runtime.pipeline(control.pipelineVersion).catch(() => undefined);
    if (before?.source.options !== undefined) {
      reason = source.definition.refuseChange?.(before.source.options, source.options);
      const [was, is] = [before.source, source].map(({ options }) => source.definition.startingOption?.(options));
      if (was !== is && reason === undefined)
        runtime.logger.warn(
          `${is} has no effect, as this checkpoint has already started. To start from there, use a new checkpoint.`,
        );
    }
  }
  if (reason === undefined) return;
  throw new PipelineError(
    ['source'],
    `The checkpoint cannot follow this change of source: ${reason.replace(/\.$/, '')}. Undo it, or start a new checkpoint under another name.`,
  );
}
