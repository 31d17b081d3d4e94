// On the runner's own machine, the system can tell at once what its silence would show only later.
import { readFileSync, readlinkSync } from 'node:fs';
import { hostname } from 'node:os';
import { codeOf } from '../../shared/support/errors.ts';

export interface ProcessIdentity {
  host: string;
  pid: number;
  /** Where `pid` has a meaning. On Linux that is one boot and one container. */
  pidScope: string;
  /** On Linux: when the process began, which tells it from a later one with the same pid. */
  startTicks?: string;
}

function ifReadable(read: () => string): string | undefined {
  try {
    return read().trim();
  } catch {
    return undefined;
  }
}

function pidScope(): string {
  const boot = ifReadable(() => readFileSync('/proc/sys/kernel/random/boot_id', 'utf8'));
  return [hostname(), boot, ifReadable(() => readlinkSync('/proc/self/ns/pid'))].join(' ');
}

/** Fields 3 and 22 of proc_pid_stat(5). The name before them may hold spaces and brackets. */
function statOf(pid: number): { state?: string; startTicks?: string } {
  const text = ifReadable(() => readFileSync(`/proc/${pid}/stat`, 'utf8'));
  const fields = text?.slice(text.lastIndexOf(')') + 2).split(' ');
  return { state: fields?.[0], startTicks: fields?.[19] };
}

export function thisProcess(): ProcessIdentity {
  return { host: hostname(), pid: process.pid, pidScope: pidScope(), startTicks: statOf(process.pid).startTicks };
}

/** Undefined if the process is elsewhere, or seems well. That it exists never proves that it works. */
export function fateOf(identity: ProcessIdentity): 'dead' | 'suspended' | undefined {
  if (identity.pidScope !== pidScope()) return undefined;
  try {
    process.kill(identity.pid, 0);
  } catch (error) {
    if (codeOf(error) === 'ESRCH') return 'dead';
  }
  const { state, startTicks } = statOf(identity.pid);
  const isAnother = startTicks && identity.startTicks && startTicks !== identity.startTicks;
  if (isAnother || state === 'Z') return 'dead';
  return state === 'T' ? 'suspended' : undefined;
}
