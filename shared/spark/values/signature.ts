// A signature is text such as `array<T>, const int?, string... -> T`. An `only int` takes no other type.
import { castsImplicitly, findCommonType } from './coercion.ts';
import {
  arrayOf,
  DAYTIME,
  DOUBLE,
  decimal,
  elementOf,
  entryOf,
  INT,
  isIntegral,
  isNumeric,
  mapOf,
  sameType,
  type Type,
  VOID,
  YEARMONTH,
} from './types.ts';
import type { Value } from './value.ts';

interface Pattern {
  name: string;
  inner: Pattern[];
}

export interface Fit {
  /** What each argument is to be cast to. */
  types: Type[];
  /** The positions of those that must be constants. */
  constants: number[];
  result: Type | undefined;
  /** How many arguments need a cast. */
  casts: number;
}

/** What each takes as it is, and what it makes of NULL and of text. */
const FAMILIES: Record<string, { takes(type: Type): boolean; void?: Type; string?: Type }> = {
  any: { takes: () => true },
  lambda: { takes: () => true },
  numeric: { takes: isNumeric, void: DOUBLE, string: DOUBLE },
  integral: { takes: isIntegral, void: INT },
  decimal: { takes: ({ kind }) => kind === 'decimal', void: decimal(38, 18), string: decimal(38, 18) },
  array: { takes: ({ kind }) => kind === 'array', void: arrayOf(VOID) },
  map: { takes: ({ kind }) => kind === 'map', void: mapOf(VOID, VOID) },
  struct: { takes: ({ kind }) => kind === 'struct' },
  daytime: { takes: ({ kind }) => kind === 'daytime', void: DAYTIME },
  yearmonth: { takes: ({ kind }) => kind === 'yearmonth', void: YEARMONTH },
};

function splitList(list: string): string[] {
  const items = [''];
  let depth = 0;
  for (const character of list) {
    depth += Number('<('.includes(character)) - Number('>)'.includes(character));
    if (character === ',' && depth === 0) items.push('');
    else items[items.length - 1] += character;
  }
  return items.map((item) => item.trim()).filter(Boolean);
}

function patternOf(written: string): Pattern {
  const [, name = '', inner = ''] = /^(?:const )?(?:only )?([\w$]+)(?:[<(](.*)[>)])?/.exec(written) ?? [];
  return { name, inner: splitList(inner).map(patternOf) };
}

const isVariable = (name: string): boolean => /^[A-Z]$/.test(name);

/** Adds the types that the pattern's variables stand for in `type`. */
function collect({ name, inner }: Pattern, type: Type, found: Map<string, Type[]>): void {
  if (isVariable(name)) found.set(name, [...(found.get(name) ?? []), type]);
  const parts = name === 'array' ? [elementOf(type)] : [entryOf(type).key, entryOf(type).value];
  for (const [at, part] of inner.entries()) collect(part, parts[at] ?? VOID, found);
}

function typeOf({ name, inner }: Pattern, variables: ReadonlyMap<string, Type>): Type {
  const [first = VOID, second = VOID] = name === 'decimal' ? [] : inner.map((part) => typeOf(part, variables));
  if (name === 'array') return arrayOf(first);
  if (name === 'map') return mapOf(first, second);
  if (name === 'decimal') return decimal(Number(inner[0]?.name), Number(inner[1]?.name));
  if (name === 'daytime' || name === 'yearmonth') return name === 'daytime' ? DAYTIME : YEARMONTH;
  return variables.get(name) ?? (isVariable(name) ? VOID : ({ kind: name } as Type));
}

const hasVariable = ({ name, inner }: Pattern): boolean => isVariable(name) || inner.some(hasVariable);

function targetOf(pattern: Pattern, { type, lambda }: Value, variables: ReadonlyMap<string, Type>): Type | undefined {
  if ((pattern.name === 'lambda') !== Boolean(lambda)) return undefined;
  const family = pattern.inner.length === 0 ? FAMILIES[pattern.name] : undefined;
  if (family?.takes(type)) return type;
  if (family) return type.kind === 'void' || type.kind === 'string' ? family[type.kind] : undefined;
  const target = typeOf(pattern, variables);
  if (!hasVariable(pattern)) return castsImplicitly(type, target) ? target : undefined;
  return isVariable(pattern.name) || type.kind === 'void' || type.kind === target.kind ? target : undefined;
}

/** How the arguments fit the signature, if they do. */
export function fit(signature: string, args: readonly Value[]): Fit | undefined {
  const [list = '', result] = signature.split('->').map((part) => part.trim());
  const parameters = splitList(list);
  const required = parameters.filter((parameter) => !/(\?|\.\.\.)$/.test(parameter)).length;
  if (args.length < required || (args.length > parameters.length && !list.endsWith('...'))) return undefined;

  const pairs = args.map((arg, at) => {
    const written = parameters[Math.min(at, parameters.length - 1)] ?? '';
    return {
      arg,
      at,
      pattern: patternOf(written),
      constant: written.startsWith('const '),
      only: written.includes('only '),
    };
  });
  const found = new Map<string, Type[]>();
  for (const { pattern, arg } of pairs) collect(pattern, arg.type, found);
  const variables = new Map<string, Type>();
  for (const [name, types] of found) {
    const common = findCommonType(types);
    if (!common) return undefined;
    variables.set(name, common);
  }
  const types = pairs.flatMap(({ pattern, arg, only }) => {
    const target = targetOf(pattern, arg, variables);
    return target && (!only || arg.type.kind === 'void' || sameType(arg.type, target)) ? [target] : [];
  });
  if (types.length < args.length) return undefined;
  for (const [at, type] of types.entries()) variables.set(`$${at + 1}`, type);
  return {
    types,
    constants: pairs.filter(({ constant }) => constant).map(({ at }) => at),
    result: result ? typeOf(patternOf(result), variables) : undefined,
    casts: args.filter(({ type }, at) => type.kind !== 'void' && !sameType(type, types[at] ?? VOID)).length,
  };
}
