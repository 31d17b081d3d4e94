// A deployment that moves every sink also takes the former destination out of the role. A batch that was open then can
// never be finished there, so it is given up, and its input goes whole to the new destination.
import type { SinkConfig } from '../../shared/pipeline/sinks.ts';
import type { Runtime } from '../../shared/runtime/runtime.ts';
import type { Memory, TurnEvent } from '../lambda/contract.ts';
import { filesOfBatch, giveUp } from '../sink/give-up.ts';

/** By then the alarm on failures is raised, so no row is repeated unnoticed. */
const FAILURES_FIRST = 3;
const DENIED = /denied|authoriz/i;

export function keepsBeingDenied({ sinkError }: TurnEvent['state'], { failures = 0 }: Memory): boolean {
  return failures >= FAILURES_FIRST && DENIED.test(sinkError?.Cause ?? '');
}

/** Returns what may repeat, if the batch was given up. */
export async function leaveLostDestination(runtime: Runtime, batchId: number): Promise<string | undefined> {
  const { batches, control, facts } = runtime.checkpoint;
  const [plan, current] = await Promise.all([batches.plan(batchId), control.current()]);
  if (!plan || !current || plan.pipelineVersion === current.pipelineVersion) return undefined;
  const present = (await runtime.pipeline(current.pipelineVersion)).sinks.flatMap(destinationsOf);
  const { sinks } = await runtime.planned(plan.pipelineVersion);
  const isLost = (former: string[]): boolean =>
    former.length > 0 && !former.some((name) => name === '*' || present.includes(name));
  // A sink that still writes where it did would get the same rows twice.
  if (present.includes('*') || !sinks.map(destinationsOf).every(isLost)) return undefined;
  const batch = await giveUp(runtime, batchId);
  if (!batch) return undefined;
  const rows = batch.exposed.reduce((sum, { counts }) => sum + counts.output, 0);
  const id = (await facts.identity.get())?.id ?? '';
  const files = sinks.flatMap((sink) => filesOfBatch(batchId, id, sink) ?? []);
  const where = files.length > 0 ? ` In a folder, they are the files ${files.join(' and ')}` : '';
  return (
    `Batch ${batchId} may no longer write to ${sinks.flatMap(destinationsOf).join(', ')}, so all its input goes to the new sink. ` +
    `Up to ${rows} of its rows may be in both.${where}`
  );
}

/** The folders and topics that a role must name for the sink. */
function destinationsOf({ definition, options }: SinkConfig): string[] {
  return (options === undefined ? [] : (definition.needs?.(options) ?? [])).flatMap((need) => {
    if (need.kind === 'path' && need.access === 'write')
      return [need.path.replace(/^s3a:/i, 's3:').replace(/\/+$/, '')];
    return need.kind === 'msk' ? need.topics : [];
  });
}
