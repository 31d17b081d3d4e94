import { filesOfBatch, giveUp, leaveOut, type UnfinishedBatch, unfinishedBatch } from '../../functions/sink/give-up.ts';
import { countsBySink, outputTo } from '../../shared/checkpoint/tasks.ts';
import type { PlannedPipeline } from '../../shared/pipeline/earlier-version.ts';
import { DEFAULT_SINK, findSink, sinkId } from '../../shared/pipeline/sinks.ts';
import type { Runtime } from '../../shared/runtime/runtime.ts';
import { MillraceError } from '../../shared/support/errors.ts';
import type { Target, Verb } from '../target/target.ts';
import { plural } from '../target/terminal.ts';
import { openStarted } from './control.ts';

interface Repeat {
  /** Which of `sinks`. */
  sink?: string;
  task: number;
  rows: number;
  /** False where the destination showed that it had not got this far. Null where it could not be asked. */
  reached: boolean | null;
}

/** Without `--batch` it only says what would repeat. Naming the batch ties the act to what was read. */
export const abandon: Verb<{ batch?: number; sink?: string }> = async (target, { batch: wanted, sink: holder }) => {
  const { runtime, control } = await openStarted(target);
  const open = await unfinishedBatch(runtime.checkpoint);
  if (holder !== undefined) {
    if (!open || open.plan.batchId !== wanted)
      throw new MillraceError('BAD_USAGE', '--sink needs --batch with the open batch, which `abandon` alone shows.');
    const rows = await leaveOut(runtime, open, holder);
    const way = `Once it is committed, \`millrace replay --batches ${wanted} --sink ${holder} --to FOLDER\` gives them as files.`;
    return target.show(
      { batchId: wanted, sink: holder, unwritten: rows },
      `Batch ${wanted} goes on without sinks.${holder}, which may lack any of its ${plural(rows, 'row')}. ${way}`,
    );
  }
  const batch = wanted === undefined ? open : await giveUp(runtime, wanted);
  if (!batch) {
    if (wanted === undefined) return target.show({ batchId: null }, 'No batch is open.');
    const message = `Batch ${wanted} is not open, so nothing is changed. Without --batch, \`abandon\` shows the one that is.`;
    throw new MillraceError('BAD_USAGE', message);
  }

  const { batchId, from, end, pipelineVersion } = batch.plan;
  const pipelineId = (await runtime.checkpoint.facts.identity.get())?.id ?? '';
  const pipeline = await runtime.planned(pipelineVersion).catch(() => undefined);
  const mayRepeat = await repeatsOf(target, runtime, batch, pipeline, pipelineId);
  const abandoned = wanted !== undefined;
  const lines = [
    `Batch ${batchId} ${abandoned ? 'is' : 'would be'} abandoned, and its input planned again under the pipeline in force. Nothing is skipped.`,
    ...describeRepeats(mayRepeat),
  ];
  if (mayRepeat.length > 0) {
    const sinks = new Set(mayRepeat.map(({ sink }) => sink));
    for (const sink of sinks) {
      const config = findSink(pipeline?.sinks ?? [], sink ?? DEFAULT_SINK);
      const files = config && filesOfBatch(batchId, pipelineId, config);
      if (files) lines.push(`In a folder, ${sink ? `those of sinks.${sink}` : 'they'} are the files ${files}`);
    }
    if (mayRepeat.some(({ sink }) => sink) && !abandoned)
      lines.push('With --sink NAME, the batch goes on without the sink that holds it, and the others repeat nothing.');
    if (pipelineVersion === control.pipelineVersion)
      lines.push('The pipeline has not changed since the batch was planned, so the same sink would get them twice.');
  }
  if (!abandoned) lines.push(`Nothing is changed yet. To do it, add --batch ${batchId}.`);
  await target.show({ batchId, abandoned, pipelineId, from, end, mayRepeat }, lines.join('\n'));
};

async function repeatsOf(
  { stack }: Target,
  runtime: Runtime,
  { plan, exposed }: UnfinishedBatch,
  pipeline: PlannedPipeline | undefined,
  checkpointId: string,
): Promise<Repeat[]> {
  const names = Object.keys(countsBySink(...exposed));
  if (names.length === 0) return [];
  const receipts = await runtime.checkpoint.batches.receipts(plan.batchId);
  const repeats: Repeat[] = [];
  for (const name of names) {
    const sink = pipeline && findSink(pipeline.sinks, name);
    const hasAll = receipts.has(name) && !receipts.get(name)?.leftOut;
    // A stack's sink is seldom in reach from where an operator sits.
    const shown =
      sink && !stack && !hasAll
        ? await runtime.connectors.lastWritten(pipeline, sink.former ?? sink).catch(() => undefined)
        : undefined;
    // A destination that shows nothing at all may have been emptied, or moved with its rows.
    const last = shown?.find(({ pipelineId }) => pipelineId === sinkId(checkpointId, name));
    for (const [task, result] of exposed.entries()) {
      const rows = outputTo(name, result);
      const reached = last ? (last.batchId - plan.batchId || last.index - task) >= 0 : hasAll || null;
      if (rows > 0) repeats.push({ ...(name !== DEFAULT_SINK && { sink: name }), task, rows, reached });
    }
  }
  return repeats;
}

function describeRepeats(repeats: readonly Repeat[]): string[] {
  if (repeats.length === 0) return ['None of its rows has reached the sink, so none repeats.'];
  const total = repeats.reduce((sum, { rows }) => sum + rows, 0);
  const notes = { true: 'the destination got this far', false: 'not there just now', null: 'may be there' };
  return [
    `Up to ${plural(total, 'row')} may be in its destination already, and would then be written a second time:`,
    ...repeats.map(
      ({ sink, task, rows, reached }) =>
        `  ${sink ? `sinks.${sink}, ` : ''}task ${task}: ${plural(rows, 'row')}, ${notes[`${reached}`]}`,
    ),
  ];
}
