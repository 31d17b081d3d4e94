// Records fail under a new version that did not under the one before. Is a row at fault, or are the records odd?
// A sound change can expose an odd record too, by letting it past a join or a filter that used to stop it.
import type { RuleVersion } from '../../checkpoint/rule-version.ts';
import { ROW_COLUMN } from '../../formats/records/input-chunk.ts';
import type { Harm } from '../../rules/judging/trial.ts';
import { quoteName } from '../../sql/quote.ts';
import { isValueError } from '../bad-records.ts';
import type { AttachedRules } from '../input/rule-join.ts';
import { joinOnce } from '../join-once.ts';
import { sqlMessageOf } from '../sql/bind.ts';
import { differenceOf, digestRecords, onlyRows, type Run, runSide, type Side, type Sides } from './sides.ts';

export interface Inquiry extends Sides {
  /** Of the table, on each side. */
  versions: { before: RuleVersion; after: RuleVersion };
  records: string;
}

type Cells = Record<string, string | null>;

const MOST_SUSPECTS = 1000;
/** Clearing a row takes some twenty queries. */
const MOST_ROWS = 5;

/** `after` is what is known of the records on that side. Without it, they are run. */
export async function findHarm(inquiry: Inquiry, after?: Pick<Run, 'broken' | 'failed'>): Promise<Harm | undefined> {
  const { records } = inquiry;
  const { broken, failed } = after ?? (await runSide(inquiry, inquiry.after, records));
  if (broken) {
    if ((await runSide(inquiry, inquiry.before, records)).broken) return undefined;
    const error = await errorOf(inquiry, inquiry.after, records);
    return error === undefined ? undefined : (await firstFailingRow(inquiry, records, error)).harm;
  }
  if (failed.size === 0) return undefined;

  const step = Math.ceil(failed.size / MOST_SUSPECTS);
  const failing = [...failed.keys()].filter((_, index) => index % step === 0);
  const { matched } = await runSide(inquiry, inquiry.before, onlyRows(records, failing));
  const newlyMatched = failing.filter((id) => matched.get(id) === false);
  const odd = await failWithAnyRow(inquiry, newlyMatched);
  let suspects = failing.filter((id) => matched.has(id) && !odd.has(id));

  for (let round = 0; round < MOST_ROWS; round++) {
    const [suspect] = suspects;
    if (suspect === undefined) break;
    const { harm, cleared } = await examineRowOf(inquiry, suspect, suspects, failed);
    if (harm) return harm;
    suspects = suspects.filter((id) => id !== suspect && !cleared.includes(id));
  }
  return undefined;
}

/** Finds the row on which one record fails, and judges it by what it does to the others. */
async function examineRowOf(
  inquiry: Inquiry,
  suspect: number,
  suspects: readonly number[],
  failed: Run['failed'],
): Promise<{ harm?: Harm; cleared: number[] }> {
  const { records } = inquiry;
  const record = onlyRows(records, [suspect]);
  const error = await errorOf(inquiry, inquiry.after, record);
  if (error === undefined) return { cleared: [] };
  const { count, harm } = await firstFailingRow(inquiry, record, error);
  const own = Object.values(await cellsOf(inquiry, record));
  if (valuesQuoted(harm.cause, harm.row, inquiry.versions.after).some((value) => !own.includes(value)))
    return { harm, cleared: [] };

  const [without, including] =
    count === 0 ? [inquiry.before, inquiry.after] : [firstRows(inquiry, count - 1), firstRows(inquiry, count)];
  const [earlier, later] = [await runSide(inquiry, without, records), await runSide(inquiry, including, records)];
  const { newlyFailing, changed } = differenceOf(earlier, later);
  const harmed = newlyFailing.filter((id) => suspects.includes(id));
  const others = [...later.matched.keys()].filter((id) => !failed.has(id)).length;
  // With no other record to ask: a cause that no probe found lies in a join, which the record got through before.
  const failsInJoin = others === 0 && isValueError(failed.get(suspect));
  const isAtFault = harmed.length > Math.max(1, changed) || suspects.length > Math.max(1, others) || failsInJoin;
  return { harm: isAtFault ? harm : undefined, cleared: harmed };
}

