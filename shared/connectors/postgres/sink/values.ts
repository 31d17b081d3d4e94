// DuckDB SQL that spells a column's values as PostgreSQL reads them, whatever its DateStyle and TimeZone.
import { DuckDBTypeId } from '@duckdb/node-api';
import { readingIn } from '../../../kit/database/sink/instants.ts';
import { isNested, isWallClock, isWhole } from '../../../kit/database/sink/output.ts';
import { isDeep } from '../../../sql/deep-values.ts';
import { listText } from '../../../sql/nested-text.ts';
import { quoteName } from '../../../sql/quote.ts';
import { valueAsJson } from '../../../sql/row-json.ts';
import type { Column } from '../../../sql/sql-session.ts';
import { isInteger, type TableColumn } from './catalog.ts';

const isJson = ({ type }: TableColumn): boolean => type === 'json' || type === 'jsonb';
const isText = ({ type }: Column): boolean => type.typeId === DuckDBTypeId.VARCHAR;

function itemOf({ name, type }: Column): Column | undefined {
  const isList = type.typeId === DuckDBTypeId.LIST || type.typeId === DuckDBTypeId.ARRAY;
  return isList && !isDeep(type) ? { name: `__in_${name}`, type: type.valueType } : undefined;
}

/** Whether any value of the column could go into `to`. Text could: it is read as a literal of the type. */
export function fits(from: Column, to: TableColumn): boolean {
  const item = to.isArray ? itemOf(from) : undefined;
  if (item) return fits(item, { ...to, isArray: itemOf(item) !== undefined && !isJson(to) });
  return to.isArray ? isText(from) : !isNested(from) || isJson(to) || to.category === 'S';
}

function scalarText(from: Column, to: TableColumn, timeZone: string): string {
  const value = quoteName(from.name);
  const text = `CAST(${value} AS VARCHAR)`;
  const { typeId } = from.type;
  if (isNested(from) || (isJson(to) && !isText(from))) return valueAsJson(from, timeZone);
  if (to.type === 'bytea') return `'\\x' || hex(${typeId === DuckDBTypeId.BLOB ? value : text})`;
  if (to.type === 'timestamptz' && (isWallClock(from) || isText(from) || typeId === DuckDBTypeId.DATE)) {
    // Without a zone, the server would take it to be in its own.
    return `coalesce(${readingIn('UTC', `TRY_CAST(${value} AS TIMESTAMPTZ)`, '+00')}, ${text})`;
  }
  const rounded = (digits: string): string =>
    isInteger(to) ? `coalesce(CAST(TRY_CAST(${value} AS HUGEINT) AS VARCHAR), ${digits})` : digits;
  switch (typeId) {
    case DuckDBTypeId.BOOLEAN:
      return to.category === 'N' || to.category === 'V' ? `CAST(CAST(${value} AS TINYINT) AS VARCHAR)` : text;
    case DuckDBTypeId.DECIMAL:
      return rounded(text);
    case DuckDBTypeId.FLOAT:
    case DuckDBTypeId.DOUBLE:
      return rounded(`CASE WHEN isnan(${value}) THEN 'NaN' ELSE ${text} END`);
    case DuckDBTypeId.BLOB:
      return `'\\x' || lower(hex(${value}))`;
    case DuckDBTypeId.TIMESTAMP_TZ:
      if (to.type === 'timestamptz') return readingIn('UTC', value, '+00');
      return /^(date|time|timestamp)$/.test(to.type) ? readingIn(timeZone, value) : text;
    default:
      return text;
  }
}

function arrayText(list: Column, item: Column, to: TableColumn, timeZone: string): string {
  const inner = isJson(to) ? undefined : itemOf(item);
  const each = inner
    ? arrayText(item, inner, to, timeZone)
    : `'"' || replace(replace(${scalarText(item, to, timeZone)}, '\\', '\\\\'), '"', '\\"') || '"'`;
  return listText(quoteName(list.name), quoteName(item.name), `coalesce(${each}, 'NULL')`, ['{', ',', '}']);
}

/** Null for a null value. */
export function textOf(from: Column, to: TableColumn, timeZone: string): string {
  if (!to.isArray) return scalarText(from, to, timeZone);
  const item = itemOf(from);
  return item ? arrayText(from, item, to, timeZone) : `CAST(${quoteName(from.name)} AS VARCHAR)`;
}

/** The same as a field of COPY's CSV, where nothing stands for null. */
export function fieldOf(from: Column, to: TableColumn, timeZone: string): string {
  const text = textOf(from, to, timeZone);
  const isPlain = isWhole(from) || /^(BOOLEAN|FLOAT|DOUBLE|DECIMAL|DATE|TIME|UUID)/.test(String(from.type));
  return isPlain && !isNested(from) && !isJson(to) ? text : `'"' || replace(${text}, '"', '""') || '"'`;
}
