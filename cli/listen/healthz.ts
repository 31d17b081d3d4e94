import type { Beat } from '../runners/beats.ts';
import { isOverlong } from '../status/health.ts';
import type { State, Status } from '../status/status.ts';

/** The pipeline's status, or why there is none. */
export type Look = { status: Status } | { status?: undefined; state: 'starting' | 'unknown' };

/** It holds no message, since those can quote a record, and the port has no login. */
export interface HealthReport {
  state: State | 'starting';
  healthy: boolean;
  /** How many warnings `status` has. */
  problems: number;
  role: 'active' | 'standby' | null;
  /** This process has done nothing for so long that a new one may do better. */
  hung: boolean;
}

/** Far past `stuck`: a restart that cut every slow batch short would keep the pipeline from ever moving. */
const SHORTEST_HUNG_MS = 10 * 60_000;

export function healthReport(look: Look, self: Beat | undefined): HealthReport {
  return {
    state: look.status ? look.status.state : look.state,
    healthy: look.status?.healthy ?? false,
    problems: look.status?.problems.length ?? 0,
    role: self?.state === 'active' || self?.state === 'standby' ? self.state : null,
    hung: isOverlong(self?.stalledMs ?? 0, SHORTEST_HUNG_MS, look.status?.batches ?? []),
  };
}

/** An orchestrator restarts what fails its probe, and a restart mends no bad record, pause or outage elsewhere. */
export function healthCode({ healthy, hung }: HealthReport, { strict }: { strict: boolean }): 200 | 503 {
  return hung || (strict && !healthy) ? 503 : 200;
}
