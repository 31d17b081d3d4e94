import { ServerBehind } from '../../kit/database/pool.ts';
import { fieldsOf, findColumn } from '../../kit/database/rows.ts';
import type { Source, SourceContext } from '../../kit/source.ts';
import { PipelineError } from '../../support/errors.ts';
import { nearest } from '../../support/nearest.ts';
import { createClient, READ_ONLY_SESSION } from './client.ts';
import { takeFingerprint } from './fingerprint.ts';
import { type Cursor, step, withDeadline } from './follow.ts';
import * as ids from './id-set.ts';
import { requireTableName } from './names.ts';
import type { SourceOptions } from './options.ts';
import { type Break, dataLoss, findBreak, type Look } from './same-table.ts';
import type { Connection } from './server.ts';
import { requireSameIds } from './source-change.ts';
import { type Position, type Range, type Sighting, toCursor, toPosition, toRanges } from './source-position.ts';
import { columnsOf, rowsIn } from './source-read.ts';
import { describeSource, idsOf, type SourceTable } from './source-table.ts';

const SESSION = [
  ...READ_ONLY_SESSION,
  // Under ANSI, SHOW CREATE hides the auto-increment counter. A time limit would count the time that the rows' reader takes.
  "SET sql_mode = '' /*!80000 , max_execution_time = 0 */ /*M! , max_statement_time = 0 */",
];

const BEGINNING: Cursor = { after: ids.BELOW_ALL, gaps: [], deadlines: [] };
/** How far back a start at `latest` looks for rows that have not committed yet. */
const RECENT_ROWS = 1000;
/** An idle source stores no position just to forget a few gaps. More than this are too costly to keep looking at. */
const MAX_IDLE_GAPS = 100;
const DEFAULT_BATCH_ROWS = 200_000;
const MAX_COUNTED_ROWS = 1_000_000;

