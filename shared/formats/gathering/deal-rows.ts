// Cuts a spool's rows into pieces, each of one partition. DuckDB sees their numbers, and never a folder's real name.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { quoteName } from '../../sql/quote.ts';
import { rowAsJson } from '../../sql/row-json.ts';
import type { SqlSession } from '../../sql/sql-session.ts';
import { copyTo, selectList } from '../writers/format.ts';
import type { GrowingFiles } from './growing-files.ts';
import type { FilePlan } from './plan.ts';
import { stageRefusals } from './refusals.ts';
import type { Spool } from './spool.ts';

export interface Dealing {
  session: SqlSession;
  scratch: string;
  plan: FilePlan;
  files: GrowingFiles;
}

/** The rows with the same values of the keys. */
interface Group {
  values: (string | null)[];
  size: number;
  /** Which of the plan's causes refuses them. */
  unfit?: number | null;
}

/** Rows [from, to) of the spool, once it is sorted by group. */
interface Piece {
  partition: string;
  from: number;
  to: number;
}

const GROUPS = '__file_sink_groups';
/** No output column is likely to have these names. */
const [PIECE, PLACE] = [quoteName('millrace piece'), quoteName('millrace place')];
/** Each has a branch in the SQL, and DuckDB keeps buffers for each branch. */
const PIECES_AT_ONCE = 128;
const ROWS_IN_MEMORY = 8192;
/**
 * PARTITION_BY sets a few rows of a vector aside, and writes them after the many of the next one. So a piece that starts
 * this near the end of a vector also ends there.
 */
const [VECTOR_ROWS, SET_ASIDE_ROWS] = [2048, 64];
const LARGEST_PIECE_BYTES = 32 * 1024 * 1024;

/** Adds the rows to their files, in order. What is finished meanwhile goes under `folder`. */
export async function dealRows(
  spool: Spool,
  { session, scratch, plan, files }: Dealing,
  folder: string,
): Promise<void> {
  const { limits, columns, keys, layout } = plan;
  const keyNames = keys.map((_, index) => `key${index}`);
  const grouped = plan.unfit.length > 0 ? [...keyNames, 'unfit'] : keyNames;
  await session.run(`CREATE OR REPLACE TEMP TABLE ${GROUPS} AS
    SELECT ${[...grouped, 'count(*)::DOUBLE AS size'].join(', ')} FROM ${spool.relation()} GROUP BY ALL`);
  const listed = `SELECT [${keyNames.map((key) => `${key}::VARCHAR`).join(', ')}]::VARCHAR[] AS "values", * FROM ${GROUPS} ORDER BY rowid`;
  const pieceBytes = Math.min(limits.targetFileSize / 4, LARGEST_PIECE_BYTES);
  const pieceRows = Math.min(Math.ceil((spool.rows * pieceBytes) / spool.bytes), limits.maxRecordsPerFile || Infinity);
  const sameKeys = ['true', ...grouped.map((key) => `spool.${key} IS NOT DISTINCT FROM known.${key}`)].join(' AND ');
  const named = selectList(columns.map(({ name }, index) => ({ sql: `c${index}`, name })));
  const sorted = `SELECT *, row_number() OVER () - 1 AS ${PLACE} FROM (
    SELECT ${named} FROM ${spool.relation()} spool JOIN ${GROUPS} known ON ${sameKeys}
    ORDER BY known.rowid * ${spool.rows} + spool.place)`;
  const between = (from: number, to: number): string =>
    `FROM (${sorted}) WHERE ${PLACE} >= ${from} AND ${PLACE} < ${to}`;

  const pieces: Piece[] = [];
  const refused: (Omit<Piece, 'partition'> & { cause: string })[] = [];
  let to = 0;
  for (const { values, size, unfit } of await session.all<Group>(listed)) {
    const from = to;
    to += size;
    const place = plan.unfit[unfit ?? -1] ?? plan.place(values);
    if ('cause' in place) refused.push({ from, to, cause: place.cause });
    else for (const piece of cut({ partition: place.folder, from, to }, pieceRows, files)) pieces.push(piece);
  }

  for (const { from, to, cause } of refused) {
    for await (const rows of session.stream(
      `SELECT ${rowAsJson(columns, plan.timeZone)} AS json ${between(from, to)}`,
    )) {
      stageRefusals(
        folder,
        rows.map(({ json }) => ({ json: String(json), cause })),
      );
    }
  }

  const settings = [
    ...layout.settings(spool.rows / pieces.length),
    `PARTITION_BY (${PIECE})`,
    'HIVE_FILE_PATTERN false',
  ];
  const written = join(scratch, 'pieces');
  // The rows are sorted, so a piece is whole once the next begins. DuckDB numbers its files as it opens them.
  await session.run(
    `SET partitioned_write_max_open_files = 1; SET partitioned_write_flush_threshold = ${ROWS_IN_MEMORY}`,
  );
  for (const some of neighbours(pieces)) {
    const rows = between(some[0]?.from ?? 0, some.at(-1)?.to ?? 0);
    await copyTo(
      session,
      `SELECT ${selectList(layout.values)}, ${startSql(some)} AS ${PIECE} ${rows}`,
      written,
      settings,
    );
    const names = readdirSync(written).sort((a, b) => numberIn(a) - numberIn(b));
    if (names.length !== some.length) throw new Error(`DuckDB wrote ${names.length} files for ${some.length} pieces.`);
    for (const [index, { partition, from, to }] of some.entries())
      await files.add(partition, { path: join(written, names[index] as string), rows: to - from }, folder);
  }
}

const numberIn = (name: string): number => Number(/\d+/.exec(name)?.[0]);

function* cut({ partition, from: first, to: end }: Piece, pieceRows: number, files: GrowingFiles): Generator<Piece> {
  // Counted from the start of the partition's file, so that files come out with `maxRecordsPerFile` exactly.
  const origin = first - files.rowsIn(partition);
  for (let from = first; from < end; ) {
    const inVector = VECTOR_ROWS - (from % VECTOR_ROWS);
    const to = Math.min(
      end,
      from + pieceRows - ((from - origin) % pieceRows),
      inVector < SET_ASIDE_ROWS ? from + inVector : end,
    );
    yield { partition, from, to };
    from = to;
  }
}

/** The pieces in runs that leave out no row, each for one COPY. */
function neighbours(pieces: readonly Piece[]): Piece[][] {
  const runs: Piece[][] = [];
  for (const piece of pieces) {
    const run = runs.at(-1);
    if (run && run.length < PIECES_AT_ONCE && run.at(-1)?.to === piece.from) run.push(piece);
    else runs.push([piece]);
  }
  return runs;
}

/** SQL for where a row's piece starts, by halving. */
function startSql(pieces: readonly Piece[]): string {
  const [earlier, later] = [pieces.slice(0, pieces.length >> 1), pieces.slice(pieces.length >> 1)];
  if (earlier.length === 0) return `${later[0]?.from}::BIGINT`;
  return `CASE WHEN ${PLACE} < ${later[0]?.from} THEN ${startSql(earlier)} ELSE ${startSql(later)} END`;
}
