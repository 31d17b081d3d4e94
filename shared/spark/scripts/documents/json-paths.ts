// get_json_object and its kin.
import { entriesOf, type Json, readJson, writeJson } from './json.ts';

/** A key, an index, or null for `[*]`. */
type Step = string | number | null;

/** How a match is written: text bare, as JSON, or as JSON with an array's elements in its place. */
type Style = 'bare' | 'json' | 'flat';

const STEP = /\[(\d+)\]|(\[\*\])|\.\*|\['\*'\]|\.\s*([^.[]+)|\['\s*([^'?]+)'\]/gy;
const MOST_KEPT = 1000;
const kept = new Map<string, Step[] | undefined>();

/** Undefined for a path that matches nothing: a malformed one, or one with `.*`. */
function parsePath(path: string): Step[] | undefined {
  const found = [...path.slice(1).matchAll(STEP)];
  if (`$${found.map(([whole]) => whole).join('')}` !== path) return undefined;
  const steps = found.map(([, index, all, dotted, bracketed]) =>
    index ? Number(index) : all ? null : (dotted ?? bracketed),
  );
  return steps.includes(undefined) ? undefined : (steps as Step[]);
}

function stepsOf(path: string): Step[] | undefined {
  if (kept.size === MOST_KEPT) kept.clear();
  if (!kept.has(path)) kept.set(path, parsePath(path));
  return kept.get(path);
}

/** Adds what it writes to `out`, and says whether anything matched. Spark writes an empty array even if nothing did. */
function follow(json: Json, steps: Step[], style: Style, out: string[]): boolean {
  const [step, ...rest] = steps;
  const each = (items: Json[], path: Step[], as: Style, into: string[]): number =>
    items.filter((item) => follow(item, path, as, into)).length;
  if (step === undefined) {
    if (style === 'flat' && Array.isArray(json)) return each(json, [], style, out) > 0;
    out.push(style === 'bare' && typeof json === 'string' ? json : writeJson(json));
    return true;
  }
  if (typeof step === 'string')
    return (
      entriesOf(json)?.some(([key, item]) => key === step && item !== null && follow(item, rest, style, out)) ?? false
    );
  if (!Array.isArray(json)) return false;
  if (step !== null)
    return step < json.length && follow(json[step] ?? null, rest, rest[0] === null ? 'json' : style, out);

  const inner: string[] = [];
  const twice = rest[0] === null;
  const count = each(json, twice ? rest.slice(1) : rest, twice || style === 'flat' ? 'flat' : 'json', inner);
  if (twice || style === 'json' || count > 1) out.push(`[${inner.join(',')}]`);
  else if (count === 1) out.push(inner.join(','));
  return count > 0;
}

function documentOf(text: string): Json | undefined {
  const read = readJson(text, 'controls');
  return 'json' in read ? read.json : undefined;
}

export function getJsonObject(text: string, path: string): string | null {
  const [json, steps, out] = [documentOf(text), stepsOf(path), [] as string[]];
  const found = json !== undefined && steps && follow(json, steps, 'bare', out) ? out.join(' ') : null;
  return found && /\p{Surrogate}/u.test(found) ? null : found;
}

/** One column of json_tuple. The last of a repeated key wins. */
export function jsonField(text: string, name: string): string | null {
  const found = entriesOf(documentOf(text))?.findLast(([key, item]) => key === name && item !== null)?.[1];
  if (found === undefined) return null;
  return typeof found === 'string' ? found : writeJson(found);
}

export function arrayLength(text: string): number | null {
  const json = documentOf(text);
  return Array.isArray(json) ? json.length : null;
}

export const objectKeys = (text: string): string[] | undefined => entriesOf(documentOf(text))?.map(([key]) => key);
