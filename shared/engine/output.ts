// The way from the SQL's result to each sink's staged files, through the transform if there is one.
import { join } from 'node:path';
import { ChunkWriter, emptyInputSql } from '../formats/chunks/chunk-writer.ts';
import type { DeadLetter } from '../formats/records/dead-letter.ts';
import { ROW_COLUMN } from '../formats/records/input-chunk.ts';
import type { Sink } from '../kit/sink.ts';
import type { Transform } from '../kit/transform.ts';
import type { Pipeline } from '../pipeline/pipeline.ts';
import { findSink, givenName, type SinkConfig } from '../pipeline/sinks.ts';
import type { Field, Row } from '../schema/data-type.ts';
import { parseDdl } from '../schema/ddl.ts';
import { dataTypeOf } from '../sql/duckdb-types.ts';
import { quoteName } from '../sql/quote.ts';
import type { Column, SqlSession } from '../sql/sql-session.ts';
import { MillraceError, messageOf, PipelineError, withFullStop } from '../support/errors.ts';
import { setBatchTime } from './input/compiler.ts';
import type { BatchFacts } from './input/input-relation.ts';
import type { Query } from './query.ts';
import { compileSinkQuery, type SinkQuery } from './sink-query.ts';
import { openSinkStager, type SinkOutput, type SinkStager, type Staged, withTable } from './sink-stager.ts';

export interface Output {
  /** What the SQL and the transform give: `output`, to a sink's own SQL. */
  columns: Column[];
  /** In the order of the pipeline's. */
  sinks: SinkOutput[];
  /** Runs one task's `work`. It stages in `folder`, and closes the sessions that it opens. */
  stagingTo<Result>(
    sinks: readonly (SinkOutput & { open(): Promise<Sink> })[],
    task: { batch: BatchFacts; folder: string; openSession(): Promise<SqlSession> },
    work: (stager: Stager) => Promise<Result>,
  ): Promise<Result>;
}

export interface Stager {
  /** If it fails on a value in `sql`, nothing is staged. */
  stage(sql: string, isWholeBatch?: boolean): Promise<Staged>;
  /** Stages output rows that were set aside at one stage: for the sink of that name, or for all. */
  restage(letters: readonly DeadLetter[], sink: string | undefined): Promise<Staged>;
  /** What the sinks have held back. */
  finish(): Promise<Staged>;
}

/** For each query, its sinks' SQL as it was last compiled. */
const compiled = new WeakMap<Query, Map<string, Compiled>>();
type Compiled = { key: string; query: SinkQuery };

