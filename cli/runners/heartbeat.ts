import { randomUUID } from 'node:crypto';
import type { Runtime } from '../../shared/runtime/runtime.ts';
import { codeOf, messageOf } from '../../shared/support/errors.ts';
import { redact } from '../../shared/support/redact.ts';
import { within } from '../../shared/support/within.ts';
import { BEAT_MS, type Beat, openBeats } from './beats.ts';
import { thisProcess } from './local-process.ts';
import { findLeader, inheritedFault, nextTerm } from './standby.ts';
import { isAlive, type Sighting, watchRunners } from './watch.ts';

/** Keeps this runner's beat in the checkpoint. Nothing here throws, and no batch waits for it. */
export interface Heartbeat {
  /** What it would say now. */
  current(): Beat;
  /** Asked before each turn of the loop. */
  mayWork(): boolean;
  /** The loop has come round, with the error that it will try again after, if any. */
  turned(error?: unknown): void;
  /** The file was edited, and refused for this reason or else taken. */
  edited(refusal?: string): void;
  end(state: 'finished' | 'stopped' | 'failed', error?: unknown): Promise<void>;
}

/** A runner that uses this share of a core is at work, however long its batch takes. */
const BUSY_SHARE = 0.1;
const FORGET_AFTER_MS = 10 * 60_000;
const BEATS_PER_SWEEP = 12;
/** An exit does not wait longer for a checkpoint that is out of reach. */
const LAST_WORD_MS = 3000;

export function startHeartbeat({ checkpoint, clock, logger }: Runtime, { standby = false }): Heartbeat {
  const beats = openBeats(checkpoint.blobs);
  const watch = watchRunners(beats, clock);
  const self: Omit<Beat, 'at' | 'turnMs' | 'stalledMs' | 'failure'> = {
    ...thisProcess(),
    id: randomUUID(),
    count: 0,
    startedAt: clock.now(),
    state: standby ? 'standby' : 'active',
    term: standby ? 0 : undefined,
  };
  let turnedAt = performance.now();
  let busyAt = turnedAt;
  let failing: { error: unknown; since: number } | undefined;
  let isWorking = false;
  let leaderId: string | undefined;
  const wasBusy = meterProcessor();

  function current(): Beat {
    const since = (time: number): number => Math.round(performance.now() - time);
    const failure = failing && {
      code: codeOf(failing.error) ?? null,
      message: redact(messageOf(failing.error)),
      forMs: since(failing.since),
    };
    return { ...self, at: clock.now(), turnMs: since(turnedAt), stalledMs: since(Math.max(turnedAt, busyAt)), failure };
  }

  function chooseRole(others: Sighting[]): void {
    const leader = findLeader(self, others);
    if (leader && leader.id !== leaderId)
      logger.info(`Standing by, while process ${leader.pid} on ${leader.host} works.`);
    leaderId = leader?.id;
    if (!leader && self.state === 'standby') {
      self.term = nextTerm(others);
      self.inherited = inheritedFault(others);
      const why = self.inherited ? 'The runner at work is getting nowhere' : 'No other runner is at work';
      logger.info(`${why}, so this one takes over.`);
    }
    if (leader) self.inherited = undefined;
    self.state = leader ? 'standby' : 'active';
  }

  /** The last word of an earlier run stays until the next one starts, since `status` explains itself by it. */
  function isForgotten({ beat, state, silentMs }: Sighting): boolean {
    if (isAlive({ state })) return false;
    // A short run cannot watch for long, and a live runner that is forgotten is back with its next beat.
    if (state === 'doubtful') return !isAlive(self) && silentMs > FORGET_AFTER_MS;
    const isOver = state === 'dead' || !isAlive(beat);
    return (isOver && self.count === 0 && !standby) || silentMs > FORGET_AFTER_MS;
  }

  async function beat(): Promise<void> {
    const looks = standby || self.count % BEATS_PER_SWEEP === 0 || !isAlive(self);
    const others = looks ? (await watch.look()).filter(({ beat }) => beat.id !== self.id) : [];
    if (standby && isAlive(self)) chooseRole(others);
    const forgotten = others.filter(isForgotten).map(({ beat }) => beat.id);
    self.count++;
    await beats.put(current());
    if (forgotten.length > 0) await beats.forget(forgotten);
  }

  // One beat at a time, so that they land in order, and at most one more that waits.
  let writing = Promise.resolve();
  let isQueued = false;
  let hasWarned = false;
  function beatSoon(): Promise<void> {
    if (isQueued) return writing;
    isQueued = true;
    writing = writing.then(async () => {
      isQueued = false;
      try {
        await beat();
        hasWarned = false;
      } catch (error) {
        if (!hasWarned)
          logger.warn(`This runner cannot record that it is alive, so \`status\` may miss it. ${messageOf(error)}`);
        hasWarned = true;
      }
    });
    return writing;
  }

  void beatSoon();
  const timer = setInterval(() => {
    if (wasBusy()) busyAt = performance.now();
    void beatSoon();
  }, BEAT_MS).unref();

  return {
    current,
    mayWork() {
      isWorking = self.state === 'active';
      return isWorking;
    },
    turned(error) {
      turnedAt = performance.now();
      const isNews = (error === undefined) !== (failing === undefined) || (isWorking && self.inherited);
      if (isWorking) self.inherited = undefined;
      failing = error === undefined ? undefined : { error, since: failing?.since ?? turnedAt };
      if (isNews) void beatSoon();
    },
    edited(refusal) {
      self.refusedEdit = refusal && redact(refusal);
      void beatSoon();
    },
    async end(state, error) {
      clearInterval(timer);
      Object.assign(self, { state, inherited: undefined });
      failing = error === undefined ? undefined : { error, since: performance.now() };
      await within(LAST_WORD_MS, beatSoon());
    },
  };
}

/** Returns a check of whether this process, on any thread, has been computing since the check before. */
function meterProcessor(): () => boolean {
  let [at, usage] = [performance.now(), process.cpuUsage()];
  return () => {
    const { user, system } = process.cpuUsage(usage);
    const share = (user + system) / 1000 / (performance.now() - at);
    [at, usage] = [performance.now(), process.cpuUsage()];
    return share >= BUSY_SHARE;
  };
}
