import { type OptionPath, PipelineError } from '../support/errors.ts';
import { isPlainObject } from '../support/json.ts';
import { nearest } from '../support/nearest.ts';
import type { ParamValue } from './definition.ts';
import { findKey, formatPath, valueAt } from './keys.ts';
import { DESCEND, type Document, mapTree, pathKey } from './tree.ts';

export type Params = Record<string, ParamValue>;

/** `${name}`, or `$${` for a literal `${`. */
const PLACEHOLDER = /\$\$\{|\$\{([^}]*)\}/g;

const SQL_OPTION = /^(sql|sinks\.[^.]+\.sql|eventtime\.column|rules\.[^.]+\.(match|checks|query)(\.\d+)?)$/;

/** The `params` section, with its values unchecked. */
export function declaredParams(document: Document): Record<string, unknown> {
  const params = valueAt(document, 'params') ?? {};
  if (isPlainObject(params)) return params;
  throw new PipelineError(['params'], 'params must give each parameter as "name: default".');
}

export function checkParams(params: Record<string, unknown>): Params {
  const seen = new Set<string>();
  for (const [name, value] of Object.entries(params)) {
    const refuse = (problem: string): PipelineError =>
      new PipelineError(['params', name], `The parameter "${name}" ${problem}.`);
    if (!/^[a-z]\w*$/i.test(name))
      throw refuse('needs a name of letters, digits and underscores that starts with a letter');
    if (seen.has(name.toLowerCase())) throw refuse('is given twice; names ignore case');
    if (!['string', 'number', 'boolean'].includes(typeof value)) {
      throw refuse('needs a default that is text, a number, true or false; write "" for empty text');
    }
    seen.add(name.toLowerCase());
  }
  return params as Params;
}

export function unknownParam(name: string, params: object, path: OptionPath): PipelineError {
  const suggestion = nearest(name, Object.keys(params));
  const fix = suggestion ? `Did you mean "${suggestion}"? Otherwise add it to params.` : 'Add it to params.';
  return new PipelineError(path, `${formatPath(path)} uses "${name}", which is not a parameter. ${fix}`);
}

export function placeholdersIn(text: string): string[] {
  return [...text.matchAll(PLACEHOLDER)].flatMap(([, name]) => (name === undefined ? [] : [name.trim()]));
}

/** Fills each `${name}`. An option that is one placeholder and nothing else takes the parameter's type. */
export function fillParams(document: Document, params: Params): Document {
  function lookUp(name: string, path: OptionPath): ParamValue {
    const value = params[findKey(params, name) ?? ''];
    if (value === undefined) throw unknownParam(name, params, path);
    return value;
  }

  return mapTree(document, (node, path) => {
    if (pathKey(path) === 'params') return node;
    if (typeof node !== 'string') return DESCEND;
    const [first] = placeholdersIn(node);
    if (SQL_OPTION.test(pathKey(path))) {
      if (first === undefined || findKey(params, first) === undefined) return node;
      throw new PipelineError(
        path,
        `A parameter is never spliced into SQL. Write $${first}, without braces or quotes.`,
      );
    }
    if (first !== undefined && node === `\${${first}}`) return lookUp(first, path);
    return node.replace(PLACEHOLDER, (_, name?: string) =>
      name === undefined ? '${' : String(lookUp(name.trim(), path)),
    );
  }) as Document;
}
