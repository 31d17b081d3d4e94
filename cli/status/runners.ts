import { formatDuration } from '../../shared/support/duration.ts';
import { BEAT_MS } from '../runners/beats.ts';
import { isAlive, type Sighting } from '../runners/watch.ts';
import type { RunnerStatus } from './status.ts';

/** Those at work, the standbys, and then the others from the latest to the earliest. */
export function listRunners(sightings: readonly Sighting[]): RunnerStatus[] {
  const rank = ({ state }: Sighting): number => ['standby', 'active'].indexOf(state);
  // A run that came and went must not hide the loss of one that was there all along.
  const recency = ({ beat }: Sighting): number => (isAlive(beat) ? beat.at + BEAT_MS : beat.startedAt);
  return sightings
    .toSorted((one, other) => rank(other) - rank(one) || recency(other) - recency(one))
    .map(({ beat, state, silentMs }) => ({
      host: beat.host,
      pid: beat.pid,
      state: state === 'doubtful' ? 'silent' : state,
      startedAt: new Date(beat.startedAt).toISOString(),
      silentMs,
      turnMs: beat.turnMs,
      stalledMs: beat.stalledMs,
      failure: beat.failure ?? beat.inherited ?? null,
      refusedEdit: beat.refusedEdit ?? null,
    }));
}

/** The time by the clock of the runner at work, which is the one that dates the batches. */
export function runnersTime(sightings: readonly Sighting[]): number | undefined {
  const active = sightings.find(({ state }) => state === 'active');
  return active && active.beat.at + active.silentMs;
}

export const nameRunner = ({ pid, host }: RunnerStatus): string => `process ${pid} on ${host}`;

export function describeRunner(runner: RunnerStatus): string {
  const age = formatDuration(runner.silentMs);
  const states: Record<RunnerStatus['state'], string> = {
    active: 'is at work',
    standby: 'stands by',
    finished: `finished its run ${age} ago`,
    stopped: `was stopped ${age} ago`,
    failed: `ended with an error ${age} ago`,
    dead: `was killed or crashed, and was last heard ${age} ago`,
    suspended: 'is suspended, as by SIGSTOP or Ctrl-Z',
    silent: `has been silent for ${age}: it is dead, hung or cut off`,
  };
  return `${nameRunner(runner)} ${states[runner.state]}`;
}
