// What `run --listen` serves.
import type { Commit } from '../../shared/checkpoint/entries.ts';
import type { Progress } from '../../shared/kit/progress.ts';
import type { Runtime } from '../../shared/runtime/runtime.ts';
import { silentLogger } from '../../shared/support/logger.ts';
import { within } from '../../shared/support/within.ts';
import type { Heartbeat } from '../runners/heartbeat.ts';
import { statusReader } from '../status/read-status.ts';
import type { Status } from '../status/status.ts';
import type { Target } from '../target/target.ts';
import { jsonLine } from '../target/terminal.ts';
import type { Address } from './address.ts';
import { healthCode, healthReport, type Look } from './healthz.ts';
import { type HttpServer, plainReply, type Reply, serveReadOnly } from './http-server.ts';
import { createMetrics } from './metrics.ts';

export interface Monitor extends HttpServer {
  /** Until this is called, it answers that the runner is starting. */
  follow(runtime: Runtime, heartbeat: Heartbeat): void;
  onBatch(progress: Progress, commit: Commit): void;
  onFailure(): void;
}

/** A look reads the checkpoint and asks the source, so requests this close together share one. */
const FRESH_MS = 1000;
/** Under the default time-outs of a Kubernetes probe and of a Prometheus scrape. */
const PATIENCE_MS = { probe: 500, scrape: 7000 };
/** Until a look has taken this long, the one before it stands in. */
const OVERDUE_MS = 30_000;

export async function serveMonitor(target: Target, address: Address): Promise<Monitor> {
  const metrics = createMetrics(target.name);
  let running: { runtime: Runtime; heartbeat: Heartbeat } | undefined;
  let observer: { runtime: Runtime; read(): Promise<Status> } | undefined;
  let latest: { at: number; look: Look } = { at: Number.NEGATIVE_INFINITY, look: { state: 'starting' } };
  let pending: { since: number; done: Promise<void> } | undefined;

  /** On a runtime of its own, since the runner's does one step at a time. */
  async function read({ declaration }: Runtime): Promise<Look> {
    try {
      if (!observer) {
        const runtime = await target.open('read', { logger: silentLogger });
        observer = { runtime, read: statusReader(target, runtime) };
      }
      if (observer.runtime.declaration !== declaration) observer.runtime.redeclare(declaration);
      return { status: await observer.read() };
    } catch {
      // The runner meets the same fault, and logs it.
      return { state: 'unknown' };
    }
  }

  async function look(patienceMs: number): Promise<Look> {
    if (!running || performance.now() - latest.at < FRESH_MS) return latest.look;
    pending ??= {
      since: performance.now(),
      done: read(running.runtime).then((found) => {
        [latest, pending] = [{ at: performance.now(), look: found }, undefined];
      }),
    };
    const { since, done } = pending;
    await within(patienceMs, done);
    const isOverdue = latest.at < since && performance.now() - since > OVERDUE_MS;
    return isOverdue ? { state: 'unknown' } : latest.look;
  }

  async function replyTo(url: string): Promise<Reply> {
    const [path, query] = url.split('?');
    if (path === '/metrics') {
      const body = metrics.render(await look(PATIENCE_MS.scrape), running?.heartbeat.current());
      return { status: 200, type: 'text/plain; version=0.0.4', body };
    }
    if (path !== '/healthz') return plainReply(404, 'There are /healthz and /metrics.');
    const strict = new URLSearchParams(query).has('strict');
    const report = healthReport(await look(PATIENCE_MS[strict ? 'scrape' : 'probe']), running?.heartbeat.current());
    return { status: healthCode(report, { strict }), type: 'application/json', body: jsonLine(report) };
  }

  const server = await serveReadOnly({ ...address, fix: 'Give --listen another.' }, ({ url = '' }) => replyTo(url));
  return {
    ...server,
    follow(runtime, heartbeat) {
      running = { runtime, heartbeat };
    },
    onBatch: metrics.onBatch,
    onFailure: metrics.onFailure,
  };
}
