// Tasks write finished data files, laid out for the table as they last saw it. The sink step commits them, and writes
// them again first if the table has changed. So only that step needs the catalog to be up, or the table to exist.
import type { FileGathering } from '../../formats/gathering/gather.ts';
import type { ConnectorContext } from '../../kit/connector.ts';
import type { LastWritten, Sink, SinkContext } from '../../kit/sink.ts';
import { dataTypeOf } from '../../sql/duckdb-types.ts';
import { absolute } from '../../storage/files/storage.ts';
import { messageOf } from '../../support/errors.ts';
import { openCatalog } from './catalog/open.ts';
import { plainPath } from './catalog/store.ts';
import { commitBatch } from './commit.ts';
import { layoutFor } from './data/layout.ts';
import { gatherFor } from './data/staging.ts';
import { createNotifier } from './notices.ts';
import { isInTableBucket, type SinkOptions } from './options.ts';
import { expireSnapshots } from './snapshots/expire.ts';
import { lastWrittenIn } from './snapshots/ledger.ts';
import type { Metadata } from './table/metadata.ts';
import { type Target, targetFor, type Wishes } from './table/target.ts';

/** How long tasks go by one look at the table, and how long they wait for one. */
const [LOOK_LASTS_MS, LONGEST_LOOK_MS] = [30_000, 5000];

const versionOf = (table: Metadata | undefined): string =>
  [table?.['table-uuid'], table?.['current-schema-id'], table?.['default-spec-id']].join();

export async function openSink(options: SinkOptions, context: SinkContext): Promise<Sink> {
  const { clock, logger } = context;
  const wishes: Wishes = {
    label: options.table,
    output: context.columns.map(({ name, type }) => ({ name, type: dataTypeOf(type) })),
    isUtc: /^(Etc\/)?(UTC|GMT)$/i.test(context.timeZone),
    mergeSchema: options.mergeSchema,
    partitionBy: options.partitionBy ?? [],
    properties: options.tableProperties ?? {},
  };
  const fresh = targetFor(undefined, wishes);
  const location = options.location && plainPath(absolute(options.location, context));
  const catalog = await openCatalog(options.catalog, options.table, context);
  const notify = createNotifier(wishes, fresh, context);
  const retention = { snapshots: options.retainSnapshots, milliseconds: options.retainFor };
  let seen = { target: fresh, version: '', at: Number.NEGATIVE_INFINITY };
  let hasWarned = false;

  function see(metadata: Metadata | undefined): Target {
    seen = { target: targetFor(metadata, wishes), version: versionOf(metadata), at: clock.now() };
    return seen.target;
  }

  async function likelyTarget(): Promise<Target> {
    if (clock.now() - seen.at < LOOK_LASTS_MS) return seen.target;
    const done = new AbortController();
    const loading = catalog.load().then((table) => ({ table }));
    const look = await Promise.race([loading.catch(() => undefined), clock.sleep(LONGEST_LOOK_MS, done.signal)]);
    done.abort();
    if (look) return see(look.table?.metadata);
    // The commit reports it, if it lasts.
    seen.at = clock.now();
    return seen.target;
  }

  return {
    async check() {
      const table = await catalog.load();
      const target = see(table?.metadata);
      layoutFor(target);
      if (!table) return void plainPath((await catalog.locate?.(location)) ?? '/');
      if (table.metadataLocation) table.store.check(table.metadataLocation);
      notify(table.metadata, target);
    },
    gather(session, scratch) {
      let gathering: FileGathering | undefined;
      return {
        async stage(chunk) {
          gathering ??= gatherFor(await likelyTarget(), context, session, scratch);
          return gathering.stage(chunk);
        },
        finish: async (folder) => gathering?.finish(folder),
      };
    },
    async commit(batch) {
      if (batch.rowCount === 0) return;
      const table = await commitBatch({ catalog, wishes, location, context, notify }, batch);
      if (!table) return;
      if (versionOf(table.metadata) !== seen.version) seen.at = Number.NEGATIVE_INFINITY;
      if (!(options.expireSnapshots ?? !isInTableBucket(options))) return;
      await expireSnapshots(table, retention, clock.now()).catch((error: unknown) => {
        const what = `The batch is written, but old snapshots of ${options.table} were not cleared away`;
        const next = 'Later batches try again, unless expireSnapshots is false.';
        if (!hasWarned) logger.warn(`${what}: ${messageOf(error)} ${next}`);
        hasWarned = true;
      });
    },
    close: async () => catalog.close?.(),
  };
}

export async function lastWritten(options: SinkOptions, context: ConnectorContext): Promise<LastWritten[]> {
  const catalog = await openCatalog(options.catalog, options.table, context);
  const table = await catalog.load().finally(() => catalog.close?.());
  return table ? lastWrittenIn(table.metadata, context.pipelineId) : [];
}
