// The format of the table of functions. See signature.ts for a signature's text.
import { cast } from './cast.ts';
import { refuse } from './refusal.ts';
import { share } from './share.ts';
import { fit } from './signature.ts';
import { isInterval, isNested, isNumeric, type Type, typeName, VOID } from './types.ts';
import { canFail, typed, type Value, value } from './value.ts';

/** It may repeat its arguments. It gives SQL where the signature names the result's type, and else a Value. */
export type Template = (...args: Value[]) => string | Value;

export interface Entry {
  signature: string;
  /** The arguments have been cast to the signature's types. */
  translate(args: Value[], result: Type | undefined): Value;
}

/** By name, or by several with spaces between. Of overloads, the first that needs the fewest casts wins. */
export type Functions = Record<string, Entry | Entry[]>;

function resultOf(built: string | Value, type: Type | undefined): Value {
  if (typeof built !== 'string') return built;
  if (!type) throw new Error('A template that gives plain SQL needs a result type in its signature.');
  return isNumeric(type) || isNested(type) || isInterval(type) ? typed(built, type) : value(built, type);
}

const mayBeNull = ({ constant, lambda }: Value): boolean => !lambda && (constant === undefined || constant === null);

function unlessNull(args: readonly Value[], result: Value): Value {
  const tests = args.filter(mayBeNull).map((arg) => `WHEN ${arg} IS NULL THEN NULL`);
  return tests.length === 0 ? result : value(`CASE ${tests.join(' ')} ELSE ${result} END`, result.type);
}

/** Spark stops at the first null argument, so a later one that would fail does not. */
export function inOrder(args: readonly Value[], build: (...shared: Value[]) => Value): Value {
  const risky = args.findIndex((arg, at) => canFail(arg) && args.slice(0, at).some(mayBeNull));
  if (risky < 0) return share(args, build);
  return share(args.slice(0, risky), (...first) =>
    unlessNull(
      first,
      inOrder(args.slice(risky), (...rest) => build(...first, ...rest)),
    ),
  );
}

/** A function that gives null for any null argument, as the template's SQL does by itself. */
export function fn(signature: string, template: Template): Entry {
  return { signature, translate: (args, type) => inOrder(args, (...shared) => resultOf(template(...shared), type)) };
}

/** A function that gives null for any null argument, which the template's SQL never sees. */
export function guarded(signature: string, template: Template): Entry {
  return {
    signature,
    translate: (args, type) => inOrder(args, (...shared) => unlessNull(shared, resultOf(template(...shared), type))),
  };
}

/** A function with its own way with nulls. */
export function nullAware(signature: string, template: Template): Entry {
  return { signature, translate: (args, type) => share(args, (...shared) => resultOf(template(...shared), type)) };
}

/** A function that may leave arguments uncomputed. The template gets them as they are, and must `share` a repeat. */
export function lazy(signature: string, template: Template): Entry {
  return { signature, translate: (args, type) => resultOf(template(...args), type) };
}

/** The `try_` form: null where the function fails. An argument that fails still does. */
export function tried(entries: Entry | Entry[]): Entry[] {
  return [entries].flat().map(({ signature, translate }) => ({
    signature,
    translate(args, type) {
      const attempt = (...shared: Value[]): Value => {
        const result = translate(shared, type);
        return value(`TRY(${result})`, result.type);
      };
      return share(args, attempt, true);
    },
  }));
}

/** The call of whichever overload fits. */
export function apply(entries: Entry | readonly Entry[], ...args: Value[]): Value {
  const overloads = [entries].flat();
  const fits = overloads.flatMap((entry) => {
    const found = fit(entry.signature, args);
    return found ? [{ entry, ...found }] : [];
  });
  const [chosen] = fits.sort((one, other) => one.casts - other.casts);
  if (!chosen) {
    const given = args.map(({ type, lambda }) => (lambda ? 'lambda' : typeName(type))).join(', ');
    const taken = overloads.map(({ signature }) => `(${signature.replace(/\s*->.*/, '')})`).join(' or ');
    return refuse(`It is not supported for (${given}). It takes ${taken}`);
  }
  const converted = args.map((arg, at) => (arg.lambda ? arg : cast(arg, chosen.types[at] ?? VOID)));
  const varying = chosen.constants.find((at) => converted[at]?.constant === undefined);
  if (varying !== undefined) refuse(`Argument ${varying + 1} must be a literal or a parameter`);
  return chosen.entry.translate(converted, chosen.result);
}

export function byName(groups: readonly Functions[]): Map<string, Entry[]> {
  const table = new Map<string, Entry[]>();
  for (const [names, entries] of groups.flatMap((group) => Object.entries(group)))
    for (const name of names.split(' ')) table.set(name, [...(table.get(name) ?? []), entries].flat());
  return table;
}
