import { Misfit } from '../../shared/formats/convert/misfit.ts';
import { wallClockIn } from '../../shared/formats/convert/time-zone.ts';
import { toInstant } from '../../shared/formats/convert/times.ts';
import type { PipelineSource } from '../../shared/pipeline/declaration.ts';
import { findKey } from '../../shared/pipeline/keys.ts';
import type { Overrides } from '../../shared/pipeline/overrides.ts';
import { loadRegistry } from '../../shared/pipeline/registry.ts';
import type { Clock } from '../../shared/support/clock.ts';
import { type Placed, TestMistake } from './mistake.ts';
import { localPath } from './saved-files.ts';
import type { Stage } from './stage.ts';
import { SCHEMA_FILE } from './stand-in-source.ts';
import { resolveReal, withParams } from './stand-ins.ts';
import { merged, type TestCase } from './test-file.ts';

/** When a test starts that gives no time. It is fixed, so that the result is. */
const START = Date.UTC(2026, 0, 1);

/** Also returns the parameters that the test starts with. */
export async function setStage(
  test: TestCase,
  pipeline: PipelineSource,
  given: Overrides,
  scratch: string,
): Promise<{ stage: Stage; params: Overrides }> {
  const schema = test.schemas[findKey(test.schemas, 'input') ?? ''];
  const schemaFile: Overrides =
    schema && SCHEMA_FILE.test(schema.value) ? { 'source.schemaFile': localPath(schema, test.folder) } : {};
  const params = merged(given, test.params, test.batches[0]?.params ?? {}, schemaFile);
  const document = withParams(pipeline, params);
  const registry = await loadRegistry(document, pipeline);
  const real = await resolveReal(document, registry);

  function timeOf({ value, path }: Placed<unknown>): number {
    const microseconds = toInstant(String(value), wallClockIn(real.timeZone));
    if (!(microseconds instanceof Misfit)) return Number(microseconds / 1000n);
    throw new TestMistake(path, `${path.at(-1)} must be a time such as 2026-01-31T08:30:00Z.`);
  }

  const times: number[] = [];
  for (const { time } of test.batches) {
    const last = times.at(-1);
    const next = time ? timeOf(time) : last === undefined ? START : last + (real.trigger || 1000);
    if (time && last !== undefined && next < last)
      throw new TestMistake(time.path, `This is earlier than the batch before, at ${new Date(last).toISOString()}.`);
    times.push(next);
  }
  return { stage: { test, real, scratch, registry, times, current: 0, timeOf }, params };
}

/** It stands still during a batch, so no time-out ever runs out, however slow the machine is. */
export function stageClock(stage: Stage): Clock {
  return {
    now: () => stage.times[stage.current] ?? START,
    sleep: (_, signal) =>
      new Promise((resolve) => {
        if (!signal || signal.aborted) resolve();
        else signal.addEventListener('abort', () => resolve(), { once: true });
      }),
  };
}
