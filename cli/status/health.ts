// The one judgement of health, behind `status`, the page, /healthz and the metrics.
import { DEFAULT_SINK } from '../../shared/pipeline/sinks.ts';
import { formatDuration } from '../../shared/support/duration.ts';
import { withCode, withFullStop } from '../../shared/support/errors.ts';
import { isAlive } from '../runners/watch.ts';
import { formatCount, plural } from '../target/terminal.ts';
import type { BadShare } from './bad-share.ts';
import { describeRunner, nameRunner } from './runners.ts';
import type { BatchStatus, Health, OpenBatch, RuleStatus, RunnerStatus, State, Status } from './status.ts';

export interface Evidence
  extends Pick<Status, 'halt' | 'lag' | 'openBatch' | 'rules' | 'batches' | 'triggerMs' | 'runners' | 'workflow'> {
  paused: boolean;
  /** Since the last commit, or undefined before the first. */
  sinceBatchMs: number | undefined;
  /** Since the last `run`, deployment, `set` or `resume`, or undefined before the first. */
  sinceChangeMs: number | undefined;
  badShare: BadShare;
  maxDeadLetterShare: number;
}

type Verdict = [State, string];

export const JUDGED_BATCHES = 10;
/** How far back a stack's metrics are read. They come a minute or two late. */
export const WORKFLOW_WINDOW_MS = 5 * 60_000;
/** One minute with a failure is a retry. */
const FAILING_MINUTES = 2;
/** What a runner gets, past its trigger time, to start and plan a batch. A stack's schedule fires once a minute. */
const GRACE_MS = { local: 30_000, deployed: 120_000 };
/** A batch is stuck once it has taken this many times as long as the slowest of those before it. */
const STUCK_FACTOR = 5;
const SHORTEST_STUCK_MS = 120_000;
/** The same, for a runner that is computing all the while. */
const SHORTEST_STUCK_BUSY_MS = 3_600_000;

export function judge(evidence: Evidence): Health {
  const [state, summary] = stateOf(evidence);
  const problems = problemsOf(evidence, state);
  return { state, healthy: (state === 'running' || state === 'idle') && problems.length === 0, summary, problems };
}

/** Whether the open batch is not done for a fault, and not just for want of time or of a runner. */
export function isHeldUp(state: State, [latest]: readonly RunnerStatus[]): boolean {
  return state === 'failing' || state === 'stuck' || (state === 'stopped' && Boolean(latest?.failure));
}

/** Whether a span is longer than `shortestMs`, and far longer than recent batches took. */
export function isOverlong(spanMs: number, shortestMs: number, batches: readonly BatchStatus[]): boolean {
  return spanMs > Math.max(shortestMs, ...batches.map(({ durationMs }) => STUCK_FACTOR * durationMs));
}

function stateOf(evidence: Evidence): Verdict {
  const { halt, openBatch, rules, runners, workflow, sinceChangeMs } = evidence;
  if (sinceChangeMs === undefined) return ['new', 'It has not run on this checkpoint. `millrace run` starts it.'];
  const isAttended = workflow !== null || runners.some(isAlive);
  if (halt) {
    const fix = `\`millrace ${isAttended ? 'resume' : 'run'}\` tries it again.`;
    return ['halted', `Batch ${halt.batchId} failed. ${withCode(halt.code, halt.reason)} ${fix}`];
  }
  if (!openBatch) {
    const needs = isAttended ? '' : ', and no runner is alive';
    if (evidence.paused) return ['paused', `No batch is planned until \`millrace resume\`${needs}.`];
    const blocker = rules.find(({ version, stale, problem }) => problem !== null && (version === null || stale));
    if (blocker) return ['blocked', describeBlocker(blocker)];
  }
  return (workflow ? byWorkflow(evidence) : byRunners(evidence)) ?? byProgress(evidence);
}

