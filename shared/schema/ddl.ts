import { MillraceError } from '../support/errors.ts';
import { nearest } from '../support/nearest.ts';
import type { DataType, Field, ScalarKind } from './data-type.ts';
import { type DdlTokens, readTokens } from './ddl-tokens.ts';

/** How many ARRAY, MAP and STRUCT types may stand inside one another. */
export const MAX_TYPE_DEPTH = 32;
export const MAX_DECIMAL_PRECISION = 38;

const SCALARS = new Map<string, ScalarKind>([
  ['STRING', 'string'],
  ['BOOLEAN', 'boolean'],
  ['TINYINT', 'tinyint'],
  ['BYTE', 'tinyint'],
  ['SMALLINT', 'smallint'],
  ['SHORT', 'smallint'],
  ['INT', 'int'],
  ['INTEGER', 'int'],
  ['BIGINT', 'bigint'],
  ['LONG', 'bigint'],
  ['FLOAT', 'float'],
  ['REAL', 'float'],
  ['DOUBLE', 'double'],
  ['BINARY', 'binary'],
  ['DATE', 'date'],
  ['TIMESTAMP', 'timestamp'],
  ['TIMESTAMP_LTZ', 'timestamp'],
  ['TIMESTAMP_NTZ', 'timestamp_ntz'],
]);
const TYPE_NAMES = [...SCALARS.keys(), 'VARCHAR', 'CHAR', 'DECIMAL', 'NUMERIC', 'ARRAY', 'MAP', 'STRUCT'];

/** Other databases' names, whose nearest spelling here would be the wrong advice. */
const FOREIGN_NAMES = new Map([
  ['TEXT', 'STRING'],
  ['JSON', 'STRING'],
  ['UUID', 'STRING'],
  ['VARIANT', 'STRING'],
  ['TIME', 'STRING'],
  ['BOOL', 'BOOLEAN'],
  ['BLOB', 'BINARY'],
  ['BYTES', 'BINARY'],
  ['NUMBER', 'DECIMAL'],
  ['INT64', 'BIGINT'],
  ['FLOAT64', 'DOUBLE'],
  ['DATETIME', 'TIMESTAMP'],
  ['TIMESTAMPTZ', 'TIMESTAMP'],
  ['LIST', 'ARRAY'],
]);

/** Spark's schema text: `a INT, b STRING` or `STRUCT<a: INT, b: STRING>`. A mistake is a BAD_PIPELINE error. */
export function parseDdl(text: string): Field[] {
  if (text.trim() === '') {
    throw new MillraceError('BAD_PIPELINE', 'The schema is empty. List its columns, as in "id BIGINT, name STRING".');
  }
  const tokens = readTokens(text);
  const wrapped = /^\s*struct\s*</i.test(text) && tokens.accept('STRUCT') && tokens.accept('<');
  const fields = readFields(tokens, 0);
  if (wrapped) tokens.expect('>');
  tokens.expectEnd(wrapped ? 'the end' : 'a comma or the end');
  return fields;
}

export function parseType(text: string): DataType {
  const tokens = readTokens(text);
  const type = readType(tokens, 0);
  tokens.expectEnd('the end');
  return type;
}

/** Text that `parseDdl`, and Spark, read back as the same fields. */
export function formatDdl(fields: readonly Field[]): string {
  return fields.map(({ name, type }) => `${formatName(name)} ${formatType(type)}`).join(', ');
}

export function formatType(type: DataType): string {
  switch (type.kind) {
    case 'decimal':
      return `DECIMAL(${type.precision},${type.scale})`;
    case 'array':
      return `ARRAY<${formatType(type.element)}>`;
    case 'map':
      return `MAP<${formatType(type.key)}, ${formatType(type.value)}>`;
    case 'struct':
      return `STRUCT<${type.fields.map((field) => `${formatName(field.name)}: ${formatType(field.type)}`).join(', ')}>`;
    default:
      return type.kind.toUpperCase();
  }
}

