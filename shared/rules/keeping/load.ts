// A claimed load, from its first attempt to the entry that records its outcome.
import { type MillraceError, messageOf, PipelineError, withFullStop } from '../../support/errors.ts';
import { redact } from '../../support/redact.ts';
import type { Answer, KeeperContext, LoadOutcome, Reply, RuleTable } from '../keeper-contract.ts';
import { attemptLoad, memoKey } from './attempt.ts';
import { storeVersion } from './history.ts';
import { expectNoPause, pauseAfter } from './pause.ts';
import { admit, banOf, rejectionProblem } from './probation.ts';
import { withRetries } from './retry.ts';
import { goodOf, LONGEST_HOLD_MS, pinOf } from './schedule.ts';
import { type Claim, openStateLog, type Pause, type TableState } from './state.ts';

/** Short, because a restart after a crash may have to wait it out. */
export const FIRST_HOLD_MS = 3000;
/** Time for the process that takes a load over to start. */
export const HAND_OVER_MS = 15_000;

export interface LoadRequest {
  /** The state that holds this load's claim. */
  state: TableState;
  /** Read the reply even if the same one was rejected before. */
  reconsider?: boolean;
  force?: boolean;
  /** Stands in for asking the origin. */
  answer?: Answer;
}

export interface RunningLoad {
  /** Undefined when it was stopped. It rejects only for a fault of the checkpoint or of the pipeline. */
  outcome: Promise<LoadOutcome | undefined>;
  /** Resolves when it has ended, or has failed once and recorded why. */
  answered: Promise<unknown>;
  /** Gives the claim up, or leaves it standing for a `refresh` elsewhere. */
  stop(claim: 'release' | 'hand-over'): Promise<void>;
}

interface Verdict {
  outcome: LoadOutcome;
  change: Partial<TableState>;
}

