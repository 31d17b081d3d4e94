// How rows become a table's data files. A file keeps the output's own names and order, since readers go by field id.
import type { FilePlan } from '../../../formats/gathering/plan.ts';
import type { Layout } from '../../../formats/writers/format.ts';
import { parquetSinkOptions } from '../../../formats/writers/options.ts';
import { parquetOutput } from '../../../formats/writers/parquet.ts';
import { sqlTypeOf } from '../../../sql/duckdb-types.ts';
import { quoteName, quoteText } from '../../../sql/quote.ts';
import { MillraceError } from '../../../support/errors.ts';
import { contentHash } from '../../../support/json.ts';
import type { Binding } from '../table/fit.ts';
import type { Partition, Target } from '../table/target.ts';
import { sqlNameOf } from '../table/types.ts';

export interface FileLayout extends Pick<FilePlan, 'layout' | 'limits' | 'keys' | 'unfit'> {
  /** Files made under one signature suit every table that gives the same. */
  signature: string;
}

type Unfit = FilePlan['unfit'][number];

const CODECS = ['snappy', 'zstd', 'gzip', 'uncompressed'];
const DEFAULT_FILE_BYTES = 128 * 2 ** 20;

export function layoutFor({ bindings, partitions, properties }: Target): FileLayout {
  const own = (binding: Binding): string => `CAST(${quoteName(binding.name)} AS ${sqlTypeOf(binding.from)})`;
  const values = bindings.map((binding) => ({ sql: converted(own(binding), binding), name: binding.name }));
  const singles = bindings.flatMap((binding) => singleValues(own(binding), binding));
  const keys: string[] = [];
  const unfit = bindings.flatMap((binding) => faultsOf(own(binding), binding));
  for (const partition of partitions) {
    const { sql, binding } = singles.find((single) => single.binding.field.id === partition.source.id) ?? {};
    keys.push(sql ? partition.key(sql) : absentKey(partition));
    if (!/^(date|timestamp)/.test(String(binding?.field.type))) continue;
    unfit.push({ when: `isinf(${sql})`, cause: `${binding?.path} is infinite, and so fits no partition.` });
  }

  const codec = properties['write.parquet.compression-codec']?.toLowerCase() ?? 'zstd';
  const options = parquetSinkOptions.parse({ path: '', compression: CODECS.includes(codec) ? codec : 'zstd' });
  const parquet = parquetOutput(options).layout([], 'UTC');
  const ids = `FIELD_IDS {${bindings.map(fieldIds).join(', ')}}`;
  const layout: Layout = { ...parquet, values, settings: (rows) => [...parquet.settings(rows), ids] };
  const targetFileSize = Number(properties['write.target-file-size-bytes']);
  return {
    layout,
    limits: { targetFileSize: targetFileSize > 0 ? targetFileSize : DEFAULT_FILE_BYTES, maxRecordsPerFile: 0 },
    keys,
    unfit,
    signature: contentHash(JSON.stringify([values, ids, keys, unfit.map(({ when }) => when)])),
  };
}

function absentKey({ source, name }: Partition): string {
  if ((source['initial-default'] ?? null) === null) return 'NULL::INTEGER';
  throw new MillraceError(
    'SINK_FAILED',
    `The partition ${name} is of ${source.name}, which has a default. Select that column in sql.`,
  );
}

function typeInFile({ from, field, parts }: Binding): string {
  const types = parts.map(typeInFile);
  if (from.kind === 'array') return `${types[0]}[]`;
  if (from.kind === 'map') return `MAP(${types.join(', ')})`;
  if (from.kind !== 'struct') return sqlNameOf(String(field.type)) as string;
  return `STRUCT(${parts.map(({ name }, index) => `${quoteName(name)} ${types[index]}`).join(', ')})`;
}

/** Only text can fail to convert, and such a row is refused. */
function converted(sql: string, binding: Binding): string {
  const type = typeInFile(binding);
  return type === sqlTypeOf(binding.from) ? sql : `TRY_CAST(${sql} AS ${type})`;
}

function fieldIds({ name, field, parts }: Binding): string {
  const ids = parts.length > 0 ? `{__duckdb_field_id: ${field.id}, ${parts.map(fieldIds).join(', ')}}` : field.id;
  return `${quoteText(name)}: ${ids}`;
}

const member = (struct: string, { name }: Binding): string => `struct_extract(${struct}, ${quoteText(name)})`;

function singleValues(sql: string, binding: Binding): { sql: string; binding: Binding }[] {
  if (binding.from.kind === 'struct') return binding.parts.flatMap((part) => singleValues(member(sql, part), part));
  return [{ sql: converted(sql, binding), binding }];
}

function faultsOf(sql: string, binding: Binding, depth = 0, canBeNull = true): Unfit[] {
  const { path, from, field, parts } = binding;
  const faults: Unfit[] = [];
  if (field.required && canBeNull)
    faults.push({ when: `${sql} IS NULL`, cause: `${path} is null, and the table requires it.` });
  if (field.type === 'uuid' || field.type === 'time') {
    const value = converted(sql, binding);
    // Iceberg's day has no 24:00.
    const isValid = field.type === 'time' ? `(${value} < TIME '24:00:00') IS TRUE` : `${value} IS NOT NULL`;
    faults.push({
      when: `(${sql} IS NOT NULL AND NOT (${isValid}))`,
      cause: `${path} is not a ${field.type}, as the table requires.`,
    });
  }
  const item = `__item${depth}`;
  const lists = from.kind === 'map' ? [`map_keys(${sql})`, `map_values(${sql})`] : [sql];
  const inner = parts.flatMap((part, index) =>
    from.kind === 'struct'
      ? faultsOf(member(sql, part), part, depth).map(({ when, cause }) => ({
          when: `(${sql} IS NOT NULL AND ${when})`,
          cause,
        }))
      : faultsOf(item, part, depth + 1, part.name !== 'key').map(({ when, cause }) => ({
          when: `len(list_filter(${lists[index]}, lambda ${item}: ${when})) > 0`,
          cause,
        })),
  );
  return [...faults, ...inner];
}
