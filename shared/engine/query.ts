import type { RuleVersion } from '../checkpoint/rule-version.ts';
import { ROW_COLUMN } from '../formats/records/input-chunk.ts';
import type { Pipeline } from '../pipeline/pipeline.ts';
import type { Field } from '../schema/data-type.ts';
import { defineFunctions } from '../sql/added-functions.ts';
import type { Column, SqlSession } from '../sql/sql-session.ts';
import { PipelineError } from '../support/errors.ts';
import { type Compiler, openCompiler, setBatchTime } from './input/compiler.ts';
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
import type { Readable } from './sql/dialect.ts';
import { canCarryRowNumber, carryRowNumber, hideFromStars } from './sql/hidden-columns.ts';
import { refuseLookupsAsTables } from './sql/lookups.ts';
import { openDialect } from './sql/open-dialect.ts';
import { probeOf } from './sql/probes.ts';
import { type StreamPath, type StreamSelect, traceStream } from './sql/stream-path.ts';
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
  const dialect = await openDialect(session, pipeline);
  if (dialect.checkAll) return dialect.checkAll(pipeline);
  await readStream(
    session,
    pipeline,
    pipeline.sql,
    rules.map(({ name }) => name),
  );
  for (const { sql, path } of sinks) if (sql !== undefined) await readSinkQuery(session, pipeline, { sql, path });
}

/** `sql` is DuckDB's. */
async function readStream(
  session: SqlSession,
  pipeline: Pipeline,
  sql: string,
  tables: string[],
  compiler?: Compiler,
): Promise<{ tree: QueryNode; path: StreamPath }> {
  const written = await readQuery(session, pipeline, sql, ['sql']);
  const tree = compiler ? await readyEstimates(written, compiler) : written;
  const path = traceStream(tree, tables);
  refuseLookupsAsTables(tree, pipeline.rules);
  return { tree, path };
}

/** `input` and the rule tables, as the SQL sees them. */
async function tablesOf(session: SqlSession, { empty, hidden, input }: InputRelation): Promise<Readable[]> {
  const tables: Readable[] = [
    {
      name: 'input',
      columns: await session.columns(input(empty.records, empty.batch, undefined)),
      streams: true,
      hidden,
    },
  ];
  for (const [name, { relation }] of Object.entries(empty.batch.rules))
    tables.push({ name, columns: await session.columns(`FROM ${relation}`) });
  return tables;
}

/** Every mistake in the SQL is found here, as a PipelineError. The query keeps `session`. */
export async function compileQuery(
  session: SqlSession,
  written: Pipeline,
  fields: Field[],
  versions: Record<string, RuleVersion>,
): Promise<Query> {
  const dialect = await openDialect(session, written);
  const compiler = await openCompiler(session, written.params, dialect);
  const { syntax } = compiler;
  const untimed = async (): Promise<Readable[]> =>
    tablesOf(session, await compileInputRelation(compiler, { ...written, eventTime: undefined }, fields, versions));
  const pipeline = { ...written, eventTime: await dialect.eventTime(written.eventTime, untimed) };
  const input = await compileInputRelation(compiler, pipeline, fields, versions);
  const own = await dialect.query(pipeline.sql, () => tablesOf(session, input), ['sql']);
  await defineFunctions(session, own);
  const { tree, path } = await readStream(session, pipeline, own, Object.keys(versions), compiler);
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
        for (const select of carries ? probed : []) probeSql.push(await probeOf(select, syntax, dialect.failureCases));
      }
      const records = joined ?? input.joined(chunk, batch);
      const earlier = [...(joined ? [] : input.matchProbes(chunk, batch)), ...input.timeProbes(records)];
      return [...earlier, ...probeSql.map((sql) => overInput(sql, records, batch))];
    },
  };
}
