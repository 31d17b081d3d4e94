// Builds the table `input` from a chunk's records: hidden columns, rule joins, event time and windows.

import type { Plan } from '../../checkpoint/entries.ts';
import type { RuleVersion } from '../../checkpoint/rule-version.ts';
import { emptyInputSql } from '../../formats/chunks/chunk-writer.ts';
import type { DeadLetter } from '../../formats/records/dead-letter.ts';
import { CHANGE_COLUMNS, ORIGIN_COLUMNS, type OriginColumn, ROW_COLUMN } from '../../formats/records/input-chunk.ts';
import type { Pipeline, RuleTableConfig } from '../../pipeline/pipeline.ts';
import type { Field } from '../../schema/data-type.ts';
import { quoteName, quoteText } from '../../sql/quote.ts';
import { PipelineError } from '../../support/errors.ts';
import { CAUSE_COLUMN } from '../sql/probes.ts';
import type { Compiler } from './compiler.ts';
import { compileConditionJoin, type Join } from './condition-join.ts';
import { compileEventTime, type EventTime, TIME_COLUMN } from './event-time.ts';
import { type AttachedRules, compileRuleJoin, emptyRuleTable } from './rule-join.ts';

/** What of one batch enters its SQL. */
export interface BatchFacts extends Pick<Plan, 'batchId' | 'plannedAt' | 'watermarks'> {
  rules: Record<string, AttachedRules>;
}

/** A reason for which a record never reaches `input`. */
export interface Exclusion {
  /** This and `cause` are SQL over an enriched record. */
  when: string;
  cause: string;
  stage: DeadLetter['stage'];
  deadLetter: boolean;
}

/** What makes a record late: its own time, or the end of its last window. */
export type Lateness = 'time' | 'window' | undefined;

/** `joined` and `matchProbes` take a chunk's own SELECT. Elsewhere `records` is what `joined` makes of it. */
export interface InputRelation {
  originColumns: OriginColumn[];
  /** The hidden columns that the pipeline's SQL names. */
  hidden: string[];
  joins: Join[];
  /** Readies the conditions of those tables that have any. It must come before any SQL is made for these versions. */
  prepare(rules: BatchFacts['rules']): Promise<void>;
  eventTime: EventTime | undefined;
  /** No records and no rules, with the right types: for binding. */
  empty: { records: string; batch: BatchFacts };
  /** Every record, with the columns of the first `count` joins; by default of all. It keeps their order. */
  joined(chunk: string, batch: BatchFacts, count?: number): string;
  /** Every record, with its time. */
  enriched(records: string): string;
  /** In the order in which they apply. */
  exclusions(batch: BatchFacts, lateness: Lateness): Exclusion[];
  /** The enriched records that no exclusion takes. */
  admitted(records: string, batch: BatchFacts, lateness: Lateness): string;
  /** `input` as the SQL sees it, with the row number last. */
  input(records: string, batch: BatchFacts, lateness: Lateness): string;
  /** For each join, a query that finds the records on which its `match` or a condition fails. */
  matchProbes(chunk: string, batch: BatchFacts): string[];
  /** The same for the event time, if there is one. */
  timeProbes(records: string): string[];
}

/** `sql`, with the batch's rule tables and `others` in scope under their names. */
export function withTables(sql: string, { rules }: BatchFacts, others: Record<string, string> = {}): string {
  // A key's second spelling comes and goes with the table's rows, and is for `match` alone.
  const shown = `COLUMNS(lambda name: NOT starts_with(name, '__plain_'))`;
  const queries = [
    ...Object.entries(others).map(([name, relation]) => [name, `FROM ${relation}`]),
    ...Object.entries(rules).map(([name, { relation }]) => [name, `SELECT ${shown} FROM ${relation}`]),
  ];
  const tables = queries.map(([name = '', query]) => `${quoteName(name)} AS NOT MATERIALIZED (${query})`);
  return `WITH ${tables.join(', ')} SELECT * FROM (${sql})`;
}

