import type { Commit } from '../../shared/checkpoint/entries.ts';
import { escapeLines } from '../../shared/formats/display/table.ts';
import { formatDuration } from '../../shared/support/duration.ts';
import type { Logger } from '../../shared/support/logger.ts';
import { openLiveLine, type Screen } from '../status/live-line.ts';
import { type Backlog, createRunMeter, filesLeftIn, type RunMeter } from '../status/run-meter.ts';
import { formatBatchTime } from '../status/wording.ts';
import { formatCompact, formatCount, jsonLine, plural, type Terminal } from '../target/terminal.ts';
import type { Idle, LoopOptions } from './loop.ts';

/** What `run` shows of its progress, on stderr. */
export interface RunDisplay extends Required<Pick<LoopOptions, 'onBatch' | 'onIdle'>> {
  /** The pipeline's own output and warnings must go through this. */
  terminal: Terminal;
  open(lines: readonly string[]): void;
  close(): void;
}

const BAR_WIDTH = 20;
/** A shorter lull is only the gap between two batches. */
const LULL_MS = 2000;

/** One live line on a terminal, a line for each batch in a pipe, and only JSON lines under `--json`. */
export function createRunDisplay(target: Terminal & { json: boolean }, screen: Screen = process.stderr): RunDisplay {
  const startedAt = Date.now();
  const meter = createRunMeter();
  let last: Commit | undefined;
  let waitingFor: Idle['reason'] | undefined;

  const isLive = !target.json && screen.isTTY && process.env.TERM !== 'dumb';
  const live = isLive ? openLiveLine(screen, target, () => liveParts(meter, last, waitingFor, startedAt)) : undefined;
  const plainLogger = target.json ? jsonLogger(screen) : screen.isTTY ? target.logger : timedLogger(screen);
  const terminal = live?.terminal ?? { logger: plainLogger, print: target.print };
  const { logger } = terminal;

  return {
    terminal,
    open(lines) {
      // Under --json each batch's progress says as much, and a script may expect that first.
      if (!target.json) for (const line of lines) logger.info(line);
    },
    onBatch(progress, commit) {
      const before = last?.ruleVersions;
      [last, waitingFor] = [commit, undefined];
      meter.add(commit, filesLeftIn(progress.sources[0]?.metrics));
      if (target.json) return screen.write(jsonLine(progress));
      for (const [table, version] of Object.entries(commit.ruleVersions)) {
        if (before && before[table] !== version)
          logger.info(`rules.${table} is at version ${version} from batch ${commit.batchId}.`);
      }
      if (live) return;
      const backlog = meter.backlog();
      const parts = [
        flow(commit.counts, commit.sinks),
        formatBatchTime(progress.batchDuration),
        ...(backlog ? left(backlog) : []),
      ];
      return logger.info(`batch ${commit.batchId}: ${parts.join(', ')}`);
    },
    onIdle({ reason }) {
      if (reason === waitingFor || reason === 'not-due') return;
      waitingFor = reason;
      if (reason === 'paused') logger.info('Paused. `millrace resume` goes on.');
      if (reason === 'stale-rules') logger.warn('Waiting: a rule table is older than its maxStaleness.');
    },
    close() {
      if (!live) return;
      live.close();
      const { batches } = meter.totals;
      const took = formatDuration(Date.now() - startedAt);
      if (batches > 0)
        logger.info(`${plural(batches, 'batch', 'batches')} in ${took}: ${flow(meter.totals, meter.bySink)}.`);
      else if (waitingFor === 'no-data') logger.info('No new records.');
    },
  };
}

function jsonLogger(screen: Screen): Logger {
  const log = (level: string) => (message: string) =>
    screen.write(jsonLine({ level, message, time: new Date().toISOString() }));
  return { info: log('info'), warn: log('warn') };
}

function timedLogger(screen: Screen): Logger {
  const log = (label: string) => (message: string) =>
    screen.write(`${new Date().toISOString()} ${label}${escapeLines(message)}\n`);
  return { info: log(''), warn: log('warning: ') };
}

function flow(
  { input, output, deadLetters, skipped }: Omit<RunMeter['totals'], 'batches'>,
  sinks: RunMeter['bySink'] = {},
): string {
  const letters = deadLetters > 0 ? `, ${plural(deadLetters, 'dead letter')}` : '';
  const skips = skipped > 0 ? `, ${formatCount(skipped)} skipped` : '';
  return `${plural(input, 'record')} in, ${describeOutput(output, sinks)}${letters}${skips}`;
}

/** `903 out`, or `903 out (lake 900, alarms 3 + 1 dead)`. */
function describeOutput(output: number, sinks: RunMeter['bySink']): string {
  const parts = Object.entries(sinks).map(
    ([name, own]) =>
      `${name} ${formatCount(own.output)}${own.deadLetters > 0 ? ` + ${formatCount(own.deadLetters)} dead` : ''}`,
  );
  return `${formatCount(output)} out${parts.length > 1 ? ` (${parts.join(', ')})` : ''}`;
}

function left({ behind, unit, remainingMs }: Backlog): string[] {
  const amount = `${unit === 'file' ? plural(behind, unit) : formatCount(behind)} behind`;
  if (remainingMs === undefined) return [amount];
  if (remainingMs === Infinity) return [amount, 'not catching up'];
  return [amount, `about ${formatDuration(Math.max(1000, remainingMs))} left`];
}

function describeWait(reason: Idle['reason'] | undefined, hasRun: boolean, quietMs: number): string | undefined {
  if (reason === 'paused') return 'paused';
  if (reason === 'stale-rules') return 'waiting for fresh rules';
  if (reason !== 'no-data') return undefined;
  if (!hasRun) return 'waiting for records';
  return quietMs > LULL_MS ? `idle for ${formatDuration(quietMs)}` : undefined;
}

function liveParts(
  meter: RunMeter,
  last: Commit | undefined,
  reason: Idle['reason'] | undefined,
  startedAt: number,
): string[] {
  const quietMs = Date.now() - (last?.committedAt ?? startedAt);
  const wait = describeWait(reason, last !== undefined, quietMs);
  // Through a long batch or a long trigger interval, this is the sign of life.
  const quiet = quietMs > LULL_MS ? formatDuration(quietMs) : undefined;
  if (!last) return [wait ?? (quiet ? `starting, ${quiet}` : 'starting')];

  const { input, output, deadLetters, skipped } = meter.totals;
  const letters = deadLetters > 0 ? [plural(deadLetters, 'dead letter')] : [];
  const totals = [`${formatCount(input)} in`, describeOutput(output, meter.bySink)];
  if (skipped > 0) totals.push(`${formatCount(skipped)} skipped`);
  if (wait) return [wait, `batch ${last.batchId}`, ...totals, ...letters];

  const batch = `batch ${last.batchId}${quiet ? `, ${quiet} ago` : ''}`;
  const rate = `${formatCompact(meter.rate())}/s`;
  const backlog = reason === undefined && meter.backlog();
  if (!backlog) return [batch, rate, ...totals, ...letters];
  const bar = '#'.repeat(Math.floor(backlog.done * BAR_WIDTH)).padEnd(BAR_WIDTH, '-');
  return [
    `[${bar}] ${Math.floor(backlog.done * 100)}%`,
    ...left(backlog).reverse(),
    ...letters,
    rate,
    batch,
    ...totals,
  ];
}
