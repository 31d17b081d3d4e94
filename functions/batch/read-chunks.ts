import type { TaskWork } from '../../shared/checkpoint/entries.ts';
import type { Query } from '../../shared/engine/query.ts';
import { ChunkWriter } from '../../shared/formats/chunks/chunk-writer.ts';
import type { DeadLetter } from '../../shared/formats/records/dead-letter.ts';
import type { InputChunk } from '../../shared/formats/records/input-chunk.ts';
import type { Job } from '../../shared/runtime/job.ts';
import type { Runtime } from '../../shared/runtime/runtime.ts';

export interface ChunkReader {
  folder: string;
  signal: AbortSignal;
  onChunk(chunk: InputChunk): Promise<void>;
  /** In a redrive: dead letters that are output rows, and so do not go through the pipeline's SQL again. */
  onOutputLetters(letters: DeadLetter[]): Promise<void>;
}

const OUTPUT_LETTERS_AT_ONCE = 10_000;

/** For each query, the writer of its last task, if that ended well. */
const idleWriters = new WeakMap<Query, ChunkWriter>();

/** Reads a task's records in bounded chunks, one after the other. */
export async function readChunks(
  { checkpoint, logger }: Runtime,
  job: Job,
  work: TaskWork,
  reader: ChunkReader,
): Promise<void> {
  const { folder, signal } = reader;
  const source = await job.source();
  const writer = new ChunkWriter({
    fields: job.fields,
    values: source.values ?? { format: 'json' },
    decoder: await source.decoder?.(signal),
    changes: job.pipeline.source.definition.changes?.(job.pipeline.source.options),
    conversion: source.conversion,
    isInferred: () => source.infersTypes === true && job.pipeline.source.fields === undefined,
    logger,
    originColumns: job.query.input.originColumns,
    timeZone: job.pipeline.timeZone,
    folder,
    session: job.query.session,
    successorOf: idleWriters.get(job.query),
    onChunk(chunk) {
      signal.throwIfAborted();
      return reader.onChunk(chunk);
    },
  });
  idleWriters.delete(job.query);

  if ('ranges' in work) {
    await source.read(work.ranges, writer, signal);
  } else {
    const outputLetters: DeadLetter[] = [];
    for (const blob of work.deadLetters) {
      for await (const letter of checkpoint.deadLetters.read(blob)) {
        if (letter.stage === 'sink' || letter.sink !== undefined) outputLetters.push(letter);
        else if (letter.range) await source.read([letter.range], writer, signal);
        else writer.redrive(letter);
        if (writer.full) await writer.flush();
        if (outputLetters.length === OUTPUT_LETTERS_AT_ONCE) await reader.onOutputLetters(outputLetters.splice(0));
      }
    }
    if (outputLetters.length > 0) await reader.onOutputLetters(outputLetters);
  }
  // A source may stop early, without an error, once it is told to. What it read is then not the whole range.
  signal.throwIfAborted();
  await writer.flush();
  idleWriters.set(job.query, writer);
}
