// What each `millrace run` says of itself in the checkpoint. It serves health and standbys: exactly-once does not rest on it.
import type { BlobStore } from '../../shared/storage/blobs.ts';
import type { ProcessIdentity } from './local-process.ts';

export const BEAT_MS = 5000;

export interface RunnerFailure {
  code: string | null;
  message: string;
  /** How long every attempt has failed. */
  forMs: number;
}

/** Only `startedAt` and `at` are times, by the runner's own clock. The rest are spans, which hold under any clock. */
export interface Beat extends ProcessIdentity {
  id: string;
  /** Rises with each beat. */
  count: number;
  startedAt: number;
  at: number;
  /** The last three are a runner's last word: its work was done, it was told to stop, or an error ended it. */
  state: 'active' | 'standby' | 'finished' | 'stopped' | 'failed';
  /** Only under `--standby`. Of two that are active, the one that took over later has the higher term. */
  term?: number;
  /** How long it has been at its present batch or plan. */
  turnMs: number;
  /** How long it has neither ended a turn nor used the processor. */
  stalledMs: number;
  failure?: RunnerFailure;
  /** What ailed the runner that it took over from, until it has ended a turn itself. */
  inherited?: RunnerFailure;
  /** Why the file on its disk is not the one in force. */
  refusedEdit?: string;
}

export interface Beats {
  put(beat: Beat): Promise<void>;
  all(): Promise<Beat[]>;
  forget(ids: string[]): Promise<void>;
}

const FOLDER = 'runners/';

/** One blob for each runner, which only that runner overwrites. */
export function openBeats(blobs: BlobStore): Beats {
  const keyOf = (id: string): string => `${FOLDER}${id}.json`;
  return {
    put: (beat) => blobs.put(keyOf(beat.id), Buffer.from(JSON.stringify(beat))),
    async all() {
      const stored = await Promise.all((await blobs.list(FOLDER)).map((key) => blobs.get(key)));
      return stored.flatMap((bytes) => parse(bytes) ?? []);
    },
    forget: (ids) => blobs.delete(ids.map(keyOf)),
  };
}

/** A damaged beat must stop nothing, and a live runner soon replaces it. */
function parse(bytes: Buffer | undefined): Beat | undefined {
  try {
    const beat = JSON.parse(String(bytes)) as Beat;
    return [beat.at, beat.startedAt, beat.pid].every(Number.isFinite) ? beat : undefined;
  } catch {
    return undefined;
  }
}
