import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { createRunDisplay } from '../../../../cli/local/run-display.ts';
import { formatCompact, formatShare } from '../../../../cli/target/terminal.ts';
import { noCounts } from '../../../../shared/checkpoint/tasks.ts';
import { screenAfter } from '../../../support/monitoring.ts';

beforeEach(() => {
  vi.useFakeTimers({ now: 0 });
  vi.stubEnv('TERM', 'xterm');
});
afterEach(() => {
  vi.useRealTimers();
  vi.unstubAllEnvs();
});

/** A display whose stdout and stderr go to one screen. Each batch takes a second and holds 1,000 records. */
function open({ json = false, ...screen } = {}) {
  let output = '';
  let batchId = 0;
  const write = (text) => {
    output += text;
  };
  const logger = { info: (text) => write(`${text}\n`), warn: (text) => write(`warning: ${text}\n`) };
  const display = createRunDisplay({ json, logger, print: async (text) => write(text) }, { write, ...screen });
  return {
    ...display,
    batch({ metrics = undefined, ...commit } = {}) {
      const plannedAt = Date.now();
      vi.advanceTimersByTime(1000);
      const counts = { ...noCounts(), input: 1000, output: 900 };
      display.onBatch(
        { batchId, batchDuration: 1000, sources: [{ metrics }] },
        { batchId: batchId++, plannedAt, committedAt: Date.now(), counts, ruleVersions: {}, ...commit },
      );
    },
    lines() {
      vi.advanceTimersByTime(100);
      return screenAfter(output);
    },
  };
}

test('a terminal gets one line, below warnings and output, and a summary in its place at the end', async () => {
  const display = open({ isTTY: true });
  expect(display.lines()).toEqual(['starting']);
  display.batch();
  display.terminal.logger.warn('Slow.');
  display.batch();
  await display.terminal.print('|a|\n');
  expect(display.lines()).toEqual(['warning: Slow.', '|a|', 'batch 1  1k/s  2,000 in  1,800 out']);
  display.onIdle({ reason: 'no-data' });
  vi.advanceTimersByTime(5000);
  expect(display.lines().at(-1)).toBe('idle for 5s  batch 1  2,000 in  1,800 out');
  display.close();
  expect(display.lines()).toEqual(['warning: Slow.', '|a|', '2 batches in 7s: 2,000 records in, 1,800 out.', '']);
});

test('the line shows time passing, and waits for output to end its own line', async () => {
  const display = open({ isTTY: true });
  vi.advanceTimersByTime(3000);
  expect(display.lines()).toEqual(['starting, 3s']);
  display.batch();
  await display.terminal.print('half');
  vi.advanceTimersByTime(9000);
  await display.terminal.print(' and half\n');
  expect(display.lines()).toEqual(['half and half', 'batch 0, 9s ago  1k/s  1,000 in  900 out']);
});

test('the estimate allows for records that go on arriving', () => {
  const display = open({ isTTY: true, columns: 70 });
  for (const behind of [10_000, 9500, 9000]) display.batch({ behind });
  expect(display.lines()).toEqual(['[#####---------------] 25%  about 18s left  9,000 behind  1k/s']);
});

test.each([5, 20, 40, 60])('the line never wraps in %i columns', (columns) => {
  const display = open({ isTTY: true, columns });
  display.batch({ behind: 123_456_789 });
  expect(display.lines()[0]).toMatch(new RegExp(`^\\[.{1,${columns - 2}}$`));
});

test.each([
  ['a pipe', {}, 'xterm'],
  ['a dumb terminal', { isTTY: true }, 'dumb'],
])('%s gets a plain line for each batch and rule change', (_, screen, term) => {
  vi.stubEnv('TERM', term);
  const display = open(screen);
  display.batch({ behind: 3000, ruleVersions: { zones: 'aa' } });
  display.batch({ behind: 4000, ruleVersions: { zones: 'bb' } });
  display.close();
  // A terminal shows a line as it comes, and a log needs its time.
  const at = (second) => (screen.isTTY ? '' : `1970-01-01T00:00:0${second}.000Z `);
  expect(display.lines()).toEqual([
    `${at(1)}batch 0: 1,000 records in, 900 out, 1s, 3,000 behind, about 3s left`,
    `${at(2)}rules.zones is at version bb from batch 1.`,
    `${at(2)}batch 1: 1,000 records in, 900 out, 1s, 4,000 behind, not catching up`,
    '',
  ]);
});

test('a backlog of files is counted in files', () => {
  const display = open();
  for (const left of ['8', '6', '0']) display.batch({ metrics: { numFilesOutstanding: left } });
  expect(display.lines().map((line) => line.split('1s')[1])).toEqual([
    ', 8 files behind',
    ', 6 files behind, about 3s left',
    '',
    undefined,
  ]);
});

test('under --json every line is JSON, with no raw control character', () => {
  const display = open({ json: true, isTTY: true });
  display.batch();
  display.terminal.logger.warn('a\x1b\x9b');
  const [progress, warning] = display.lines();
  expect(JSON.parse(progress).batchId).toBe(0);
  expect(warning).toBe('{"level":"warn","message":"a\\u001b\\u009b","time":"1970-01-01T00:00:01.000Z"}');
});

test('figures are rounded without misleading', () => {
  expect([0, 0.5, 999, 999.9, 12_345, 999_999, 2e12].map(formatCompact).join(' ')).toBe('0 0.5 999 1k 12.3k 1M 2000G');
  expect([0, 0.00001, 0.5, 0.99999, 1].map(formatShare).join(' ')).toBe('0% 0.1% 50% 99.9% 100%');
});

test('skipped messages are counted in the line of a batch, the live line and the summary', () => {
  const counts = { ...noCounts(), input: 5, output: 5, skipped: 1200 };
  const [pipe, terminal] = [open(), open({ isTTY: true })];
  for (const display of [pipe, terminal, terminal]) display.batch({ counts });
  expect(pipe.lines()[0]).toContain('batch 0: 5 records in, 5 out, 1,200 skipped, ');
  expect(terminal.lines()[0]).toContain('10 in  10 out  2,400 skipped');
  terminal.close();
  expect(terminal.lines()[0]).toContain('10 records in, 10 out, 2,400 skipped.');
});

test('several sinks are counted apart', () => {
  const sinks = { lake: { output: 897, deadLetters: 0 }, alarms: { output: 3, deadLetters: 1 } };
  const [pipe, terminal] = [open(), open({ isTTY: true, columns: 100 })];
  for (const display of [pipe, terminal, terminal]) display.batch({ sinks });
  expect(pipe.lines()[0]).toContain('900 out (lake 897, alarms 3 + 1 dead)');
  expect(terminal.lines()[0]).toContain('1,800 out (lake 1,794, alarms 6 + 2 dead)');
});
