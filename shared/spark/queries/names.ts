// The names that Spark gives to columns without an alias. Where we do not know Spark's, an alias is asked for.
import type { Expression } from '../syntax/tree.ts';
import { typeName } from '../values/types.ts';

const INFIX = new Set('+ - * / % div & | ^ = <=> < <= > >= and or'.split(' '));

/** Spark shows these as they were written. A number is the count of arguments at which it adds none of its own. */
const AS_WRITTEN = new Set(
  `abs avg base64 bool_and bool_or coalesce collect_list collect_set concat concat_ws count count_if date_add date_format
  date_sub date_trunc datediff day dayofmonth dayofweek dayofyear element_at get_json_object greatest hash hour ifnull
  initcap lcase least length lower max max_by md5 mean min min_by minute month nullif nvl quarter regexp_extract/3 reverse
  round/2 second sha1 sha2 size sqrt stddev stddev_pop stddev_samp substr/3 substring/3 sum to_date to_json to_timestamp
  trim/1 ucase upper var_pop var_samp variance weekofyear year`.split(/\s+/),
);

/** Stands for a part whose text is not known. */
const UNKNOWN = '\0';

function shown(node: Expression): string {
  switch (node.kind) {
    case 'name':
      return node.name;
    case 'field':
      return node.of.kind === 'name' || node.of.kind === 'field' ? UNKNOWN : `${shown(node.of)}.${node.name}`;
    case 'literal':
      return /^(string|int|bigint|boolean|decimal|void)$/.test(node.value.type.kind) ? node.shown : UNKNOWN;
    case 'cast':
      return node.type.kind === 'struct'
        ? UNKNOWN
        : `${node.trying ? 'TRY_' : ''}CAST(${shown(node.of)} AS ${typeName(node.type).toUpperCase()})`;
    case 'call': {
      const { name, args } = node;
      const parts = args.map((arg) => (arg.kind === 'star' && name === 'count' ? '1' : shown(arg)));
      if (node.filter) return UNKNOWN;
      if (INFIX.has(name) && args.length === 2)
        return `(${parts.join(` ${/^(and|or)$/.test(name) ? name.toUpperCase() : name} `)})`;
      if (name === '[]') return `${parts[0]}[${parts[1]}]`;
      if (name === 'window') return name;
      const isKnown = AS_WRITTEN.has(name) || AS_WRITTEN.has(`${name}/${args.length}`);
      return isKnown ? `${name}(${node.distinct ? 'DISTINCT ' : ''}${parts.join(', ')})` : UNKNOWN;
    }
    default:
      return UNKNOWN;
  }
}

export function nameOf(node: Expression): string | undefined {
  if (node.kind === 'alias') return node.names[0];
  if (node.kind === 'name' || (node.kind === 'field' && isPath(node))) return node.name;
  if (node.kind === 'cast' && isPath(node.of)) return nameOf(node.of);
  const name = shown(node);
  return name.includes(UNKNOWN) || name === '' ? undefined : name;
}

const isPath = (node: Expression): boolean => node.kind === 'name' || (node.kind === 'field' && isPath(node.of));
