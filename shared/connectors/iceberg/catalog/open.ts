import type { ConnectorContext } from '../../../kit/connector.ts';
import { splitPath } from '../table/partition-by.ts';
import type { Catalog } from './contract.ts';
import type { CatalogOptions } from './options.ts';

/** It connects to nothing yet. */
export async function openCatalog(options: CatalogOptions, table: string, context: ConnectorContext): Promise<Catalog> {
  const namespace = splitPath(table);
  const name = { name: namespace.pop() as string, namespace, label: table };
  return options.type === 'glue'
    ? (await import('./glue.ts')).openGlue(options, name, context)
    : (await import('./rest.ts')).openRest(options, name, context);
}
