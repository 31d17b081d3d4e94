// Glue's copy of a schema, for its console and for Lake Formation. Readers go by the metadata file.
import type { Column } from '@aws-sdk/client-glue';
import type { Schema, Type } from '../table/metadata.ts';
import { partsOf } from '../table/types.ts';

const HIVE_NAMES: Record<string, string> = { long: 'bigint', time: 'string', uuid: 'string', timestamptz: 'timestamp' };

function hiveType(type: Type): string {
  if (typeof type === 'string')
    return type.startsWith('fixed') ? 'binary' : (HIVE_NAMES[type] ?? type.replaceAll(' ', ''));
  const parts = partsOf(type).map((part) => (type.type === 'struct' ? `${part.name}:` : '') + hiveType(part.type));
  return `${type.type === 'list' ? 'array' : type.type}<${parts.join(',')}>`;
}

/** Comments that were written in Glue are kept. */
export function glueColumns({ fields }: Schema, before: Column[] = []): Column[] {
  return fields.map(({ id, name, type, required, doc }) => ({
    Name: name,
    Type: hiveType(type),
    Comment: doc?.slice(0, 255) ?? before.find(({ Name }) => Name?.toLowerCase() === name.toLowerCase())?.Comment,
    Parameters: {
      'iceberg.field.id': String(id),
      'iceberg.field.optional': String(!required),
      'iceberg.field.current': 'true',
    },
  }));
}
