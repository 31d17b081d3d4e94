// Finds the table's field for each output column, at every depth, and grows the schema where there is none.
import { isDeepStrictEqual } from 'node:util';
import type { DataType, Field } from '../../../schema/data-type.ts';
import { sqlTypeOf } from '../../../sql/duckdb-types.ts';
import { MillraceError } from '../../../support/errors.ts';
import type { Metadata, Schema, StructType, TableField, Type } from './metadata.ts';
import { canWiden, holds, naturalType, partsOf, sqlNameOf } from './types.ts';

/** An output column, or a part of one, with the field that it fills. */
export interface Binding {
  /** As the output has it. */
  name: string;
  path: string;
  from: DataType;
  field: TableField;
  parts: Binding[];
}

export interface Fit {
  schema: StructType;
  lastColumnId: number;
  bindings: Binding[];
  /** What the table lacks so far, as in "add the column unit". */
  changes: string[];
  renames: { from: string; to: string }[];
}

export type Columns = Pick<Metadata, 'schemas' | 'current-schema-id' | 'last-column-id'>;

export const NO_COLUMNS: Columns = {
  schemas: [{ type: 'struct', 'schema-id': 0, fields: [] }],
  'current-schema-id': 0,
  'last-column-id': 0,
};

const TOP = 0;
const fold = (name: string): string => name.toLowerCase();

/** New ids are given in the order that Apache's catalogs use, so a new table gets the ids that its files have. */
export function fitColumns(output: Field[], table: Columns, { label, isUtc }: { label: string; isUtc: boolean }): Fit {
  const schema = structuredClone(
    table.schemas.find((each) => each['schema-id'] === table['current-schema-id']),
  ) as Schema;
  const fit: Fit = { schema, lastColumnId: table['last-column-id'], bindings: [], changes: [], renames: [] };
  const lastHolders = holdersOfNames(table.schemas);
  const isNew = (field: Pick<TableField, 'id'>): boolean => field.id > table['last-column-id'];

  function bindStruct(fields: Field[], struct: StructType, owner: number, prefix: string): Binding[] {
    const found = new Map<Field, TableField>();
    function match(isIt: (own: Field, field: TableField) => boolean): Field[] {
      return fields.filter((own) => {
        const field = !found.has(own) && struct.fields.find((it) => isIt(own, it) && ![...found.values()].includes(it));
        return field && found.set(own, field);
      });
    }
    match((own, field) => own.name === field.name);
    match((own, field) => fold(own.name) === fold(field.name));
    for (const own of match(({ name }, field) => lastHolders.get(`${owner} ${fold(name)}`) === field.id)) {
      fit.renames.push({ from: prefix + own.name, to: prefix + found.get(own)?.name });
    }
    const taken = new Set(found.values());
    for (const field of struct.fields) if (!taken.has(field)) refuseIfNeeded(field, prefix);

    const missing = fields.filter((own) => !found.has(own));
    const ids = missing.map(() => ++fit.lastColumnId);
    return fields.map((own) => {
      if (!found.has(own) && !isNew({ id: owner })) fit.changes.push(`add the column ${prefix}${own.name}`);
      const field = found.get(own) ?? { id: ids.shift() as number, name: own.name, required: false, type: '' };
      if (!found.has(own)) struct.fields.push(field);
      return bind(own, field, prefix + own.name);
    });
  }

  /** A column that is left out reads as null, or as its first default. */
  function refuseIfNeeded(field: TableField, prefix: string): void {
    const { 'initial-default': initial = null, 'write-default': written = null } = field;
    const isRight = isDeepStrictEqual(initial, written);
    if (isRight && (initial !== null || !field.required)) return;
    const [why, fix] = isRight ? ['is required', 'make it optional'] : ['has a new default', 'restore its first one'];
    throw new MillraceError(
      'SINK_FAILED',
      `The column ${prefix}${field.name} of ${label} ${why}, and the output lacks it. Select it in sql, or ${fix} in the table.`,
    );
  }

  function emptyType(from: DataType): Type {
    const id = (): number => ++fit.lastColumnId;
    if (from.kind === 'struct') return { type: 'struct', fields: [] };
    if (from.kind === 'array') return { type: 'list', 'element-id': id(), element: '', 'element-required': false };
    if (from.kind !== 'map') return naturalType(from);
    return { type: 'map', 'key-id': id(), key: '', 'value-id': id(), value: '', 'value-required': false };
  }

  function bind({ name, type: from }: Field, field: TableField, path: string): Binding {
    if (isNew(field)) field.type = emptyType(from);
    const { type } = field;
    const bound = (parts: Binding[]): Binding => ({ name, path, from, field, parts });
    function bindParts(...types: DataType[]): Binding {
      const parts = partsOf(type).map((part, at) =>
        bind({ name: part.name, type: types[at] as DataType }, part, `${path}.${part.name}`),
      );
      for (const part of parts) Object.assign(type, { [part.name]: part.field.type });
      return bound(parts);
    }
    if (typeof type !== 'string') {
      if (from.kind === 'struct' && type.type === 'struct')
        return bound(bindStruct(from.fields, type, field.id, `${path}.`));
      if (from.kind === 'array' && type.type === 'list') return bindParts(from.element);
      if (from.kind === 'map' && type.type === 'map') return bindParts(from.key, from.value);
    } else if (from.kind !== 'struct' && from.kind !== 'array' && from.kind !== 'map') {
      if (holds(type, from, isUtc)) return bound([]);
      if (canWiden(type, from)) {
        field.type = naturalType(from);
        fit.changes.push(`widen the column ${path} from ${type} to ${field.type}`);
        return bound([]);
      }
    }
    throw mismatch(path, from, type, label);
  }

  fit.bindings = bindStruct(output, schema, TOP, '');
  return fit;
}

/** By a struct's id and a name in it, the field that was the last to have that name. */
function holdersOfNames(schemas: Schema[]): Map<string, number> {
  const holders = new Map<string, number>();
  function visit(type: Type, owner: number): void {
    for (const part of partsOf(type)) {
      holders.set(`${owner} ${fold(part.name)}`, part.id);
      visit(part.type, part.id);
    }
  }
  for (const schema of schemas.toSorted((a, b) => a['schema-id'] - b['schema-id'])) visit(schema, TOP);
  return holders;
}

/** Where DuckDB's name for a type is none in Spark's SQL, or that of another. */
const CASTS: Record<string, string> = {
  string: 'STRING',
  uuid: 'STRING',
  time: 'STRING',
  binary: 'BINARY',
  timestamp: 'TIMESTAMP (with dialect: spark, TIMESTAMP_NTZ)',
  timestamptz: 'TIMESTAMPTZ (with dialect: spark, TIMESTAMP)',
};

function mismatch(path: string, from: DataType, type: Type, label: string): MillraceError {
  const name = typeof type === 'string' ? type : type.type;
  const cast = CASTS[name] ?? sqlNameOf(name);
  const fix =
    cast || typeof type !== 'string'
      ? `In sql, ${cast ? `cast it to ${cast}` : `make it a ${name}`} or give it a new name.`
      : `Millrace cannot write a ${name}. In sql, leave it out or give it a new name.`;
  return new MillraceError(
    'SINK_FAILED',
    `The column ${path} is ${sqlTypeOf(from)} in the output, and ${name} in ${label}. ${fix}`,
  );
}
