// The rows that a test gives for a rule table, as its origin would have sent them.
import { plainSteps, type Step } from '../../shared/formats/json/json-path.ts';
import { isJsonPath } from '../../shared/formats/json/path-option.ts';
import type { RuleTableConfig } from '../../shared/pipeline/pipeline.ts';
import { OWN_NAME } from '../../shared/rules/loading/flatten.ts';
import type { Field, Row } from '../../shared/schema/data-type.ts';
import type { OptionPath } from '../../shared/support/errors.ts';
import { isPlainObject } from '../../shared/support/json.ts';
import { type Placed, requireName, TestMistake } from './mistake.ts';
import { checkFields, jsonOf } from './records.ts';

/** A misspelt field would be read as null, or as one more column. */
export function checkRows({ name, table }: RuleTableConfig, rows: Placed<unknown[]>, fields?: Field[]): void {
  const { key = [], columns, document } = table;
  const lack = `rules.${name} reads no field`;
  const namesIn = (row: unknown): string[] => (isPlainObject(row) ? Object.keys(row) : []);
  const selectors = Object.entries(columns ?? {}).map(([column, { path = column }]) => path);
  const read = [...key, ...(document ? [document] : selectors)].map(stepsOf);

  for (const [index, row] of rows.value.entries()) {
    const path = [...rows.path, index];
    if (fields) checkFields(row, { kind: 'struct', fields }, path, lack);
    else if (columns || document) checkRead(row, read, path, lack);
    else {
      const [first, own] = [namesIn(rows.value[0]), namesIn(row)];
      const odd = own.find((field) => !first.includes(field)) ?? first.find((field) => !own.includes(field));
      const fix = 'The columns come from the rows, so give each row the same fields, with null for no value.';
      if (odd) throw new TestMistake(path, `Of this row and the first, only one has "${odd}". ${fix}`);
    }
  }
}

/** A path that is not plain may read anything, as an empty one does. `$~` reads no field. */
function stepsOf(selector: string): Step[] {
  return isJsonPath(selector) && selector !== OWN_NAME
    ? (plainSteps(selector) ?? [])
    : [{ kind: 'child', name: selector }];
}

function checkRead(value: unknown, paths: Step[][], path: OptionPath, lack: string): void {
  const names = paths.flatMap(([step]) => (step?.kind === 'child' ? [step.name] : []));
  if (!isPlainObject(value) || names.length < paths.length) return;
  for (const [key, item] of Object.entries(value)) {
    const name = requireName(key, names, [...path, key], lack);
    const below = paths.filter((_, index) => names[index] === name).map((steps) => steps.slice(1));
    checkRead(item, below, [...path, key], lack);
  }
}

/** A reply in which the table's `rows` path finds these rows. */
export function replyWith({ name, table }: RuleTableConfig, rows: Placed<unknown[]>): unknown {
  const steps = plainSteps(table.rows ?? '$');
  if (!steps || steps.some(({ kind }) => kind === 'where') || table.key?.includes(OWN_NAME)) {
    const fix = 'Give the whole reply in place of a list of rows, or the path of a saved one.';
    throw new TestMistake(rows.path, `rules.${name} reads more of a reply than its rows. ${fix}`);
  }
  // The rows are the elements of the last wildcard's array. With no wildcard, the path leads to their array.
  const last = steps.findLastIndex(({ kind }) => kind === 'all');
  const within = (outer: Step[], value: unknown): unknown =>
    outer.reduceRight((inner, step) => (step.kind === 'child' ? { [step.name]: inner } : [inner]), value);
  if (last < 0) return within(steps, rows.value);
  return within(
    steps.slice(0, last),
    rows.value.map((row) => within(steps.slice(last + 1), row)),
  );
}

/** The rows as a CSV file, for a table whose types are inferred from such text. */
export function csvOf(rows: Row[]): string {
  const names = [...new Set(rows.flatMap(Object.keys))];
  function cell(value: unknown): string {
    if (value === null || value === undefined) return '';
    const text = typeof value === 'string' ? value : jsonOf(value);
    return /^[\w.:+-]+$/.test(text) ? text : `"${text.replaceAll('"', '""')}"`;
  }
  const lines = [names, ...rows.map((row) => names.map((name) => row[name]))];
  return lines.map((cells) => `${cells.map(cell).join(',')}\n`).join('');
}
