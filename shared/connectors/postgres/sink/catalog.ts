import type * as common from '../../../kit/database/table.ts';
import type { Connection } from '../server/connection.ts';
import { scaleOf } from '../server/result-columns.ts';

export interface TableColumn extends common.TableColumn {
  /** The name of the type under any domain, or of such an array's elements: `int4`. */
  type: string;
  /** That type's category in pg_type: `S` for strings, `N` for numbers. */
  category: string;
  isArray: boolean;
  /** For a cast that cuts nothing off, so that the assignment refuses what is too long. */
  castType: string;
  /** Whether it takes some different texts for equal, as citext and nondeterministic collations do. */
  isLoose: boolean;
  /** The sequence that its default draws from. */
  sequence: string | null;
}

export interface Table extends common.Table<TableColumn> {
  /** pg_class.relkind. */
  kind: string;
  isLogged: boolean;
  /** COPY is refused on a view and under row-level security, and passes over rewrite rules. */
  takesCopy: boolean;
  refersToItself: boolean;
  indexes: (common.TableIndex & { nullsAreEqual: boolean })[];
}

type ListedColumn = Omit<TableColumn, 'places' | 'isSinglePrecision'> & { modifier: number };

/** Walks from each column's type down through its domains, and through one array. */
const UNDER = `RECURSIVE under (attnum, oid, modifier, in_array, not_null, has_default, depth) AS (
    SELECT attnum, atttypid, atttypmod, false, attnotnull, atthasdef OR attidentity <> '', 0
    FROM pg_catalog.pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped
  UNION ALL
    SELECT attnum, CASE typtype WHEN 'd' THEN typbasetype ELSE typelem END, greatest(modifier, typtypmod),
      in_array OR typtype <> 'd', not_null OR (typnotnull AND NOT in_array),
      has_default OR (typdefault IS NOT NULL AND NOT in_array), depth + 1
    FROM under JOIN pg_catalog.pg_type USING (oid) WHERE typtype = 'd' OR (typcategory = 'A' AND NOT in_array))`;

/** Such a trigger may fill in what a row lacks. The bits stand for ROW, BEFORE and INSERT. */
const HAS_FILLER = 'EXISTS (SELECT FROM pg_catalog.pg_trigger WHERE tgrelid = c.oid AND tgtype & 7 = 7)';

const COLUMNS = `WITH ${UNDER}
  SELECT DISTINCT ON (u.attnum) attname AS name, format_type(atttypid, atttypmod) AS declaration,
    typname AS type, typcategory AS category, modifier, in_array AS "isArray", NOT not_null AS nullable,
    not_null AND NOT has_default AND NOT ${HAS_FILLER} AS required,
    attgenerated <> '' OR attidentity = 'a' AS generated,
    CASE typcategory WHEN 'A' THEN format_type(atttypid, -1)
      ELSE format('%s.%I%s', typnamespace::regnamespace, typname, CASE WHEN in_array THEN '[]' END) END AS "castType",
    typname = 'citext' OR collisdeterministic IS FALSE AS "isLoose",
    (SELECT min(format('%s.%I', s.relnamespace::regnamespace, s.relname))
     FROM pg_catalog.pg_attrdef d JOIN pg_catalog.pg_depend ON classid = d.tableoid AND objid = d.oid
     JOIN pg_catalog.pg_class s ON refclassid = s.tableoid AND refobjid = s.oid AND s.relkind = 'S'
     WHERE adrelid = c.oid AND adnum = u.attnum) AS sequence
  FROM under u JOIN pg_catalog.pg_type USING (oid)
  JOIN pg_catalog.pg_attribute a ON attrelid = c.oid AND a.attnum = u.attnum
  LEFT JOIN pg_catalog.pg_collation l ON l.oid = attcollation
  ORDER BY u.attnum, depth DESC`;

/** An exclusion constraint counts as a unique index on expressions. Servers before 15 have no indnullsnotdistinct. */
const INDEXES = `
  SELECT indexrelid::regclass AS name, indisunique OR indisexclusion AS unique,
    ARRAY(SELECT attname FROM unnest(indkey[:indnkeyatts - 1]) AS part
      LEFT JOIN pg_catalog.pg_attribute ON attrelid = c.oid AND attnum = part AND NOT indisexclusion) AS columns,
    CASE WHEN indpred IS NOT NULL THEN 'is partial' WHEN NOT indimmediate THEN 'is deferrable'
      WHEN NOT indisvalid THEN 'is not valid' END AS flaw,
    to_jsonb(i) @> '{"indnullsnotdistinct": true}' AS "nullsAreEqual"
  FROM pg_catalog.pg_index i WHERE indrelid = c.oid`;

const TABLE = `SELECT to_json(found) AS found FROM (
  SELECT relkind AS kind, relpersistence = 'p' AS "isLogged",
    NOT (relhasrules OR row_security_active(c.oid)) AS "takesCopy",
    EXISTS (SELECT FROM pg_catalog.pg_constraint WHERE conrelid = c.oid AND confrelid = c.oid) AS "refersToItself",
    ARRAY(SELECT to_json(listed) FROM (${COLUMNS}) listed) AS columns,
    ARRAY(SELECT to_json(listed) FROM (${INDEXES}) listed) AS indexes
  FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = relnamespace
  WHERE nspname = $1 AND relname = $2) found`;

export function isInteger({ type }: Pick<TableColumn, 'type'>): boolean {
  return /^int[248]$/.test(type);
}

function placesKept({ type, modifier }: ListedColumn): number {
  if (type === 'date') return -1;
  if (type === 'money') return 2;
  if (isInteger({ type })) return 0;
  if (modifier < 0) return Infinity;
  if (type === 'numeric') return scaleOf(modifier);
  return type.startsWith('time') ? modifier : Infinity;
}

export async function findTable(connection: Connection, name: common.TableName): Promise<Table | undefined> {
  const [row] = await connection.all<{ found: string }>(TABLE, [name.schema, name.name]);
  if (!row) return undefined;
  const listed = JSON.parse(row.found) as Omit<Table, 'columns'> & { columns: ListedColumn[] };
  const columns = listed.columns.map((column) => ({
    ...column,
    places: placesKept(column),
    isSinglePrecision: column.type === 'float4',
  }));
  return { ...listed, columns };
}
