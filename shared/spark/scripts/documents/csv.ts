// from_csv in Spark's PERMISSIVE mode. It gives the same JSON as from_json's script.
import type { DataType, Field } from '../../../schema/data-type.ts';
import { failRow } from '../failure.ts';
import { conformed, typeOf } from './conform.ts';
import type { Json } from './json.ts';

const QUOTED = /"((?:[^"\\]|\\["\\]|\\(?=[^"\\]))*)"/y;
const NON_NUMBERS: Record<string, string> = { Inf: 'Infinity', '-Inf': '-Infinity' };

function cellsOf(line: string, separator: string): string[] {
  if (/[\r\n\0]/.test(line)) failRow('from_csv takes one line, without NUL characters');
  const cells: string[] = [];
  for (let at = 0; at <= line.length; at += separator.length) {
    QUOTED.lastIndex = at;
    const quoted = QUOTED.exec(line);
    const next = line.indexOf(separator, quoted ? QUOTED.lastIndex : at);
    const end = next < 0 ? line.length : next;
    if (line[at] === '"' && (!quoted || end !== QUOTED.lastIndex))
      failRow('The CSV has a stray quote, where Spark would guess. A quote inside quotes needs a backslash');
    cells.push(quoted?.[1]?.replace(/\\(["\\])/g, '$1') ?? line.slice(at, end));
    at = end;
  }
  return cells;
}

/** The JSON value that converts as the cell does. */
function asJson(cell: string, { kind }: DataType): Json {
  if (cell === '') return null;
  if (kind === 'boolean') return /^(true|false)$/i.test(cell) ? cell.toLowerCase() === 'true' : null;
  if (kind.endsWith('int'))
    return /^[-+]?\d+$/.test(cell) && (kind !== 'tinyint' || Number(cell) < 128)
      ? { digits: String(BigInt(cell)) }
      : null;
  if (kind !== 'float' && kind !== 'double') return cell;
  const number = /^\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)[dDfF]?\s*$/.exec(cell)?.[1];
  if (number) return { digits: number.replace(/^-0$/, '-0.0') };
  return Object.hasOwn(NON_NUMBERS, cell)
    ? (NON_NUMBERS[cell] ?? null)
    : (/^\s*(NaN|[-+]?Infinity)\s*$/.exec(cell)?.[1] ?? null);
}

export function conformCsv(line: string, schema: string, separator: string): string | null {
  const type = typeOf(schema) as DataType & { fields: Field[] };
  const cells = cellsOf(line, separator);
  return conformed(
    { entries: type.fields.map((field, at) => [field.name, asJson(cells[at] ?? '', field.type)]) },
    type,
  );
}
