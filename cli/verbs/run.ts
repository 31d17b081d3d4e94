import type { Address } from '../listen/address.ts';
import { createRunDisplay } from '../local/run-display.ts';
import { runLocally } from '../local/start.ts';
import type { Verb } from '../target/target.ts';

interface RunFlags {
  availableNow?: boolean;
  batches?: number;
  threads?: number;
  listen?: Address;
  standby?: boolean;
}

export const run: Verb<RunFlags> = async (target, { availableNow, batches, threads, listen, standby }) => {
  const monitor = listen && (await (await import('../listen/server.ts')).serveMonitor(target, listen));
  const display = createRunDisplay(target);
  if (monitor) display.terminal.logger.info(`Serving ${monitor.url}healthz and ${monitor.url}metrics`);
  try {
    await runLocally(target, {
      availableNow,
      batches,
      threads,
      standby,
      // A service that exited would be started again, fail on the same records, and take its metrics down each time.
      outlastsHalts: Boolean(listen || standby) && !availableNow && batches === undefined,
      onStart({ runtime, heartbeat, opening }) {
        display.open(opening);
        monitor?.follow(runtime, heartbeat);
      },
      onTurn: (error) => error !== undefined && monitor?.onFailure(),
      onBatch(progress, commit) {
        monitor?.onBatch(progress, commit);
        return display.onBatch(progress, commit);
      },
      onIdle: display.onIdle,
      runtime: display.terminal,
    });
  } finally {
    display.close();
    await monitor?.close();
  }
};
