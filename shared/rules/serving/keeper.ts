import { openBatchLog } from '../../checkpoint/batch-log.ts';
import { MillraceError } from '../../support/errors.ts';
import type { KeeperContext, LoadOutcome, RuleKeeper, RulesInForce, RuleTable } from '../keeper-contract.ts';
import {
  FIRST_HOLD_MS,
  HAND_OVER_MS,
  type LoadRequest,
  problemOf,
  type RunningLoad,
  startLoad,
} from '../keeping/load.ts';
import { pauseLeft } from '../keeping/pause.ts';
import { previewLoad } from '../keeping/preview.ts';
import { untilAborted } from '../keeping/retry.ts';
import { goodOf, inForceAt, isDue, isHeld, termsOf } from '../keeping/schedule.ts';
import { type Claim, openStateLog, type TableState } from '../keeping/state.ts';
import { createHealthReporter } from './health.ts';

export type * from '../keeper-contract.ts';

/** How long a batch waits for a due load while there is a good version. */
const GRACE_MS = 1000;
/** A local run's first batch waits longer, or a run that has only one would always use the rules of the run before. */
const FIRST_GRACE_MS = 10_000;
const POLL_MS = 100;

export function createRuleKeeper(context: KeeperContext): RuleKeeper {
  const { stores, clock, logger, timeZone, background } = context;
  const running = new Set<RunningLoad>();
  const resolved = new Set<string>();
  const report = createHealthReporter(context);
  const closed = new AbortController();

  const read = (table: RuleTable): Promise<TableState> => openStateLog(stores, table.name).read();

  function nextClaim(state: TableState, table: RuleTable, batchId?: number, hold: number = FIRST_HOLD_MS): Claim {
    const at = clock.now();
    return { number: state.sequence + 1, terms: termsOf(table, timeZone), at, batchId, heldUntil: at + hold };
  }

  function start(table: RuleTable, request: LoadRequest): RunningLoad {
    const load = startLoad(context, table, request);
    const forget = (): boolean => running.delete(load);
    running.add(load);
    load.outcome.then(forget, forget);
    if (closed.signal.aborted) void load.stop('release');
    return load;
  }

  async function finish(load: RunningLoad, signal: AbortSignal | undefined): Promise<LoadOutcome> {
    try {
      const outcome = await untilAborted(load.outcome, signal);
      if (!outcome) throw closed.signal.reason;
      return outcome;
    } finally {
      await load.stop('release');
    }
  }

  /** Loads the table, or waits for the process that is loading it. */
  async function firstVersion(
    table: RuleTable,
    seen: TableState,
    batchId: number,
    signal?: AbortSignal,
  ): Promise<RulesInForce> {
    const terms = termsOf(table, timeZone);
    const hasFailed = ({ settled, claim }: TableState): boolean =>
      settled > seen.settled && settled === claim?.number && claim.terms === terms;
    const isFree = (state: TableState): boolean =>
      !inForceAt(clock.now(), state, table) && !hasFailed(state) && !isHeld(clock.now(), state.claim, terms);

    for (;;) {
      signal?.throwIfAborted();
      closed.signal.throwIfAborted();
      const { state, changed } = await openStateLog(stores, table.name).update((current) =>
        isFree(current) ? { claim: nextClaim(current, table, batchId), problem: undefined } : undefined,
      );
      const rules = inForceAt(clock.now(), state, table);
      if (rules) return rules;
      if (changed) {
        const load = start(table, { state, reconsider: true });
        await untilAborted(load.answered, signal).catch(() => {});
        const { problem, claim } = await read(table);
        if (problem && claim?.heldUntil) logger.warn(`Waiting for rules.${table.name}, and trying again. ${problem}`);
        await finish(load, signal);
      } else if (hasFailed(state)) {
        throw new MillraceError('RULES_UNAVAILABLE', `rules.${table.name} has no good version. ${state.problem}`);
      } else {
        await clock.sleep(POLL_MS, signal);
      }
    }
  }

  /** Whether the load answered in time. */
  async function awaitAnswer(load: RunningLoad, patience: number, signal?: AbortSignal): Promise<boolean> {
    const done = new AbortController();
    const waits = [load.answered.then(() => true)];
    if (patience < Infinity) waits.push(clock.sleep(patience, done.signal).then(() => false));
    return untilAborted(Promise.race(waits), signal)
      .catch(() => false)
      .finally(() => done.abort());
  }

  /** Runs a due load, unless another process is first, for as long as the batch can wait. */
  async function reload(table: RuleTable, seen: TableState, batchId: number, signal?: AbortSignal): Promise<Reloaded> {
    const terms = termsOf(table, timeZone);
    // Waiting for a load that is known to be slow would only delay the batch. A local one has more benefit of the doubt.
    const grace = background && !resolved.has(table.name) ? FIRST_GRACE_MS : GRACE_MS;
    const isSlow = (seen.tookMs ?? 0) > (background ? 2 * grace : grace);
    // A load that cannot go on in the background is cut off and made again. So one that is expected to be quick gets
    // room for a cold start, or an origin that takes nearly a second would be asked twice in every ttl.
    const wait = background ? grace : 2 * grace;
    const handsOver = isSlow && !background;
    const hold = handsOver ? HAND_OVER_MS : FIRST_HOLD_MS;
    const { state, changed } = await openStateLog(stores, table.name).update(
      (current) =>
        isDue(clock.now(), current, table.options, { terms, batchId }) && !pauseLeft(clock.now(), current, table)
          ? { claim: nextClaim(current, table, batchId, hold) }
          : undefined,
      seen,
    );
    if (!changed || handsOver) return { state, wantsRefresh: changed, late: false };

    const load = start(table, { state });
    // No batch is planned on stale rules, so waiting holds none up.
    const patience = inForceAt(clock.now(), state, table)?.stale ? Infinity : isSlow ? 0 : wait;
    const answered = await awaitAnswer(load, patience, signal);
    if (background) {
      load.outcome.catch((error) => logger.warn(`A load of rules.${table.name} was not stored: ${problemOf(error)}`));
    } else {
      await load.stop('hand-over');
    }
    const wantsRefresh = !background && (await load.outcome) === undefined;
    return { state: await read(table), wantsRefresh, late: !answered && !isSlow };
  }

  return {
    async resolve(table, { batchId, signal }) {
      const seen = await read(table);
      const { state, wantsRefresh, late } = inForceAt(clock.now(), seen, table)
        ? await reload(table, seen, batchId, signal)
        : { state: seen, wantsRefresh: false, late: false };
      resolved.add(table.name);
      // Even after a reload there may be none: a process with another version of the pipeline can replace the table.
      const rules = inForceAt(clock.now(), state, table) ?? (await firstVersion(table, state, batchId, signal));
      report(table, rules, late);
      return { ...rules, wantsRefresh };
    },

    async refresh(table, { force, signal } = {}) {
      const { state } = await openStateLog(stores, table.name).update((current) => ({
        claim: nextClaim(current, table, current.claim?.batchId),
      }));
      return finish(start(table, { state, reconsider: true, force }), signal);
    },

    preview: (table, { patient, signal = closed.signal } = {}) => previewLoad(context, table, { patient, signal }),

    async keep(table, { answer }) {
      const nextBatch = ((await openBatchLog(stores).lastCommit())?.batchId ?? -1) + 1;
      const { state, changed } = await openStateLog(stores, table.name).update((current) =>
        goodOf(current, table) ? undefined : { claim: nextClaim(current, table, nextBatch) },
      );
      if (changed) await finish(start(table, { state, answer }), undefined);
    },

    async inForce(table, options) {
      const rules = inForceAt(clock.now(), await read(table), table);
      if (rules && options?.warn) report(table, rules, false);
      return rules;
    },

    async settle(signal) {
      await Promise.all([...running].map((load) => awaitAnswer(load, Infinity, signal)));
    },

    async close() {
      closed.abort();
      await Promise.all([...running].map((load) => load.stop('release')));
    },
  };
}

interface Reloaded {
  state: TableState;
  wantsRefresh: boolean;
  /** The batch waited for the load in vain. */
  late: boolean;
}
