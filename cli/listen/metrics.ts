// Counters are of this process, so they add up over runners. Gauges are of the pipeline, and alike on every runner.
import type { Commit, SinkCounts } from '../../shared/checkpoint/entries.ts';
import { addSinkCounts, countsBySink } from '../../shared/checkpoint/tasks.ts';
import type { Progress } from '../../shared/kit/progress.ts';
import type { Beat } from '../runners/beats.ts';
import { type RuleStatus, STATES, type Status } from '../status/status.ts';
import { createHistogram, type Family, formatFamilies, type Sample } from './exposition.ts';
import { healthReport, type Look } from './healthz.ts';

export interface Metrics {
  onBatch(progress: Progress, commit: Commit): void;
  onFailure(): void;
  render(look: Look, self: Beat | undefined): string;
}

const BATCH_SECONDS = [0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300];

const familyOf =
  (type: Family['type']) =>
  (name: string, help: string, value: Sample['value'] | Sample[]): Family => ({
    name: `millrace_${name}`,
    type,
    help,
    samples: Array.isArray(value) ? value : [{ value }],
  });
const [counter, gauge, histogram] = [familyOf('counter'), familyOf('gauge'), familyOf('histogram')];

const seconds = (milliseconds: number | null | undefined): number | null =>
  typeof milliseconds === 'number' ? milliseconds / 1000 : null;
const timestamp = (time: string | null | undefined): number | null => (time ? Date.parse(time) / 1000 : null);

export function createMetrics(pipeline: string): Metrics {
  const totals = { batches: 0, input: 0, deadLetters: 0, skipped: 0, dropped: 0, failures: 0 };
  const bySink: Record<string, SinkCounts> = {};
  const durations = createHistogram(BATCH_SECONDS);

  return {
    onBatch({ batchDuration }, commit) {
      totals.batches++;
      for (const key of ['input', 'deadLetters', 'skipped', 'dropped'] as const) totals[key] += commit.counts[key];
      for (const [name, counts] of Object.entries(countsBySink(commit))) addSinkCounts(bySink, name, counts);
      durations.add(batchDuration / 1000);
    },
    onFailure() {
      totals.failures++;
    },
    render(look, self) {
      const { state, healthy, problems, role } = healthReport(look, self);
      const states = [...STATES, 'starting'].map((each) => ({ labels: { state: each }, value: each === state }));
      // A counter that began at its first value would hide that much from `increase`.
      for (const { name } of look.status?.sinks ?? []) addSinkCounts(bySink, name, {});
      const sinkSamples = (key: keyof SinkCounts): Sample[] =>
        Object.entries(bySink).map(([sink, counts]) => ({ labels: { sink }, value: counts[key] }));
      const families = [
        gauge('healthy', 'Whether the pipeline is healthy, as millrace status judges it.', healthy),
        gauge('state', 'Is 1 for the state that the pipeline is in.', states),
        gauge('problems', 'Warnings that millrace status has.', problems),
        gauge('standby', 'Whether this process stands by.', role === 'standby'),
        ...(look.status ? gaugesOf(look.status) : []),
        counter('batches_total', 'Batches that this process committed.', totals.batches),
        counter('input_records_total', 'Records read, bad ones included.', totals.input),
        counter('output_rows_total', 'Rows written to a sink.', sinkSamples('output')),
        counter(
          'sink_dead_letters_total',
          'Rows that a sink refused, or on which its SQL failed.',
          sinkSamples('deadLetters'),
        ),
        counter('dead_letters_total', 'Records and rows that became dead letters.', totals.deadLetters),
        counter('skipped_records_total', 'Null and empty values.', totals.skipped),
        counter('dropped_records_total', 'Records left out on purpose.', totals.dropped),
        counter('failures_total', 'Attempts that failed and are tried again.', totals.failures),
        histogram('batch_duration_seconds', 'From the start of planning to the commit.', durations.samples()),
        gauge('resident_memory_bytes', 'Memory that this process holds.', process.memoryUsage.rss()),
      ];
      return formatFamilies(families, { pipeline });
    },
  };
}

function gaugesOf({
  lag,
  deadLetters,
  batches: [last],
  openBatch,
  watermark,
  rules,
  runners,
  sinks,
}: Status): Family[] {
  const byTable = (value: (rule: RuleStatus) => Sample['value']): Sample[] =>
    rules.map((rule) => ({ labels: { table: rule.table }, value: value(rule) }));
  const byRole = ['active', 'standby'].map((role) => ({
    labels: { role },
    value: runners.filter(({ state }) => state === role).length,
  }));
  return [
    gauge('runners', 'Live runners on the checkpoint.', byRole),
    gauge('source_up', 'Whether the source answered when it was asked for its lag.', lag.error === null),
    gauge(
      'sink_up',
      'Is 0 while a sink holds up a batch.',
      sinks.map(({ name, down }) => ({ labels: { sink: name }, value: !down })),
    ),
    gauge('lag_records', 'Records that wait in the source.', lag.error === null ? lag.records : null),
    gauge('lag_seconds', 'The age of the oldest record that waits.', seconds(lag.ms)),
    gauge('dead_letters_waiting', 'Dead letters that are neither redriven nor discarded.', deadLetters),
    gauge('last_batch_id', 'The id of the last batch.', last?.batchId),
    gauge('last_batch_timestamp_seconds', 'When the last batch ended.', timestamp(last?.committedAt)),
    gauge('open_batch_age_seconds', 'How long the batch under way has been open.', seconds(openBatch?.ageMs ?? 0)),
    gauge('watermark_timestamp_seconds', 'The watermark for the next batch.', timestamp(watermark)),
    gauge(
      'rule_table_up',
      'Whether the latest load of a rule table was good.',
      byTable(({ problem }) => problem === null),
    ),
    gauge(
      'rule_table_age_seconds',
      'Since its origin confirmed the version in force.',
      byTable(({ ageMs }) => seconds(ageMs)),
    ),
    gauge(
      'rule_table_rows',
      'Rows in the version in force.',
      byTable(({ rows }) => rows),
    ),
    gauge(
      'rule_table_match_ratio',
      'The share of recent records that found a row.',
      byTable(({ matchRate }) => matchRate),
    ),
  ];
}
