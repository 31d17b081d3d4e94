import { availableParallelism } from 'node:os';
import { type CheckpointLocation, openStores } from '../../shared/checkpoint/stores/open-stores.ts';
import {
  type Declaration,
  declarePipeline,
  type PipelineSource,
  resolveVersion,
} from '../../shared/pipeline/declaration.ts';
import type { Overrides } from '../../shared/pipeline/overrides.ts';
import type { Pipeline } from '../../shared/pipeline/pipeline.ts';
import { readSecretValue, UNREAD_SECRET } from '../../shared/pipeline/secrets.ts';
import { type PipelineFile, readPipelineFile } from '../../shared/runtime/pipeline-file.ts';
import { createRuntime, type Runtime, type RuntimeOptions } from '../../shared/runtime/runtime.ts';
import type { Database } from '../../shared/sql/database.ts';
import { MillraceError } from '../../shared/support/errors.ts';
import { once } from '../../shared/support/once.ts';
import { locateCheckpoint } from './checkpoint-location.ts';
import { jsonLine, standardTerminal, type Terminal } from './terminal.ts';

export interface TargetFlags {
  param?: string[];
  checkpoint?: string;
  stack?: string;
  json?: boolean;
}

export interface TargetOptions extends TargetFlags {
  signal: AbortSignal;
  terminal?: Terminal;
}

/** A pipeline and its checkpoint: what a verb works on. */
export interface Target extends Terminal {
  name: string;
  /** Undefined for a pipeline that was given as an object. */
  path: string | undefined;
  declaration: Declaration;
  /** From `--param`. */
  overrides: Overrides;
  location: CheckpointLocation;
  stack: string | undefined;
  json: boolean;
  signal: AbortSignal;
  /** A runtime that is closed when the verb ends. In `read` mode it creates and stores nothing. */
  open(mode: 'read' | 'write', options?: Partial<RuntimeOptions>): Promise<Runtime>;
  /** The pipeline in force in the checkpoint, or the file's if it has never run. */
  inForce(runtime: Runtime): Promise<Pipeline>;
  /** Prints `data` under `--json`, and otherwise the text. */
  show(data: unknown, text: string): Promise<void>;
}

export function parseAssignments(assignments: readonly string[]): Overrides {
  return Object.fromEntries(
    assignments.map((assignment) => {
      const [, name, value = ''] = assignment.match(/^([^=]+)=(.*)$/s) ?? [];
      if (name) return [name.trim(), value];
      throw new MillraceError('BAD_USAGE', `Expected name=value, and "${assignment}" has no name or no "=".`);
    }),
  );
}

/** Runs a verb. A mistake in the pipeline comes out with its file and line. */
export async function withTarget<Result>(
  from: string | PipelineSource,
  options: TargetOptions,
  verb: (target: Target) => Promise<Result>,
): Promise<Result> {
  const source: PipelineSource & Partial<PipelineFile> = typeof from === 'string' ? await readPipelineFile(from) : from;
  const { signal, stack, json = false, terminal = standardTerminal } = options;
  const runtimes = new Set<Runtime>();
  let database: Database | undefined;
  const openDatabase = once(async () => {
    database = await (await import('../../shared/sql/database.ts')).openDatabase();
    return database;
  });

  try {
    const overrides = parseAssignments(options.param ?? []);
    const declaration = await declarePipeline(source, overrides);
    const declared = { document: declaration.document, overrides: declaration.arguments };
    const { name } = await resolveVersion(declared, declaration, async () => UNREAD_SECRET);
    const location = stack
      ? await (await import('./stack.ts')).locateStack(stack, name)
      : locateCheckpoint(options.checkpoint, { name, folder: source.folder });

    return await verb({
      ...terminal,
      name,
      path: source.path,
      declaration,
      overrides,
      location,
      stack,
      json,
      signal,
      async open(mode, overriding) {
        const runtime = createRuntime({
          ...terminal,
          declaration,
          stores: await openStores(location, { create: mode === 'write' && !stack }),
          parallelism: availableParallelism(),
          background: true,
          database: openDatabase,
          readOnly: mode === 'read',
          ...overriding,
        });
        // A start that waits opens and closes one for each attempt.
        const { close } = runtime;
        runtime.close = () => (runtimes.delete(runtime) ? close() : Promise.resolve());
        runtimes.add(runtime);
        return runtime;
      },
      async inForce(runtime) {
        const control = await runtime.checkpoint.control.current();
        return control ? runtime.pipeline(control.pipelineVersion) : runtime.resolve(declared);
      },
      show: (data, text) => terminal.print(json ? jsonLine(data) : text.replace(/\n?$/, '\n')),
    });
  } catch (error) {
    throw source.locate?.(error) ?? error;
  } finally {
    for (const runtime of runtimes) await runtime.close();
    database?.close();
  }
}

/** For verbs that must work where the pipeline's secrets are not at hand. */
export const secretsIfAtHand: Pick<RuntimeOptions, 'readSecret'> = {
  readSecret: (reference) => readSecretValue(reference).catch(() => UNREAD_SECRET),
};

/** A verb gets its own flags and the words after the pipeline. */
export type Verb<Flags = object> = (target: Target, flags: Flags, words: string[]) => Promise<void>;
