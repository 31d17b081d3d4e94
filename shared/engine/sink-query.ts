// A sink's own SQL: row by row over `output`, in the session of the pipeline's query.
import { ROW_COLUMN } from '../formats/records/input-chunk.ts';
import { formatPath } from '../pipeline/keys.ts';
import type { Pipeline } from '../pipeline/pipeline.ts';
import type { SinkConfig } from '../pipeline/sinks.ts';
import { defineFunctions } from '../sql/added-functions.ts';
import { quoteName } from '../sql/quote.ts';
import type { Column, SqlSession } from '../sql/sql-session.ts';
import { type OptionPath, PipelineError } from '../support/errors.ts';
import { readQuery } from './read-query.ts';
import { bindOption, storableColumns } from './sql/bind.ts';
import { canCarryRowNumber, carryRowNumber } from './sql/hidden-columns.ts';
import { openDialect } from './sql/open-dialect.ts';
import { probeOf } from './sql/probes.ts';
import { type StreamPath, traceStream } from './sql/stream-path.ts';
import { type Expression, expressionsIn, type QueryNode, sqlSyntax } from './sql/syntax-tree.ts';
import { BATCH_TIME_VARIABLE } from './sql/translate.ts';

/** `rows` below is a SELECT of the output's columns and a row number. */
export interface SinkQuery {
  /** What the SQL gives. */
  columns: Column[];
  /** If so, the session must have the batch's time. */
  readsClock: boolean;
  /** The name under which a column of `output` comes through as it is, at most once for each row. */
  nameOf(column: string): string | undefined;
  /** A SELECT of `columns`, in the order of `rows`. */
  output(rows: string): string;
  /** Queries of row number and cause. Each can run once the rows that the earlier ones name are left out. */
  probes(rows: string): Promise<string[]>;
}

type WithSql = Pick<SinkConfig, 'path'> & { sql: string };

/** The checks that need no columns, of SQL that is DuckDB's by now. */
export async function readSinkQuery(
  session: SqlSession,
  pipeline: Pipeline,
  { sql, path: section }: WithSql,
): Promise<{ tree: QueryNode; stream: StreamPath }> {
  const path = [...section, 'sql'];
  const tree = await readQuery(session, pipeline, sql, path);
  let stream: StreamPath;
  try {
    stream = traceStream(tree, [], 'output');
  } catch (error) {
    if (!(error instanceof PipelineError)) throw error;
    const [first = ''] = error.message.replace(/^sql:? /, '').split(/(?<=\.) /);
    throw notRowByRow(path, first.replace(/(?<!")\binput\b/g, 'output').replace(/^must/, 'it must'));
  }
  if (stream.aggregate) throw notRowByRow(path, 'it cannot aggregate.');
  return { tree, stream };
}

function notRowByRow(path: OptionPath, problem: string): PipelineError {
  const rule =
    "A sink's sql works row by row, FROM output. Joins to rule tables and aggregates go in the pipeline's sql.";
  return new PipelineError(path, `${formatPath(path)}: ${problem} ${rule}`);
}

/** `session` is that of the pipeline's compiled query, which holds the parameters. Every mistake is a PipelineError. */
export async function compileSinkQuery(
  session: SqlSession,
  pipeline: Pipeline,
  sink: WithSql,
  outputColumns: readonly Column[],
): Promise<SinkQuery> {
  const syntax = sqlSyntax(session);
  const dialect = await openDialect(session, pipeline);
  const table = { name: 'output', columns: outputColumns, streams: true };
  const own = await dialect.query(sink.sql, async () => [table], [...sink.path, 'sql']);
  await defineFunctions(session, own);
  const { tree, stream } = await readSinkQuery(session, pipeline, { ...sink, sql: own });
  const carries = canCarryRowNumber(stream);
  if (carries) carryRowNumber(stream);
  const sql = await syntax.printQuery(tree);

  function over(query: string, rows: string): string {
    const visible = carries ? rows : `SELECT * EXCLUDE (${ROW_COLUMN}) FROM (${rows})`;
    return `WITH output AS NOT MATERIALIZED (${visible}) SELECT * FROM (${query})`;
  }
  const nulls = outputColumns.map(({ name, type }) => `CAST(NULL AS ${type.alias ?? type}) AS ${quoteName(name)}`);
  const noRows = `SELECT ${nulls.join(', ')}, 0::BIGINT AS ${ROW_COLUMN} WHERE false`;
  const bound = await bindOption(session, over(sql, noRows), [...sink.path, 'sql'], sink.sql);
  const list = storableColumns(bound.filter(({ name }) => name !== ROW_COLUMN));
  const repeats = /unnest/.test(sql);
  const order = carries && stream.reorders ? `ORDER BY ${ROW_COLUMN}${repeats ? ', row_number() OVER ()' : ''}` : '';
  const output = (rows: string): string => `SELECT ${list} FROM (${over(sql, rows)}) ${order}`;

  let probeSql: string[] | undefined;
  return {
    columns: await session.columns(output(noRows)),
    readsClock: sql.includes(BATCH_TIME_VARIABLE),
    nameOf: (column) => (repeats || stream.reorders || stream.unpivots ? undefined : nameThrough(stream, column)),
    output,
    async probes(rows) {
      if (!probeSql) {
        probeSql = [];
        for (const select of carries ? stream.selects : [])
          probeSql.push(await probeOf(select, syntax, dialect.failureCases));
      }
      return probeSql.map((probe) => over(probe, rows));
    },
  };
}

/** Follows a column through SELECTs that each read the one before. */
function nameThrough({ selects }: StreamPath, column: string): string | undefined {
  let name: string | undefined = column;
  for (const [index, { node, isInput }] of selects.entries()) {
    const renames =
      JSON.stringify(node).includes('"column_name_alias":["') || /"aliases":\["/.test(JSON.stringify(node));
    if (name === undefined || renames || isInput !== (index === 0)) return undefined;
    name = nameIn(node.select_list, name);
  }
  return name;
}

function nameIn(list: readonly Expression[], column: string): string | undefined {
  const is = (name: string | undefined, other: string): boolean => name?.toLowerCase() === other.toLowerCase();
  const isItself = (item: Expression): boolean => {
    const { column_names: names = [] } = item;
    // In `a.b`, b may be a field of a struct.
    if (item.class === 'COLUMN_REF') return is(names.at(-1), column) && (names.length === 1 || is(names[0], 'output'));
    const changes = JSON.stringify({ ...item, class: '', type: '' }).toLowerCase();
    const isPlainStar = item.class === 'STAR' && !item.columns && !(item as { expr?: unknown }).expr;
    return isPlainStar && !changes.includes(JSON.stringify(column.toLowerCase()));
  };
  const at = list.findIndex(isItself);
  if (at < 0) return undefined;
  const name = list[at]?.alias || column;
  // Of two columns with one name, the first keeps it.
  const mayTakeName = (item: Expression): boolean =>
    is(item.alias || item.column_names?.at(-1), name) ||
    expressionsIn(item, 'own').some((part) => part.class === 'STAR');
  return list.slice(0, at).some(mayTakeName) ? undefined : name;
}