export async function createOutput(
  query: Query,
  transform: Transform | undefined,
  pipeline: Pipeline,
): Promise<Output> {
  const { session } = query;
  const { timeZone } = pipeline;
  const fields = transform?.schema ? transformFields(transform.schema) : fieldsOf(query.columns);
  const columns = transform ? await session.columns(withoutRowNumber(emptyInputSql(fields, []))) : query.columns;
  const outputs: SinkOutput[] = [];
  for (const config of pipeline.sinks) {
    const own = await sinkQueryOf(query, pipeline, config, columns);
    outputs.push({ config, columns: own?.columns ?? columns, query: own });
  }

  async function share(staged: Staged, takers: readonly SinkStager[], sql: string, isWhole?: boolean): Promise<void> {
    const [first] = takers;
    if (first && takers.length === 1 && !first.query) return first.addOwn(staged, sql, isWhole);
    // It is computed once, so that every sink sees the same rows.
    await withTable(session, `SELECT *, row_number() OVER () AS ${ROW_COLUMN} FROM (${sql})`, async (table) => {
      for (const taker of takers) await taker.addOutput(staged, table, isWhole);
    });
  }

  const stagingTo: Output['stagingTo'] = async (sinks, { batch, folder, openSession }, work) => {
    const ownSessions: SqlSession[] = [];
    try {
      const stagers: SinkStager[] = [];
      for (const [index, sink] of sinks.entries()) {
        if (sinks.length > 1) ownSessions.push(await openSession());
        const place = { session, ownSession: ownSessions[index] ?? session, timeZone, outputColumns: columns };
        stagers.push(openSinkStager(sink, await sink.open(), { ...place, prefix: join(folder, `sink-${index}`) }));
      }
      if (sinks.some((sink) => sink.query?.readsClock)) await setBatchTime(session, batch.plannedAt);
      return await work(stagerOver(stagers, folder));
    } finally {
      for (const own of ownSessions) own.close();
    }
  };

  function stagerOver(stagers: readonly SinkStager[], folder: string): Stager {
    /** Rows from outside DuckDB are checked against the columns just as input is against the schema. */
    async function stageWritten(
      { takers, areOwn, mark }: Route,
      fill: (writer: ChunkWriter) => Promise<void>,
    ): Promise<Staged> {
      const staged = nothingStaged();
      const own = areOwn ? takers[0] : undefined;
      const writer = new ChunkWriter({
        fields: own?.query ? fieldsOf(own.columns) : fields,
        values: { format: 'json' },
        originColumns: [],
        timeZone,
        folder,
        session,
        async onChunk({ sql, rows, rejected }) {
          for (const letter of rejected) staged.rejected.push({ ...letter, origin: {}, ...mark });
          if (rows === 0) return;
          if (own) return own.addOwn(staged, withoutRowNumber(sql));
          // A sink's SQL is bound to the output's own types, which Spark's do not all spell.
          const isTyped = transform || takers.every((taker) => !taker.query);
          await share(staged, takers, isTyped ? withoutRowNumber(sql) : inTypesOf(columns, sql));
        },
      });
      await fill(writer);
      await writer.flush();
      return staged;
    }
    const toAll: Route = { takers: stagers, mark: { stage: 'sink', everySink: true } };

    return {
      async stage(sql, isWholeBatch) {
        if (transform) {
          return stageWritten(toAll, async (writer) => {
            for await (const rows of session.stream(sql)) {
              for (const row of await apply(transform, rows)) writer.row(row, { position: 0 });
              if (writer.full) await writer.flush();
            }
          });
        }
        const staged = nothingStaged();
        await share(staged, stagers, sql, isWholeBatch);
        return staged;
      },
      restage(letters, name) {
        const config = name === undefined ? undefined : findSink(pipeline.sinks, name);
        const takers = stagers.filter((stager) => stager.config.name === config?.name);
        // A sink with no SQL takes the output as it is.
        const stage = letters[0]?.stage === 'sql' && takers[0]?.query ? 'sql' : 'sink';
        const route: Route = config
          ? { takers, areOwn: stage === 'sink', mark: { stage, sink: givenName(config) } }
          : toAll;
        return stageWritten(route, async (writer) => {
          for (const letter of route.takers.length > 0 ? letters : []) writer.redrive(letter);
        });
      },
      async finish() {
        const staged = nothingStaged();
        for (const stager of stagers) await stager.finish(staged);
        return staged;
      },
    };
  }

  return { columns, sinks: outputs, stagingTo };
}

/** Where rows from outside DuckDB go. */
interface Route {
  takers: readonly SinkStager[];
  /** They have the one taker's own columns, and so pass its SQL by. */
  areOwn?: boolean;
  /** For the dead letters of those that do not fit. */
  mark: Pick<DeadLetter, 'stage' | 'sink' | 'everySink'>;
}

async function sinkQueryOf(
  query: Query,
  pipeline: Pipeline,
  { name, path, sql }: SinkConfig,
  columns: readonly Column[],
): Promise<SinkQuery | undefined> {
  if (sql === undefined) return undefined;
  const known = compiled.get(query) ?? new Map<string, Compiled>();
  compiled.set(query, known);
  const key = JSON.stringify([sql, columns.map((column) => [column.name, String(column.type)])]);
  if (known.get(name)?.key !== key)
    known.set(name, { key, query: await compileSinkQuery(query.session, pipeline, { sql, path }, columns) });
  return known.get(name)?.query;
}

const nothingStaged = (): Staged => ({ folders: [], rejected: [] });
const withoutRowNumber = (sql: string): string => `SELECT * EXCLUDE (${ROW_COLUMN}) FROM (${sql})`;
const fieldsOf = (columns: readonly Column[]): Field[] =>
  columns.map(({ name, type }) => ({ name, type: dataTypeOf(type) }));

function inTypesOf(columns: readonly Column[], sql: string): string {
  const list = columns.map(
    ({ name, type }) => `CAST(${quoteName(name)} AS ${type.alias ?? type}) AS ${quoteName(name)}`,
  );
  return `SELECT ${list.join(', ')} FROM (${sql})`;
}

function transformFields(ddl: string): Field[] {
  try {
    return parseDdl(ddl);
  } catch (cause) {
    throw new PipelineError(['transform'], `The transform's schema: ${messageOf(cause)}`, { cause });
  }
}

async function apply(transform: Transform, rows: Row[]): Promise<Row[]> {
  try {
    const result = await transform.apply(rows);
    if (!Array.isArray(result)) throw new Error('apply must return an array of rows');
    return result;
  } catch (cause) {
    if (cause instanceof MillraceError && cause.retryable) throw cause;
    throw new MillraceError(
      'PLUGIN_FAILED',
      `The transform failed: ${withFullStop(messageOf(cause))} Mend it and run again: nothing is lost.`,
      { cause },
    );
  }
}
