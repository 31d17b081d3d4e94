import { DEFAULT_SINK, givenName } from '../../shared/pipeline/sinks.ts';
import { MillraceError } from '../../shared/support/errors.ts';
import type { SinkEvent } from '../lambda/contract.ts';
import { type Handler, handle } from '../lambda/handle.ts';
import type { Host } from '../lambda/host.ts';
import { commitBatch, type SinkResult } from './step.ts';

const LONGEST_LOGGED_POSITION = 16_000;

export function createHandler(host: Host): Handler<SinkEvent, SinkResult['kind']> {
  return handle(host, async ({ batchId }: SinkEvent, signal) => {
    const runtime = await host.runtime();
    const result = await commitBatch(runtime, batchId, signal, (sink) => {
      const name = givenName(sink);
      if (name === undefined) return;
      host.logger.warn(`sinks.${name} holds batch ${batchId}.`);
      host.measure({ Failures: 1 }, name);
    });
    if (result.kind === 'committed') {
      const { counts, sinks = {}, behind, position } = result.commit;
      const { id, batchDuration, rules } = result.progress;
      // `recover --log` goes on from these.
      const recovery = JSON.stringify(position).length <= LONGEST_LOGGED_POSITION ? { id, position } : {};
      // Not the whole progress, whose offsets run to hundreds of kilobytes on a wide topic.
      host.logger.info(`Batch ${batchId} is committed.`, {
        batchId,
        counts,
        sinks,
        behind,
        batchDuration,
        rules,
        ...recovery,
      });
      host.measure({
        InputRecords: counts.input,
        OutputRecords: counts.output,
        DeadLetters: counts.deadLetters,
        RecordsBehind: behind,
        BatchDuration: batchDuration,
      });
      // Each metric is paid for, and those of `sink` would say nothing new.
      const bySink = Object.keys(sinks).join() === DEFAULT_SINK ? [] : Object.entries(sinks);
      for (const [name, { output, deadLetters }] of bySink)
        host.measure({ OutputRecords: output, DeadLetters: deadLetters }, name);
    }
    if ('commit' in result && result.commit.halt) {
      const error = new MillraceError(result.commit.halt.code, result.commit.halt.reason);
      host.reportFailure(`Batch ${batchId} has halted the pipeline.`, error);
      await runtime.events.terminated(await runtime.pipeline(result.commit.pipelineVersion), error);
    }
    return result.kind;
  });
}