function byRunners(evidence: Evidence): Verdict | undefined {
  const { runners, openBatch, batches, lag, triggerMs, sinceBatchMs = Infinity } = evidence;
  const active = runners.filter(({ state }) => state === 'active');
  const [first] = active;
  if (!first) return withoutRunner(evidence);

  const isStuck = ({ stalledMs, turnMs }: RunnerStatus): boolean =>
    isOverlong(stalledMs, SHORTEST_STUCK_MS, batches) || isOverlong(turnMs, SHORTEST_STUCK_BUSY_MS, batches);
  if (active.some((runner) => !runner.failure && !isStuck(runner))) {
    if (openBatch) return underWay(openBatch);
    if (sinceBatchMs <= triggerMs + GRACE_MS.local) return ['running', lastBatch(evidence)];
    const waiting = lag.records === 0 ? 'No records wait.' : 'The runner waits for its next batch.';
    return ['idle', `${waiting} ${lastBatch(evidence)}`];
  }
  const work = openBatch ? `Batch ${openBatch.batchId}` : 'Planning the next batch';
  if (first.failure && !isStuck(first)) {
    const { forMs, code, message } = first.failure;
    return [
      'failing',
      `${work} has been failing for ${formatDuration(forMs + first.silentMs)}, and is tried again. ${withCode(code, message)}`,
    ];
  }
  const done = openBatch ? `, ${stageOf(openBatch)}` : '';
  const fix = 'A source, sink or rule origin may not be answering. It is safe to restart the runner.';
  return ['stuck', `${work} has kept ${nameRunner(first)} for ${formatDuration(first.turnMs)}${done}. ${fix}`];
}

/** Undefined where none is expected to be alive: a timer starts the runs, or they are of a release with no heartbeat. */
function withoutRunner({ runners }: Evidence): Verdict | undefined {
  const latest = runners.find((runner) => !isAlive(runner));
  const next = runners.some(isAlive)
    ? 'A standby is about to take over.'
    : '`millrace run` goes on from the checkpoint.';
  if (!latest) return runners.length > 0 ? ['stopped', `No runner is at work. ${next}`] : undefined;
  if (latest.state === 'finished') return undefined;
  const { failure } = latest;
  const error = failure ? ` Its last error: ${withCode(failure.code, withFullStop(failure.message))}` : '';
  return ['stopped', `No runner is at work: ${describeRunner(latest)}.${error} ${next}`];
}

/** Undefined if the stack's metrics show nothing amiss, or its batches show that it works. */
function byWorkflow(evidence: Evidence): Verdict | undefined {
  const { workflow, openBatch, batches, sinceBatchMs = Infinity, sinceChangeMs = Infinity } = evidence;
  if (!workflow || workflow.error !== null) return undefined;
  if (workflow.startedAt === null && Math.min(sinceBatchMs, sinceChangeMs) > WORKFLOW_WINDOW_MS) {
    const fix = 'See whether its schedule in EventBridge Scheduler is disabled.';
    return ['stopped', `The workflow has not started for ${formatDuration(WORKFLOW_WINDOW_MS)}. ${fix}`];
  }
  const failures = workflow.failedAt.filter((minute) => minute > (batches[0]?.committedAt ?? ''));
  if (failures.length < FAILING_MINUTES) return undefined;
  const where = openBatch ? underWay(openBatch)[1] : lastBatch(evidence);
  return ['failing', `The stack's functions keep failing. ${where} See the stack's logs.`];
}

