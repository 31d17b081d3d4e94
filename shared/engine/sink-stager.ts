// One sink's part of a task: its own SQL over the output, and its own staged files.
import { randomUUID } from 'node:crypto';
import { mkdirSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { type DeadLetter, outputLetter } from '../formats/records/dead-letter.ts';
import { ROW_COLUMN } from '../formats/records/input-chunk.ts';
import type { OutputChunk, Sink } from '../kit/sink.ts';
import { asSink, givenName, type SinkConfig } from '../pipeline/sinks.ts';
import { packedColumns } from '../sql/deep-values.ts';
import { quoteName, quoteText } from '../sql/quote.ts';
import { rowAsJson } from '../sql/row-json.ts';
import type { Column, SqlSession } from '../sql/sql-session.ts';
import { isValueError, sqlFailure, withoutFaults } from './bad-records.ts';
import type { SinkQuery } from './sink-query.ts';

/** What one sink takes of the output. */
export interface SinkOutput {
  config: SinkConfig;
  columns: Column[];
  query: SinkQuery | undefined;
}

export interface Staged {
  /** In order. Rows that a sink holds back have no folder yet. One with no sink holds partial results for the merge. */
  folders: { folder?: string; rows: number; sink?: SinkConfig }[];
  rejected: DeadLetter[];
}

/** Each call adds to `staged`. */
export interface SinkStager extends SinkOutput {
  /** Takes a SELECT of the sink's own columns, which runs in its session. Errors from it are let through. */
  addOwn(staged: Staged, sql: string, isWholeBatch?: boolean): Promise<void>;
  /** Takes a table of the output and a row number. A row on which the sink's SQL fails is a dead letter. */
  addOutput(staged: Staged, table: string, isWholeBatch?: boolean): Promise<void>;
  /** What the sink has held back. */
  finish(staged: Staged): Promise<void>;
}

export interface StagingPlace {
  /** That of the pipeline's query, in which the sink's SQL runs too. */
  session: SqlSession;
  /** The one that the sink is given. It may keep temporary tables there, so no two sinks have the same. */
  ownSession: SqlSession;
  timeZone: string;
  outputColumns: readonly Column[];
  /** How the paths of the sink's folders begin. */
  prefix: string;
}

/** Computes `sql` once, into a table that every session can read while `work` runs. */
export async function withTable(
  session: SqlSession,
  sql: string,
  work: (table: string) => Promise<void>,
): Promise<void> {
  const table = quoteName(`__rows ${randomUUID()}`);
  await session.run(`CREATE TABLE ${table} AS ${sql}`);
  await work(table).finally(() => session.run(`DROP TABLE ${table}`));
}

export function openSinkStager(output: SinkOutput, sink: Sink, place: StagingPlace): SinkStager {
  const { config, columns, query } = output;
  const { session, ownSession, timeZone, outputColumns, prefix } = place;
  let made = 0;
  /** One that the sink has left empty. */
  let unused: string | undefined;
  function newFolder(): string {
    const folder = unused ?? `${prefix}-${made++}`;
    if (!unused) mkdirSync(folder);
    unused = undefined;
    return folder;
  }
  function stageAsParquet({ sql, folder }: OutputChunk): Promise<number> {
    const path = quoteText(join(folder, 'rows.parquet'));
    return ownSession.run(`COPY (SELECT ${packedColumns(columns)} FROM (${sql})) TO ${path} (FORMAT parquet)`);
  }
  const gathering = sink.gather?.(ownSession, newFolder());
  const stageChunk = gathering?.stage.bind(gathering) ?? sink.stage?.bind(sink) ?? stageAsParquet;

  async function addOwn(staged: Staged, sql: string, isWholeBatch?: boolean): Promise<void> {
    const folder = newFolder();
    const rows = await stageChunk({ sql, session: ownSession, folder, isWholeBatch });
    if (readdirSync(folder).length === 0) unused = folder;
    if (rows > 0) staged.folders.push({ folder: unused ? undefined : folder, rows, sink: config });
    else if (!unused) rmSync(folder, { recursive: true });
  }

  async function addOutput(staged: Staged, table: string, isWholeBatch?: boolean): Promise<void> {
    // Another sink may have staged these rows already, so the chunk cannot be tried again.
    const add = (sql: string): Promise<void> =>
      addOwn(staged, sql, isWholeBatch).catch((error: unknown) => {
        throw isValueError(error) ? sqlFailure(error) : error;
      });
    if (!query) return add(`SELECT * EXCLUDE (${ROW_COLUMN}) FROM ${table}`);
    const { faults } = await withoutFaults(
      { session, probes: (left) => query.probes(left()), queriesOver: (part) => [query.output(part)] },
      `FROM ${table}`,
      (left) => withTable(session, query.output(left()), (own) => add(`SELECT * FROM ${own}`)),
    );
    if (faults.length === 0) return;
    const causes = new Map(faults.map(({ row, cause }) => [row, cause]));
    const rows = await session.all<{ row: number; json: string }>(
      `SELECT ${ROW_COLUMN}::DOUBLE AS row, ${rowAsJson(outputColumns, timeZone)} AS json
       FROM (FROM ${table} WHERE ${ROW_COLUMN} IN (SELECT unnest(CAST($1 AS BIGINT[])))) ORDER BY ${ROW_COLUMN}`,
      [JSON.stringify([...causes.keys()])],
    );
    for (const { row, json } of rows)
      staged.rejected.push(outputLetter('sql', givenName(config), { json, cause: causes.get(row) as string }));
  }

  return {
    config,
    columns,
    query,
    addOwn: (...given) => asSink(config, () => addOwn(...given)),
    addOutput: (...given) => asSink(config, () => addOutput(...given)),
    async finish(staged) {
      if (!gathering) return;
      const folder = newFolder();
      await asSink(config, () => gathering.finish(folder));
      staged.folders.push({ folder, rows: 0, sink: config });
    },
  };
}
