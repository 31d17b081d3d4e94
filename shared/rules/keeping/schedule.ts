// Reads a table's state at a given time: what is in force, and whether a load is due.

import { contentOf, type RuleTableOptions } from '../../pipeline/table-options.ts';
import { contentHash } from '../../support/json.ts';
import type { Fallback, GoodVersion, RulesInForce, RuleTable } from '../keeper-contract.ts';
import type { Claim, Pin, TableState } from './state.ts';

export const LONGEST_HOLD_MS = 30_000;
/** After a load that went wrong, the next is due this soon, however long the TTL. */
const RECOVERY_MS = 60_000;
/** A time further ahead than this came from a clock that is wrong, and would otherwise put off every load. */
const SKEW_MS = 60_000;

export function shapeOf(options: RuleTableOptions): string {
  return contentHash(JSON.stringify(contentOf(options)));
}

export function termsOf({ identity, options, translateCheck }: RuleTable, timeZone: string): string {
  const { allowEmpty, checks, maxShrink, match } = options;
  const terms = [identity, timeZone, allowEmpty, checks, maxShrink, match !== undefined];
  return contentHash(JSON.stringify(checks && translateCheck ? [...terms, 'translated'] : terms));
}

export function goodOf({ good }: TableState, table: Pick<RuleTable, 'identity'>): GoodVersion | undefined {
  return good?.identity === table.identity ? good : undefined;
}

export function pinOf({ pin }: TableState, options: RuleTableOptions): Pin | undefined {
  return pin && pin.shape === shapeOf(options) ? pin : undefined;
}

export function inForceAt(now: number, state: TableState, table: RuleTable): RulesInForce | undefined {
  const { problem } = state;
  const good = goodOf(state, table);
  const pin = pinOf(state, table.options);
  if (pin) {
    const confirmedAt = good?.version.version === pin.version.version ? good.confirmedAt : pin.confirmedAt;
    return { version: pin.version, confirmedAt, pinned: true, stale: false, problem, wantsRefresh: false };
  }
  if (!good) return undefined;
  const stale = now - good.confirmedAt > (table.options.maxStaleness ?? Infinity);
  const { version, confirmedAt, awaits } = good;
  const fallback = fallbackOf(state.earlier ?? []);
  return { version, confirmedAt, awaits, fallback, pinned: false, stale, problem, wantsRefresh: false };
}

function fallbackOf([latest, ...older]: GoodVersion[]): Fallback | undefined {
  return latest && { version: latest.version, confirmedAt: latest.confirmedAt, fallback: fallbackOf(older) };
}

/** Whether some process is loading the table on these terms. */
export function isHeld(now: number, claim: Claim | undefined, terms: string): boolean {
  if (claim?.heldUntil === undefined || claim.terms !== terms) return false;
  return now < claim.heldUntil && claim.heldUntil - now <= LONGEST_HOLD_MS + SKEW_MS;
}

export function isDue(
  now: number,
  { claim, problem }: TableState,
  { ttl, maxStaleness = Infinity, refreshEveryBatches = Infinity }: RuleTableOptions,
  { terms, batchId }: { terms: string; batchId: number },
): boolean {
  if (claim?.terms !== terms) return true;
  if (isHeld(now, claim, terms)) return false;
  const wentWrong = problem !== undefined || claim.heldUntil !== undefined;
  const interval = Math.min(ttl, maxStaleness, wentWrong ? RECOVERY_MS : Infinity);
  const age = now - claim.at;
  return Math.max(age, 0) >= interval || age < -SKEW_MS || batchId - (claim.batchId ?? 0) >= refreshEveryBatches;
}
