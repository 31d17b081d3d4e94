import * as z from 'zod';
import type { Section } from '../../kit/connector.ts';
import type { Plugin } from '../../kit/plugin.ts';
import { defineSink, type SealedTask } from '../../kit/sink.ts';
import type { Row } from '../../schema/data-type.ts';
import { MillraceError, messageOf, withFullStop } from '../../support/errors.ts';

/** Spark's ForeachWriter. Unlike in Spark, a repeat has the same ids and the same rows, so they serve to skip it. */
export interface ForeachWriter<Output = Row> {
  /** Return false to skip this task's rows. `close` still follows, unless this throws. */
  open?(partitionId: number, epochId: number): boolean | undefined | Promise<boolean | undefined>;
  process(row: Output): unknown;
  close?(error: unknown): unknown;
}

/** Called for each batch, also an empty one, with all of its rows. A repeat has the same id and the same rows. */
export type BatchFunction<Output = Row> = (rows: Output[], batchId: number) => unknown;

export function foreach<Output = Row>(writer: ForeachWriter<Output>): Section {
  return { format: 'foreach', writer };
}

export function foreachBatch<Output = Row>(handler: BatchFunction<Output>): Section {
  return { format: 'foreachBatch', handler };
}

async function asUserCode(name: string, call: () => unknown): Promise<void> {
  try {
    await call();
  } catch (cause) {
    if (cause instanceof MillraceError) throw cause;
    throw new MillraceError(
      'PLUGIN_FAILED',
      `The ${name} function failed: ${withFullStop(messageOf(cause))} Mend it and run again: it gets the same rows.`,
      { cause },
    );
  }
}

async function writeTask(writer: ForeachWriter, task: SealedTask): Promise<void> {
  const wanted = (await writer.open?.(task.index, task.batchId)) !== false;
  try {
    if (wanted) for await (const rows of task.rows()) for (const row of rows) await writer.process(row);
  } catch (error) {
    await writer.close?.(error);
    throw error;
  }
  await writer.close?.(null);
}

export const foreachOutputs: Plugin = {
  sinks: [
    defineSink({
      name: 'foreach',
      description: 'Calls your writer for each row, at least once. In a TypeScript pipeline: `sink: foreach(writer)`.',
      options: z.object({
        writer: z
          .custom<ForeachWriter>(
            (value) => typeof Object(value).process === 'function',
            'must be an object with a process method, in a TypeScript pipeline',
          )
          .describe('An object with `open`, `process` and `close`.'),
      }),
      open: ({ writer }) => ({ write: (task) => asUserCode('foreach', () => writeTask(writer, task)) }),
    }),
    defineSink({
      name: 'foreachBatch',
      description:
        'Calls your function for each batch, at least once. In a TypeScript pipeline: `sink: foreachBatch(handler)`.',
      options: z.object({
        handler: z
          .custom<BatchFunction>((value) => typeof value === 'function', 'must be a function, in a TypeScript pipeline')
          .describe("A function of the rows and the batch id. A batch's rows are all in memory at once."),
      }),
      open: ({ handler }) => ({
        async commit({ batchId, tasks }) {
          const parts: Row[][] = [];
          for (const task of tasks) for await (const rows of task.rows()) parts.push(rows);
          await asUserCode('foreachBatch', () => handler(parts.flat(), batchId));
        },
      }),
    }),
  ],
};
