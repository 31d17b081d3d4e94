import pg from 'pg';
import type { ResultColumn } from '../../../kit/database/rows.ts';
import type { DataType, ScalarKind } from '../../../schema/data-type.ts';
import type { Connection } from './connection.ts';

export interface DescribedColumn extends ResultColumn {
  oid: number;
  /** Its type in a cast, with no length, so that a cast cuts nothing off. */
  sqlType: string;
}

type Reading = Omit<ResultColumn, 'name'>;

const { builtins, getTypeParser } = pg.types;
const TEXT_ARRAY: number = 1009;
const splitArray = getTypeParser(TEXT_ARRAY) as (text: string) => unknown[];
const MAX_PRECISION = 38;

const KINDS: Record<number, ScalarKind> = {
  [builtins.BOOL]: 'boolean',
  [builtins.INT2]: 'smallint',
  [builtins.INT4]: 'int',
  [builtins.INT8]: 'bigint',
  [builtins.OID]: 'bigint',
  [builtins.FLOAT4]: 'float',
  [builtins.FLOAT8]: 'double',
  [builtins.BYTEA]: 'binary',
  [builtins.DATE]: 'date',
  [builtins.TIMESTAMP]: 'timestamp_ntz',
  [builtins.TIMESTAMPTZ]: 'timestamp',
};

/** The last and first times that Millrace has stand for `infinity` and `-infinity`. */
const ENDS = { date: ['9999-12-31', '0001-01-01'], time: ['9999-12-31 23:59:59.999999', '0001-01-01 00:00:00'] };

function finite([last, first]: string[], zone: string = ''): (text: string) => string {
  return (text) => (text.endsWith('infinity') ? `${text === 'infinity' ? last : first}${zone}` : text);
}

const CONVERTERS: Record<number, (text: string) => unknown> = {
  [builtins.BOOL]: (text) => text === 't',
  [builtins.INT2]: Number,
  [builtins.INT4]: Number,
  [builtins.INT8]: BigInt,
  [builtins.FLOAT8]: Number,
  [builtins.BYTEA]: (text) => Buffer.from(text.slice(2), 'hex'),
  // The server itself ignores the padding of a char(n), and drops it in a cast.
  [builtins.BPCHAR]: (text) => text.replace(/(?<! ) +$/, ''),
  [builtins.DATE]: finite(ENDS.date),
  [builtins.TIMESTAMP]: finite(ENDS.time),
  [builtins.TIMESTAMPTZ]: finite(ENDS.time, 'Z'),
};

/** That of a numeric with this type modifier. It has 11 bits and a sign, and may lie outside the digits. */
export function scaleOf(modifier: number): number {
  return (((modifier - 4) & 0x7ff) ^ 1024) - 1024;
}

function numericType(modifier: number): DataType {
  if (modifier < 0) return { kind: 'decimal', precision: MAX_PRECISION, scale: 18 };
  const [digits, places] = [(modifier - 4) >> 16, scaleOf(modifier)];
  const precision = Math.max(digits, places, digits - places);
  return precision > MAX_PRECISION ? { kind: 'string' } : { kind: 'decimal', precision, scale: Math.max(places, 0) };
}

function scalar(oid: number, modifier: number): Reading {
  const type: DataType = oid === builtins.NUMERIC ? numericType(modifier) : { kind: KINDS[oid] ?? 'string' };
  return { type, convert: CONVERTERS[oid] ?? String };
}

function arrayOf({ type, convert }: Reading): Reading {
  // No column's type tells its dimensions. A deeper array fits a column that is declared so.
  const each = (item: unknown): unknown =>
    Array.isArray(item) ? item.map(each) : item === null ? null : convert(item);
  return { type: { kind: 'array', element: type }, convert: (text) => each(splitArray(text as string)) };
}

/** The server names a domain by the type under it, but not an array of one. */
const TYPES = `
  SELECT pg_catalog.format_type(own.oid, -1), coalesce(nullif(element.typbasetype, 0), element.oid), element.typtypmod
  FROM unnest($1::oid[]) WITH ORDINALITY AS wanted (oid, place) JOIN pg_catalog.pg_type own ON own.oid = wanted.oid
  LEFT JOIN pg_catalog.pg_type element ON element.typarray = own.oid AND element.typdelim = ',' ORDER BY place`;

export async function resultColumns(connection: Connection, fields: pg.FieldDef[]): Promise<DescribedColumn[]> {
  const { rows } = await connection.query(TYPES, [fields.map(({ dataTypeID }) => dataTypeID)]);
  return fields.map(({ name, dataTypeID: oid, dataTypeModifier: modifier }, index) => {
    const [sqlType, element, ofDomain] = rows[index] ?? [];
    const reading = element
      ? arrayOf(scalar(Number(element), Math.max(modifier, Number(ofDomain))))
      : scalar(oid, modifier);
    return { name, oid, sqlType: String(sqlType), ...reading };
  });
}
