import * as z from 'zod';
import { isFinished, isJsonPath, jsonPath } from '../formats/json/path-option.ts';
import { byteSize, duration, flag, integer, keyword, text } from '../support/options.ts';

/** What the parts of a key are called in SQL. */
export function keyNames(key: readonly string[] = []): string[] {
  return key.map((part, index) => {
    if (!isJsonPath(part)) return part;
    return key.length === 1 ? 'key' : `key_${index + 1}`;
  });
}

const selector = text().refine((value) => (isJsonPath(value) ? isFinished(value) : value !== ''), {
  error: 'must be a column name, or a JSONPath such as $.limits[0].value',
});

const expression = text().refine((value) => value.trim() !== '', { error: 'must be an SQL expression' });

/** Commas do not split the text, since SQL and JSONPath have commas of their own. */
function oneOrMore<Input>(item: z.ZodType<string, Input>, error: string): z.ZodType<string[], Input | Input[]> {
  return z
    .union([item, z.array(item).min(1, { error })], { error })
    .transform((value) => (Array.isArray(value) ? value : [value]));
}

function share(): z.ZodType<number, number | string> {
  const error = 'must be a share from 0% to 100%, such as 20% or 0.2';
  return z.union([z.string(), z.number()], { error }).transform((value, context) => {
    const [, amount, percent] = /^(\d+\.?\d*|\.\d+)\s*(%?)$/.exec(String(value).trim()) ?? [];
    const fraction = Number(amount) / (percent ? 100 : 1);
    if (!(fraction <= 1)) context.addIssue(error);
    return fraction;
  });
}

const columnDetails = z.object({
  path: selector.optional().describe("A JSONPath into the document, or a column's name. Default: this column's name."),
  type: text().optional().describe("A type as in `schema`. Default: the origin's type if it has one, or STRING."),
  default: z.json().optional().describe('The value where a row has none, and where a record matches no row.'),
});

export type ColumnOptions = z.output<typeof columnDetails>;

const column = z
  .union([selector, columnDetails], { error: 'must be a JSONPath, a column name, or { path, type, default }' })
  .transform((value): ColumnOptions => (typeof value === 'string' ? { path: value } : value));

