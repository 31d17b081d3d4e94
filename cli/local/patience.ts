import type { Clock } from '../../shared/support/clock.ts';
import { formatDuration } from '../../shared/support/duration.ts';
import { MillraceError, withCode } from '../../shared/support/errors.ts';
import type { Logger } from '../../shared/support/logger.ts';
import { redact } from '../../shared/support/redact.ts';

const LONGEST_BACKOFF_MS = 4000;
/** How long a run that is meant to end keeps trying through failures that may pass. Any other run never gives up. */
const PATIENCE_MS = 60_000;

export interface Patience {
  /** Warns and pauses after a failure that may pass. Throws any other. */
  after(error: unknown): Promise<void>;
  succeeded(): void;
  /** Repeats `work`, which must be safe to repeat, through the failures that may pass and that `isWorthIt` accepts. */
  through<Result>(work: () => Promise<Result>, isWorthIt?: (error: unknown) => boolean): Promise<Result>;
}

export function createPatience(
  { clock, logger }: { clock: Clock; logger: Logger },
  { signal, availableNow, batches }: { signal: AbortSignal; availableNow?: boolean; batches?: number },
): Patience {
  const isMeantToEnd = availableNow || Number.isFinite(batches);
  let failingSince: number | undefined;

  function succeeded(): void {
    failingSince = undefined;
  }

  async function after(error: unknown): Promise<void> {
    failingSince ??= clock.now();
    const failingFor = clock.now() - failingSince;
    if (!(error instanceof MillraceError && error.retryable) || (isMeantToEnd && failingFor > PATIENCE_MS)) throw error;
    const pause = Math.min(Math.max(250, failingFor), LONGEST_BACKOFF_MS);
    logger.warn(`${withCode(error.code, redact(error.message))} Trying again in ${formatDuration(pause)}.`);
    await clock.sleep(pause, signal);
  }

  return {
    after,
    succeeded,
    async through(work, isWorthIt = () => true) {
      for (succeeded(); ; signal.throwIfAborted()) {
        try {
          return await work();
        } catch (error) {
          if (!isWorthIt(error)) throw error;
          await after(error);
        }
      }
    },
  };
}
