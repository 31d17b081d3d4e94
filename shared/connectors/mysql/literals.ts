// DuckDB SQL that spells a column's values as MySQL literals, so that no value passes through JavaScript alone.
import { DuckDBTypeId } from '@duckdb/node-api';
import { readingIn } from '../../kit/database/sink/instants.ts';
import { isNested, isWallClock, isWhole } from '../../kit/database/sink/output.ts';
import { quoteName, quoteText } from '../../sql/quote.ts';
import { valueAsJson } from '../../sql/row-json.ts';
import type { Column } from '../../sql/sql-session.ts';
import { isInteger, type TableColumn, UTC_COMMENT } from './catalog.ts';
import { exactJson } from './exact-json.ts';

export interface Zones {
  /** The pipeline's, for instants that become text. */
  shown: string;
  /** That of the readings in DATETIME and DATE columns. */
  server: string;
}

/** For text that can hold no quote and no backslash. */
function inQuotes(text: string): string {
  return `'''' || ${text} || ''''`;
}

/** The same rule as `literal` in names.ts: it reads alike in every sql_mode. */
function escaped(text: string): string {
  return `CASE WHEN contains(${text}, '\\') THEN '_utf8mb4 X''' || hex(${text}) || ''''
    ELSE ${inQuotes(`replace(${text}, '''', '''''')`)} END`;
}

export function holdsNumbers(column: TableColumn): boolean {
  return isInteger(column) || /^(decimal|float|double|bit|year)$/.test(column.type);
}

function spell(column: Column, target: TableColumn, zones: Zones): string {
  const value = quoteName(column.name);
  const text = `CAST(${value} AS VARCHAR)`;
  // A bare number would pick an ENUM's member by its place, and is no JSON.
  const takesNumbers = holdsNumbers(target);
  const number = (digits: string): string => (takesNumbers ? digits : inQuotes(digits));
  // MariaDB's JSON is text, and shows as LONGTEXT.
  if (target.type === 'json' && /DECIMAL|HUGEINT/.test(String(column.type))) {
    return exactJson(valueAsJson(column, zones.shown), escaped);
  }
  if (isNested(column)) return escaped(valueAsJson(column, zones.shown));
  if (isWhole(column)) return number(text);
  if (isWallClock(column)) {
    // A TIMESTAMP column takes an instant, and the session is in UTC.
    const instant = `timezone(${quoteText(zones.shown)}, CAST(${value} AS TIMESTAMP))`;
    return inQuotes(target.type === 'timestamp' && zones.shown !== 'UTC' ? readingIn('UTC', instant) : text);
  }
  switch (column.type.typeId) {
    case DuckDBTypeId.BOOLEAN:
      return takesNumbers ? `CAST(CAST(${value} AS TINYINT) AS VARCHAR)` : inQuotes(text);
    case DuckDBTypeId.DECIMAL:
      return number(text);
    case DuckDBTypeId.FLOAT:
    case DuckDBTypeId.DOUBLE: {
      // The server reads a double, and the shortest digits of the largest FLOAT lie above it.
      const digits = target.type === 'float' ? `CAST(CAST(${value} AS DOUBLE) AS VARCHAR)` : text;
      // MySQL has no NaN or infinity. As text they cost their own row, not the statement's syntax.
      return `CASE WHEN isfinite(${value}) THEN ${number(digits)} ELSE ${inQuotes(text)} END`;
    }
    case DuckDBTypeId.BLOB:
      return `'_binary X''' || hex(${value}) || ''''`;
    case DuckDBTypeId.TIMESTAMP_TZ:
      if (target.type === 'timestamp' || target.comment === UTC_COMMENT) return inQuotes(readingIn('UTC', value));
      return inQuotes(/^(date|time|datetime)$/.test(target.type) ? readingIn(zones.server, value) : text);
    default:
      return escaped(text);
  }
}

/** Never null: a null value is spelled `NULL`. */
export function literalOf(column: Column, target: TableColumn, zones: Zones): string {
  return `coalesce(${spell(column, target, zones)}, 'NULL')`;
}