/** With no live runner to ask, the state follows from what has been done, and when. */
function byProgress(evidence: Evidence): Verdict {
  const { lag, openBatch, rules, batches, runners, workflow, triggerMs } = evidence;
  const { sinceBatchMs = Infinity, sinceChangeMs = Infinity } = evidence;
  const advice = workflow ? "See the stack's logs." : 'Start `millrace run`, or see what it reports.';
  if (openBatch) {
    const { batchId, ageMs, tasks, tasksDone } = openBatch;
    if (!isOverlong(ageMs, SHORTEST_STUCK_MS, batches)) return underWay(openBatch);
    const origins = rules
      .filter(({ lookup }) => lookup)
      .map(({ table }) => `, perhaps on the origin of rules.${table}`);
    const cause = tasksDone === tasks ? 'the sink keeps failing' : `a task keeps failing${origins.join('')}`;
    return [
      'stuck',
      `Batch ${batchId} has been open for ${progressOf(openBatch)}. Nothing is running it, or ${cause}. ${advice} If it can never finish, see \`millrace abandon\`.`,
    ];
  }

  const allowedMs = triggerMs + GRACE_MS[workflow ? 'deployed' : 'local'];
  const last = lastBatch(evidence);
  if (sinceBatchMs <= allowedMs)
    return runners.length > 0 ? ['idle', `The last run has finished. ${last}`] : ['running', last];
  if (lag.error !== null) {
    // An operator can seldom reach a stack's source, but the stack has just asked it.
    if (workflow?.startedAt) return ['idle', `The stack looks for records, and reports no failure. ${last}`];
    return ['unknown', `${last} The source cannot be asked whether records wait.`];
  }
  if (!lag.records && lag.ms === null) return ['idle', `${last} The source does not tell whether records wait.`];
  if (lag.records === 0) return ['idle', `No records wait. ${last}`];
  if (Math.min(sinceChangeMs, lag.ms ?? Infinity) <= allowedMs)
    return ['idle', `Records wait for the next batch. ${last}`];
  return ['unattended', `Records wait, and nothing is taking them. ${last} ${advice}`];
}

function problemsOf({ rules, runners, workflow, badShare, maxDeadLetterShare }: Evidence, state: State): string[] {
  const problems: string[] = [];
  for (const { table, version, ageMs, problem, pinned, lookup } of state === 'blocked' ? [] : rules) {
    if (problem === null || version === null || pinned) continue;
    problems.push(
      lookup
        ? `rules.${table} could not be looked up when it was last tried. ${problem}`
        : `rules.${table} stays at version ${version}, which is ${formatDuration(ageMs ?? 0)} old. ${problem}`,
    );
  }
  const shares = Object.entries(badShare.sinks).map(([name, { output, deadLetters }]) => ({
    deadLetters,
    all: output + deadLetters,
    what: `${plural(output + deadLetters, 'row')} for ${nameSink(name)}`,
  }));
  const bad = [{ ...badShare, all: badShare.records, what: plural(badShare.records, 'record') }, ...shares].find(
    ({ deadLetters, all }) => deadLetters > 0 && (deadLetters === all || deadLetters > all * maxDeadLetterShare),
  );
  if (bad) {
    problems.push(
      `${formatCount(bad.deadLetters)} of the last ${bad.what} became dead letters. \`millrace dead-letters list\` gives the causes.`,
    );
  }
  for (const runner of runners.filter((each) => isAlive(each) && each.refusedEdit !== null))
    problems.push(`An edit of the file is not in force, as ${nameRunner(runner)} refused it. ${runner.refusedEdit}`);
  if (state === 'running' && workflow && workflow.failedAt.length >= FAILING_MINUTES)
    problems.push("The stack's functions have failed more than once in the last few minutes. See the stack's logs.");
  return problems;
}

function lastBatch({ sinceBatchMs }: Evidence): string {
  return sinceBatchMs === undefined
    ? 'No batch has run yet.'
    : `The last batch ended ${formatDuration(sinceBatchMs)} ago.`;
}

const nameSink = (name: string): string => (name === DEFAULT_SINK ? 'the sink' : `sinks.${name}`);

function stageOf({ tasks, tasksDone, waitsFor }: OpenBatch): string {
  const sinks = waitsFor.map(nameSink);
  return sinks.length > 0 ? `and waits for ${sinks.join(' and ')}` : `with ${tasksDone} of ${tasks} tasks done`;
}

function progressOf(batch: OpenBatch): string {
  return `${formatDuration(batch.ageMs)}, ${stageOf(batch)}`;
}

function underWay(batch: OpenBatch): Verdict {
  return ['running', `Batch ${batch.batchId} has been under way for ${progressOf(batch)}.`];
}

function describeBlocker({ table, version, ageMs, problem }: RuleStatus): string {
  const fault =
    version === null ? 'has no good version' : `is ${formatDuration(ageMs ?? 0)} old, past its maxStaleness`;
  return `No batch is planned, because rules.${table} ${fault}. ${problem}`;
}
