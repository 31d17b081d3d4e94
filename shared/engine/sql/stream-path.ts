// SQL runs on each chunk of each task. This finds the SELECTs that `input` flows through, and refuses whatever
// would make the answer depend on where the chunks were cut.
import { PipelineError } from '../../support/errors.ts';
import { nearest } from '../../support/nearest.ts';
import { isAggregateCall } from './aggregate-names.ts';
import {
  type CombinedNode,
  expressionsIn,
  type NamedQuery,
  type QueryNode,
  type SelectNode,
  type TableRef,
} from './syntax-tree.ts';

/** The relation in a FROM clause that carries the stream. */
interface Stream {
  /** In lower case. */
  alias: string;
  isInput: boolean;
}

export interface StreamSelect extends Stream {
  /** The node itself, inside the tree that was walked. */
  node: SelectNode;
  /** The WITH entries that it can see, its own too, outermost first. */
  visible: NamedQuery[];
}

export interface StreamPath {
  /** Innermost first. */
  selects: StreamSelect[];
  /** The outermost SELECT, when it aggregates the stream. */
  aggregate: SelectNode | undefined;
  /** Whether a join or a union may move rows out of their input order. */
  reorders: boolean;
  unpivots: boolean;
}

interface Scope {
  streams: ReadonlyMap<string, 'input' | boolean>;
  visible: NamedQuery[];
}

const ROW_FUNCTIONS = ['unnest', 'range', 'generate_series', 'json_each', 'json_tree', 'repeat'];

function dependsOnSplit(what: string, instead: string): PipelineError {
  return new PipelineError(
    ['sql'],
    `sql: ${what} would give an answer that depends on how a batch is split. ${instead}.`,
  );
}

