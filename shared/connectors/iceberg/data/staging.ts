// A task stages finished data files, and a list of what a manifest must say of each.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type FileGathering, gatherFiles } from '../../../formats/gathering/gather.ts';
import { REFUSALS } from '../../../formats/gathering/refusals.ts';
import { readStatistics } from '../../../formats/parquet/statistics.ts';
import type { SinkContext } from '../../../kit/sink.ts';
import type { SqlSession } from '../../../sql/sql-session.ts';
import { MillraceError } from '../../../support/errors.ts';
import type { Target } from '../table/target.ts';
import { layoutFor } from './layout.ts';
import { type ColumnFacts, factsOf } from './metrics.ts';

export const LISTING = 'files.json';
const FORMAT = 1;

export interface ListedFile {
  /** Among the task's staged files. */
  name: string;
  /** For each of the table's partitions, as its transform gave it. */
  keys: (string | null)[];
  rows: number;
  bytes: number;
  offsets: number[];
  columns: ColumnFacts[];
}

export interface Listing {
  format: number;
  /** Of the layout that the files have. */
  signature: string;
  files: ListedFile[];
}

export function readListing(path: string): Listing {
  const listing = JSON.parse(readFileSync(path, 'utf8')) as Listing;
  if (listing.format === FORMAT) return listing;
  throw new MillraceError('CHECKPOINT_TOO_NEW', 'A newer Millrace staged this batch for Iceberg. Upgrade to go on.');
}

export function gatherFor(
  target: Target,
  { columns, timeZone }: Pick<SinkContext, 'columns' | 'timeZone'>,
  session: SqlSession,
  scratch: string,
): FileGathering {
  const { signature, ...layout } = layoutFor(target);
  const listing: Listing = { format: FORMAT, signature, files: [] };
  /** A partition's folder is named by the order in which it was met. */
  const numbers = new Map<string, number>();
  const partitions: ListedFile['keys'][] = [];
  function place(keys: ListedFile['keys']): { folder: string } {
    const text = JSON.stringify(keys);
    if (!numbers.has(text)) numbers.set(text, partitions.push(keys) - 1);
    return { folder: keys.length === 0 ? '' : String(numbers.get(text)) };
  }
  const gathering = gatherFiles({ ...layout, columns, timeZone, place }, session, scratch);

  function list(folder: string): void {
    const entries = readdirSync(folder).filter((entry) => entry !== REFUSALS);
    const inside = (entry: string): string[] => readdirSync(join(folder, entry)).map((file) => `${entry}/${file}`);
    for (const name of layout.keys.length === 0 ? entries : entries.flatMap(inside)) {
      const statistics = readStatistics(join(folder, name));
      const { rows, bytes, offsets } = statistics;
      const keys = layout.keys.length === 0 ? [] : (partitions[Number.parseInt(name, 10)] as ListedFile['keys']);
      listing.files.push({ name, keys, rows, bytes, offsets, columns: factsOf(statistics, target) });
    }
  }

  return {
    async stage(chunk) {
      const rows = await gathering.stage(chunk);
      list(chunk.folder);
      return rows;
    },
    async finish(folder) {
      await gathering.finish(folder);
      list(folder);
      if (listing.files.length > 0) writeFileSync(join(folder, LISTING), JSON.stringify(listing));
    },
  };
}
