import type { RuleVersion } from '../checkpoint/rule-version.ts';
import { ROW_COLUMN } from '../formats/records/input-chunk.ts';
import type { Pipeline } from '../pipeline/pipeline.ts';
import type { Field } from '../schema/data-type.ts';
import { defineFunctions } from '../sql/added-functions.ts';
import type { Column, SqlSession } from '../sql/sql-session.ts';
import { PipelineError } from '../support/errors.ts';
import { openCompiler, setBatchTime } from './input/compiler.ts';
import {
  type BatchFacts,
  compileInputRelation,
  type InputRelation,
  type Lateness,
  withTables,
} from './input/input-relation.ts';
import { readQuery } from './read-query.ts';
import { readSinkQuery } from './sink-query.ts';
import { bindOption, storableColumns } from './sql/bind.ts';
import { canCarryRowNumber, carryRowNumber, hideFromStars } from './sql/hidden-columns.ts';
import { refuseLookupsAsTables } from './sql/lookups.ts';
import { probeOf } from './sql/probes.ts';
import { type StreamSelect, traceStream } from './sql/stream-path.ts';
import type { QueryNode } from './sql/syntax-tree.ts';
import { BATCH_TIME_VARIABLE } from './sql/translate.ts';
import { type Aggregation, compileAggregation } from './state/aggregation.ts';
import { compileDeduplication, type Deduplication } from './state/deduplication.ts';
import { readyEstimates } from './state/estimates.ts';

/** A pipeline's SQL, checked and ready to run on any chunk. `records` below is what `input.joined` gives. */
export interface Query {
  session: SqlSession;
  /** What the SQL gives. */
  columns: Column[];
  input: InputRelation;
  lateness: Lateness;
  aggregation: Aggregation | undefined;
  deduplication: Deduplication | undefined;
  /** False when the row number in `rows` only counts the output, because the SQL takes a relation whole. */
  tracesRecords: boolean;
  /** Must come before any of a batch's SQL. */
  beginBatch(batch: BatchFacts): Promise<void>;
  /** The part that works record by record, with the row number last: the whole SQL, or what its aggregates take. */
  rows(records: string, batch: BatchFacts): string;
  /** The same, in types that Parquet keeps exactly. */
  storableRows(records: string, batch: BatchFacts): string;
  /** The output columns of `rows`, in input order. `shuffled` says that they were put out of order since. */
  output(rows: string, shuffled?: boolean): string;
  /**
   * Queries of row number and cause. Each can run once the records that the earlier ones name are left out.
   * With the chunk's `records`, they leave out the joins, which have then succeeded.
   */
  probes(chunk: string, batch: BatchFacts, records?: string): Promise<string[]>;
}

/** The checks that need no columns. */
export async function checkSyntax(session: SqlSession, pipeline: Pipeline): Promise<void> {
  const { rules, sinks } = pipeline;
  const tables = rules.map(({ name }) => name);
  const tree = await readQuery(session, pipeline, pipeline.sql, ['sql']);
  traceStream(tree, tables);
  refuseLookupsAsTables(tree, rules);
  for (const { sql, path } of sinks) if (sql !== undefined) await readSinkQuery(session, pipeline, { sql, path });
}

/** Every mistake in the SQL is found here, as a PipelineError. The query keeps `session`. */
export async function compileQuery(
  session: SqlSession,
  pipeline: Pipeline,
  fields: Field[],
  versions: Record<string, RuleVersion>,
): Promise<Query> {
  const compiler = await openCompiler(session, pipeline.params);
  const { syntax } = compiler;
  await defineFunctions(session, pipeline.sql);
  const tree = await readyEstimates(await readQuery(session, pipeline, pipeline.sql, ['sql']), compiler);
  const path = traceStream(tree, Object.keys(versions));
  const input = await compileInputRelation(compiler, pipeline, fields, versions);
  const carries = canCarryRowNumber(path);
  hideFromStars(path, input.hidden);
  if (carries) carryRowNumber(path);

  let lateness: Lateness;
  function overInput(sql: string, records: string, batch: BatchFacts): string {
    const relation = input.input(records, batch, lateness);
    const visible = carries ? relation : `SELECT * EXCLUDE (${ROW_COLUMN}) FROM (${relation}) ORDER BY ${ROW_COLUMN}`;
    return withTables(sql, batch, { input: `(${visible})` });
  }
  const bind = async (node: QueryNode): Promise<Column[]> =>
    bindOption(
      session,
      overInput(await syntax.printQuery(node), input.empty.records, input.empty.batch),
      ['sql'],
      pipeline.sql,
    );

  const bound = (await bind(tree)).filter(({ name }) => name !== ROW_COLUMN);
  if (!path.aggregate && pipeline.outputMode === 'complete') {
    throw new PipelineError(
      ['outputMode'],
      'outputMode complete needs an aggregate in sql. Without one, append and update work.',
    );
  }
  const aggregation =
    path.aggregate && (await compileAggregation({ compiler, pipeline, input, carries, bind }, path.aggregate, bound));
  const deduplication = await compileDeduplication(compiler, pipeline, input, carries);
  lateness = deduplication?.lateness ?? aggregation?.lateness;

  const rowSql = await syntax.printQuery(aggregation?.arguments ?? tree);
  const numbered = carries ? rowSql : `SELECT *, row_number() OVER () AS ${ROW_COLUMN} FROM (${rowSql})`;
  const rows = (records: string, batch: BatchFacts): string => overInput(numbered, records, batch);
  const reorders = carries && path.reorders;
  const repeats = /unnest/.test(rowSql) || input.joins.some(({ conditions }) => conditions?.expansion);
  const order = repeats ? `${ROW_COLUMN}, row_number() OVER ()` : ROW_COLUMN;
  const output = (sql: string, shuffled = false): string =>
    `SELECT ${storableColumns(bound)} FROM (${sql}) ${reorders || shuffled ? `ORDER BY ${order}` : ''}`;

  const emptyRows = rows(input.empty.records, input.empty.batch);
  const readsClock = `${emptyRows} ${aggregation?.resultSql}`.includes(BATCH_TIME_VARIABLE);
  const probed = path.selects.map(
    (select): StreamSelect =>
      select.node === path.aggregate && aggregation ? { ...select, node: aggregation.arguments } : select,
  );
  const rowColumns = deduplication ? await session.columns(emptyRows) : [];
  let probeSql: string[] | undefined;
  return {
    session,
    columns: aggregation?.columns ?? (await session.columns(output(emptyRows))),
    input,
    lateness,
    aggregation,
    deduplication,
    tracesRecords: carries,
    rows,
    storableRows: (records, batch) => `SELECT ${storableColumns(rowColumns)} FROM (${rows(records, batch)})`,
    output,
    async beginBatch({ plannedAt, rules }) {
      await input.prepare(rules);
      if (readsClock || input.joins.some(({ conditions }) => conditions)) await setBatchTime(session, plannedAt);
    },
    async probes(chunk, batch, joined) {
      if (!probeSql) {
        probeSql = [];
        for (const select of carries ? probed : []) probeSql.push(await probeOf(select, syntax));
      }
      const records = joined ?? input.joined(chunk, batch);
      const earlier = [...(joined ? [] : input.matchProbes(chunk, batch)), ...input.timeProbes(records)];
      return [...earlier, ...probeSql.map((sql) => overInput(sql, records, batch))];
    },
  };
}
