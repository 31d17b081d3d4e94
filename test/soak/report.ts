import { FAULT_KINDS } from '../support/fault-proxy.ts';
import type { Outcome } from './faults.ts';
import { MOMENTS } from './scene.ts';
import type { SoakReport } from './soak.ts';
import type { NetworkFault } from './storms.ts';

const TARGET_MS = 5000;

export const seconds = (milliseconds: number): string => `${(milliseconds / 1000).toFixed(2)} s`;

export function describeRun({ outcomes, networkFaults, failedStarts }: SoakReport, brokers: unknown[]): string[] {
  const killing = (count: number) =>
    outcomes.filter(({ fault }) => 'runners' in fault && fault.runners.length === count);
  const restarting = (isDatabase: boolean) =>
    outcomes.filter(({ fault }) => 'server' in fault && brokers.includes(fault.server) !== isDatabase);
  const slow = [...killing(1), ...killing(2)].filter(({ resumedIn }) => resumedIn > TARGET_MS);
  return [
    ...FAULT_KINDS.flatMap((kind) => describeNetwork(networkFaults.filter((fault) => fault.kind === kind))),
    ...describeCrashes('one runner killed', killing(1)),
    ...describeCrashes('both runners killed', killing(2)),
    ...describeCrashes('broker restarted', restarting(false)),
    ...describeCrashes('database restarted', restarting(true)),
    ...(failedStarts > 0 ? [`  runners that exited as they started, and were started again: ${failedStarts}`] : []),
    `  resuming within ${seconds(TARGET_MS)} of a kill: ${slow.length === 0 ? 'met' : `missed ${slow.length} times`}`,
  ];
}

function describeNetwork(faults: NetworkFault[]): string[] {
  if (faults.length === 0) return [];
  const names = faults.map(({ target }) => target.name).sort();
  const aims = [...new Set(names)].map((name) => `${names.filter((other) => other === name).length} ${name}`);
  const [silent, outlasting] = [faults.filter(({ silent }) => silent), faults.filter(({ outlasts }) => outlasts)];
  return [
    `  ${faults[0].kind}, ${faults.length} times: ${aims.join(', ')}`,
    ...(silent.length > 0 ? [`    ${silent.length} left to the client's time-out`] : []),
    ...(outlasting.length > 0 ? [`    ${outlasting.length} with every repeat cut, until the writer gave up`] : []),
  ];
}

function describeCrashes(what: string, outcomes: Outcome[]): string[] {
  if (outcomes.length === 0) return [];
  const hits = [...MOMENTS, undefined].map(
    (moment) => `${outcomes.filter(({ hit }) => hit === moment).length} ${moment ?? 'between batches'}`,
  );
  const times = outcomes.map(({ resumedIn }) => resumedIn).sort((a, b) => a - b);
  return [
    `  ${what}, ${outcomes.length} times: ${hits.join(', ')}`,
    `    next commit after ${seconds(times[times.length >> 1])} (median), ${seconds(times.at(-1))} (longest)`,
  ];
}
