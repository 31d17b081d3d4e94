import type { Counts, EventTimes } from '../checkpoint/entries.ts';
import { sumHits } from '../checkpoint/tasks.ts';
import { type RecordFault, ROW_COLUMN } from '../formats/records/input-chunk.ts';
import type { Conditions } from './input/condition-join.ts';
import { TIME_COLUMN } from './input/event-time.ts';
import type { BatchFacts } from './input/input-relation.ts';
import type { AttachedRules } from './input/rule-join.ts';
import { type Joined, matchFigures, takeFigures } from './join-once.ts';
import type { Query } from './query.ts';

export interface Census {
  counts: Pick<Counts, 'dropped' | 'late' | 'matches'>;
  eventTimes: EventTimes | undefined;
  /** The records that an exclusion makes dead letters of. */
  faults: RecordFault[];
}

/** Counts what happens to a chunk's records before the SQL: matches, misses, lateness, and the times seen. */
export async function takeCensus(query: Query, joined: Joined, batch: BatchFacts): Promise<Census> {
  const { session, input, lateness } = query;
  const records = joined.sql;
  const census: Census = { counts: { dropped: 0, late: 0, matches: {} }, eventTimes: undefined, faults: [] };
  const { joins, eventTime } = input;
  if (joins.length === 0 && !eventTime) return census;

  const exclusions = input.exclusions(batch, lateness);
  const fate = `CASE WHEN false THEN 0 ${exclusions.map(({ when }, index) => `WHEN ${when} THEN ${index}`).join(' ')} END`;
  const fated = `SELECT *, ${fate} AS __fate FROM (${input.enriched(records)})`;
  const figures = matchFigures(query);
  for (const index of exclusions.keys()) figures[`fate${index}`] = `count_if(__fate = ${index})`;
  if (eventTime) {
    const { maxAhead } = eventTime.options;
    const trusted =
      maxAhead === undefined ? '' : `FILTER (WHERE ${TIME_COLUMN} <= ${(batch.plannedAt + maxAhead) * 1000})`;
    for (const name of ['min', 'max', 'sum', 'count']) figures[name] = `${name}(${TIME_COLUMN} // 1000) ${trusted}`;
  }
  const known = joined.figures;
  const row =
    known && Object.keys(figures).every((name) => name in known) ? known : await takeFigures(query, figures, fated);
  const figure = (name: string): number => row?.[name] ?? 0;

  for (const [index, { table, conditions }] of joins.entries()) {
    const hits = conditions && (await countHits(session, records, conditions, batch.rules[table] as AttachedRules));
    census.counts.matches[table] = { tried: figure('records'), found: figure(`found${index}`), ...(hits && { hits }) };
  }
  if (figure('count') > 0)
    census.eventTimes = { min: figure('min'), max: figure('max'), sum: figure('sum'), count: figure('count') };
  for (const [index, { stage, cause, deadLetter }] of exclusions.entries()) {
    const count = figure(`fate${index}`);
    if (stage === 'late') census.counts.late += count;
    if (!deadLetter) census.counts.dropped += count;
    if (!deadLetter || count === 0) continue;
    const excluded = await session.all<{ row: number; cause: string }>(
      `SELECT ${ROW_COLUMN}::DOUBLE AS row, ${cause} AS cause FROM (${fated}) input WHERE __fate = ${index}`,
    );
    for (const fault of excluded) census.faults.push({ ...fault, stage });
  }
  return census;
}

async function countHits(
  session: Query['session'],
  records: string,
  conditions: Conditions,
  rules: AttachedRules,
): Promise<Record<string, number>> {
  const names = conditions.names(rules);
  const counts = await session.all<{ rank: number; count: number }>(`
    SELECT rank, count(*)::DOUBLE AS count FROM (SELECT ${conditions.ranks} AS rank FROM (${records}))
    WHERE rank IS NOT NULL GROUP BY rank`);
  return sumHits(counts.map(({ rank, count }) => [names[rank - 1] as string, count]));
}

export function addEventTimes(a: EventTimes | undefined, b: EventTimes | undefined): EventTimes | undefined {
  if (!a || !b) return a ?? b;
  return { min: Math.min(a.min, b.min), max: Math.max(a.max, b.max), sum: a.sum + b.sum, count: a.count + b.count };
}
