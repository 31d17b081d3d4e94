// The second line of defence: a bad row that the trial's sample never met.
import type { Plan } from '../../shared/checkpoint/entries.ts';
import type { BatchFacts } from '../../shared/engine/input/input-relation.ts';
import { findHarm } from '../../shared/engine/trial/blame.ts';
import type { RecordFault } from '../../shared/formats/records/input-chunk.ts';
import { describeHarm } from '../../shared/rules/judging/trial.ts';
import { openInquiry } from '../../shared/runtime/inquiry.ts';
import type { Job } from '../../shared/runtime/job.ts';
import type { Runtime } from '../../shared/runtime/runtime.ts';
import { MillraceError } from '../../shared/support/errors.ts';

export class HarmfulRules extends MillraceError {
  readonly table: string;

  constructor(table: string, reason: string) {
    super('RULES_REJECTED', reason);
    this.table = table;
  }
}

/** Throws if a table's version is why the SQL fails on a chunk. Without `faults`, it looks for them itself. */
export async function expectNoHarm(
  runtime: Runtime,
  { job, batch, pinned, signal }: { job: Job; batch: BatchFacts; pinned: Plan['rules']; signal: AbortSignal },
  records: string,
  faults: readonly RecordFault[] | undefined,
): Promise<void> {
  for (const [table, { fallback: earlier }] of Object.entries(pinned)) {
    if (!earlier) continue;
    const request = { job, compiledFor: pinned, batch, versions: pinned, table, earlier, records, signal };
    const inquiry = await openInquiry(runtime, request);
    const known = faults && { broken: false, failed: new Map(faults.map(({ row, cause }) => [row, cause])) };
    const harm = inquiry && (await findHarm(inquiry, known));
    if (harm) throw new HarmfulRules(table, describeHarm(harm, `records of batch ${batch.batchId}`));
    await job.query.beginBatch(batch);
  }
}
