// AWS Glue holds the path of a table's metadata file. A commit writes a new file, and swaps the path if no one else has.
import { gunzipSync } from 'node:zlib';
import {
  CreateDatabaseCommand,
  CreateTableCommand,
  GetDatabaseCommand,
  GetTableCommand,
  GlueClient,
  type Table as GlueTable,
  UpdateTableCommand,
} from '@aws-sdk/client-glue';
import type { ConnectorContext } from '../../../kit/connector.ts';
import { connectionSettings } from '../../../storage/aws/clients.ts';
import { awsErrorName, explainAwsError, isTransient } from '../../../storage/aws/errors.ts';
import { absolute } from '../../../storage/files/storage.ts';
import { MillraceError, PipelineError } from '../../../support/errors.ts';
import { completed, currentSchema, jsonText, type Metadata, parseJson } from '../table/metadata.ts';
import type { Catalog, Table, TableName, Update } from './contract.ts';
import { glueColumns } from './glue-columns.ts';
import { firstMetadata, nextMetadata, nextPath } from './metadata-files.ts';
import type { CatalogOptions } from './options.ts';
import { openStore } from './store.ts';

const MISSING = 'EntityNotFoundException';
const EXISTS = 'AlreadyExistsException';

export function openGlue(
  options: CatalogOptions,
  { namespace, name: Name, label }: TableName,
  context: ConnectorContext,
): Catalog {
  const { region, catalogId: CatalogId, warehouse, timeout } = options;
  const client = new GlueClient({ ...connectionSettings(timeout), region });
  const DatabaseName = String(namespace[0]);
  const store = openStore();
  /** A metadata file never changes. */
  let latest: Table | undefined;

  /** Undefined if Glue answers with one of the `expected` errors. */
  async function ask<Reply>(call: Promise<Reply>, ...expected: string[]): Promise<Reply | undefined> {
    try {
      return await call;
    } catch (cause) {
      if (expected.includes(awsErrorName(cause))) return undefined;
      const retryable = isTransient(cause) || awsErrorName(cause) === 'ConcurrentModificationException';
      throw new MillraceError('SINK_FAILED', `Glue failed on ${label}. ${explainAwsError(cause)}`, {
        cause,
        retryable,
      });
    }
  }

  const getEntry = async (): Promise<GlueTable | undefined> =>
    (await ask(client.send(new GetTableCommand({ CatalogId, DatabaseName, Name })), MISSING))?.Table;
  const getDatabase = async () =>
    (await ask(client.send(new GetDatabaseCommand({ CatalogId, Name: DatabaseName })), MISSING))?.Database;

  function tableAt(metadataLocation: string, metadata: Metadata): Table {
    // The swap fails after any other change, which is more than the requirements ask.
    latest = { metadata, metadataLocation, store, commit: (_, updates) => commit(metadata, metadataLocation, updates) };
    return latest;
  }

  async function commit(base: Metadata, previous: string, updates: Update[]): Promise<Table | undefined> {
    const { metadata, obsolete } = nextMetadata(base, previous, updates, context.clock.now());
    const path = nextPath(metadata, previous);
    await store.write(path, Buffer.from(jsonText(metadata)));
    // A version's number alone would also match a table that was dropped and made again.
    const entry = await getEntry();
    if (entry?.Parameters?.metadata_location !== previous)
      return void (await store.remove([path]).catch(() => undefined));
    const { VersionId, Description, Owner, Retention, PartitionKeys, TableType, Parameters, StorageDescriptor } = entry;
    const hasNewSchema = metadata['current-schema-id'] !== base['current-schema-id'];
    const Columns = StorageDescriptor?.Columns;
    const TableInput = {
      ...{ Name, Description, Owner, Retention, PartitionKeys, TableType },
      Parameters: { ...Parameters, metadata_location: path, previous_metadata_location: previous },
      StorageDescriptor: {
        ...StorageDescriptor,
        Columns: hasNewSchema ? glueColumns(currentSchema(metadata), Columns) : Columns,
      },
    };
    // Glue would otherwise keep a version for each commit, up to a quota.
    const update = new UpdateTableCommand({ CatalogId, DatabaseName, TableInput, VersionId, SkipArchive: true });
    if (!(await ask(client.send(update), MISSING, 'ConcurrentModificationException'))) return undefined;
    await store.remove(obsolete).catch(() => undefined);
    return tableAt(path, metadata);
  }

  async function locate(location: string | undefined): Promise<string> {
    if (location) return location;
    const folder = warehouse
      ? `${absolute(warehouse, context)}/${DatabaseName}.db`
      : (await getDatabase())?.LocationUri;
    if (folder) return `${folder.replace(/\/+$/, '')}/${Name}`;
    throw new PipelineError(
      ['sink', 'table'],
      `Glue has no table ${label}, nor a folder for it. Set location, as in s3://bucket/${Name}.`,
    );
  }

  return {
    locate,
    close: () => client.destroy(),
    async load() {
      const entry = await getEntry();
      if (!entry) return undefined;
      const { table_type: type, metadata_location: path } = entry.Parameters ?? {};
      if (type?.toUpperCase() !== 'ICEBERG' || !path) {
        throw new MillraceError(
          'SINK_FAILED',
          `${label} is in Glue, but is no Iceberg table. Set table to another name.`,
        );
      }
      if (latest?.metadataLocation === path) return latest;
      return tableAt(path, metadataIn(await store.read(path), path));
    },
    async create(draft) {
      const metadata = firstMetadata(draft, await locate(draft.location), context.clock.now());
      const path = nextPath(metadata);
      await store.write(path, Buffer.from(jsonText(metadata)));
      if (!(await getDatabase())) {
        await ask(client.send(new CreateDatabaseCommand({ CatalogId, DatabaseInput: { Name: DatabaseName } })), EXISTS);
      }
      const TableInput = {
        Name,
        TableType: 'EXTERNAL_TABLE',
        Parameters: { table_type: 'ICEBERG', metadata_location: path },
        StorageDescriptor: { Location: metadata.location, Columns: glueColumns(draft.schema) },
      };
      const created = await ask(client.send(new CreateTableCommand({ CatalogId, DatabaseName, TableInput })), EXISTS);
      return created && tableAt(path, metadata);
    },
  };
}

function metadataIn(bytes: Buffer, path: string): Metadata {
  try {
    return completed(parseJson(bytes[0] === 0x1f ? gunzipSync(bytes) : bytes) as Metadata);
  } catch (cause) {
    const fix = "Restore it, or set the table's metadata_location in Glue to its previous_metadata_location.";
    throw new MillraceError('SINK_FAILED', `${path} is not a table's metadata. ${fix}`, { cause });
  }
}
