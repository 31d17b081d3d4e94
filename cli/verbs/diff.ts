import { parse, stringify } from 'lossless-json';
import { readChunks } from '../../functions/batch/read-chunks.ts';
import { openPlan } from '../../functions/batch/seal-attempt.ts';
import type { Plan } from '../../shared/checkpoint/entries.ts';
import { lookUp } from '../../shared/engine/look-up.ts';
import { compileQuery } from '../../shared/engine/query.ts';
import { throughSinks } from '../../shared/engine/through-sinks.ts';
import { escapeControls } from '../../shared/formats/display/table.ts';
import type { Runtime } from '../../shared/runtime/runtime.ts';
import { withScratch } from '../../shared/support/scratch.ts';
import {
  compareChunk,
  DIFFERENCE_KINDS,
  type DifferenceKind,
  type Differences,
  noDifferences,
  type Sample,
} from '../history/compare-chunk.ts';
import { type OtherRules, readOtherRules, versionNames, withOtherRules } from '../history/other-rules.ts';
import { describeBatches, pastBatches, readAgain } from '../history/past-batches.ts';
import type { Verb } from '../target/target.ts';
import { plural } from '../target/terminal.ts';

const HEADINGS: Record<DifferenceKind, [noun: string, what: string]> = {
  changed: ['row', 'changed'],
  added: ['row', 'added'],
  removed: ['row', 'removed'],
  newlyMatched: ['record', 'newly matched'],
  noLongerMatched: ['record', 'no longer matched'],
  newlyFailing: ['record', 'newly failing in the SQL'],
  noLongerFailing: ['record', 'no longer failing in the SQL'],
};

export const diff: Verb<{ rules: string[]; batches?: string }> = async (target, flags) => {
  const runtime = await target.open('read');
  const batches = await pastBatches(runtime.checkpoint, flags.batches);
  const others = await readOtherRules(target, runtime, flags.rules);

  const total = noDifferences();
  const notes = new Set<string>();
  let records = 0;
  for (const batch of batches) {
    const compared = await readAgain(batch, () => compareBatch(runtime, batch.plan, others, total, target.signal));
    records += compared.records;
    for (const note of compared.notes) notes.add(note);
  }

  const rules = versionNames(others);
  if (target.json) {
    const batchIds = batches.map(({ plan }) => plan.batchId);
    const kinds = DIFFERENCE_KINDS.map((kind) => [kind, { ...total[kind], samples: total[kind].samples.map(parsed) }]);
    const report = { batches: batchIds, rules, records, ...Object.fromEntries(kinds), notes: [...notes] };
    return target.print(`${stringify(report)}\n`);
  }
  const candidates = Object.entries(rules).map(([table, version]) => `${table} at ${version}`);
  const lines = [
    `${plural(records, 'record')} of ${describeBatches(batches)}, with ${candidates.join(' and ')}:`,
    ...DIFFERENCE_KINDS.flatMap((kind) => describeKind(kind, total)),
    ...notes,
  ];
  await target.print(`${lines.map(escapeControls).join('\n')}\n`);
};

async function compareBatch(
  runtime: Runtime,
  plan: Plan,
  others: OtherRules,
  total: Differences,
  signal: AbortSignal,
): Promise<{ records: number; notes: string[] }> {
  const { job, batch } = await openPlan(runtime, plan);
  const { pipeline, query } = job;
  const versions = withOtherRules(plan, others).rules;
  const rules = await runtime.rules.attach(pipeline, versions);
  // Under its own name, a candidate would change every row that has `_<table>_version` in it.
  for (const [table, attached] of Object.entries(rules)) attached.version = batch.rules[table]?.version ?? '';
  const other = await compileQuery(query.session, pipeline, job.fields, versions);
  const before = { query, withSinks: await throughSinks(query, pipeline), batch };
  const after = { query: other, withSinks: await throughSinks(other, pipeline), batch: { ...batch, rules } };

  async function compare(sql: string): Promise<void> {
    const then = await lookUp(query, batch, sql, { signal, side: 'before' });
    const now = await lookUp(after.query, after.batch, sql, { signal, side: 'after' });
    const sides = { before: { ...before, batch: then.batch }, after: { ...after, batch: now.batch } };
    await compareChunk({ ...sides, timeZone: pipeline.timeZone, total }, sql);
  }

  let records = 0;
  for (const side of [before, after]) await side.withSinks.beginBatch(side.batch);
  for (const work of plan.tasks) {
    await withScratch((folder) =>
      readChunks(runtime, job, work, {
        folder,
        signal,
        async onChunk({ sql, rows, rejected }) {
          records += rows + rejected.length;
          if (rows > 0) await compare(sql);
        },
        async onOutputLetters(letters) {
          records += letters.length;
        },
      }),
    );
  }
  const notes = [
    ...Object.entries(plan.rules).map(
      ([table, { lookup }]) => lookup && `rules.${table} is looked up as it is now, not as the batch saw it.`,
    ),
    query.aggregation && 'These are the rows that go into the aggregate. `millrace replay` gives its results.',
    query.deduplication && 'Rows are compared before dropDuplicates.',
    pipeline.transform && 'Rows are compared before the transform.',
    pipeline.sinks.some(({ sql }) => sql) && "Rows are compared before the sinks' own SQL.",
    !query.tracesRecords && 'The SQL takes whole rows, so a changed row counts as one removed and one added.',
  ];
  return { records, notes: notes.filter((note) => typeof note === 'string') };
}

function parsed({ record, before, after, ...rest }: Sample): object {
  const value = (json: string | undefined): unknown => json && parse(json);
  return { ...rest, record: value(record), before: value(before), after: value(after) };
}

function describeKind(kind: DifferenceKind, total: Differences): string[] {
  const { count, samples } = total[kind];
  if (count === 0 && kind.endsWith('Failing')) return [];
  const [noun, what] = HEADINGS[kind];
  return [`  ${plural(count, noun)} ${what}`, ...samples.flatMap(describeSample).map((line) => `      ${line}`)];
}

function describeSample({ batchId, record, before, after, table, cause }: Sample): string[] {
  return [
    `batch ${batchId}${table ? `, ${table}` : ''}${record ? `: ${record}` : ''}`,
    ...(before ? [`  - ${before}`] : []),
    ...(after ? [`  + ${after}`] : []),
    ...(cause ? [`  ${cause}`] : []),
  ];
}