export async function compileInputRelation(
  compiler: Compiler,
  pipeline: Pipeline,
  fields: Field[],
  versions: Record<string, RuleVersion>,
): Promise<InputRelation> {
  const isNamed = namedIn(pipeline);
  const { definition, options } = pipeline.source;
  const givesChanges = options === undefined ? definition.changes : definition.changes?.(options);
  const changeColumns = CHANGE_COLUMNS.filter((name) => givesChanges && !fields.some((field) => field.name === name));
  const originColumns = [...ORIGIN_COLUMNS, ...changeColumns].filter(isNamed);
  const constants = constantColumns(pipeline).filter(({ name }) => isNamed(name));
  const joinedTables = pipeline.rules.filter(({ table }) => table.match || table.when);
  const matchFlags = joinedTables.filter(({ name }) => isNamed(`_${name}_matched`));
  const keyColumnOf = ({ name, table }: RuleTableConfig): string | undefined =>
    table.when && isNamed(`_${name}_rule`) ? `_${name}_rule` : undefined;
  const hidden = [
    ...originColumns,
    ...constants.map(({ name }) => name),
    ...matchFlags.map(({ name }) => `_${name}_matched`),
    ...joinedTables.flatMap((config) => keyColumnOf(config) ?? []),
  ];
  checkFieldNames(fields, hidden, pipeline);

  const emptyRules = Object.entries(versions).map(([name, version]) => [
    name,
    { version: '', relation: emptyRuleTable(version), rows: 0 },
  ]);
  const empty = {
    records: emptyInputSql(fields, originColumns),
    batch: { batchId: 0, plannedAt: 0, rules: Object.fromEntries(emptyRules) },
  };

  const joins: Join[] = [];
  /** A later table's `match` may use an earlier one's columns. */
  function joined(records: string, batch: BatchFacts, count = joins.length): string {
    const list = constants.map(({ name, value }) => `${value(batch)} AS ${quoteName(name)}`);
    const base = list.length > 0 ? `SELECT *, ${list.join(', ')} FROM (${records})` : records;
    return joins.slice(0, count).reduce((sql, join) => join.sql(sql, batch.rules[join.table] as AttachedRules), base);
  }
  for (const config of joinedTables) {
    const [version, records] = [versions[config.name] as RuleVersion, joined(empty.records, empty.batch)];
    joins.push(
      config.table.when
        ? await compileConditionJoin(compiler, config, version, records, keyColumnOf(config))
        : await compileRuleJoin(compiler, config, version, records),
    );
    checkAddedNames(fields, joins);
  }
  const eventTime =
    pipeline.eventTime &&
    (await compileEventTime(compiler, pipeline.eventTime, pipeline.timeZone, joined(empty.records, empty.batch)));

  function enriched(records: string): string {
    return eventTime?.timed(records) ?? records;
  }

  /** A delete may hold only its key, and so match no rule. To set it aside would leave its row standing. */
  function exclusions(batch: BatchFacts, lateness: Lateness): Exclusion[] {
    const spares = ({ stage }: Exclusion): boolean => stage === 'miss' && originColumns.includes('_deleted');
    return exclusionsOf(joins, eventTime, batch, lateness).map((exclusion) =>
      spares(exclusion) ? { ...exclusion, when: `(${exclusion.when} AND NOT _deleted)` } : exclusion,
    );
  }

  function admitted(records: string, batch: BatchFacts, lateness: Lateness): string {
    const excluded = exclusions(batch, lateness).map(({ when }) => when);
    const sql = enriched(records);
    return excluded.length > 0 ? `SELECT * FROM (${sql}) WHERE (${excluded.join(' OR ')}) IS NOT TRUE` : sql;
  }

  return {
    originColumns,
    hidden,
    joins,
    async prepare(rules) {
      for (const { table, conditions } of joins) if (rules[table]) await conditions?.prepare(rules[table]);
    },
    eventTime,
    empty: { ...empty, records: joined(empty.records, empty.batch) },
    joined,
    enriched,
    admitted,
    exclusions,
    input(records, batch, lateness) {
      const sql = joins.reduce(
        (rows, { table, conditions }) => conditions?.expansion?.sql(rows, batch.rules[table] as AttachedRules) ?? rows,
        admitted(records, batch, lateness),
      );
      const added = joins.flatMap(({ found, conditions }) => [found, ...(conditions ? [conditions.hit] : [])]);
      const windowed = eventTime?.inWindows(sql, lateness && batch.watermarks?.late) ?? sql;
      const internal = [ROW_COLUMN, ...added, ...(eventTime?.columns ?? [])];
      const flags = matchFlags.map(({ name }) => `${quoteName(`__found_${name}`)} AS ${quoteName(`_${name}_matched`)}`);
      return `SELECT * EXCLUDE (${internal.join(', ')}), ${[...flags, ROW_COLUMN].join(', ')} FROM (${windowed})`;
    },
    matchProbes: (chunk, batch) =>
      joins.map(({ table, conditions, failureCases }, index) =>
        probe(
          conditions?.failureCases(batch.rules[table] as AttachedRules) ?? failureCases,
          joined(chunk, batch, index),
        ),
      ),
    timeProbes: (records) => (eventTime ? [probe(eventTime.failureCases, records)] : []),
  };
}

