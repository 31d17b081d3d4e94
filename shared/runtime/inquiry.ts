import type { RuleVersion } from '../checkpoint/rule-version.ts';
import type { BatchFacts } from '../engine/input/input-relation.ts';
import { lookUp } from '../engine/look-up.ts';
import { compileQuery } from '../engine/query.ts';
import { throughSinks } from '../engine/through-sinks.ts';
import type { Inquiry } from '../engine/trial/blame.ts';
import type { Side } from '../engine/trial/sides.ts';
import { codeOf, PipelineError } from '../support/errors.ts';
import type { Job } from './job.ts';
import type { Runtime } from './runtime.ts';

export interface InquiryRequest {
  job: Job;
  /** Those that the job was compiled for. */
  compiledFor: Record<string, RuleVersion>;
  batch: Omit<BatchFacts, 'rules'>;
  versions: Record<string, RuleVersion>;
  table: string;
  earlier: RuleVersion;
  records: string;
  signal: AbortSignal;
}

/**
 * Sets `versions` beside the same with an earlier one of `table`, in the job's session. Undefined if there is no going
 * back to that one: its snapshot is lost, or the pipeline has outgrown it. The job's `beginBatch` is due again afterwards.
 */
export async function openInquiry({ rules }: Runtime, request: InquiryRequest): Promise<Inquiry | undefined> {
  const { job, compiledFor, batch, versions, table, earlier, records, signal } = request;
  const { pipeline, fields, query: compiled } = job;

  // Its versions hold no rows, so none can be to blame.
  if (versions[table]?.lookup) return undefined;

  async function sideWith(chosen: Record<string, RuleVersion>): Promise<Side> {
    const attached = await rules.attach(pipeline, chosen);
    // Under its own name, a version would change every row that has `_<table>_version` in it.
    for (const [name, each] of Object.entries(attached)) each.version = compiledFor[name]?.version ?? '';
    const fits = columnsOf(chosen) === columnsOf(compiledFor);
    const own = fits ? compiled : await compileQuery(compiled.session, pipeline, fields, chosen);
    const query = await throughSinks(own, pipeline);
    const side = { query, batch: { ...batch, rules: attached } };
    await query.beginBatch(side.batch);
    const answered = await lookUp(query, side.batch, records, {
      signal,
      side: chosen === versions ? 'after' : 'before',
    });
    return { query, batch: answered.batch };
  }

  try {
    const [before, after] = [await sideWith({ ...versions, [table]: earlier }), await sideWith(versions)];
    return {
      table,
      before,
      after,
      versions: { before: earlier, after: versions[table] as RuleVersion },
      records,
      signal,
    };
  } catch (error) {
    if (error instanceof PipelineError || codeOf(error) === 'CHECKPOINT_DAMAGED') return undefined;
    throw error;
  }
}

function columnsOf(versions: Record<string, RuleVersion>): string {
  return JSON.stringify(Object.values(versions).map(({ columns }) => columns));
}
