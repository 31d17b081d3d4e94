// Which stored state a query may go on from. Its numbers may change type, as when a rule goes from 100 to 250.5 under
// max(), provided that every stored value stays what it is.
import type { StateVersion } from '../checkpoint/entries.ts';
import { scanParquet } from '../sql/quote.ts';
import type { SqlSession } from '../sql/sql-session.ts';
import { type BlobStore, requireLocalPath } from '../storage/blobs.ts';
import { PipelineError } from '../support/errors.ts';
import { withScratch } from '../support/scratch.ts';
import type { Query } from './query.ts';
import { type StateShape, unreadableSegment } from './state/state-table.ts';

export type StateVersions = Record<string, StateVersion>;

/** A quoted field name, to step over, or a type of number. */
const NUMBER_TYPE = /"(?:[^"]|"")*"|\b(U?(?:TINYINT|SMALLINT|INTEGER|BIGINT)\b|FLOAT\b|DOUBLE\b|DECIMAL\(\d+, ?\d+\))/g;

const START_AFRESH = 'or give stateId a new value to go on from here with empty state.';

/** By Spark's names for the operators. */
export function shapesOf({ deduplication, aggregation }: Query): Record<string, StateShape> {
  return {
    ...(deduplication && { dedupe: deduplication.shape }),
    ...(aggregation && { stateStoreSave: aggregation.shape }),
  };
}

/** The stored state that `query` goes on from. Throws if there is some that it cannot follow. */
export async function inheritedState(
  query: Query,
  stateId: string,
  stored: StateVersions | undefined,
  blobs: BlobStore,
): Promise<StateVersions> {
  const shapes = shapesOf(query);
  const inherited = Object.entries(stored ?? {}).filter(([, version]) => version.stateId === stateId);
  for (const [name, version] of inherited) {
    const shape = shapes[name];
    if (!shape) throw otherShape();
    if (shape.signature(shape.columns.map(({ type }) => type)) !== version.signature)
      await requireConvertible(query.session, shape, version, blobs);
  }
  return Object.fromEntries(inherited);
}

function otherShape(): PipelineError {
  return new PipelineError(
    ['sql'],
    'The stored state cannot follow this change: the group keys, the aggregates, their kinds of value, the windows ' +
      `(their length, slide, startTime or zone), dropDuplicates, or whether groups close are not what they were. Undo it, ${START_AFRESH}`,
  );
}

function differInNumbersAlone(one: string, other: string): boolean {
  const blanked = (type: string): string => type.replace(NUMBER_TYPE, (match, number) => (number ? '#' : match));
  return one !== other && blanked(one) === blanked(other);
}

function requireConvertible(
  session: SqlSession,
  shape: StateShape,
  { segments, signature }: StateVersion,
  blobs: BlobStore,
): Promise<void> {
  return withScratch(async (folder) => {
    for (const { key } of segments) {
      const rows = scanParquet([await requireLocalPath(blobs, key, folder)]);
      // A signature is a hash, so the former types are taken from the file, and the signature confirms them.
      const found = await session.columns(`FROM ${rows}`).catch((error: unknown) => {
        throw unreadableSegment(key, error);
      });
      const columns = shape.columns.map((column, index) => {
        const before = String(found[index]?.type);
        return { ...column, before: differInNumbersAlone(before, column.type) ? before : column.type };
      });
      if (shape.signature(columns.map(({ before }) => before)) !== signature) throw otherShape();

      for (const { name, label, type, before } of columns.filter((column) => column.before !== column.type)) {
        const converted = `TRY_CAST(${name} AS ${type})`;
        const changes = [`TRY_CAST(${converted} AS ${before}) IS DISTINCT FROM ${name}`];
        // The FLOAT 0.1 comes back whole from a DOUBLE, and yet is not the 0.1 that later records will bring.
        if (/\bFLOAT\b/.test(`${before} ${type}`))
          changes.push(`TRY_CAST(${name}::VARCHAR AS ${type}) IS DISTINCT FROM ${converted}`);
        const [changed] = await session.all<{ value: string }>(
          `SELECT left(${name}::VARCHAR, 100) AS value FROM ${rows} WHERE ${changes.join(' OR ')} LIMIT 1`,
        );
        if (!changed) continue;
        throw new PipelineError(
          ['sql'],
          `The stored state cannot follow this change: ${label} goes from ${before} to ${type}, which cannot hold its value ${changed.value} exactly. ` +
            `Declare a type that can for the column behind it, such as a DECIMAL, ${START_AFRESH}`,
        );
      }
    }
  });
}
