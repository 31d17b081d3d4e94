// Operators by precedence, down to the primaries.
import { refuse } from '../values/refusal.ts';
import { call, type Grammar, readPrimary } from './primaries.ts';
import type { Expression } from './tree.ts';
import { readType } from './types.ts';

/** Loosest first. A shift is two tokens, since `>>` also closes two types. */
const LEVELS = [
  ['<=>', '<>', '!=', '<=', '>=', '==', '=', '!<', '!>', '<', '>'],
  ['|'],
  ['^'],
  ['&'],
  ['> > >', '> >', '< <'],
  ['+', '-', '||'],
  ['*', '/', '%', 'DIV'],
];
const CALLED: Record<string, string> = {
  '==': '=',
  '!=': '<>',
  '!<': '>=',
  '!>': '<=',
  '||': 'concat',
  '< <': 'shiftleft',
  '> >': 'shiftright',
  '> > >': 'shiftrightunsigned',
  REGEXP: 'rlike',
};
const nameOf = (operator: string): string => CALLED[operator] ?? operator.toLowerCase();

/** Long chains of AND and OR are common in generated SQL, so each is one call. */
function readChain(grammar: Grammar, operator: string, read: () => Expression): Expression {
  const { at } = grammar.tokens.peek();
  const operands = [read()];
  while (grammar.tokens.accept(operator)) operands.push(read());
  return operands.length === 1 && operands[0] ? operands[0] : call(nameOf(operator), operands, at);
}

export function readExpression(grammar: Grammar): Expression {
  return grammar.tokens.nested(() => readChain(grammar, 'OR', () => readChain(grammar, 'AND', () => readNot(grammar))));
}

function readNot(grammar: Grammar): Expression {
  const { tokens } = grammar;
  const { at } = tokens.peek();
  if (tokens.accept('NOT', '!')) return call('not', [tokens.nested(() => readNot(grammar))], at);
  const operand = readOperand(grammar);
  const start = tokens.position;
  const negated = tokens.accept('IS NOT', 'NOT', '!');
  const test = negated === 'IS NOT' || tokens.accept('IS') ? readIs(grammar, operand) : readTest(grammar, operand);
  if (!test) tokens.position = start;
  if (test?.kind === 'call' && test.name === 'isnull' && negated) return { ...test, name: 'isnotnull' };
  return test && negated ? call('not', [test], at) : (test ?? operand);
}

function readIs(grammar: Grammar, operand: Expression): Expression {
  const { at } = operand;
  const what = grammar.tokens.expect('NULL', 'TRUE', 'FALSE', 'UNKNOWN', 'DISTINCT FROM');
  if (what === 'DISTINCT FROM') return call('not', [call('<=>', [operand, readOperand(grammar)], at)], at);
  return call(what === 'NULL' ? 'isnull' : `=${what.toLowerCase()}`, [operand], at);
}

function readTest(grammar: Grammar, operand: Expression): Expression | undefined {
  const { tokens } = grammar;
  const { at } = tokens.peek();
  const keyword = tokens.accept('BETWEEN', 'IN', 'LIKE', 'ILIKE', 'RLIKE', 'REGEXP');
  if (!keyword) return undefined;
  if (keyword === 'IN') {
    return tokens.bracketed(() =>
      grammar.seesQuery()
        ? { kind: 'subquery', form: 'in', query: grammar.query(), operand, at }
        : call('in', [operand, ...tokens.list(grammar.expression)], at),
    );
  }
  const quantifier = keyword.endsWith('LIKE') && tokens.key(1) === '(' && tokens.accept('ANY', 'SOME', 'ALL');
  if (quantifier) {
    const tests = tokens
      .bracketed(() => tokens.list(grammar.expression))
      .map((one) => call(nameOf(keyword), [operand, one], at));
    const negated = ['NOT', '!'].includes(keyBefore(grammar, at));
    // x NOT LIKE ANY (a, b) is NOT (x LIKE a AND x LIKE b).
    return call((quantifier === 'ALL') === negated ? 'or' : 'and', tests, at);
  }
  const args = [operand, readOperand(grammar)];
  if (keyword === 'BETWEEN') tokens.expect('AND');
  if (keyword === 'BETWEEN' || tokens.accept('ESCAPE')) args.push(readOperand(grammar));
  return call(nameOf(keyword), args, at);
}

function keyBefore({ tokens }: Grammar, at: number): string {
  let back = -1;
  while (tokens.peek(back).at >= at) back--;
  return tokens.key(back);
}

/** DuckDB refuses a tree that is 1,000 deep, and each operator here takes a few levels. */
const MAX_CHAIN = 200;

/** An expression without NOT, AND, OR or a test such as IN. */
export function readOperand(grammar: Grammar, level = 0): Expression {
  const operators = LEVELS[level];
  if (!operators) return readSigned(grammar);
  let left = readOperand(grammar, level + 1);
  for (let count = 0; ; count++) {
    const { at } = grammar.tokens.peek();
    const operator = grammar.tokens.accept(...operators);
    if (!operator) return left;
    if (count === MAX_CHAIN) refuse(`This has more than ${MAX_CHAIN} operators in a row`, at);
    left = call(nameOf(operator), [left, readOperand(grammar, level + 1)], at);
  }
}

function readSigned(grammar: Grammar): Expression {
  const { tokens } = grammar;
  const { at } = tokens.peek();
  const isNegativeNumber = tokens.sees('-') && tokens.peek(1).kind === 'number';
  const sign = isNegativeNumber ? undefined : tokens.accept('-', '+', '~');
  if (sign) return call(sign, [tokens.nested(() => readSigned(grammar))], at);

  let node = readPrimary(grammar);
  for (;;) {
    if (tokens.sees(':')) refuse("A path after : is not supported. Use get_json_object(x, '$.path')", tokens.peek().at);
    const suffix = tokens.accept('[', '::', '.');
    if (suffix === '[') {
      node = call('[]', [node, grammar.expression()], at);
      tokens.expect(']');
    } else if (suffix === '::') node = { kind: 'cast', of: node, type: readType(tokens), trying: false, at };
    else if (suffix && tokens.accept('*')) return readStar(grammar, pathOf(node), at);
    else if (suffix) node = { kind: 'field', of: node, name: tokens.name(), at };
    else return node.kind === 'star' ? readStar(grammar, [], at) : node;
  }
}

function pathOf(node: Expression): string[] {
  if (node.kind === 'field') return [...pathOf(node.of), node.name];
  return node.kind === 'name' ? [node.name] : refuse('.* follows a name. Give this value one in a subquery', node.at);
}

function readStar({ tokens }: Grammar, of: string[], at: number): Expression {
  const excepts = tokens.sees('EXCEPT (') && tokens.key(2) !== 'SELECT' && tokens.accept('EXCEPT');
  return { kind: 'star', of, except: excepts ? tokens.bracketed(() => tokens.list(() => tokens.name())) : [], at };
}