/** Those of the records, new to a `match`, that also fail when their row has the values of one that was in force. */
async function failWithAnyRow(inquiry: Inquiry, rows: readonly number[]): Promise<Set<number>> {
  const { table, before, after, versions, records } = inquiry;
  const shared = versions.after.columns.filter(
    ({ name, plainOf }) =>
      !plainOf && !versions.after.keys.includes(name) && versions.before.columns.some((old) => old.name === name),
  );
  const isMatched = after.query.input.joins.some((join) => join.table === table && join.keys.length > 0);
  if (rows.length === 0 || !isMatched || versions.before.rows === 0) return new Set();

  const values = shared.map(({ name, type }) => `TRY_CAST(donor.${quoteName(name)} AS ${type}) AS ${quoteName(name)}`);
  const list = values.length > 0 ? `rule.* REPLACE (${values.join(', ')})` : 'rule.*';
  const asked = onlyRows(records, rows);
  for (const offset of new Set([0, versions.before.rows - 1])) {
    const donor = `FROM ${attachedOn(before, table).relation} LIMIT 1 OFFSET ${offset}`;
    const side = withRelation(
      inquiry,
      `SELECT ${list} FROM ${attachedOn(after, table).relation} rule, (${donor}) donor`,
    );
    const error = await errorOf(inquiry, side, asked);
    if (error === undefined) break;
    // The donor may have a fault of its own that no record has met yet.
    if (valuesQuoted(error, await cellsOf(inquiry, donor), versions.before).length > 0) continue;
    return new Set((await runSide(inquiry, side, asked)).failed.keys());
  }
  return new Set();
}

/** By halving the table: how many of its rows it takes for the records to fail, and the last of those. */
async function firstFailingRow(
  inquiry: Inquiry,
  records: string,
  error: string,
): Promise<{ count: number; harm: Harm }> {
  let [passes, count, cause] = [-1, inquiry.versions.after.rows, error];
  while (count - passes > 1) {
    const middle = Math.floor((passes + count) / 2);
    const found = await errorOf(inquiry, firstRows(inquiry, middle), records);
    if (found === undefined) passes = middle;
    else [count, cause] = [middle, found];
  }
  if (count === 0) return { count, harm: { cause } };
  const { relation } = attachedOn(inquiry.after, inquiry.table);
  const shown = inquiry.versions.after.columns.filter(({ plainOf }) => !plainOf).map(({ name }) => quoteName(name));
  return {
    count,
    harm: { cause, row: await cellsOf(inquiry, `SELECT ${shown} FROM ${relation} LIMIT 1 OFFSET ${count - 1}`) },
  };
}

async function errorOf({ table, signal }: Inquiry, side: Side, records: string): Promise<string | undefined> {
  signal.throwIfAborted();
  await side.query.beginBatch(side.batch);
  try {
    await digestRecords(side, table, await joinOnce(side.query, records, side.batch));
    return undefined;
  } catch (error) {
    if (isValueError(error)) return sqlMessageOf(error).replace(/ when casting from source column .*/, '');
    throw error;
  }
}

const attachedOn = ({ batch }: Side, table: string): AttachedRules => batch.rules[table] as AttachedRules;

function withRelation({ after, table }: Inquiry, sql: string): Side {
  const rules = { ...after.batch.rules, [table]: { ...attachedOn(after, table), relation: `(${sql})` } };
  return { query: after.query, batch: { ...after.batch, rules } };
}

function firstRows(inquiry: Inquiry, count: number): Side {
  return withRelation(inquiry, `FROM ${attachedOn(inquiry.after, inquiry.table).relation} WHERE rowid < ${count}`);
}

async function cellsOf({ after }: Inquiry, sql: string): Promise<Cells> {
  const [{ [ROW_COLUMN]: _, ...cells } = {}] = await after.query.session.all<Cells>(
    `SELECT CAST(COLUMNS(*) AS VARCHAR) FROM (${sql})`,
  );
  return cells;
}

/** A record brings the key too, so that says nothing about the row. */
function valuesQuoted(error: string, row: Cells | undefined, { keys }: RuleVersion): string[] {
  return Object.entries(row ?? {}).flatMap(([name, value]) =>
    value !== null && !keys.includes(name) && (error.includes(`'${value}'`) || error.includes(`"${value}"`))
      ? [value]
      : [],
  );
}
