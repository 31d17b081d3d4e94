// Tells from their beats which runners are alive, without trusting that two machines agree on the time.
import type { Clock } from '../../shared/support/clock.ts';
import { BEAT_MS, type Beat, type Beats } from './beats.ts';
import { fateOf } from './local-process.ts';

export interface Sighting {
  beat: Beat;
  /** `doubtful` until it has been watched for long enough: its beat looks old, but so it would under a wrong clock. */
  state: Beat['state'] | 'dead' | 'suspended' | 'silent' | 'doubtful';
  /** The age of its beat. */
  silentMs: number;
}

export interface RunnerWatch {
  look(): Promise<Sighting[]>;
  /** Looks until none is doubtful, which takes at most a little more than one beat. */
  settle(signal: AbortSignal): Promise<Sighting[]>;
}

const SILENT_MS = 4 * BEAT_MS;
const WATCH_MS = BEAT_MS + 3000;
const LOOK_AGAIN_MS = 500;

export const isAlive = ({ state }: { state: string }): boolean => state === 'active' || state === 'standby';

/** `elapsed` is a clock that is never set. */
export function watchRunners(beats: Beats, clock: Clock, elapsed = (): number => performance.now()): RunnerWatch {
  /** Each beat was written between the last look that lacked it and the first that had it. */
  let written = new Map<string, { after: number; before: number }>();
  let lookedAt = Number.NEGATIVE_INFINITY;

  async function look(): Promise<Sighting[]> {
    const startedAt = elapsed();
    const all = await beats.all();
    const now = elapsed();
    const earlier = written;
    written = new Map();
    const sightings = all.map((beat): Sighting => {
      const key = `${beat.id} ${beat.count}`;
      const span = earlier.get(key) ?? { after: lookedAt, before: now };
      written.set(key, span);
      const [least, most, byClocks] = [Math.max(0, startedAt - span.before), now - span.after, clock.now() - beat.at];
      const silentMs = Math.round(Math.min(Math.max(byClocks, least), most));
      const isFresh = most <= SILENT_MS || (least <= SILENT_MS && byClocks >= -BEAT_MS && byClocks <= SILENT_MS);
      if (!isAlive(beat)) return { beat, state: beat.state, silentMs };
      return {
        beat,
        state: fateOf(beat) ?? (isFresh ? beat.state : least < WATCH_MS ? 'doubtful' : 'silent'),
        silentMs,
      };
    });
    lookedAt = startedAt;
    return sightings;
  }

  return {
    look,
    async settle(signal) {
      for (;;) {
        const sightings = await look();
        if (!sightings.some(({ state }) => state === 'doubtful')) return sightings;
        await clock.sleep(LOOK_AGAIN_MS, signal);
        signal.throwIfAborted();
      }
    },
  };
}
