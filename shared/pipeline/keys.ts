import * as z from 'zod';
import { type OptionPath, PipelineError } from '../support/errors.ts';
import { isPlainObject } from '../support/json.ts';
import { likelyMeant } from '../support/nearest.ts';
import { sparkKeyAdvice } from './spark-keys.ts';

export function formatPath(path: OptionPath): string {
  return path.join('.');
}

/** The key of `object` that equals `name`, ignoring case. */
export function findKey(object: object, name: string): string | undefined {
  if (Object.hasOwn(object, name)) return name;
  return Object.keys(object).find((key) => key.toLowerCase() === name.toLowerCase());
}

export function valueAt(object: Record<string, unknown>, name: string): unknown {
  return object[findKey(object, name) ?? name];
}

/** The schemas that a value may have to meet, with optional, default, pipe and union wrappers taken off. */
export function innerSchemas(schema: z.core.$ZodType): z.core.$ZodType[] {
  if (schema instanceof z.ZodUnion) return schema.options.flatMap(innerSchemas);
  if (schema instanceof z.ZodPipe) return innerSchemas(schema.in instanceof z.ZodTransform ? schema.out : schema.in);
  const { innerType } = schema._zod.def as { innerType?: z.core.$ZodType };
  return innerType ? innerSchemas(innerType) : [schema];
}

export interface KeyRules {
  aliases?: Record<string, string>;
  /** Keys that are valid here but checked elsewhere, to suggest in place of an unknown one. */
  neighbours?: readonly string[];
}

/** Respells the keys of `value`, at every depth, as `schema` spells them. Refuses keys that it does not have. */
export function respellKeys(schema: z.core.$ZodType, value: unknown, path: OptionPath, rules: KeyRules = {}): unknown {
  for (const inner of innerSchemas(schema)) {
    if (inner instanceof z.ZodArray && Array.isArray(value)) {
      return value.map((item, index) => respellKeys(inner.element, item, [...path, index]));
    }
    if (inner instanceof z.ZodRecord && isPlainObject(value)) {
      const entries = Object.entries(value);
      return Object.fromEntries(
        entries.map(([key, item]) => [key, respellKeys(inner.valueType, item, [...path, key])]),
      );
    }
    if (inner instanceof z.ZodObject && isPlainObject(value)) return respellObject(inner, value, path, rules);
  }
  return value;
}

function respellObject(
  { shape, def: { catchall } }: z.ZodObject,
  value: Record<string, unknown>,
  path: OptionPath,
  { aliases = {}, neighbours = [] }: KeyRules,
): Record<string, unknown> {
  const respelled = new Map<string, unknown>();
  for (const [written, item] of Object.entries(value)) {
    const name = findKey(shape, written) ?? aliases[findKey(aliases, written) ?? ''];
    const isRefused =
      !catchall ||
      catchall instanceof z.ZodNever ||
      (sparkKeyAdvice(written, false) && !z.safeParse(catchall, item).success);
    if (name === undefined && isRefused) {
      throw unknownKey([...path, written], [...Object.keys(shape), ...Object.keys(aliases), ...neighbours]);
    }
    const key = name ?? written;
    if (respelled.has(key)) {
      throw new PipelineError([...path, written], `${formatPath([...path, key])} is given twice. Remove one of them.`);
    }
    // A key with nothing after it is YAML's null, which counts as leaving the key out.
    if (item === null || item === undefined) continue;
    respelled.set(key, name === undefined ? item : respellKeys(shape[name], item, [...path, name]));
  }
  return Object.fromEntries(respelled);
}

function unknownKey(path: OptionPath, valid: readonly string[]): PipelineError {
  const where = path.length > 1 ? ` in ${formatPath(path.slice(0, -1))}` : '';
  const key = String(path.at(-1));
  const suggestion =
    likelyMeant(key, valid) ?? valid.find((name) => key.length > 3 && name.toLowerCase().includes(key.toLowerCase()));
  const others = valid.length > 0 ? `, or use one of ${[...new Set(valid)].join(', ')}` : '';
  const advice = path[0] === 'eventTime' ? undefined : sparkKeyAdvice(key, path.length === 1);
  const fix = advice ?? (suggestion ? `Did you mean "${suggestion}"?` : `Remove it${others}.`);
  return new PipelineError(path, `Unknown key "${path.at(-1)}"${where}. ${fix}`);
}
