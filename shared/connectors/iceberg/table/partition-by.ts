// The text of `partitionBy`, as Spark and Trino spell it.

export interface PartitionTerm {
  /** A column's name, and then those of the fields inside it. */
  path: string[];
  /** As the specification writes it: `identity`, `day`, `bucket[16]`. */
  transform: string;
}

const TIMES: Record<string, string> = { date: 'day', date_hour: 'hour' };
for (const unit of ['year', 'month', 'day', 'hour']) Object.assign(TIMES, { [unit]: unit, [`${unit}s`]: unit });

const QUOTED = '`(?:[^`]|``)+`|"(?:[^"]|"")+"';
const cutAt = (mark: string, text: string, more = ''): string[] =>
  (text.match(new RegExp(`(?:${QUOTED}|${more}[^${mark}])+`, 'g')) ?? []).map((part) => part.trim()).filter(Boolean);

/** Cuts at the commas that are outside brackets. */
export const splitTerms = (text: string): string[] => cutAt(',', text, `\\((?:${QUOTED}|[^)])*\\)|`);

/** The names between the dots of `a.b`, each of which may be quoted. */
export function splitPath(text: string): string[] {
  return cutAt('.', text).map((name) => {
    const quote = /^([`"]).+\1$/s.exec(name)?.[1];
    return quote ? name.slice(1, -1).replaceAll(quote + quote, quote) : name;
  });
}

/** Undefined for what is no transform. */
export function parseTerm(text: string): PartitionTerm | undefined {
  const [, call = '', inside = text] = /^(\w+)\s*\((.*)\)$/s.exec(text) ?? [];
  const name = call.toLowerCase() || 'identity';
  const words = cutAt(',', inside);
  const width = words.find((word) => /^[1-9]\d{0,8}$/.test(word));
  const [column, another] = words.filter((word) => word !== width);
  if (!column || another || /[()]/.test(column.replace(new RegExp(QUOTED, 'g'), ''))) return undefined;
  const sized = name === 'bucket' || name === 'truncate' ? `${name}[${width}]` : undefined;
  const transform = width ? sized : name === 'identity' ? name : Object.hasOwn(TIMES, name) && TIMES[name];
  return transform ? { path: splitPath(column), transform } : undefined;
}

export function showTerm({ path, transform }: PartitionTerm): string {
  const [name, width] = transform.split(/[[\]]/);
  return name === 'identity' ? path.join('.') : `${name}(${width ? `${width}, ` : ''}${path.join('.')})`;
}