export function startLoad(context: KeeperContext, table: RuleTable, request: LoadRequest): RunningLoad {
  const { stores, clock } = context;
  const { state } = request;
  const force = Boolean(request.force || state.forceNext);
  const claim = state.claim as Claim;
  const log = openStateLog(stores, table.name);
  const baseline = goodOf(state, table);
  const known = force ? undefined : knownReply(request, claim.terms, table);
  const stopped = new AbortController();
  const ended = new AbortController();
  let handsOver = false;
  let reportSetback = (): void => {};
  const setback = new Promise<void>((resolve) => {
    reportSetback = resolve;
  });

  async function whileHeld(change: (current: TableState) => Partial<TableState> | undefined): Promise<void> {
    await log.update((current) =>
      current.claim?.number === claim.number && current.claim.heldUntil !== undefined ? change(current) : undefined,
    );
  }

  const holdFor = (milliseconds: number): Promise<void> =>
    whileHeld(() => ({ claim: { ...claim, heldUntil: clock.now() + milliseconds } }));

  async function keepHolding(): Promise<void> {
    for (let hold = FIRST_HOLD_MS; ; ) {
      await clock.sleep(hold / 2, ended.signal);
      if (ended.signal.aborted) return;
      hold = Math.min(hold * 2, LONGEST_HOLD_MS);
      await holdFor(hold);
    }
  }

  async function ask(): Promise<Verdict> {
    const { signal } = stopped;
    const { retries, ttl } = table.options;
    async function onSetback(error: MillraceError): Promise<void> {
      const change = failedWith(error);
      await whileHeld((current) => (current.problem === change.problem && !change.pause ? undefined : change));
      reportSetback();
    }
    let answer: Answer;
    try {
      const policy = { retries, pauseLimit: baseline && ttl, patient: !baseline, signal, onSetback };
      answer = await withRetries(context, policy, async () => {
        if (!force) expectNoPause(clock.now(), state, table);
        return attemptLoad(context, table, { baseline, known, force, signal });
      });
    } catch (error) {
      if (signal.aborted || (error instanceof PipelineError && !baseline)) throw error;
      const change = failedWith(error);
      return { outcome: { kind: 'failed', problem: change.problem }, change };
    }
    return judge(answer);
  }

  function failedWith(error: unknown): { problem: string; pause?: Pause } {
    const problem = problemOf(error);
    return { problem, pause: pauseAfter(error, problem, clock.now(), table) };
  }

  async function judge({ candidate, tookMs, memo, ...marks }: Answer): Promise<Verdict> {
    if (memo) await stores.blobs.put(memoKey(table), memo);
    const now = clock.now();
    const read = candidate ? { version: candidate.version.version, rejection: candidate.rejection } : known;
    const good = candidate ?? baseline;
    if (!read || (!read.rejection && !good)) {
      const problem = 'Its loader answered "unchanged", though it was given no tag.';
      return { outcome: { kind: 'failed', problem }, change: { problem } };
    }
    const { version } = read;
    const ban = force || !baseline || read.rejection ? undefined : banOf(state, table, version);
    const rejection = read.rejection ?? ban?.rejection;
    const reply = { terms: claim.terms, ...marks, version, rejection, usage: rejection && table.usage };
    const isNew = rejection
      ? state.reply?.version !== version || state.reply.rejection !== rejection
      : version !== baseline?.version.version;
    if (candidate && isNew && !ban)
      await storeVersion(stores, table.name, { ...candidate, number: claim.number, at: now });

    if (rejection || !good) {
      const problem = rejectionProblem(version, rejection ?? '');
      return { outcome: { kind: 'rejected', version, problem }, change: { reply, problem, tookMs } };
    }
    return {
      outcome: { kind: isNew ? 'changed' : 'unchanged', version: good.version, changes: candidate?.changes },
      change: {
        good: { identity: table.identity, version: good.version, fields: good.fields, confirmedAt: now },
        reply,
        problem: undefined,
        tookMs,
      },
    };
  }

  async function record({ change }: Verdict): Promise<void> {
    let lapsed: string | undefined;
    await log.update((current) => {
      // A load that began later has seen later rules.
      if (current.settled >= claim.number) return undefined;
      lapsed = change.good && !pinOf(current, table.options) ? current.pin?.version.version : undefined;
      return {
        pause: undefined,
        ...change,
        ...(change.good && admit(current, table, change.good, force)),
        settled: claim.number,
        ...(lapsed && { pin: undefined }),
        ...(state.forceNext && { forceNext: undefined }),
        ...(current.claim?.number === claim.number && { claim: { ...claim, heldUntil: undefined } }),
      };
    });
    if (lapsed)
      context.logger.warn(`rules.${table.name} is no longer pinned to ${lapsed}: its key or columns changed.`);
  }

  async function run(): Promise<LoadOutcome | undefined> {
    // A hold that is lost costs at most one more request.
    const holding = keepHolding().catch(() => {});
    try {
      const verdict = await (request.answer ? judge(request.answer) : ask());
      await record(verdict);
      return verdict.outcome;
    } catch (error) {
      await (handsOver ? holdFor(HAND_OVER_MS) : whileHeld(() => ({ claim: undefined }))).catch(() => {});
      if (!stopped.signal.aborted) throw error;
      return undefined;
    } finally {
      ended.abort();
      await holding;
    }
  }

  const outcome = run();
  const finished = outcome.catch(() => {});
  return {
    outcome,
    answered: Promise.race([setback, finished]),
    async stop(fate) {
      handsOver = fate === 'hand-over';
      stopped.abort();
      await finished;
    },
  };
}

function knownReply({ state: { reply }, reconsider }: LoadRequest, terms: string, table: RuleTable): Reply | undefined {
  if (reply?.terms !== terms) return undefined;
  return reply.rejection && (reconsider || reply.usage !== table.usage) ? undefined : reply;
}

/** One sentence that is safe to store. */
export function problemOf(error: unknown): string {
  return withFullStop(redact(messageOf(error)).slice(0, 1000));
}
