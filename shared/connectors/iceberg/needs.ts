import type { Need } from '../../kit/connector.ts';
import { pemFileNeeds } from '../../kit/pem-files.ts';
import { isS3Path } from '../../storage/files/storage.ts';
import { awsServiceOf } from './catalog/options.ts';
import { isInTableBucket, type SinkOptions } from './options.ts';

/** Tasks look at the table to lay out their files, and only the sink step changes it. */
const ACCESSES = ['read', 'write'] as const;

export function icebergNeeds(options: SinkOptions): Need[] {
  const { catalog, table, location, tableProperties = {} } = options;
  const { type, warehouse = '', catalogId } = catalog;
  const { service, region } = awsServiceOf(catalog);
  const isFolder = type === 'glue' || isS3Path(warehouse);
  const home = location ?? (isFolder ? warehouse : undefined);
  const folders = [home, tableProperties['write.data.path'], tableProperties['write.metadata.path']];
  const needs = pemFileNeeds(catalog);

  for (const path of folders) {
    if (!path) continue;
    needs.push({ kind: 'path', path, access: 'write' });
    if (type === 'glue') needs.push({ kind: 'path', path, access: 'read' });
  }
  if (service === 's3tables')
    needs.push(...ACCESSES.map((access): Need => ({ kind: 's3-tables', access, bucketArn: warehouse })));
  if (service !== 'glue') return needs;

  // Glue's REST API takes `account`, `account:catalog` or `catalog` as its warehouse.
  const [, account = catalogId, below] = /^(?:(\d{12}[^:]*):?)?(.+)?$/.exec(isFolder ? '' : warehouse) ?? [];
  needs.push(
    ...ACCESSES.map((access): Need => ({ kind: 'glue-table', access, table, region, account, catalog: below })),
  );
  if (!home && !isInTableBucket(options)) {
    needs.push({
      kind: 'local-process',
      reason: "the table's folder is not known, so it cannot be granted. Set location to it",
    });
  }
  return needs;
}
