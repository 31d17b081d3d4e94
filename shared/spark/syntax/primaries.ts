// Literals, names, calls, and the forms with keywords of their own.
import { Refusal, refuse } from '../values/refusal.ts';
import { literal, type Value } from '../values/value.ts';
import { numberLiteral, readInterval, typedLiteral } from './literals.ts';
import type { Tokens } from './tokens.ts';
import type { Call, Expression, Query } from './tree.ts';
import { readType } from './types.ts';

/** The rules that call one another across files. */
export interface Grammar {
  tokens: Tokens;
  expression(): Expression;
  /** An expression without NOT, AND, OR or a test such as IN. */
  operand(): Expression;
  query(): Query;
  seesQuery(): boolean;
}

export const call = (name: string, args: Expression[], at: number): Expression & Call => ({
  kind: 'call',
  name,
  args,
  at,
});

const constant = (value: Value, at: number, shown = String(value.constant)): Expression => ({
  kind: 'literal',
  value,
  shown,
  at,
});

/** Their first argument may be a bare unit, as in timestampadd(HOUR, 1, t). */
const TAKE_UNIT = /^(timestamp_?(add|diff)|date_?(add|diff)|timediff)$/;
const CLAUSES = /^(SELECT|FROM|WHERE|HAVING|UNION|WHEN|THEN|ELSE|AND|OR|AS|ON|JOIN)$/;

/** Spark reserves none of these words, and `order` and `group` are common names. */
const seesClause = (tokens: Tokens): boolean =>
  (CLAUSES.test(tokens.key()) && tokens.key(1) !== '.') || tokens.sees('GROUP BY') || tokens.sees('ORDER BY');

export function readPrimary(grammar: Grammar): Expression {
  const { at } = grammar.tokens.peek();
  try {
    return readLiteral(grammar.tokens, at) ?? readLambda(grammar, at) ?? readOther(grammar, at);
  } catch (error) {
    throw error instanceof Refusal && error.at === undefined ? new Refusal(error.message, at) : error;
  }
}

function readLiteral(tokens: Tokens, at: number): Expression | undefined {
  const { kind } = tokens.peek();
  if (kind === 'number' || tokens.sees('-'))
    return constant(numberLiteral((tokens.accept('-') ?? '') + tokens.next().text), at);
  if (kind === 'text') {
    let content = '';
    while (tokens.peek().kind === 'text') content += tokens.next().text;
    return constant(literal(content), at);
  }
  const keyword = tokens.accept('NULL', 'TRUE', 'FALSE');
  if (keyword)
    return keyword === 'NULL' ? constant(literal(null), at, keyword) : constant(literal(keyword === 'TRUE'), at);
  if (tokens.accept('INTERVAL')) {
    const interval = readInterval(tokens);
    return interval ? constant(interval, at, '') : { kind: 'name', name: tokens.peek(-1).text, at };
  }
  if (kind !== 'word' || tokens.peek(1).kind !== 'text' || seesClause(tokens)) return undefined;
  return constant(typedLiteral(tokens.next().text.toUpperCase(), tokens.next().text), at, '');
}

function readLambda({ tokens, expression }: Grammar, at: number): Expression | undefined {
  let ahead = 1;
  if (tokens.sees('(')) while (tokens.seesName(ahead) && [',', ')'].includes(tokens.key(ahead + 1))) ahead += 2;
  if (tokens.key(ahead) !== '->') return undefined;
  const parameters = ahead === 1 ? [tokens.name()] : tokens.bracketed(() => tokens.list(() => tokens.name()));
  tokens.expect('->');
  return { kind: 'lambda', parameters, body: expression(), at };
}

function readOther(grammar: Grammar, at: number): Expression {
  const { tokens } = grammar;
  if (tokens.peek().kind === 'param') return { kind: 'param', name: tokens.next().text.slice(1), at };
  if (tokens.accept('*')) return { kind: 'star', of: [], except: [], at };
  if (tokens.accept('CASE')) return readCase(grammar, at);
  if (tokens.sees('(')) {
    return tokens.bracketed(() => {
      if (grammar.seesQuery()) return { kind: 'subquery', form: 'scalar', query: grammar.query(), at };
      const items = tokens.list(() => readArgument(grammar));
      return items.length === 1 && items[0] ? items[0] : call('struct', items, at);
    });
  }
  if (!tokens.seesName() || seesClause(tokens)) tokens.unexpected('an expression');
  const name = tokens.name();
  if (!tokens.sees('(')) return { kind: 'name', name, at };
  const called = name.toLowerCase();
  const node = tokens.bracketed(() => readKeywordForm(grammar, called, at) ?? readArguments(grammar, called, at));
  return node.kind === 'call' ? readCallEnd(grammar, node) : node;
}

