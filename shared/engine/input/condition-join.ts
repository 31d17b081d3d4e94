// A table's `when`. Its conditions become one expression that gives each record the rank of the rule that it hits.
import type { RuleVersion } from '../../checkpoint/rule-version.ts';
import type { RuleTableConfig } from '../../pipeline/pipeline.ts';
import { quoteName, quoteText } from '../../sql/quote.ts';
import { PipelineError } from '../../support/errors.ts';
import type { Compiler } from './compiler.ts';
import { conditionCompiler, MAX_CONDITIONS, type WrittenCondition } from './conditions.ts';
import type { AttachedRules, RuleJoin } from './rule-join.ts';
import { withDefault } from './with-default.ts';

export interface Conditions {
  /** Reads and compiles a version's conditions. It must come before any SQL is made for that version. */
  prepare(rules: AttachedRules): Promise<void>;
  /** As their authors wrote them, by rank. */
  written(rules: Pick<AttachedRules, 'relation'>): Promise<WrittenCondition[]>;
  /** A column that the join adds: a rank from 1 or, under `hit: all`, a list of them. Null for a miss. */
  hit: string;
  /** SQL that gives a row for each rank in `hit`. */
  ranks: string;
  /** Each rule's key, by rank from 0. */
  names(rules: AttachedRules): string[];
  failureCases(rules: AttachedRules): string;
  /**
   * Under `hit: all`: repeats each record for each of its hits, with these columns. It comes last, as windows do, so
   * that a record has one fate and is counted once.
   */
  expansion?: { columns: string[]; sql(records: string, rules: AttachedRules): string };
}

export interface Join extends RuleJoin {
  conditions?: Conditions;
}

interface Rule {
  name: string;
  sql: string;
}

const KEPT_VERSIONS = 4;
const LONGEST_NAME = 100;

