import { MillraceError } from '../support/errors.ts';
import { isPlainObject } from '../support/json.ts';
import { nearest } from '../support/nearest.ts';
import { coreOptions } from './core-options.ts';
import type { ParamValue } from './definition.ts';
import { findKey, valueAt } from './keys.ts';
import { declaredParams } from './params.ts';
import type { Document } from './tree.ts';

/** Values that win over the file's, by parameter name or by an option's path, such as `sink.path`. */
export type Overrides = Record<string, string>;

const FIXED_KEYS = ['name', 'params', 'plugins', 'listeners'];
const SECTIONS = ['source', 'sink', 'transform', 'eventTime', 'backpressure'];

/** Where an override goes in the document, or undefined when the pipeline has no such place. */
export function overridePath(document: Document, key: string): string[] | undefined {
  const param = findKey(declaredParams(document), key);
  if (param !== undefined) return ['params', param];
  const [head = '', ...rest] = key.split('.');
  const top = findKey(coreOptions.shape, head);
  if (top === undefined || FIXED_KEYS.includes(top)) return undefined;
  if (top === 'sink' && valueAt(document, 'sinks')) return undefined;
  // Only the section is split off, since option names such as kafka.group.id hold dots themselves.
  if (SECTIONS.includes(top)) return rest.length > 0 ? [top, rest.join('.')] : undefined;
  if (top !== 'rules' && top !== 'sinks') return rest.length === 0 ? [top] : undefined;
  const [name = '', ...option] = rest;
  const known = findKey(valueAt(document, top) ?? {}, name);
  return known !== undefined && option.length > 0 ? [top, known, option.join('.')] : undefined;
}

/** The overrides under the names that the document gives them, so that two spellings cannot both be stored. */
export function respellOverrides(document: Document, overrides: Overrides): Overrides {
  return Object.fromEntries(
    Object.entries(overrides).map(([key, value]) => {
      const path = overridePath(document, key);
      if (path) return [path[0] === 'params' ? path[1] : path.join('.').toLowerCase(), value];
      const sinks = Object.keys(valueAt(document, 'sinks') ?? {});
      if (/^sinks?\./i.test(key) && sinks.length > 0) {
        const ways = sinks.map((name) => `sinks.${name}.OPTION`).join(' or ');
        throw new MillraceError('BAD_USAGE', `"${key}" is no option of the pipeline's sinks. Write ${ways}.`);
      }
      const suggestion = nearest(key, Object.keys(declaredParams(document)));
      throw new MillraceError(
        'BAD_USAGE',
        `"${key}" is neither a parameter of the pipeline nor an option such as trigger, sql or sink.path. ` +
          (suggestion ? `Did you mean "${suggestion}"?` : 'Add it to params.'),
      );
    }),
  );
}

/** Overrides that the document has no place for are left out. */
export function applyOverrides(document: Document, overrides: Overrides): Document {
  let result = document;
  for (const [key, text] of Object.entries(overrides)) {
    const path = overridePath(document, key);
    if (!path) continue;
    const value = path[0] === 'params' ? asTypeOfDefault(key, text, valueAt(declaredParams(document), key)) : text;
    result = withValue(result, path, value);
  }
  return result;
}

function withValue(object: Document, [name = '', ...rest]: string[], value: unknown): Document {
  const key = findKey(object, name) ?? name;
  const child = object[key];
  return { ...object, [key]: rest.length === 0 ? value : withValue(isPlainObject(child) ? child : {}, rest, value) };
}

function asTypeOfDefault(name: string, text: string, fallback: unknown): ParamValue {
  const refuse = (kind: string): MillraceError =>
    new MillraceError('BAD_USAGE', `The parameter ${name} must be ${kind}, like its default, and "${text}" is not.`);
  if (typeof fallback === 'number') {
    if (!/^\s*[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?\s*$/i.test(text)) throw refuse('a number');
    if (Math.abs(Number(text)) > Number.MAX_SAFE_INTEGER) throw refuse('a number under 2^53');
    return Number(text);
  }
  if (typeof fallback === 'boolean') {
    if (!/^(true|false)$/i.test(text)) throw refuse('true or false');
    return text.toLowerCase() === 'true';
  }
  return text;
}
