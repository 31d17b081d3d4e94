import { isUtf8 } from 'node:buffer';
import type { Checkpoint } from '../../shared/checkpoint/checkpoint.ts';
import { type DeadLetterSet, waitingDeadLetters } from '../../shared/checkpoint/dead-letter-store.ts';
import { type DeadLetter, describeOrigin } from '../../shared/formats/records/dead-letter.ts';
import { type HistoryEntry, ruleHistory } from '../../shared/rules/keeping/history.ts';
import type { Runtime } from '../../shared/runtime/runtime.ts';
import { statusReader } from '../status/read-status.ts';
import { filesLeftIn } from '../status/run-meter.ts';
import type { Status } from '../status/status.ts';
import type { Target } from '../target/target.ts';

export interface LetterSample {
  batchId: number;
  stage: DeadLetter['stage'];
  sink: string | undefined;
  origin: string;
  cause: string;
  value: string;
}

/** All that the page shows. */
export interface Overview {
  status: Status;
  stack: string | undefined;
  histories: Map<string, HistoryEntry[]>;
  /** By batch id, for a source that counts its backlog in files. */
  filesLeft: Map<number, number>;
  /** From the latest batches that had any. */
  letters: LetterSample[];
}

const CHARTED_BATCHES = 100;
const SAMPLED_LETTERS = 10;
const LONGEST_TEXT = 300;

export function overviewReader(target: Target, runtime: Runtime): () => Promise<Overview> {
  const { checkpoint } = runtime;
  const readStatus = statusReader(target, runtime, CHARTED_BATCHES);
  let samples = new Map<string, LetterSample[]>();
  let planned = new Map<number, number | undefined>();

  /** A blob never changes, and can be large, so each set's are read once. */
  async function readLetters(): Promise<LetterSample[]> {
    const shown = new Map<string, LetterSample[]>();
    let count = 0;
    for (const set of (await waitingDeadLetters(checkpoint)).reverse()) {
      if (count >= SAMPLED_LETTERS) break;
      const key = set.blobs.join();
      shown.set(key, samples.get(key) ?? (await sampleOf(checkpoint, set)));
      count += set.count;
    }
    samples = shown;
    return [...shown.values()].flat().slice(0, SAMPLED_LETTERS);
  }

  /** Only plans have this figure. They too never change. */
  async function readFilesLeft({ batches }: Status): Promise<Map<number, number>> {
    const read = new Map<number, number | undefined>();
    for (const { batchId } of batches.filter(({ behind, abandoned }) => behind === null && !abandoned)) {
      const isKnown = planned.has(batchId);
      read.set(
        batchId,
        isKnown ? planned.get(batchId) : filesLeftIn((await checkpoint.batches.plan(batchId))?.metrics),
      );
    }
    planned = read;
    return new Map([...read].filter((entry): entry is [number, number] => entry[1] !== undefined));
  }

  return async () => {
    const [status, letters] = await Promise.all([readStatus(), readLetters()]);
    const histories = await Promise.all(
      status.rules.map(async ({ table }) => [table, await ruleHistory(checkpoint, table)] as const),
    );
    return {
      status,
      stack: target.stack,
      histories: new Map(histories),
      filesLeft: await readFilesLeft(status),
      letters,
    };
  };
}

async function sampleOf({ deadLetters }: Checkpoint, { batchId, blobs }: DeadLetterSet): Promise<LetterSample[]> {
  const cut = (text: string): string => (text.length > LONGEST_TEXT ? `${text.slice(0, LONGEST_TEXT)}…` : text);
  const sample: LetterSample[] = [];
  for (const blob of blobs) {
    for await (const { stage, sink, origin, cause, value } of deadLetters.read(blob)) {
      const bytes = Buffer.from(value, 'base64');
      const text = isUtf8(bytes) ? bytes.toString() : `hex ${bytes.toString('hex', 0, LONGEST_TEXT)}`;
      sample.push({ batchId, stage, sink, origin: describeOrigin(origin), cause: cut(cause), value: cut(text) });
      if (sample.length === SAMPLED_LETTERS) return sample;
    }
  }
  return sample;
}
