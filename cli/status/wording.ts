// The words that `status` and `ui` have in common.
import { DEFAULT_SINK } from '../../shared/pipeline/sinks.ts';
import { formatDuration } from '../../shared/support/duration.ts';
import { formatCount, formatShare, plural } from '../target/terminal.ts';
import { describeRunner } from './runners.ts';
import type { BatchStatus, LagStatus, RuleStatus, SinkStatus, Status } from './status.ts';

/** `fine`, `notice` for what is deliberate or uncertain, and `fault` for what has stopped the pipeline. */
export function toneOf({ healthy, state }: Status): 'fine' | 'notice' | 'fault' {
  if (healthy) return 'fine';
  return ['stopped', 'failing', 'halted', 'blocked', 'stuck', 'unattended'].includes(state) ? 'fault' : 'notice';
}

export function describeState({ state, problems }: Status): string {
  return problems.length > 0 ? `${state}, with warnings` : state;
}

export function describeRoute({ source, sink, triggerMs }: Status): string {
  return `${source} to ${sink}, ${triggerMs > 0 ? `every ${formatDuration(triggerMs)}` : 'as records arrive'}`;
}

/** Who runs the pipeline. */
export function describeRunners({ runners, workflow }: Status): string[] {
  if (!workflow) return runners.map(describeRunner);
  if (workflow.error !== null) return [`the stack; CloudWatch cannot be asked whether it runs. ${workflow.error}`];
  return [`the stack, whose workflow has ${workflow.startedAt ? '' : 'not '}started in the last few minutes`];
}

/** A pipeline's lone `sink` has the figures of the whole, so it is not listed. */
export function namedSinks({ sinks }: Status): SinkStatus[] {
  return sinks.length === 1 && sinks[0]?.name === DEFAULT_SINK ? [] : sinks;
}

export function describeSink({ name, format, output, deadLetters, down }: SinkStatus, batches: number): string {
  const letters = deadLetters > 0 ? ` and ${plural(deadLetters, 'dead letter')}` : '';
  const recent = `${plural(output, 'row')}${letters} in the last ${batches === 1 ? 'batch' : `${batches} batches`}`;
  return `${name}: ${[format, ...(down ? ['DOWN'] : []), ...(batches > 0 ? [recent] : [])].join(', ')}`;
}

export function describeLag({ records, ms, error }: LagStatus): string {
  if (error !== null) return records ? `${plural(records, 'record')} after the last batch` : 'unknown';
  if (records === 0) return 'none';
  const parts = [
    ...(records === null ? [] : [plural(records, 'record')]),
    ...(ms === null ? [] : [`the oldest ${records === null ? 'record ' : ''}has waited ${formatDuration(ms)}`]),
  ];
  return parts.join(', ') || 'unknown';
}

export function describeRule({
  version,
  rows,
  ageMs,
  pinned,
  stale,
  matchRate,
  hits,
  lookup,
  cacheHitRate,
}: RuleStatus): string {
  if (version === null) return 'not loaded yet';
  return [
    ...(lookup ? ['looked up by key'] : [`version ${version}${pinned ? ' (pinned)' : ''}`, plural(rows ?? 0, 'row')]),
    `confirmed ${formatDuration(ageMs ?? 0)} ago${stale ? ' (stale)' : ''}`,
    ...(matchRate === null ? [] : [`${formatShare(matchRate)} matched`]),
    ...(cacheHitRate === undefined ? [] : [`${formatShare(cacheHitRate)} from the cache`]),
  ]
    .join(', ')
    .concat(describeHits(hits));
}

const LISTED_HITS = 5;

function describeHits(hits: RuleStatus['hits'] = {}): string {
  const rules = Object.entries(hits).sort(([, one], [, other]) => other - one);
  if (rules.length === 0) return '';
  const listed = rules.slice(0, LISTED_HITS).map(([rule, count]) => `${rule} (${formatCount(count)})`);
  const more = rules.length > LISTED_HITS ? ` and ${rules.length - LISTED_HITS} more` : '';
  return `; hits by rule: ${listed.join(', ')}${more}`;
}

/** Whole seconds would hide most of the differences between batches. */
export function formatBatchTime(milliseconds: number): string {
  const isSeconds = milliseconds >= 1000 && milliseconds < 60_000;
  return isSeconds ? `${Math.round(milliseconds / 100) / 10}s` : formatDuration(milliseconds);
}

/** Gives `2026-01-05 08:00:00`, in the pipeline's zone. */
export function timeFormatter(timeZone: string): (time: string | number) => string {
  const format = new Intl.DateTimeFormat('sv-SE', { timeZone, dateStyle: 'short', timeStyle: 'medium' });
  return (time) => format.format(new Date(time));
}

/** A header and a row for each batch. All but the last column hold figures. */
export function batchTable({ batches, timeZone }: Status, count: number): string[][] {
  const formatTime = timeFormatter(timeZone);
  const noteOf = ({ abandoned, rulesChanged }: BatchStatus): string =>
    abandoned ? 'failed' : rulesChanged.map((table) => `${table} changed`).join(', ');
  return [
    ['batch', `ended (${timeZone})`, 'in', 'out', 'dead', 'took', 'behind', ''],
    ...batches
      .slice(0, count)
      .map((batch) => [
        String(batch.batchId),
        formatTime(batch.committedAt),
        ...[batch.input, batch.output, batch.deadLetters].map(formatCount),
        formatBatchTime(batch.durationMs),
        batch.behind === null ? '-' : formatCount(batch.behind),
        noteOf(batch),
      ]),
  ];
}