export function formatName(name: string): string {
  return /^[A-Za-z_]\w*$/.test(name) ? name : `\`${name.replaceAll('`', '``')}\``;
}

function readFields(tokens: DdlTokens, depth: number): Field[] {
  const fields: Field[] = [];
  const seen = new Set<string>();
  do {
    const token = tokens.take(['word', 'name'], 'a column name');
    const name = token.text;
    if (name === '' || name.includes('\0')) throw tokens.fault(token, 'A column name is empty or holds a NUL');
    if (seen.has(name.toLowerCase())) {
      throw tokens.fault(token, `The name ${formatName(name)} is used twice`, 'Names are compared ignoring case.');
    }
    seen.add(name.toLowerCase());
    tokens.accept(':');
    fields.push({ name, type: readType(tokens, depth) });
    // Spark too makes every column of a stream nullable, whatever the schema says.
    if (tokens.accept('NOT')) tokens.expect('NULL');
    if (tokens.accept('COMMENT')) tokens.take(['text'], 'a comment in quotes');
  } while (tokens.accept(','));
  return fields;
}

function readType(tokens: DdlTokens, depth: number): DataType {
  const token = tokens.take(['word'], 'a type');
  const name = token.text.toUpperCase();
  const kind = SCALARS.get(name);
  if (kind === 'timestamp' && tokens.accept('WITHOUT')) {
    tokens.expect('TIME');
    tokens.expect('ZONE');
    return { kind: 'timestamp_ntz' };
  }
  if (kind) return { kind };
  switch (name) {
    case 'VARCHAR':
    case 'CHAR':
    case 'CHARACTER':
      readSizes(tokens, 1);
      return { kind: 'string' };
    case 'DECIMAL':
    case 'DEC':
    case 'NUMERIC': {
      const [precision = 10, scale = 0] = readSizes(tokens, 2);
      if (precision >= 1 && precision <= MAX_DECIMAL_PRECISION && scale <= precision) {
        return { kind: 'decimal', precision, scale };
      }
      const fix = `The precision is 1 to ${MAX_DECIMAL_PRECISION}, and the scale at most the precision.`;
      throw tokens.fault(token, `DECIMAL(${precision},${scale}) is out of range`, fix);
    }
    case 'ARRAY':
    case 'MAP':
    case 'STRUCT': {
      if (depth >= MAX_TYPE_DEPTH) throw tokens.fault(token, `Types are nested more than ${MAX_TYPE_DEPTH} deep`);
      tokens.expect('<');
      const type = readNested(name, tokens, depth + 1);
      tokens.expect('>');
      return type;
    }
    default: {
      const word = name.slice(0, 40);
      const meant = FOREIGN_NAMES.get(word) ?? nearest(word, TYPE_NAMES);
      throw tokens.fault(token, `Unknown type ${token.text.slice(0, 40)}`, `Did you mean ${meant}?`);
    }
  }
}

function readNested(name: 'ARRAY' | 'MAP' | 'STRUCT', tokens: DdlTokens, depth: number): DataType {
  if (name === 'STRUCT') return { kind: 'struct', fields: readFields(tokens, depth) };
  const first = readType(tokens, depth);
  if (name === 'ARRAY') return { kind: 'array', element: first };
  tokens.expect(',');
  return { kind: 'map', key: first, value: readType(tokens, depth) };
}

/** The numbers in brackets after a type's name, if any. */
function readSizes(tokens: DdlTokens, most: number): number[] {
  const sizes: number[] = [];
  if (!tokens.accept('(')) return sizes;
  do {
    const token = tokens.take(['word'], 'a number');
    if (!/^\d{1,10}$/.test(token.text)) throw tokens.fault(token, 'Expected a number');
    sizes.push(Number(token.text));
  } while (sizes.length < most && tokens.accept(','));
  tokens.expect(')');
  return sizes;
}
