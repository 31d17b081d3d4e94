import { parseType } from '../../schema/ddl.ts';
import { UNITS } from '../values/coercion.ts';
import { refuse } from '../values/refusal.ts';
import { arrayOf, type IntervalType, type IntervalUnit, mapOf, structOf, type Type, VOID } from '../values/types.ts';
import { Tokens } from './tokens.ts';

/** The unit ahead, in the singular or the plural. */
function unitAhead(tokens: Tokens): IntervalUnit | undefined {
  return UNITS.find((unit) => unit === tokens.key().toLowerCase().replace(/s$/, ''));
}

export function intervalType(from: IntervalUnit, to: IntervalUnit): IntervalType {
  const kindOf = (unit: IntervalUnit): IntervalType['kind'] => (/year|month/.test(unit) ? 'yearmonth' : 'daytime');
  if (kindOf(from) !== kindOf(to) || UNITS.indexOf(from) > UNITS.indexOf(to))
    refuse('An interval has years and months, or days and time. Add the two one after the other');
  return { kind: kindOf(from), from, to };
}

export function readUnits(tokens: Tokens): IntervalType {
  const read = (): IntervalUnit => {
    const unit = unitAhead(tokens) ?? tokens.unexpected('a unit, such as DAY');
    tokens.next();
    return unit;
  };
  const from = read();
  return intervalType(from, tokens.accept('TO') ? read() : from);
}

function readFields(tokens: Tokens): Type {
  return structOf(
    tokens.list(() => {
      const name = tokens.name();
      tokens.accept(':');
      const type = readType(tokens);
      tokens.accept('NOT NULL');
      if (tokens.accept('COMMENT')) tokens.next();
      return { name, type };
    }),
  );
}

function readNested(name: string, tokens: Tokens): Type {
  if (name === 'STRUCT') return readFields(tokens);
  const first = readType(tokens);
  if (name === 'ARRAY') return arrayOf(first);
  tokens.expect(',');
  return mapOf(first, readType(tokens));
}

export function readType(tokens: Tokens): Type {
  const { at } = tokens.peek();
  const name = tokens.name().toUpperCase();
  if (name === 'VOID') return VOID;
  if (name === 'INTERVAL') return readUnits(tokens);
  if (['ARRAY', 'MAP', 'STRUCT'].includes(name)) {
    tokens.expect('<');
    const type = tokens.nested(() => readNested(name, tokens));
    tokens.expect('>');
    return type;
  }
  const sizes = tokens.sees('(') ? `(${tokens.bracketed(() => tokens.list(() => tokens.next().text))})` : '';
  try {
    return parseType(name + sizes);
  } catch {
    return refuse(`The type ${name}${sizes} is not supported`, at);
  }
}

/** A type as `StructType.json()` writes it. */
type JsonType =
  | string
  | { type: 'struct'; fields: { name: string; type: JsonType }[] }
  | { type: 'array'; elementType: JsonType }
  | { type: 'map'; keyType: JsonType; valueType: JsonType };

function ddlOf(json: JsonType): string {
  if (typeof json === 'string') return json;
  if (json.type === 'array') return `ARRAY<${ddlOf(json.elementType)}>`;
  if (json.type === 'map') return `MAP<${ddlOf(json.keyType)}, ${ddlOf(json.valueType)}>`;
  if (!Array.isArray(json.fields)) refuse('This JSON is not that of a StructType');
  if (JSON.stringify(json.fields).includes('"__COLLATIONS"')) refuse('Collations are not supported');
  return `STRUCT<${json.fields.map(({ name, type }) => `\`${name.replaceAll('`', '``')}\`: ${ddlOf(type)}`)}>`;
}

/** A type, or a list of columns as a struct: what `from_json` takes. */
export function parseSchema(schema: string): Type {
  try {
    const tokens = new Tokens(/^\s*\{/.test(schema) ? ddlOf(JSON.parse(schema)) : schema);
    const isType = tokens.peek(1).kind === 'end' || ['<', '('].includes(tokens.key(1));
    const type = isType ? readType(tokens) : readFields(tokens);
    tokens.expectEnd();
    return type;
  } catch (error) {
    // Its place is one in the schema, and not in the SQL around it.
    return refuse(`In the schema: ${(error as Error).message}`);
  }
}
