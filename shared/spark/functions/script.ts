// Calls of JavaScript from the table, for what SQL cannot compute exactly. They are several times slower than SQL.
import { SCRIPTS, type Script } from '../scripts/define.ts';
import { type Entry, fn } from '../values/entry.ts';
import { lambda } from '../values/share.ts';
import { arrayOf, STRING, type Type } from '../values/types.ts';
import { fail, type Value, value } from '../values/value.ts';

export type Call = (...args: (Value | string)[]) => string;

function register(name: string, signature: string, run: Script['run'], mayFail: boolean): Call {
  const [list = '', result = ''] = signature.split(' -> ');
  const parameters = list.split(', ');
  SCRIPTS.set(`spark_${name}`, { parameters, result, mayFail, run });
  return (...args) =>
    `spark_${name}(${args.map((arg, at) => (/^(const )?string$/.test(parameters[at] ?? '') ? `encode(${arg})` : arg)).join(', ')})`;
}

/** Its types are string, binary, boolean, int, bigint, double and array<string>. A null argument gives null. */
export const script = (name: string, signature: string, run: Script['run']): Call =>
  register(name, signature, run, false);

/** A script that may call `failRow`. `orNull` is the same call, with null for a failure. */
export function fallible(name: string, signature: string, run: Script['run']): Call & { orNull: Call } {
  const call = register(name, signature, run, true);
  const kind = signature.split(' -> ')[1];
  const type = kind === 'array<string>' ? arrayOf(STRING) : ({ kind } as Type);
  const opened = lambda(
    (result) =>
      `CASE WHEN ${result}['failure'] IS NULL THEN ${result}['value'] ELSE ${fail(type, value(`${result}['failure']`, STRING))} END`,
  );
  const orFail: Call = (...args) => `list_transform([${call(...args)}], ${opened})[1]`;
  return Object.assign(orFail, { orNull: ((...args) => `${call(...args)}['value']`) satisfies Call });
}

/** The entry of a function that is a script and no more. */
export const scripted = (name: string, signature: string, run: Script['run']): Entry =>
  fn(signature, script(name, signature, run));

/** DuckDB's own function is fast, and often differs from Spark's only beyond ASCII. */
export const isAscii = (text: Value): string => `strlen(${text}) = length(${text})`;
