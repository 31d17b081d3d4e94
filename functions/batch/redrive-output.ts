import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { encodeDeadLetters, sinkOfLetter } from '../../shared/checkpoint/dead-letter-store.ts';
import { LETTERS_FILE } from '../../shared/checkpoint/tasks.ts';
import type { Stager } from '../../shared/engine/output.ts';
import type { Staged } from '../../shared/engine/sink-stager.ts';
import type { DeadLetter } from '../../shared/formats/records/dead-letter.ts';
import { findSink, type SinkConfig } from '../../shared/pipeline/sinks.ts';
import { presentName } from '../../shared/runtime/renamed-sinks.ts';
import type { Runtime } from '../../shared/runtime/runtime.ts';
import type { TaskOutput } from './task-output.ts';

/** The sinks of a stateful query take only what its merge stages. */
export function leaveForMerge(letters: readonly DeadLetter[], folder: string): Staged {
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, LETTERS_FILE), encodeDeadLetters(letters));
  return { folders: [{ folder, rows: 0 }], rejected: [] };
}

/** Gives each dead letter that is an output row to its own sink alone. Those of a sink that is gone wait on. */
export async function redriveOutput(
  runtime: Runtime,
  { sinks, stager, result }: { sinks: readonly SinkConfig[]; stager: Stager; result: TaskOutput },
  letters: readonly DeadLetter[],
): Promise<void> {
  const groups = new Map<string, DeadLetter[]>();
  for (const letter of letters) {
    const key = `${letter.stage} ${sinkOfLetter(letter) ?? ''}`;
    const group = groups.get(key) ?? [];
    group.push(letter);
    groups.set(key, group);
  }
  for (const group of groups.values()) {
    const owner = sinkOfLetter(group[0] as DeadLetter);
    const sink =
      owner === undefined
        ? undefined
        : (findSink(sinks, owner) ?? findSink(sinks, (await presentName(runtime, owner)) ?? owner));
    if (owner === undefined || sink) {
      await result.addStaged(await stager.restage(group, sink?.name));
      continue;
    }
    result.keepDeadLetters(group);
    runtime.logger.warn(
      `The pipeline no longer has the sink "${owner}", so ${group.length} of its dead letters wait on. ` +
        'Give that name to one of sinks and redrive again, or discard them.',
    );
  }
}
