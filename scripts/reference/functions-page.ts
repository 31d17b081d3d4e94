import { aggregatesOver } from '../../shared/spark/functions/aggregates.ts';
import { GENERATORS } from '../../shared/spark/functions/generators.ts';
import { GROUPS } from '../../shared/spark/functions/index.ts';
import type { Functions } from '../../shared/spark/values/entry.ts';

const INTRODUCTION = `\
<!-- Made by \`npm run generate\` from shared/spark/functions. Edit that, not this page. -->

# Spark's functions

These work under \`dialect: spark\`, with Spark 4's meaning and result types. Any other function, and any other kind of
argument, is refused at the start. [Moving from Spark](from-spark.md#how-exact-it-is) has their few limits.

Arguments are converted as in Spark, except after \`only\`. \`const\` asks for a literal or a parameter, \`?\` marks what may
be left out, and \`...\` what may repeat. Arguments with the same capital letter share a type.`;

/** Operators, and forms such as CASE, are in the table too. */
const isCallable = (name: string): boolean => /^(?!(and|or|not|in|between|when)$)[a-z]\w*$/.test(name);

function section([heading, groups]: [string, Functions[]]): string {
  const rows = groups.flatMap(Object.entries<Functions[string]>).flatMap(([written, entries]) => {
    const names = written.split(' ').filter(isCallable);
    const forms = new Set([entries].flat().map(({ signature }) => `\`(${signature.replace(/\s*->.*/, '')})\``));
    return names.length > 0 ? `| ${names.map((name) => `\`${name}\``).join(', ')} | ${[...forms].join(', ')} |` : [];
  });
  return [`## ${heading}`, '', '| Function | Arguments |', '|---|---|', ...rows.sort()].join('\n');
}

export function functionsPage(): string {
  const groups = { ...GROUPS, Generators: [GENERATORS], Aggregates: [aggregatesOver(() => '')] };
  return `${[INTRODUCTION, ...Object.entries(groups).map(section)].join('\n\n')}\n`;
}