function checkLookup(options: Record<string, unknown>, context: z.RefinementCtx): void {
  if (!options.lookup) return;
  const refuse = (name: string, message: string): void => context.addIssue({ code: 'custom', path: [name], message });
  if (!options.match) refuse('lookup', 'needs `match` and `key`, to know which rows to ask for');
  for (const name of ['maxShrink', 'maxMatchDrop', 'maxOutputChange'].filter((each) => options[each] !== undefined)) {
    refuse(name, 'judges a whole table, which `lookup` never sees. Remove it');
  }
  if (/\(\s*(select|from|with)\b/i.test(String(options.checks))) {
    refuse('checks', 'has a subquery, but `lookup` never sees the whole table. Check one row at a time');
  }
}

/** The keys that every rule table has, whatever its format. */
export const ruleTableOptions = z
  .object({
    rows: jsonPath().optional().describe("A JSONPath to the rows. Default: an array's elements, or the one object."),
    key: oneOrMore(selector, 'must be a JSONPath or a column name, or a list of them')
      .optional()
      .describe('A JSONPath or a column name, or a list of them for a composite key. Keys are compared as text.'),
    document: selector
      .optional()
      .describe('The part of a row that `columns` reads. Text that holds JSON is parsed. Default: the row.'),
    columns: z
      .record(z.string(), column, { error: 'must give a path for each column name, as in `limit: $.limit`' })
      .optional()
      .describe("Each column's JSONPath or name in the origin, or `{ path, type, default }`. Default: every field."),
    match: oneOrMore(expression, 'must be an SQL expression, or a list with one for each part of the key')
      .optional()
      .describe("SQL over the record for each part of the key. The matching row's columns are added to `input`."),
    when: text()
      .optional()
      .describe("In place of `match`: the column that holds each row's SQL condition over a record."),
    hit: keyword(['first', 'all'])
      .optional()
      .describe('With `when`: a record takes the first row whose condition holds (default), or is repeated for each.'),
    priority: text()
      .optional()
      .describe('With `when`: the column that orders the rows, lowest first. Default: the key.'),
    onMiss: keyword(['keep', 'drop', 'deadLetter'])
      .default('keep')
      .describe('What becomes of a record that matches no row.'),
    ttl: duration()
      .prefault('1m')
      .describe('How long after one load the next is due; with `lookup`, how long an answer is used.'),
    lookup: flag()
      .default(false)
      .describe("Ask the origin for the records' keys alone, in place of loading the table."),
    cacheSize: byteSize()
      .prefault('32MB')
      .describe('With `lookup`: about how much memory each worker gives to answers.'),
    lookupConcurrency: integer(1)
      .default(4)
      .describe('With `lookup`: how many requests each worker has under way at once.'),
    refreshEveryBatches: integer(1).optional().describe('Also load again after this many batches.'),
    retries: integer(0).default(10).describe('How often a failed load is tried again, with growing pauses.'),
    allowEmpty: flag().default(false).describe('Accept a load that has no rows.'),
    checks: oneOrMore(expression, 'must be an SQL condition, or a list of them')
      .optional()
      .describe('SQL conditions over a row. A load in which one is false for any row is rejected.'),
    maxShrink: share().optional().describe('The largest share of its rows that the table may lose in one load.'),
    maxMatchDrop: share()
      .optional()
      .describe('The largest share of its matches that a new version may lose on a sample of recent records.'),
    maxOutputChange: share()
      .optional()
      .describe('The largest share of a sample of recent records whose output a new version may change.'),
    maxStaleness: duration()
      .refine((milliseconds) => milliseconds > 0, { error: 'must be longer than 0' })
      .optional()
      .describe('Plan no batch while the last good load is older than this. Default: no limit.'),
  })
  .superRefine(checkLookup, { when: ({ issues }) => issues.length === 0 })
  .superRefine(
    ({ key, match, when, hit, priority, onMiss, maxMatchDrop, columns = {} }, context) => {
      const refuse = (path: string[], message: string): void => context.addIssue({ code: 'custom', path, message });
      if (match && !key) refuse(['match'], 'needs a key to compare with. Add `key`');
      if (match && key && match.length !== key.length) {
        refuse(['match'], `must have one expression for each part of the key: ${key.length}, not ${match.length}`);
      }
      if (when !== undefined && match) refuse(['when'], 'takes the place of `match`. Keep one of them');
      if (when !== undefined && (!when || !key))
        refuse(['when'], 'needs the name of a column, and a `key` that names each rule');
      for (const [name, value] of Object.entries({ hit, priority })) {
        if (value !== undefined && !when) refuse([name], 'has no effect without `when`. Add that, or remove this');
      }
      if (!match && !when && onMiss !== 'keep')
        refuse(['onMiss'], 'has no effect without `match`. Add that, or remove this');
      if (!match && !when && maxMatchDrop !== undefined) {
        refuse(['maxMatchDrop'], 'has no effect without `match`. For a table that `sql` joins, use maxOutputChange');
      }

      const taken = new Map(keyNames(key).map((name, index) => [name.toLowerCase(), key?.[index]]));
      if (key && taken.size < key.length) refuse(['key'], 'names a column twice');
      for (const [name, { path = name, ...details }] of Object.entries(columns)) {
        const repeatsKey = taken.get(name.toLowerCase()) === path && Object.keys(details).length === 0;
        if (taken.has(name.toLowerCase()) && !repeatsKey) {
          refuse(['columns', name], 'has the name of the key or of another column. Give it a name of its own');
        }
        taken.set(name.toLowerCase(), undefined);
      }
    },
    { when: ({ issues }) => issues.length === 0 },
  );

export type RuleTableOptions = z.output<typeof ruleTableOptions>;

/** The options that decide what a snapshot holds. */
export function contentOf({ rows, key, document, columns, lookup }: RuleTableOptions): unknown[] {
  // Hashes of this list are stored, so it grows only for a table that uses a newer option.
  return [rows, key, document, columns, ...(lookup ? ['lookup'] : [])];
}
