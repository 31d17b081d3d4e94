import * as z from 'zod';
import { defineListener, type Listener, type ListenerDefinition } from '../kit/listener.ts';
import { defineTransform, type Transform, type TransformDefinition } from '../kit/transform.ts';
import type { OptionPath } from '../support/errors.ts';
import { isPlainObject } from '../support/json.ts';
import { findKey } from './keys.ts';
import type { Configured } from './registry.ts';
import { type Document, pathKey } from './tree.ts';

/** Whether a value of a TypeScript pipeline is code, which has to be used as it is and cannot be stored. */
export function isCode(node: unknown, path: OptionPath): boolean {
  if (typeof node === 'function') return true;
  if (typeof node !== 'object' || node === null || Array.isArray(node)) return false;
  if (!isPlainObject(node) || /^plugins\.\d+$/.test(pathKey(path))) return true;
  const isSection = path.length === 0 || findKey(node, 'format') !== undefined;
  return !isSection && Object.values(node).some((member) => typeof member === 'function');
}

interface InlineCode {
  transform: Configured<TransformDefinition> | undefined;
  listeners: Configured<ListenerDefinition>[];
}

/** Parts a transform and listeners that are given as objects from the rest of the document. */
export function setCodeAside(document: Document): { data: Document; code: InlineCode } {
  const key = (name: string): string => findKey(document, name) ?? name;
  const { [key('plugins')]: _, [key('transform')]: transform, [key('listeners')]: listeners, ...data } = document;
  const inline = { name: 'inline', description: 'Given in the pipeline.', options: z.object({}) };
  const isInline = (value: unknown): boolean => isCode(value, ['inline']);
  const listed: unknown[] | undefined = Array.isArray(listeners) ? listeners : undefined;
  return {
    data: {
      ...data,
      transform: isInline(transform) ? undefined : transform,
      listeners: listed?.filter((entry) => !isInline(entry)) ?? listeners,
    },
    code: {
      transform: isInline(transform)
        ? { definition: defineTransform({ ...inline, open: () => transform as Transform }), options: {} }
        : undefined,
      listeners: (listed ?? [])
        .filter(isInline)
        .map((entry) => ({ definition: defineListener({ ...inline, open: () => entry as Listener }), options: {} })),
    },
  };
}