export function openSource(options: SourceOptions, context: SourceContext): Source<Position, Range> {
  const { clock, logger } = context;
  const client = createClient(options, context, { path: ['source'], code: 'SOURCE_FAILED', setUp: SESSION });
  const name = requireTableName(options.table, client.settings.database, ['source', 'table']);
  const action = `read ${name.label}`;
  const wait = options.lateCommitWait;
  let known: SourceTable | undefined;
  let hasGivenUp = false;

  async function lookAt(connection: Connection, isLastTry: boolean): Promise<Look> {
    known ??= await describeSource(connection, name, options.incrementingColumn, logger);
    return { connection, table: known, isLastTry };
  }

  function withTable<Result>(body: (look: Look) => Promise<Result>): Promise<Result> {
    return client.use({ action }, async (connection, isLastTry) => body(await lookAt(connection, isLastTry)));
  }

  async function headOf({ connection, table }: Look): Promise<bigint> {
    return (await idsOf(connection, table).newest(1))[0] ?? ids.BELOW_ALL;
  }

  async function sight({ connection, table }: Look, last: bigint): Promise<Sighting> {
    const fingerprint = options.verifyTable ? await takeFingerprint(connection, table, last) : undefined;
    return { server: connection.server.id, ...(fingerprint && { fingerprint }) };
  }

  function breakSince(look: Look, from: Position): Promise<Break | undefined> {
    // Without a deadline no row has been seen yet, and `after` is only where the options said to start.
    const reached = from.deadlines && from.after !== null ? BigInt(from.after) : undefined;
    return findBreak(look, options.verifyTable ? from : { server: from.server }, reached);
  }

  async function advance(look: Look, from: Cursor, until: bigint, limit: number) {
    const head = await headOf(look);
    const next = await step(idsOf(look.connection, look.table), clock, { from, head, until, limit, wait });
    const isWorthStoring = next.rows.length > 0 || from.gaps.length - next.end.gaps.length > MAX_IDLE_GAPS;
    if (!isWorthStoring) return { ...next, head, isWorthStoring, seen: {}, lastHead: head };
    return { ...next, head, isWorthStoring, seen: await sight(look, next.end.after), lastHead: await headOf(look) };
  }

  /** Most such ids were rolled back or deleted, and some tables have them in every batch. So it warns only once. */
  function reportGivenUp(givenUp: string): void {
    const message = `The source no longer looks for these ids of ${name.label}, which have had no row: ${givenUp}.`;
    if (hasGivenUp) logger.info(message);
    else logger.warn(`${message} A row that commits under one now is missed: if one can, raise lateCommitWait.`);
    hasGivenUp = true;
  }

  return {
    check: () =>
      withTable(async (look) => {
        const head = await headOf(look);
        await sight(look, head);
        await idsOf(look.connection, look.table).willReuse(head);
      }),

    columns: (declared) =>
      withTable(async ({ table, connection }) => {
        if (!declared) {
          const described = await connection.describe(`SELECT * FROM ${name.sql}`);
          return fieldsOf(columnsOf(table, described, client.settings.tinyIntIsBoolean));
        }
        const unknown = declared.find((field) => !findColumn(table.columns, field.name));
        if (!unknown) return declared;
        const names = table.columns.map((column) => column.name);
        const message = `${name.label} has no column ${unknown.name}. Did you mean ${nearest(unknown.name, names)}?`;
        throw new PipelineError(['source', 'schema'], message);
      }),

    start: () =>
      withTable(async (look) => {
        const followed = { table: name.label, column: look.table.id.name };
        const start = options.startingOffsets;
        if (start === 'earliest') return toPosition(followed, BEGINNING);
        if (start !== 'latest') return toPosition(followed, { ...BEGINNING, after: BigInt(start) - 1n });
        const recent = await idsOf(look.connection, look.table).newest(RECENT_ROWS);
        const [oldest, after] = [recent[0], recent.at(-1)];
        if (oldest === undefined || after === undefined) return toPosition(followed, BEGINNING);
        const looked = ids.span(recent.length < RECENT_ROWS ? ids.BELOW_ALL + 1n : oldest, after);
        const gaps = ids.subtract(looked, ids.fromSorted(recent));
        const deadlines = withDeadline([], after, clock.now(), wait);
        return { ...toPosition(followed, { after, gaps, deadlines }), ...(await sight(look, after)) };
      }),

    countBefore: (start) =>
      withTable(async ({ connection, table }) => {
        if (start.after === null) return { records: 0 };
        const records = await idsOf(connection, table).countThrough(BigInt(start.after), MAX_COUNTED_ROWS);
        return { records, orMore: records === MAX_COUNTED_ROWS };
      }),

    horizon: (from) =>
      withTable(async (look) => {
        requireSameIds(from, { table: name.label, column: look.table.id.name });
        // Only to leave a replica that is behind the position. A break is for `plan` to act on.
        await breakSince(look, from);
        return [String(await headOf(look)), look.connection.server.id];
      }),

    async plan({ from, horizon, limit: cap }) {
      const caps = [
        options.maxOffsetsPerTrigger ?? DEFAULT_BATCH_ROWS,
        cap?.records ?? Infinity,
        cap?.maxPerPartition ?? Infinity,
      ];
      const limit = Math.max(Math.floor(Math.min(...caps)), 1);
      const [mark, markedOn] = Array.isArray(horizon) ? horizon.map(String) : [];
      const until = mark === undefined ? ids.ABOVE_ALL : BigInt(mark);
      for (;;) {
        const { isWorthStoring, head, lastHead, seen, end, rows, givenUp, fullUntil } = await withTable(
          async (look) => {
            requireSameIds(from, { table: name.label, column: look.table.id.name });
            const next = await advance(look, toCursor(from), until, limit);
            // Checked last, so that the new fingerprint cannot be of a table that was replaced a moment ago.
            const broken = await breakSince(look, from);
            if (broken) {
              if (options.failOnDataLoss) throw dataLoss(broken);
              logger.warn(`${broken.problem} It is read from its first row.`);
              return { ...(await advance(look, BEGINNING, until, limit)), isWorthStoring: true };
            }
            const endsEarly = markedOn !== undefined && next.rows.length === 0 && next.head < until;
            if (endsEarly && markedOn !== look.connection.server.id && !look.isLastTry) {
              throw new ServerBehind('The server lacks rows that were there when the run began');
            }
            return next;
          },
        );
        if (isWorthStoring) {
          const idsGivenUp = ids.describe(givenUp);
          if (idsGivenUp) reportGivenUp(idsGivenUp);
          return {
            end: { ...toPosition(from, end), ...seen },
            ranges: toRanges(rows, options.numPartitions, { ...seen, head: String(lastHead) }),
            minTasks: options.numPartitions,
            latest: toPosition(from, { ...BEGINNING, after: head }),
            cutShort: options.maxOffsetsPerTrigger === undefined && ids.sizeOf(rows) === DEFAULT_BATCH_ROWS,
            ...(end.after >= head && { behind: 0 }),
            ...(idsGivenUp && { metrics: { idsGivenUp } }),
          };
        }
        // To `--available-now`, no plan would mean that there is nothing left.
        if (fullUntil === undefined || horizon === undefined) return undefined;
        await clock.sleep(fullUntil - clock.now());
      }
    },

    async read(ranges, out, signal) {
      out.from({ topic: name.label, partition: 0 });
      for (const range of ranges) {
        const parts = client.stream({ action, signal }, async function* (connection, isLastTry) {
          yield* rowsIn(await lookAt(connection, isLastTry), range, options, context);
        });
        for await (const rows of parts) {
          for (const { id, row } of rows) {
            out.row(row, { position: Number(id) });
            if (out.full) await out.flush();
          }
        }
      }
    },

    halve(range) {
      const [first, second] = toRanges(ids.decode(range.ids), 2, range);
      return first && second && [first, second];
    },

    lag: (from) =>
      withTable(async ({ connection, table }) => {
        const reader = idsOf(connection, table);
        const { after, gaps, overdue = [] } = toCursor(from);
        const late = ids.sizeOf(await reader.committed(ids.union(gaps, overdue), MAX_COUNTED_ROWS));
        return { records: late + (await reader.countAbove(after, MAX_COUNTED_ROWS)) };
      }),

    close: client.close,
  };
}
