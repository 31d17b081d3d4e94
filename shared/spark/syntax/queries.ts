import { refuse } from '../values/refusal.ts';
import { readExpression, readOperand } from './expressions.ts';
import type { Grammar } from './primaries.ts';
import { Tokens } from './tokens.ts';
import type { Alias, Body, Expression, JoinType, Ordering, Query, Relation, Select } from './tree.ts';

/** After an expression or a table, these go on with the query and are no alias. */
const NO_ALIAS = new Set(
  `FROM WHERE GROUP HAVING ORDER SORT CLUSTER DISTRIBUTE LIMIT OFFSET UNION INTERSECT EXCEPT MINUS LATERAL WINDOW QUALIFY
   JOIN INNER CROSS LEFT RIGHT FULL SEMI ANTI NATURAL ON USING PIVOT UNPIVOT TABLESAMPLE WATERMARK AS SELECT`.split(
    /\s+/,
  ),
);
const UNSUPPORTED = /^(SORT|CLUSTER|DISTRIBUTE|OFFSET|WINDOW|QUALIFY|NATURAL|PIVOT|UNPIVOT|TABLESAMPLE|WATERMARK)$/;
const JOINS: Record<string, JoinType> = {
  JOIN: 'INNER',
  'INNER JOIN': 'INNER',
  'CROSS JOIN': 'CROSS',
  ',': 'CROSS',
  ...Object.fromEntries(
    (['LEFT', 'RIGHT', 'FULL'] as const).flatMap((side) =>
      [`${side} JOIN`, `${side} OUTER JOIN`].map((keys) => [keys, side]),
    ),
  ),
  ...Object.fromEntries(
    (['SEMI', 'ANTI'] as const).flatMap((kind) => [`${kind} JOIN`, `LEFT ${kind} JOIN`].map((keys) => [keys, kind])),
  ),
};

function parse<Tree>(sql: string, read: (grammar: Grammar) => Tree): Tree {
  const tokens = new Tokens(sql);
  const grammar: Grammar = {
    tokens,
    expression: () => readExpression(grammar),
    operand: () => readOperand(grammar),
    query: () => tokens.nested(() => readQuery(grammar)),
    seesQuery: () => /^(SELECT|WITH|VALUES)$/.test(tokens.key()) && !/^[,.)]$/.test(tokens.key(1)),
  };
  const tree = read(grammar);
  tokens.expectEnd();
  return tree;
}

export const parseExpression = (sql: string): Expression => parse(sql, (grammar) => grammar.expression());
export const parseQuery = (sql: string): Query => parse(sql, (grammar) => grammar.query());

const readNames = (tokens: Tokens): string[] => tokens.bracketed(() => tokens.list(() => tokens.name()));

function readQuery(grammar: Grammar): Query {
  const { tokens } = grammar;
  if (tokens.sees('WITH RECURSIVE')) refuse('WITH RECURSIVE is not supported', tokens.peek().at);
  const readEntry = (): Query['with'][number] => {
    const name = tokens.name();
    const columns = tokens.sees('(') && tokens.key(1) !== 'SELECT' ? readNames(tokens) : undefined;
    tokens.accept('AS');
    return { name, columns, query: tokens.bracketed(grammar.query) };
  };
  const query: Query = {
    with: tokens.accept('WITH') ? tokens.list(readEntry) : [],
    body: readCombined(grammar, ['UNION', 'EXCEPT', 'MINUS'], () =>
      readCombined(grammar, ['INTERSECT'], () => readTerm(grammar)),
    ),
    orderBy: tokens.accept('ORDER BY') ? tokens.list(() => readOrdering(grammar)) : [],
    limit: tokens.accept('LIMIT') && !tokens.accept('ALL') ? grammar.expression() : undefined,
  };
  if (UNSUPPORTED.test(tokens.key())) {
    const instead = tokens.sees('WATERMARK') ? '. Set eventTime in the pipeline file' : '';
    refuse(`${tokens.key()} is not supported${instead}`, tokens.peek().at);
  }
  return query;
}

function readOrdering({ tokens, expression }: Grammar): Ordering {
  const by = expression();
  const descending = tokens.accept('ASC', 'DESC') === 'DESC';
  const nulls = tokens.accept('NULLS FIRST', 'NULLS LAST');
  return { by, descending, nullsFirst: nulls ? nulls === 'NULLS FIRST' : !descending };
}

