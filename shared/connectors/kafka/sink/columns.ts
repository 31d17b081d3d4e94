import { type DuckDBType, DuckDBTypeId } from '@duckdb/node-api';
import { quoteName } from '../../../sql/quote.ts';
import type { Column } from '../../../sql/sql-session.ts';
import { PipelineError } from '../../../support/errors.ts';
import type { SinkOptions } from './options.ts';

/** The output columns that make up a record. */
export interface RecordColumns {
  topic?: Column;
  partition?: Column;
  key?: Column;
  value?: Column;
  headers?: Column & { valueType: DuckDBType };
}

const { VARCHAR, BLOB, ENUM, TINYINT, SMALLINT, INTEGER, BIGINT, UTINYINT, USMALLINT, UINTEGER, UBIGINT } =
  DuckDBTypeId;
const TEXT = [VARCHAR, ENUM];
const BYTES = [...TEXT, BLOB];
const WHOLE_NUMBERS = [TINYINT, SMALLINT, INTEGER, BIGINT, UTINYINT, USMALLINT, UINTEGER, UBIGINT];

const RECORD_PARTS = ['topic', 'partition', 'key', 'value', 'headers'];
const WHOLE_ROW =
  'To send each row as JSON, give that column another name, or select only to_json of the whole row AS value.';

const besideValue = (columns: Column[]): Column[] =>
  columns.filter(({ name }) => !RECORD_PARTS.includes(name.toLowerCase()));

function listOf(columns: Column[]): string {
  const names = columns.slice(0, 5).map(({ name }) => name);
  return names.join(', ') + (columns.length > names.length ? ` and ${columns.length - names.length} more` : '');
}

/** A warning, if the output has columns that no part of a record takes. Spark leaves them out in silence. */
export function describeLeftOut(columns: Column[], { value }: RecordColumns): string | undefined {
  const others = besideValue(columns);
  if (!value || others.length === 0) return undefined;
  return `The Kafka sink sends the column ${value.name} as the whole message, and so leaves out ${listOf(others)}. ${WHOLE_ROW} If it is meant so, do not select the others.`;
}

/** Where values are written under a schema, `value` is a column like any other. */
export function findRecordColumns(columns: Column[], options: SinkOptions): RecordColumns {
  const hasTopicOption = options.topic !== undefined;
  const named = (name: string): Column | undefined => columns.find((column) => column.name.toLowerCase() === name);

  function typed(name: string, types: DuckDBTypeId[], wanted: string, cast: string): Column | undefined {
    const column = named(name);
    if (!column || types.includes(column.type.typeId)) return column;
    const fix = `Select CAST(${quoteName(column.name)} AS ${cast}) AS ${name}, or give the column another name.`;
    throw new PipelineError(['sink'], `The Kafka sink's ${name} column must be ${wanted}, not ${column.type}. ${fix}`);
  }

  function valueColumn(): Column | undefined {
    const column = named('value');
    const others = besideValue(columns);
    // A cast would pass, and would lose the other columns.
    if (!column || others.length === 0 || BYTES.includes(column.type.typeId))
      return typed('value', BYTES, 'STRING or BINARY', 'STRING');
    const problem = `The Kafka sink sends a column named value as the whole message, without ${listOf(others)}, and this one is ${column.type}.`;
    throw new PipelineError(['sink'], `${problem} ${WHOLE_ROW}`);
  }

  const topic = hasTopicOption ? undefined : typed('topic', TEXT, 'STRING', 'STRING');
  if (!hasTopicOption && !topic) {
    throw new PipelineError(['sink'], 'The Kafka sink needs a topic option, or a topic column in the output.');
  }
  if (options.keyFormat && !named('key')) {
    throw new PipelineError(['sink', 'keyFormat'], 'keyFormat needs a key column in the output.');
  }
  const headers = named('headers');
  return {
    topic,
    partition: typed('partition', WHOLE_NUMBERS, 'a whole number', 'INT'),
    key: options.keyFormat ? named('key') : typed('key', BYTES, 'STRING or BINARY', 'STRING'),
    value: options.valueFormat === 'json' ? valueColumn() : undefined,
    headers: headers && { ...headers, valueType: headerValueType(headers.type) },
  };
}

function headerValueType(type: DuckDBType): DuckDBType {
  if (type.typeId === DuckDBTypeId.LIST && type.valueType.typeId === DuckDBTypeId.STRUCT) {
    const { entryNames, entryTypes } = type.valueType;
    const [key, value] = ['key', 'value'].map(
      (name) => entryTypes[entryNames.findIndex((entry) => entry.toLowerCase() === name)],
    );
    if (key && TEXT.includes(key.typeId) && value && BYTES.includes(value.typeId)) return value;
  }
  const wanted = "a list of key and value, as in [{'key': 'origin', 'value': 'sensor'}]";
  throw new PipelineError(['sink'], `The Kafka sink's headers column must be ${wanted}, not ${type}.`);
}

export function isBinary(type: DuckDBType | undefined): boolean {
  return type?.typeId === BLOB;
}
