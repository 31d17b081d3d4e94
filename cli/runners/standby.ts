// When a runner with `--standby` works. A wrong choice costs time or doubled work, and never a record.
import type { Beat, RunnerFailure } from './beats.ts';
import type { Sighting } from './watch.ts';

/** The fault may lie with its machine, so another one gets a try. */
const LONGEST_FAILING_MS = 60_000;
const LONGEST_STALL_MS = 120_000;

/** The runner to leave the work to, if there is one. */
export function findLeader(self: Pick<Beat, 'id' | 'state' | 'term'>, others: readonly Sighting[]): Beat | undefined {
  const outranksSelf = ({ id, term = Number.POSITIVE_INFINITY }: Beat): boolean =>
    self.state === 'standby' || term > (self.term ?? 0) || (term === self.term && id < self.id);
  return others.find(
    ({ beat, state }) =>
      beat.state === 'active' &&
      (state === 'active' || state === 'doubtful') &&
      (beat.failure?.forMs ?? 0) < LONGEST_FAILING_MS &&
      beat.stalledMs < LONGEST_STALL_MS &&
      outranksSelf(beat),
  )?.beat;
}

/** Why a runner that is still at work is relieved. Two that took turns on a sink that hangs would else read as healthy. */
export function inheritedFault(others: readonly Sighting[]): RunnerFailure | undefined {
  const relieved = others.find(({ state }) => state === 'active')?.beat;
  if (!relieved) return undefined;
  const message = `Process ${relieved.pid} on ${relieved.host} got no answer, perhaps from a source, sink or rule origin.`;
  return relieved.failure ?? relieved.inherited ?? { code: null, message, forMs: relieved.stalledMs };
}

export function nextTerm(others: readonly Sighting[]): number {
  return 1 + Math.max(0, ...others.map(({ beat }) => beat.term ?? 0));
}
