// Makes a batch one snapshot. Each attempt starts from what the catalog says now, and its commit holds only if the table
// is still so. The ledger is part of that commit, so a repeat, a racing runner and a late request all find it or fail.
import type { SealedBatch, SinkContext } from '../../kit/sink.ts';
import { MillraceError } from '../../support/errors.ts';
import { withScratch } from '../../support/scratch.ts';
import type { Catalog, Table } from './catalog/contract.ts';
import { createPlacer } from './data/place.ts';
import type { Notifier } from './notices.ts';
import { newSnapshotId, prepareAppend } from './snapshots/append.ts';
import { isWritten, ledgerEntry, recordOf } from './snapshots/ledger.ts';
import { MAIN, type Metadata } from './table/metadata.ts';
import { type Target, targetFor, type Wishes } from './table/target.ts';

export interface Writer {
  catalog: Catalog;
  wishes: Wishes;
  /** For a new table. */
  location: string | undefined;
  context: SinkContext;
  notify: Notifier;
}

const ATTEMPTS = 8;
const FIRST_PAUSE_MS = 25;

/** Resolves with the table after the commit, if this call made it. */
export function commitBatch(writer: Writer, batch: SealedBatch): Promise<Table | undefined> {
  const { catalog, wishes, context } = writer;
  const { pipelineId, clock } = context;
  return withScratch(async (scratch) => {
    const place = createPlacer({ batch, context, scratch });
    let lost: { id: bigint; base: Metadata; written: string[] } | undefined;
    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      if (attempt > 0) await clock.sleep(FIRST_PAUSE_MS * 2 ** attempt * Math.random());
      const found = await catalog.load();
      const entry = found && ledgerEntry(found.metadata, pipelineId);
      const isDone = isWritten(entry, batch, wishes.label);
      // An attempt that was told it lost may have landed, or may yet. Its files go only once neither can be so.
      if (found && lost && entry?.snapshot !== String(lost.id) && hasMovedOn(lost.base, found.metadata)) {
        await found.store.remove(lost.written).catch(() => undefined);
      }
      lost = undefined;
      if (isDone) return undefined;

      const table = await readied(writer, found);
      if (!table) continue;
      const { metadata } = table;
      const target = targetFor(metadata, wishes);
      if (target.changes.length > 0) continue;
      const files = await place(table, target);
      if (files.length === 0) return undefined;

      const id = newSnapshotId();
      const { properties, summary } = recordOf(pipelineId, batch, id);
      const { requirements, updates, written } = await prepareAppend(table, target, files, {
        id,
        summary,
        now: clock.now(),
      });
      const unset = Object.entries(wishes.properties).filter(([name, value]) => metadata.properties[name] !== value);
      const after = await table.commit(requirements, [
        ...updates,
        { action: 'set-properties', updates: { ...Object.fromEntries(unset), ...properties } },
      ]);
      if (after) return after;
      lost = { id, base: metadata, written };
    }
    const message = `Other writers changed ${wishes.label} during each of ${ATTEMPTS} attempts to commit. If that lasts, have them commit less often.`;
    throw new MillraceError('SINK_FAILED', message, { retryable: true });
  });
}

function hasMovedOn(before: Metadata, now: Metadata): boolean {
  const moved = now.refs[MAIN]?.['snapshot-id'] !== before.refs[MAIN]?.['snapshot-id'];
  return (
    moved && now['table-uuid'] === before['table-uuid'] && now['last-sequence-number'] > before['last-sequence-number']
  );
}

/** The table, made or given the columns that it lacks. Undefined if another writer got in between. */
async function readied(
  { catalog, wishes, location, context, notify }: Writer,
  found: Table | undefined,
): Promise<Table | undefined> {
  const target = targetFor(found?.metadata, wishes);
  if (found?.metadataLocation) found.store.check(found.metadataLocation);
  let table = found;
  if (!found) table = await catalog.create({ ...target, location, schema: { ...target.schema, 'schema-id': 0 } });
  else if (target.changes.length > 0) table = await evolve(found, target);
  if (!table) return undefined;

  if (!found) context.logger.info(`Created the table ${wishes.label} in ${table.metadata.location}.`);
  else if (table !== found) context.logger.info(`Altered ${wishes.label}: ${target.changes.join(', ')}.`);
  if (!found && table.metadataLocation) table.store.check(table.metadataLocation);
  notify(table.metadata, target);
  // A catalog may hand back a table that another runner has made or changed meanwhile, and written this batch to.
  return table === found || table.metadata['last-sequence-number'] === (found?.metadata['last-sequence-number'] ?? 0)
    ? table
    : undefined;
}

function evolve(table: Table, { schema, lastColumnId }: Target): Promise<Table | undefined> {
  const { schemas, 'current-schema-id': current, 'last-column-id': lastId } = table.metadata;
  const id = Math.max(...schemas.map((each) => each['schema-id'])) + 1;
  return table.commit(
    [
      { type: 'assert-current-schema-id', 'current-schema-id': current },
      { type: 'assert-last-assigned-field-id', 'last-assigned-field-id': lastId },
    ],
    [
      { action: 'add-schema', schema: { ...schema, 'schema-id': id }, 'last-column-id': lastColumnId },
      { action: 'set-current-schema', 'schema-id': -1 },
    ],
  );
}
