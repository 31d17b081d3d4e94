// The names that Spark gives to columns without an alias. Where we do not know Spark's, an alias is asked for.
import { hasTable, type Scope } from '../expressions/scope.ts';
import type { Call, Expression } from '../syntax/tree.ts';
import { isNested, typeName } from '../values/types.ts';

const INFIX = new Set('+ - * / % div & | ^ = <=> < <= > >= and or'.split(' '));

/** Spark shows these as they were written. A number is the count of arguments at which it adds none of its own. */
const AS_WRITTEN = new Set(
  `abs avg base64 bool_and bool_or coalesce collect_list collect_set concat concat_ws count count_if date_add date_format
  date_sub date_trunc datediff day dayofmonth dayofweek dayofyear element_at get_json_object greatest hash hour ifnull
  initcap lcase least length lower max max_by md5 mean min min_by minute month nullif nvl quarter regexp_extract/3 reverse
  round/2 second sha1 sha2 size stddev stddev_pop stddev_samp substr/3 substring/3 sum to_date to_json to_timestamp
  trim/1 ucase upper var_pop var_samp variance weekofyear year`.split(/\s+/),
);

/** Stands for a part whose text is not known. */
const UNKNOWN = '\0';

/** The name of a column, with or without its table's before it. */
function columnOf(node: Expression, scope: Scope | undefined): string | undefined {
  const isQualified = node.kind === 'field' && node.of.kind === 'name' && hasTable(scope, node.of.name);
  return node.kind === 'name' || isQualified ? node.name : undefined;
}

function shownCall({ name, args, filter, distinct }: Call, parts: string[]): string {
  if (filter) return UNKNOWN;
  if (INFIX.has(name) && args.length === 2)
    return `(${parts.join(` ${/^(and|or)$/.test(name) ? name.toUpperCase() : name} `)})`;
  if (name === '[]') return `${parts[0]}[${parts[1]}]`;
  if (name === 'window') return name;
  if (name === 'count' && args[0]?.kind === 'star' && args[0].of.length === 0 && !distinct) return 'count(1)';
  const isKnown = AS_WRITTEN.has(name) || AS_WRITTEN.has(`${name}/${args.length}`);
  return isKnown ? `${name}(${distinct ? 'DISTINCT ' : ''}${parts.join(', ')})` : UNKNOWN;
}

function shown(node: Expression, scope: Scope | undefined): string {
  switch (node.kind) {
    case 'name':
    case 'field':
      return columnOf(node, scope) ?? (node.kind === 'field' ? `${shown(node.of, scope)}.${node.name}` : UNKNOWN);
    case 'literal':
      return /^(string|int|bigint|boolean|decimal|void)$/.test(node.value.type.kind) ? node.shown : UNKNOWN;
    case 'cast':
      if (isNested(node.type) || (node.of.kind === 'call' && /^[a-z]/.test(node.of.name))) return UNKNOWN;
      return `${node.trying ? 'TRY_' : ''}CAST(${shown(node.of, scope)} AS ${typeName(node.type).toUpperCase()})`;
    case 'call':
      return shownCall(
        node,
        node.args.map((arg) => shown(arg, scope)),
      );
    default:
      return UNKNOWN;
  }
}

const isPath = (node: Expression): boolean => node.kind === 'name' || (node.kind === 'field' && isPath(node.of));

export function nameOf(node: Expression, scope?: Scope): string | undefined {
  if (node.kind === 'alias') return node.names[0];
  if (node.kind === 'field' && isPath(node)) return node.name;
  const name = (node.kind === 'cast' ? columnOf(node.of, scope) : undefined) ?? shown(node, scope);
  return name.includes(UNKNOWN) || name === '' ? undefined : name;
}
