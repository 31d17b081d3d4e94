import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { createConnection, createPool } from 'mysql2/promise';
import { BUILT_CLI } from '../../scripts/built-cli.ts';
import type { MariaDbAddress } from '../../scripts/services/mariadb.ts';
import type { Server } from '../../scripts/services/server.ts';
import { messageOf } from '../../shared/support/errors.ts';
import { withScratch } from '../../shared/support/scratch.ts';
import { type FaultProxy, FRAMINGS } from '../support/fault-proxy.ts';
import type { Destination, Reader, Setting } from './destinations/destination.ts';
import { DESTINATIONS, type SinkName } from './destinations/index.ts';
import { inflict, type Outcome, type Stage, scheduleFaults } from './faults.ts';
import { startKafkaPeer } from './kafka-peer.ts';
import { startRunner } from './runner.ts';
import { createScene, READS } from './scene.ts';
import { type NetworkFault, scheduleStorms, unleash } from './storms.ts';
import { createTally, type Tally } from './tally.ts';
import { buildUnfenced } from './unfenced.ts';

export interface SoakOptions {
  sink: SinkName;
  records: number;
  kills: number;
  /** The servers to crash and restart, once for each time that they are listed. */
  restarts?: Server[];
  /** The brokers must advertise addresses of this proxy. */
  network?: { proxy: FaultProxy; faults: number };
  /** Runs the sink with its fencing taken out. */
  unfenced?: boolean;
  brokers: string;
  database: MariaDbAddress;
  onStep?(step: Outcome | NetworkFault[]): void;
}

export interface SoakReport {
  outcomes: Outcome[];
  /** Each has struck, and each late request has been delivered. */
  networkFaults: NetworkFault[];
  /** Runners that met a time-out in their first checks and exited, as a run may. Each was started again. */
  failedStarts: number;
}

const PATIENCE_MS = 120_000;
const WATCH_EVERY_MS = 100;
/** Records kept back for faults whose moment is missed at first, in shares of one step. */
const SPARE_SHARES = 8;
const STARTS_IN_A_ROW = 8;
const REQUEST_TIMEOUT_MS = 1500;
/** So short that a writer soon gives up on a request whose repeats are cut. */
const RETRIES_TIMEOUT_MS = 400;

/** Resolves when every record has come out once, and the reader never saw otherwise. */
export async function soak(options: SoakOptions): Promise<SoakReport> {
  const { host, port, user, password } = options.database;
  const { proxy, faults = 0 } = options.network ?? {};
  const name = `soak${randomBytes(6).toString('hex')}`;
  const account = { host, port, user, password, allowPublicKeyRetrieval: true };
  const first = await createConnection(account);
  await first.query(`CREATE DATABASE ${name}`).finally(() => first.end());
  const pool = createPool({ ...account, database: name, multipleStatements: true });

  const behindProxy: Setting['behindProxy'] = async (to, framing) =>
    (await proxy?.forward(to, { framing }))?.port ?? to;
  // The proxy cannot aim through TLS.
  const parameters = `sslMode=DISABLED&allowPublicKeyRetrieval=true${faults ? `&socketTimeout=${REQUEST_TIMEOUT_MS}` : ''}`;
  const url = `mysql://${user}:${password}@${host}:${await behindProxy(port, FRAMINGS.mysql)}/${name}?${parameters}`;
  const kafkaTimeouts = faults
    ? { 'kafka.request.timeout.ms': REQUEST_TIMEOUT_MS, 'kafka.default.api.timeout.ms': RETRIES_TIMEOUT_MS }
    : {};
  const timeoutMs = faults ? REQUEST_TIMEOUT_MS : undefined;
  const kafka = await startKafkaPeer(options.brokers);
  try {
    return await withScratch(async (folder) => {
      const setting = {
        name,
        folder,
        records: options.records,
        kafka,
        database: { url, pool },
        behindProxy,
        timeoutMs,
        kafkaTimeouts,
      };
      const destination: Destination = await DESTINATIONS[options.sink](setting);
      return runFaults(setting, destination, options).finally(() => destination.close?.());
    });
  } finally {
    kafka.stop();
    await pool.end();
  }
}