function probe(failureCases: string, records: string): string {
  return `SELECT ${ROW_COLUMN}, CASE WHEN false THEN NULL ${failureCases} END AS ${CAUSE_COLUMN} FROM (${records}) input`;
}

/** A hidden column is computed only if some SQL of the pipeline has its name as a word. */
function namedIn({ sql, rules, eventTime, dropDuplicates = [] }: Pipeline): (column: string) => boolean {
  const texts = [sql, ...rules.flatMap(({ table }) => table.match ?? []), eventTime?.column, ...dropDuplicates];
  const words = new Set(texts.join(' ').toLowerCase().split(/\W+/));
  return (column) => words.has(column.toLowerCase());
}

function constantColumns({ rules }: Pipeline): { name: string; value(batch: BatchFacts): string }[] {
  return [
    { name: '_batch_id', value: ({ batchId }) => `${batchId}::BIGINT` },
    ...rules.map(({ name }) => ({
      name: `_${name}_version`,
      value: (batch: BatchFacts) => quoteText(batch.rules[name]?.version ?? ''),
    })),
  ];
}

function checkFieldNames(fields: readonly Field[], hidden: readonly string[], { eventTime }: Pipeline): void {
  const added = [...hidden, ...(eventTime?.window ? ['window_start', 'window_end', '__end', '__windows'] : [])].map(
    (name) => name.toLowerCase(),
  );
  const clash = fields.find(
    ({ name }) => added.includes(name.toLowerCase()) || /^__(row|rule|time|start|match\d+|(found|hit)_.*)$/i.test(name),
  );
  if (clash) {
    throw new PipelineError(
      ['source', 'schema'],
      `The source has a column "${clash.name}", a name that Millrace gives to one of its own. Leave it out of source.schema.`,
    );
  }
}

/** DuckDB would rename the second of two columns with one name, and say nothing. */
function checkAddedNames(fields: readonly Field[], joins: readonly Join[]): void {
  const taken = new Set(fields.map(({ name }) => name.toLowerCase()));
  for (const { table, columns, conditions } of joins) {
    for (const name of [...columns, ...(conditions?.expansion?.columns ?? [])]) {
      if (taken.has(name.toLowerCase())) {
        throw new PipelineError(
          ['rules', table],
          `rules.${table} would add the column "${name}", which input already has. ` +
            `List the wanted ones under rules.${table}.columns, with another name for it.`,
        );
      }
      taken.add(name.toLowerCase());
    }
  }
}

function exclusionsOf(
  joins: readonly Join[],
  eventTime: EventTime | undefined,
  batch: BatchFacts,
  lateness: Lateness,
): Exclusion[] {
  const exclusions = joins
    .filter(({ onMiss }) => onMiss !== 'keep')
    .map(
      ({ table, found, keys, onMiss, conditions }): Exclusion => ({
        when: `NOT ${found}`,
        cause: conditions
          ? quoteText(`No condition of rules.${table} holds`)
          : `${quoteText(`rules.${table} has no row for the key `)} || concat_ws(', ', ${keys.map((key) => `coalesce(left(${key}, 80), 'NULL')`).join(', ')})`,
        stage: 'miss',
        deadLetter: onMiss === 'deadLetter',
      }),
    );
  if (eventTime && (lateness || eventTime.options.window)) {
    exclusions.push({
      when: `${TIME_COLUMN} IS NULL`,
      cause: "'eventTime.column is null'",
      stage: 'sql',
      deadLetter: !eventTime.dropsNulls,
    });
  }
  if (eventTime && lateness && batch.watermarks) {
    const { late } = batch.watermarks;
    exclusions.push({
      when: `${lateness === 'window' ? eventTime.lastEnd : TIME_COLUMN} <= ${late * 1000}`,
      cause: quoteText(`It came after the watermark had reached ${new Date(late).toISOString()}`),
      stage: 'late',
      deadLetter: eventTime.options.onLate === 'deadLetter',
    });
  }
  return exclusions;
}
