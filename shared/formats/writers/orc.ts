import type {
  DuckDBBlobValue,
  DuckDBDateValue,
  DuckDBListValue,
  DuckDBMapValue,
  DuckDBStructValue,
  DuckDBTimestampValue,
  DuckDBValue,
} from '@duckdb/node-api';
import type { DataType, Field, ScalarKind } from '../../schema/data-type.ts';
import { isDeep, pack, unpackedColumns } from '../../sql/deep-values.ts';
import { dataTypeOf } from '../../sql/duckdb-types.ts';
import { scanParquet } from '../../sql/quote.ts';
import type { Column } from '../../sql/sql-session.ts';
import { createOrcWriter, type OrcSchema, type OrcType, type OrcValue, SPARK_TIMESTAMP_NTZ } from '../orc/index.ts';
import { PLAIN_SETTINGS } from '../parquet/plain-file.ts';
import { inSparkTypes, isUncompressed, type OutputFormat } from './format.ts';
import type { OrcSinkOptions } from './options.ts';

/** How one type is stored. */
interface Mapping {
  type: OrcType;
  convert(value: DuckDBValue): OrcValue;
}

function mapping<Value extends DuckDBValue>(type: OrcType, convert: (value: Value) => OrcValue): Mapping {
  return { type, convert: (value) => (value === null ? null : convert(value as Value)) };
}

const unchanged = (type: OrcType): Mapping => ({ type, convert: (value) => value as OrcValue });

const SCALARS: Record<ScalarKind, Mapping> = {
  boolean: unchanged({ kind: 'boolean' }),
  tinyint: unchanged({ kind: 'byte' }),
  smallint: unchanged({ kind: 'short' }),
  int: unchanged({ kind: 'int' }),
  bigint: unchanged({ kind: 'long' }),
  float: unchanged({ kind: 'float' }),
  double: unchanged({ kind: 'double' }),
  string: unchanged({ kind: 'string' }),
  binary: mapping<DuckDBBlobValue>({ kind: 'binary' }, ({ bytes }) => bytes),
  date: mapping<DuckDBDateValue>({ kind: 'date' }, ({ days }) => days),
  timestamp: mapping<DuckDBTimestampValue>({ kind: 'instant' }, ({ micros }) => micros * 1000n),
  timestamp_ntz: mapping<DuckDBTimestampValue>(SPARK_TIMESTAMP_NTZ, ({ micros }) => micros),
};

function mappingOf(type: DataType): Mapping {
  switch (type.kind) {
    case 'decimal':
      return mapping(type, String);
    case 'array': {
      const element = mappingOf(type.element);
      return mapping<DuckDBListValue>({ kind: 'list', element: element.type }, ({ items }) =>
        items.map(element.convert),
      );
    }
    case 'map': {
      const [keys, values] = [mappingOf(type.key), mappingOf(type.value)];
      return mapping<DuckDBMapValue>({ kind: 'map', key: keys.type, value: values.type }, ({ entries }) =>
        entries.map(({ key, value }) => [keys.convert(key), values.convert(value)]),
      );
    }
    case 'struct': {
      const { schema, members } = structOf(type.fields);
      return mapping<DuckDBStructValue>(schema, ({ entries }) =>
        members.map(({ name, convert }) => convert(entries[name] ?? null)),
      );
    }
    default:
      return SCALARS[type.kind];
  }
}

function structOf(fields: Field[]): { schema: OrcSchema; members: (Mapping & { name: string })[] } {
  const members = fields.map(({ name, type }) => ({ name, ...mappingOf(type) }));
  return { schema: { kind: 'struct', fields: members }, members };
}

export function orcOutput(options: OrcSinkOptions): OutputFormat {
  const compression = isUncompressed(options.compression) ? 'none' : options.compression;
  return {
    extension: compression === 'none' ? '.orc' : `.${compression}.orc`,
    layout(columns) {
      const { schema, members } = structOf(columns.map(({ name, type }) => ({ name, type: dataTypeOf(type) })));
      const unpacked = unpackedColumns(columns, { inSparkTypes: true });
      return {
        values: inSparkTypes(columns).map(({ name, sql }, index) => {
          const { type } = columns[index] as Column;
          return { name, sql: isDeep(type) ? pack(sql, type) : sql };
        }),
        // A piece is read once, and at once.
        settings: () => PLAIN_SETTINGS,
        pages: { compression: 'uncompressed', dictionaryEntries: () => 0 },
        join(write, session) {
          const writer = createOrcWriter({ schema, compression, write });
          return {
            async add(piece) {
              for await (const chunk of await session.connection.run(
                `SELECT ${unpacked} FROM ${scanParquet([piece])}`,
              )) {
                const values = members.map(({ convert }, index) => chunk.getColumnValues(index).map(convert));
                await writer.write({ rowCount: chunk.rowCount, columns: values });
              }
              // Many files may be growing, so none keeps a stripe in memory.
              await writer.endStripe();
            },
            end: () => writer.close(),
          };
        },
      };
    },
  };
}