async function runFaults(setting: Setting, destination: Destination, options: SoakOptions): Promise<SoakReport> {
  const { records, kills, restarts = [], network, onStep } = options;
  const { writes = [] } = destination;
  const storms = network ? scheduleStorms(network.faults, writes, READS, network.proxy.random) : [];
  const mortal = restarts.map((server) => (server === options.database && destination.database) || server);
  const steps = interleave(scheduleFaults(kills, mortal), storms);
  const cli = options.unfenced ? await buildUnfenced(destination.unfence, setting.folder) : BUILT_CLI;
  const scene = await createScene(setting, destination, Math.ceil(records / (steps.length + SPARE_SHARES)));
  const watcher = watch(destination.reader(), createTally(records));
  const report: SoakReport = { outcomes: [], networkFaults: [], failedStarts: 0 };
  const start = () => startRunner(cli, scene.pipeline, setting.folder);
  const runners = [start(), start()];
  let startsLeft = 0;
  const stage: Stage = {
    scene,
    runners,
    startRunner: start,
    async until(what, isDone) {
      for (const deadline = performance.now() + PATIENCE_MS; !(await isDone()); await sleep(5)) {
        watcher.expectSound();
        for (const [index, runner] of runners.entries()) {
          if (!runner.failedToStart || startsLeft-- <= 0) runner.expectAlive();
          else [runners[index], report.failedStarts] = [start(), report.failedStarts + 1];
        }
        if (performance.now() > deadline) throw new Error(`Waited in vain for ${what}.`);
      }
    },
  };

  try {
    for (const [index, step] of steps.entries()) {
      const share = () => Math.ceil((records - scene.fed) / (steps.length - index + SPARE_SHARES));
      startsLeft = storms.length > 0 ? STARTS_IN_A_ROW : 0;
      await stage.until('both runners to start', () => runners.every((runner) => runner.hasStarted));
      if (Array.isArray(step)) {
        await unleash(step, { ...stage, proxy: network.proxy, writes }, share);
        report.networkFaults.push(...step);
        onStep?.(step);
      } else {
        const outcome = await inflict(step, stage, share);
        report.outcomes.push(outcome);
        onStep?.(outcome);
      }
    }
    await scene.feed(records - scene.fed);
    await stage.until('the last commit', scene.isCaughtUp);
  } catch (error) {
    const logs = runners.map(({ log }, index) => `Runner ${index} said:\n${log}`);
    throw new Error([messageOf(error), ...logs].join('\n'), { cause: error });
  } finally {
    await Promise.all([...runners.map((runner) => runner.kill()), watcher.stop()]);
  }

  watcher.expectSound();
  await readToEnd(watcher.reader, watcher.tally);
  // A record that was seen and then withdrawn is missing here, or else the watcher saw it twice.
  await readToEnd(destination.reader(), createTally(records));
  return report;
}

/** Both lists in their own order, each spread evenly over the whole. */
function interleave<First, Second>(first: First[], second: Second[]): (First | Second)[] {
  return [first, second]
    .flatMap((list) => list.map((item, index) => ({ item, place: (index + 0.5) / list.length })))
    .sort((a, b) => a.place - b.place)
    .map(({ item }) => item);
}

/** Reads in the background until it is stopped, or sees something wrong. */
function watch(reader: Reader, tally: Tally) {
  let stopped = false;
  let failure: Error | undefined;
  const watching = (async () => {
    for (; !stopped; await sleep(WATCH_EVERY_MS)) tally.add(await reader.read());
  })().catch((error) => {
    failure = error;
  });
  return {
    reader,
    tally,
    expectSound() {
      if (failure) throw failure;
    },
    async stop() {
      stopped = true;
      await watching;
    },
  };
}

async function readToEnd(reader: Reader, tally: Tally): Promise<void> {
  const deadline = performance.now() + PATIENCE_MS;
  do {
    if (performance.now() > deadline) throw new Error('The reader never reached the end.');
    tally.add(await reader.read());
  } while (!(await reader.hasReadAll()));
  tally.expectAll();
}
