import { join, resolve } from 'node:path';
import type { Progress } from '../shared/kit/progress.ts';
import type { ParamValue, PipelineDefinition } from '../shared/pipeline/definition.ts';
import type { Clock } from '../shared/support/clock.ts';
import type { Logger } from '../shared/support/logger.ts';

export interface RunOptions {
  params?: Record<string, ParamValue>;
  /** A folder, or `dynamodb://TABLE`. */
  checkpoint?: string;
  /** Where the relative paths of a pipeline that is given as an object start. Default: the working directory. */
  folder?: string;
  availableNow?: boolean;
  batches?: number;
  /** Stops the run, which then resolves. */
  signal?: AbortSignal;
  onProgress?(progress: Progress): unknown;
  logger?: Logger;
  /** For tests of time-dependent pipelines. */
  clock?: Clock;
  /** Takes the console sink's output. Default: stdout. */
  print?(text: string): Promise<void>;
}

/** What one run has committed. */
export interface RunCounts {
  batches: number;
  /** Records read, bad ones included. */
  input: number;
  /** Rows written. */
  output: number;
  deadLetters: number;
  /** Null and empty values, which are no records. */
  skipped: number;
  /** Records left out on purpose: by `onMiss: drop`, as late, or as duplicates. */
  dropped: number;
}

/** `millrace run`, from code. A pipeline that is given as an object runs on one core; a file uses them all. */
export async function runPipeline(pipeline: string | PipelineDefinition, options: RunOptions = {}): Promise<RunCounts> {
  // Pipeline files import this package for definePipeline alone, and should not pay for the engine.
  const [{ withTarget }, { runLocally }, { standardTerminal }, { pluginsFor }] = await Promise.all([
    import('./target/target.ts'),
    import('./local/start.ts'),
    import('./target/terminal.ts'),
    import('../shared/runtime/pipeline-file.ts'),
  ]);
  const {
    availableNow,
    batches,
    checkpoint,
    logger = standardTerminal.logger,
    print = standardTerminal.print,
  } = options;
  const folder = resolve(options.folder ?? '.');
  const source =
    typeof pipeline === 'string'
      ? pipeline
      : { document: { ...pipeline }, folder, ...pluginsFor(join(folder, 'pipeline.ts')) };
  const param = Object.entries(options.params ?? {}).map(([name, value]) => `${name}=${value}`);
  const signal = options.signal ?? new AbortController().signal;
  const counts: RunCounts = { batches: 0, input: 0, output: 0, deadLetters: 0, skipped: 0, dropped: 0 };
  await withTarget(source, { param, checkpoint, signal, terminal: { logger, print } }, (target) =>
    runLocally(target, {
      availableNow,
      batches,
      runtime: { clock: options.clock },
      onBatch(progress, commit) {
        counts.batches++;
        for (const name of ['input', 'output', 'deadLetters', 'skipped', 'dropped'] as const)
          counts[name] += commit.counts[name];
        return options.onProgress?.(progress);
      },
    }),
  );
  return counts;
}
