// What a user may write for each option. zod's own JSON Schema would do for parsed values, but it drops the defaults
// of options that are converted from text, and knows no aliases.
import * as z from 'zod';
import { innerSchemas } from '../../shared/pipeline/keys.ts';

export type Shape =
  | { kind: 'text' | 'flag' | 'duration' | 'any' | 'code' }
  | { kind: 'number'; whole: boolean; minimum?: number; maximum?: number }
  | { kind: 'keyword'; words: string[] }
  | { kind: 'list' | 'map'; items: Shape[] }
  | Group;

export interface Group {
  kind: 'group';
  options: Option[];
  /** Whether it takes keys that it does not list. */
  open: boolean;
}

export interface Option {
  name: string;
  aliases: string[];
  description: string | undefined;
  required: boolean;
  defaultValue: unknown;
  /** Any one of these. */
  shapes: Shape[];
}

export function groupOf(schema: z.core.$ZodType, aliases: Record<string, string> = {}): Group {
  const object = innerSchemas(schema).find((inner) => inner instanceof z.ZodObject);
  if (!object) throw new Error('Options must be an object schema.');
  const { catchall } = object.def;
  const options = Object.entries<z.ZodType>(object.shape).map(([name, option]): Option => {
    const layers = layersOf(option);
    const defaulted = layers.find((layer) => layer instanceof z.ZodDefault || layer instanceof z.ZodPrefault);
    return {
      name,
      aliases: Object.keys(aliases).filter((alias) => aliases[alias] === name),
      description: layers.map((layer) => z.globalRegistry.get(layer)?.description).find(Boolean),
      required: !option.safeParse(undefined).success,
      defaultValue: defaulted?.def.defaultValue,
      shapes: shapesOf(option),
    };
  });
  return { kind: 'group', options, open: catchall !== undefined && z.safeParse(catchall, 'text').success };
}

/** A schema and those that it wraps, from the outside in. */
function layersOf(schema: z.core.$ZodType): z.core.$ZodType[] {
  const { innerType, in: input } = schema._zod.def as { innerType?: z.core.$ZodType; in?: z.core.$ZodType };
  const inner = innerType ?? input;
  return inner ? [schema, ...layersOf(inner)] : [schema];
}

function shapesOf(schema: z.core.$ZodType): Shape[] {
  if (z.safeParse(schema, '1s').data === 1000) return [{ kind: 'duration' }];
  const shapes = innerSchemas(schema).map(shapeOf);
  // Any number is also text, so a plain one beside text says nothing.
  const isText = shapes.some(({ kind }) => kind === 'text');
  return shapes.filter((shape) => !(isText && shape.kind === 'number' && !shape.whole));
}

function shapeOf(schema: z.core.$ZodType): Shape {
  if (schema instanceof z.ZodString) return { kind: 'text' };
  if (schema instanceof z.ZodBoolean) return { kind: 'flag' };
  if (schema instanceof z.ZodEnum) return { kind: 'keyword', words: schema.options.map(String) };
  if (schema instanceof z.ZodLiteral) return { kind: 'keyword', words: [...schema.values].map(String) };
  if (schema instanceof z.ZodArray) return { kind: 'list', items: shapesOf(schema.element) };
  if (schema instanceof z.ZodRecord) return { kind: 'map', items: shapesOf(schema.valueType) };
  if (schema instanceof z.ZodObject) return groupOf(schema);
  if (schema instanceof z.ZodCustom) return { kind: 'code' };
  if (!(schema instanceof z.ZodNumber)) return { kind: 'any' };
  const bound = (value: number | null): number | undefined =>
    value !== null && Math.abs(value) < Number.MAX_SAFE_INTEGER ? value : undefined;
  return { kind: 'number', whole: schema.isInt, minimum: bound(schema.minValue), maximum: bound(schema.maxValue) };
}
