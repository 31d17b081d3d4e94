import type { Commit } from '../../shared/checkpoint/entries.ts';
import { openFileBlobs } from '../../shared/checkpoint/stores/file-blobs.ts';
import { addCounts, noCounts } from '../../shared/checkpoint/tasks.ts';
import type { Pipeline } from '../../shared/pipeline/pipeline.ts';
import { findSink, type SinkConfig, sinkId } from '../../shared/pipeline/sinks.ts';
import { createConnectors } from '../../shared/runtime/connectors.ts';
import { childPath } from '../../shared/storage/files/storage.ts';
import { MillraceError } from '../../shared/support/errors.ts';
import { contentHash } from '../../shared/support/json.ts';
import { withScratch } from '../../shared/support/scratch.ts';
import { readOtherRules, versionNames, withOtherRules } from '../history/other-rules.ts';
import { describeBatches, pastBatches } from '../history/past-batches.ts';
import { type Replay, replayBatch } from '../history/replay-batch.ts';
import { canonicalPath, checkDestination, writingTo } from '../history/replay-sink.ts';
import type { Verb } from '../target/target.ts';
import { plural } from '../target/terminal.ts';

export const replay: Verb<{ batches: string; to: string; rules?: string[]; sink?: string }> = async (target, flags) => {
  const runtime = await target.open('read');
  const { checkpoint } = runtime;
  const own = await pastBatches(checkpoint, flags.batches);
  const others = await readOtherRules(target, runtime, flags.rules);
  const batches = own.map(({ plan, commit }) => ({ plan: withOtherRules(plan, others), commit }));

  // Files are named by this id, so the same replay again finds them there and adds nothing.
  const rules = versionNames(others);
  const stateStart = flags.rules && own.some(({ commit }) => commit.state) ? own[0]?.plan.batchId : undefined;
  const origin = [(await checkpoint.facts.identity.get())?.id, Object.entries(rules).sort(), stateStart];
  const replayId = `replay-${contentHash(JSON.stringify(origin))}`;

  const path = canonicalPath(flags.to, '.');
  const pipelines = [await target.inForce(runtime)];
  for (const { plan } of batches) pipelines.push(await runtime.planned(plan.pipelineVersion));
  const chosen = ({ sinks }: Pipeline): SinkConfig[] =>
    sinks.filter((sink) => flags.sink === undefined || findSink([sink], flags.sink));
  const replayed = pipelines.slice(1).flatMap(chosen);
  if (flags.sink !== undefined && replayed.length === 0) {
    const names = new Set(pipelines.slice(1).flatMap(({ sinks }) => sinks.map(({ name }) => name)));
    throw new MillraceError(
      'BAD_USAGE',
      `These batches had no sink "${flags.sink}". Give --sink ${[...names].join(' or ')}.`,
    );
  }
  // Several sinks' rows would not make one table.
  const isShared = new Set(replayed.map(({ name }) => name.toLowerCase())).size > 1;
  const folderOf = ({ name }: SinkConfig): string => (isShared ? childPath(path, name.toLowerCase()) : path);
  const ids = replayed.map(({ name }) => sinkId(replayId, name));
  await checkDestination(target, pipelines, { path, ids });
  for (const folder of new Set(isShared ? replayed.map(folderOf) : []))
    await checkDestination(target, pipelines, { path: folder, ids });

  const total = noCounts();
  await withScratch(async (folder) => {
    const scratch = openFileBlobs(folder);
    const connectors = createConnectors({
      ...runtime,
      pipelineId: async () => replayId,
      folder: target.declaration.folder,
      blobs: scratch,
      replaying: true,
      print: target.print,
    });
    const sinksOf: Replay['sinksOf'] = ({ pipeline, sinks }) =>
      sinks
        .filter(({ config }) => findSink(chosen(pipeline), config.name))
        .map((sink) => ({
          ...sink,
          async open() {
            const { config, columns } = sink;
            const files = await writingTo(target, config, folderOf(config));
            const outputMode = files.definition === config.definition ? pipeline.outputMode : 'append';
            return connectors.sink({ ...pipeline, outputMode }, files, {
              columns,
              aggregated: false,
              groupKey: undefined,
            });
          },
        }));
    try {
      let previous: Commit | undefined;
      for (const batch of batches) {
        previous = await replayBatch({ runtime, scratch, sinksOf, signal: target.signal }, batch, previous);
        addCounts(total, previous.counts);
      }
    } finally {
      await connectors.close();
    }
  });

  if (pipelines.some(({ outputMode }) => outputMode !== 'append')) {
    target.logger.warn("In this outputMode a later batch's row replaces an earlier one. File names sort by batch.");
  }
  const { input: records, output: rows, deadLetters } = total;
  const leftOut = deadLetters > 0 ? ` Left out: ${plural(deadLetters, 'dead letter')}.` : '';
  await target.show(
    { batches: batches.map(({ plan }) => plan.batchId), rules, to: path, records, rows, deadLetters },
    `${path} has the ${plural(rows, 'row')} of ${describeBatches(batches)}, from ${plural(records, 'record')}${isShared ? ', in a folder for each sink' : ''}.${leftOut}`,
  );
};