/** `keyColumn` is the hidden column for the rule's key, if the SQL names it. */
export async function compileConditionJoin(
  compiler: Compiler,
  { name, table }: RuleTableConfig,
  version: RuleVersion,
  emptyRecords: string,
  keyColumn: string | undefined,
): Promise<Join> {
  const { session } = compiler;
  const when = columnFor('when', name, table.when, version);
  const keys = version.keys.map(quoteName);
  const priority =
    table.priority === undefined ? [] : [quoteName(columnFor('priority', name, table.priority, version))];
  // Keys are text, in which 10 would come before 9.
  const order = [...priority, ...keys]
    .map((column) => `TRY_CAST(CAST(${column} AS VARCHAR) AS DOUBLE) NULLS LAST, ${column} NULLS LAST`)
    .join(', ');

  const taken = new Set((await session.columns(emptyRecords)).map((column) => column.name.toLowerCase()));
  const isTaken = (column: string): boolean => taken.has(column.toLowerCase());
  // Rules and records alike tend to have an `id`. The record keeps its own.
  const own = version.columns.filter(
    (column) =>
      column.name !== when && !column.plainOf && !(version.keys.includes(column.name) && isTaken(column.name)),
  );
  const added = [
    ...own.map((column) => ({ ...column, value: quoteName(column.name) })),
    ...(keyColumn ? [{ name: keyColumn, type: 'VARCHAR', value: `concat_ws(', ', ${keys.join(', ')})` }] : []),
  ];
  const columns = added.map((column) => column.name);

  const compile = conditionCompiler(compiler, name, emptyRecords);
  const prepared = new Map<string, Rule[]>();
  const writtenIn: Conditions['written'] = ({ relation }) =>
    session.all<WrittenCondition>(`
      SELECT [${keys.join(', ')}] AS key, CAST(${quoteName(when)} AS VARCHAR) AS text
      FROM (FROM ${relation} ORDER BY ${order} LIMIT ${MAX_CONDITIONS + 1})`);
  async function read(relation: string): Promise<Rule[]> {
    const written = await writtenIn({ relation });
    const compiled = await compile(written);
    return written.map(({ key }, index) => ({
      name: key.join(', ').slice(0, LONGEST_NAME),
      sql: compiled[index] as string,
    }));
  }
  function rulesOf({ relation, rows }: AttachedRules): Rule[] {
    const rules = rows === 0 ? [] : prepared.get(relation);
    if (!rules) throw new Error(`The conditions of rules.${name} are not prepared.`);
    return rules;
  }

  const [found, hitName] = [quoteName(`__found_${name}`), `__hit_${name}`];
  const hit = quoteName(hitName);
  const isAll = table.hit === 'all';
  const ranks = isAll ? `unnest(coalesce(${hit}, [NULL]))` : hit;

  function withColumns(records: string, rank: string, { relation }: AttachedRules): string {
    if (added.length === 0) return records;
    const fields = added.map(({ value }, index) => `column${index} := ${value}`);
    // Unlike a join, an index into one list keeps the records' order.
    const rules = `(SELECT list(struct_pack(${fields.join(', ')}) ORDER BY ${order}) FROM ${relation})`;
    const list = added.map(
      (column, index) => `${withDefault(`__rule.column${index}`, column)} AS ${quoteName(column.name)}`,
    );
    return `SELECT * EXCLUDE (__rule), ${list.join(', ')} FROM (SELECT *, ${rules}[${rank}] AS __rule FROM (${records}))`;
  }

  return {
    table: name,
    onMiss: table.onMiss,
    found,
    columns: [hitName, ...(isAll ? [] : columns)],
    keys: [],
    failureCases: '',
    sql(records, attached) {
      const hits = `SELECT *, ${(isAll ? allHits : firstHit)(rulesOf(attached))} AS ${hit} FROM (${records}) input`;
      // OFFSET keeps the optimizer from copying the conditions into each use of their result.
      const flagged = `SELECT *, ${hit} IS NOT NULL AS ${found} FROM (${hits} OFFSET 0)`;
      return isAll ? flagged : withColumns(flagged, hit, attached);
    },
    conditions: {
      hit,
      ranks,
      written: writtenIn,
      names: (attached) => rulesOf(attached).map((rule) => rule.name),
      async prepare({ relation }) {
        const rules = prepared.get(relation) ?? (await read(relation));
        prepared.delete(relation);
        prepared.set(relation, rules);
        for (const old of [...prepared.keys()].slice(0, -KEPT_VERSIONS)) prepared.delete(old);
      },
      failureCases: (attached) =>
        rulesOf(attached)
          .map(({ name: rule, sql }) => {
            const cause = quoteText(`The condition of the row "${rule}" of rules.${name} fails on this record`);
            return `WHEN TRY(hash(${sql})) IS NULL THEN ${cause} ${isAll ? '' : `WHEN ${sql} THEN NULL`}`;
          })
          .join('\n'),
      expansion: isAll
        ? {
            columns,
            sql: (records, attached) =>
              withColumns(`SELECT * REPLACE (${ranks} AS ${hit}) FROM (${records})`, hit, attached),
          }
        : undefined,
    },
  };
}

function firstHit(rules: Rule[]): string {
  return `CASE WHEN false THEN 0 ${rules.map(({ sql }, index) => `WHEN ${sql} THEN ${index + 1}`).join(' ')} END`;
}

/** Text holds only the hits, where a list would take room for every rule in every record. */
function allHits(rules: Rule[]): string {
  const parts = rules.map(({ sql }, index) => `CASE WHEN ${sql} THEN '${index + 1}' END`);
  // Not nullif(), which would compute its argument twice.
  const text = `list_filter([concat_ws(',', ${['NULL', ...parts].join(', ')})], lambda hits: hits <> '')[1]`;
  return `CAST(string_split(${text}, ',') AS INTEGER[])`;
}

function columnFor(option: string, table: string, wanted: string | undefined, { columns }: RuleVersion): string {
  const column = columns.find(({ name }) => name.toLowerCase() === wanted?.toLowerCase());
  if (column) return column.name;
  throw new PipelineError(
    ['rules', table, option],
    `rules.${table}.${option} names the column "${wanted}", and the table has only ${columns.map(({ name }) => name).join(', ')}.`,
  );
}