/** `name` is what the SQL calls the stream. */
export function traceStream(root: QueryNode, ruleTables: readonly string[], name = 'input'): StreamPath {
  const path: StreamPath = { selects: [], aggregate: undefined, reorders: false, unpivots: false };

  /** Returns whether the query reads the stream. */
  function visitQuery(node: QueryNode, outer: Scope): boolean {
    let scope = outer;
    for (const entry of node.cte_map.map) {
      const streams = new Map(scope.streams).set(entry.key.toLowerCase(), visitQuery(entry.value.query.node, scope));
      scope = { streams, visible: [...scope.visible, entry] };
    }
    const streams = node.type === 'SELECT_NODE' ? visitSelect(node, scope) : visitCombined(node, scope);
    if (streams) checkModifiers(node, node === path.aggregate);
    return streams;
  }

  function visitCombined(node: CombinedNode, outer: Scope): boolean {
    const scope = node.cte_name
      ? { ...outer, streams: new Map(outer.streams).set(node.cte_name.toLowerCase(), false) }
      : outer;
    const sides = [visitQuery(node.left, scope), visitQuery(node.right, scope)];
    if (!sides.includes(true)) return false;
    if (sides.includes(false) || !node.setop_all || !node.setop_type?.startsWith('UNION')) {
      throw dependsOnSplit(
        'This set operation or recursion over input',
        'Only UNION ALL of two queries over input works',
      );
    }
    path.reorders = true;
    return true;
  }

  function visitSelect(node: SelectNode, scope: Scope): boolean {
    const stream = visitTable(node.from_table, scope);
    const { from_table: _, cte_map: __, ...clauses } = node;
    const expressions = visitExpressions(clauses, scope);
    if (!stream) return false;

    if (node.sample) throw dependsOnSplit('A sample of input', 'Filter on hash(a column) instead');
    if (node.qualify || expressions.some((expression) => expression.class === 'WINDOW')) {
      throw dependsOnSplit(
        'A window function (OVER) on input',
        'Use GROUP BY, with eventTime for time windows, or dropDuplicates',
      );
    }
    const groups = node.group_expressions.length > 0 || node.aggregate_handling === 'FORCE_AGGREGATES' || node.having;
    if (groups || expressions.some(isAggregateCall)) {
      if (node !== root) {
        throw dependsOnSplit(
          'An aggregate of input inside another query',
          'Aggregate in the outermost SELECT, where HAVING and expressions can use the results',
        );
      }
      path.aggregate = node;
    }
    path.selects.push({ ...stream, node, visible: scope.visible });
    return true;
  }

  function visitExpressions(tree: unknown, scope: Scope): ReturnType<typeof expressionsIn> {
    const expressions = expressionsIn(tree, 'own');
    for (const { subquery } of expressions) {
      if (!subquery) continue;
      path.reorders = true;
      if (visitQuery(subquery.node, scope)) {
        throw dependsOnSplit('A subquery over input', 'A subquery may read rule tables; input belongs in FROM');
      }
    }
    return expressions;
  }

  function visitTable(table: TableRef, scope: Scope): Stream | undefined {
    const stream = streamOf(table, scope);
    if (stream && table.sample) throw dependsOnSplit('A sample of input', 'Filter on hash(a column) instead');
    return stream;
  }

  function streamOf(table: TableRef, scope: Scope): Stream | undefined {
    const { left, right, subquery, source, ...rest } = table;
    visitExpressions(rest, scope);
    const derived = { alias: table.alias.toLowerCase(), isInput: false };
    if (left && right) return visitJoin(table, visitTable(left, scope), visitTable(right, scope));
    if (subquery) return visitQuery(subquery.node, scope) ? derived : undefined;
    if (source) {
      if (!visitTable(source, scope)) return undefined;
      if (!table.unpivot_names?.length) throw dependsOnSplit('PIVOT on input', 'Use GROUP BY with FILTER clauses');
      path.unpivots = true;
      return derived;
    }
    if (table.table_name !== undefined) {
      const streams = table.schema_name ? undefined : scope.streams.get(table.table_name.toLowerCase());
      if (streams === undefined) throw unknownTable(table.table_name, [...scope.streams.keys()]);
      return streams
        ? { alias: (table.alias || table.table_name).toLowerCase(), isInput: streams === 'input' }
        : undefined;
    }
    const reader = table.type === 'SHOW_REF' ? 'DESCRIBE' : table.function?.function_name;
    if (reader && !ROW_FUNCTIONS.includes(reader)) {
      throw new PipelineError(
        ['sql'],
        `sql: ${reader} reads data that a batch cannot pin, so a retry could differ. Make it a rule table.`,
      );
    }
    return undefined;
  }

  function visitJoin(join: TableRef, left: Stream | undefined, right: Stream | undefined): Stream | undefined {
    if (!left && !right) return undefined;
    if (left && right) throw dependsOnSplit('A join of input with itself', 'Join input with rule tables only');
    const keepsOnlyStreamRows = left ? ['INNER', 'LEFT', 'SEMI', 'ANTI'] : ['INNER', 'RIGHT'];
    if (
      !keepsOnlyStreamRows.includes(join.join_type ?? '') ||
      join.ref_type === 'POSITIONAL' ||
      (right && join.ref_type === 'ASOF')
    ) {
      throw dependsOnSplit('This kind of join', 'With input on the left, INNER, LEFT, SEMI, ANTI and ASOF joins work');
    }
    path.reorders = true;
    return left ?? right;
  }

  const tables = new Map<string, 'input' | boolean>(ruleTables.map((table) => [table.toLowerCase(), false]));
  if (!visitQuery(root, { streams: tables.set(name, 'input'), visible: [] })) {
    throw new PipelineError(['sql'], 'sql must read the stream. Select FROM input.');
  }
  return path;
}

function checkModifiers({ modifiers }: QueryNode, aggregates: boolean): void {
  for (const { type, limit, offset } of modifiers) {
    // OFFSET 0 only keeps the optimizer from moving filters.
    if (type === 'LIMIT_MODIFIER' && !limit && offset?.value?.value === 0) continue;
    if (type === 'DISTINCT_MODIFIER') throw dependsOnSplit('DISTINCT on input', 'Use dropDuplicates, or GROUP BY');
    if (aggregates) continue;
    throw dependsOnSplit(
      `${type === 'ORDER_MODIFIER' ? 'ORDER BY' : 'LIMIT'} on input`,
      'It works on an aggregate with outputMode: complete',
    );
  }
}

function unknownTable(name: string, known: readonly string[]): PipelineError {
  return new PipelineError(
    ['sql'],
    `sql: there is no table "${name}". Did you mean "${nearest(name, known)}"? Each table but input is declared under rules.`,
  );
}