function readCombined({ tokens }: Grammar, operators: string[], read: () => Body): Body {
  let left = read();
  for (;;) {
    const { at } = tokens.peek();
    const operator = tokens.accept(...operators)?.replace('MINUS', 'EXCEPT');
    if (!operator) return left;
    const all = tokens.accept('ALL', 'DISTINCT') === 'ALL';
    left = { kind: 'combined', operator: all ? `${operator} ALL` : operator, left, right: read(), at };
  }
}

function readTerm(grammar: Grammar): Body {
  const { tokens } = grammar;
  if (tokens.sees('(')) return { kind: 'nested', query: tokens.bracketed(grammar.query) };
  if (tokens.accept('VALUES')) return { kind: 'values', rows: tokens.list(grammar.expression) };
  tokens.expect('SELECT');
  const select: Select = {
    kind: 'select',
    distinct: tokens.accept('DISTINCT', 'ALL') === 'DISTINCT',
    items: tokens.list(() => readItem(grammar)),
    from: tokens.accept('FROM') ? readFrom(grammar) : undefined,
    where: tokens.accept('WHERE') ? grammar.expression() : undefined,
  };
  if (tokens.accept('GROUP BY')) {
    const refuseSets = (): void => {
      const { at } = tokens.peek();
      if (tokens.accept('ROLLUP (', 'CUBE (', 'GROUPING SETS', 'WITH ROLLUP', 'WITH CUBE'))
        refuse('ROLLUP, CUBE and GROUPING SETS are not supported', at);
    };
    refuseSets();
    select.groupBy = tokens.accept('ALL') ? 'all' : tokens.list(grammar.expression);
    refuseSets();
  }
  if (tokens.accept('HAVING')) select.having = grammar.expression();
  return select;
}

const seesAlias = (tokens: Tokens): boolean => tokens.seesName() && !NO_ALIAS.has(tokens.key());

function readItem({ tokens, expression }: Grammar): Expression {
  const of = expression();
  if (!tokens.accept('AS') && !seesAlias(tokens)) return of;
  return { kind: 'alias', of, names: tokens.sees('(') ? readNames(tokens) : [tokens.name()], at: of.at };
}

function readAlias(tokens: Tokens): Alias {
  if (!tokens.accept('AS') && !seesAlias(tokens)) return {};
  return { name: tokens.name(), columns: tokens.sees('(') ? readNames(tokens) : undefined };
}

function readFrom(grammar: Grammar): Relation {
  const { tokens } = grammar;
  let left = readRelation(grammar);
  for (;;) {
    const { at } = tokens.peek();
    if (tokens.accept('LATERAL VIEW')) {
      const outer = Boolean(tokens.accept('OUTER'));
      const generator = grammar.expression();
      const name = seesAlias(tokens) ? tokens.name() : undefined;
      const columns = tokens.accept('AS') || seesAlias(tokens) ? tokens.list(() => tokens.name()) : undefined;
      left = { kind: 'view', left, generator, outer, alias: { name, columns }, at };
      continue;
    }
    const type = JOINS[tokens.accept(...Object.keys(JOINS)) ?? ''];
    if (!type) return left;
    if (tokens.accept('LATERAL')) {
      if (!tokens.seesName() || !/INNER|CROSS/.test(type))
        refuse('This lateral join is not supported. Use LATERAL VIEW', at);
      left = { kind: 'view', left, generator: grammar.expression(), outer: false, alias: readAlias(tokens), at };
      continue;
    }
    const right = readRelation(grammar);
    const on = tokens.accept('ON') ? grammar.expression() : undefined;
    left = {
      kind: 'join',
      type,
      left,
      right,
      on,
      using: !on && tokens.accept('USING') ? readNames(tokens) : undefined,
      at,
    };
  }
}

function readRelation(grammar: Grammar): Relation {
  const { tokens } = grammar;
  const { at } = tokens.peek();
  if (tokens.sees('(') || tokens.sees('VALUES')) {
    const query = tokens.sees('(')
      ? tokens.bracketed(grammar.query)
      : { with: [], body: readTerm(grammar), orderBy: [] };
    return { kind: 'query', query, alias: readAlias(tokens), at };
  }
  const name = tokens.name();
  if (tokens.sees('(')) refuse(`${name}(...) is not supported as a table. For a generator, use LATERAL VIEW`, at);
  return { kind: 'table', name, alias: readAlias(tokens), at };
}