/** The arguments of `when` are each condition and its value, and then the ELSE. */
function readCase({ tokens, expression }: Grammar, at: number): Expression {
  const subject = tokens.sees('WHEN') ? undefined : expression();
  const args: Expression[] = [];
  tokens.expect('WHEN');
  do {
    args.push(subject ? call('=', [subject, expression()], at) : expression());
    tokens.expect('THEN');
    args.push(expression());
  } while (tokens.accept('WHEN'));
  if (tokens.accept('ELSE')) args.push(expression());
  tokens.expect('END');
  return call('when', args, at);
}

function readArgument({ tokens, expression }: Grammar): Expression {
  const of = expression();
  if (tokens.sees('=>')) refuse('Named arguments are not supported. Give them in order', of.at);
  return tokens.accept('AS') ? { kind: 'alias', of, names: [tokens.name()], at: of.at } : of;
}

function readArguments(grammar: Grammar, name: string, at: number): Expression {
  const { tokens } = grammar;
  const distinct = tokens.key(1) !== ')' && tokens.accept('DISTINCT', 'ALL') === 'DISTINCT';
  const args = tokens.sees(')') ? [] : tokens.list(() => readArgument(grammar));
  const [unit] = args;
  if (TAKE_UNIT.test(name) && args.length === 3 && unit?.kind === 'name')
    return call(
      name.endsWith('add') ? 'timestampadd' : 'timestampdiff',
      [constant(literal(unit.name), at), ...args.slice(1)],
      at,
    );
  return { ...call(name, args, at), distinct, ignoreNulls: tokens.accept('IGNORE NULLS') ? true : undefined };
}

function readCallEnd({ tokens, expression }: Grammar, node: Expression & Call): Expression {
  if (tokens.sees('WITHIN GROUP')) refuse('WITHIN GROUP is not supported');
  if (tokens.sees('FILTER ( WHERE') && tokens.accept('FILTER ( WHERE')) {
    node.filter = expression();
    tokens.expect(')');
  }
  const nulls = tokens.accept('IGNORE NULLS', 'RESPECT NULLS');
  if (nulls) node.ignoreNulls = nulls === 'IGNORE NULLS';
  if (tokens.sees('OVER'))
    refuse(
      'A window function (OVER) is not supported, as in a Spark stream. Use GROUP BY window(...), or dropDuplicates',
    );
  return node;
}

/** Whether the keyword stands in this call's own brackets. */
function hasKeyword(tokens: Tokens, keyword: string): boolean {
  for (let ahead = 0, depth = 0; depth >= 0 && tokens.peek(ahead).kind !== 'end'; ahead++) {
    const key = tokens.key(ahead);
    if (depth === 0 && (key === keyword || key === ',')) return key === keyword;
    depth += Number(key === '(') - Number(key === ')');
  }
  return false;
}

function readKeywordForm(grammar: Grammar, name: string, at: number): Expression | undefined {
  const { tokens, operand } = grammar;
  /** An operand, and one after each of the keywords that is there. */
  const operands = (...keywords: string[]): Expression[] => [
    operand(),
    ...keywords.flatMap((keyword) => (tokens.accept(keyword) ? [operand()] : [])),
  ];
  if (name === 'cast' || name === 'try_cast') {
    const of = grammar.expression();
    tokens.expect('AS');
    return { kind: 'cast', of, type: readType(tokens), trying: name === 'try_cast', at };
  }
  if (name === 'window') {
    const start = tokens.peek().at;
    const time = grammar.expression();
    const written = tokens.since(start);
    tokens.expect(',');
    return { ...call(name, [time, ...tokens.list(grammar.expression)], at), written };
  }
  if (name === 'exists' && grammar.seesQuery()) return { kind: 'subquery', form: 'exists', query: grammar.query(), at };
  if (name === 'position' && hasKeyword(tokens, 'IN')) return call(name, operands('IN'), at);
  if (name === 'overlay' && hasKeyword(tokens, 'PLACING')) return call(name, operands('PLACING', 'FROM', 'FOR'), at);
  if (!/^(extract|substr|substring|trim)$/.test(name) || !hasKeyword(tokens, 'FROM')) return undefined;
  if (name.startsWith('substr')) return call('substring', operands('FROM', 'FOR'), at);
  if (name === 'extract') {
    const field = constant(literal(tokens.next().text), at);
    tokens.expect('FROM');
    return call(name, [field, operand()], at);
  }
  const side = tokens.accept('BOTH', 'LEADING', 'TRAILING') ?? 'BOTH';
  const characters = tokens.sees('FROM') ? [] : [operand()];
  tokens.expect('FROM');
  if (side === 'BOTH') return call('btrim', [operand(), ...characters], at);
  return call(side === 'LEADING' ? 'ltrim' : 'rtrim', [...characters, operand()], at);
}
