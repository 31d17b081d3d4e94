export { inheritedState } from './inherit.ts';
export { createOutput } from './output.ts';
export { checkSyntax, compileQuery } from './query.ts';
export { openDialect } from './sql/open-dialect.ts';
export { collationWarning, zoneWarning } from './sql/pitfalls.ts';
export { openStatefulQuery } from './stateful-query.ts';
export { throughSinks } from './through-sinks.ts';
