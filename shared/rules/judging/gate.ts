// The checks that need the whole table. Each gives the reason to reject it, or nothing.

import type { RuleVersion } from '../../checkpoint/rule-version.ts';
import { defineFunctions } from '../../sql/added-functions.ts';
import { advise } from '../../sql/advice/advise.ts';
import { causeOf } from '../../sql/failures.ts';
import { quoteName, quoteText } from '../../sql/quote.ts';
import type { SqlSession } from '../../sql/sql-session.ts';
import { messageOf, PipelineError } from '../../support/errors.ts';
import type { RuleTable } from '../keeper-contract.ts';
import { FORCE_HINT, showKey } from '../wording.ts';
import type { VersionRows } from './changes.ts';

export async function repeatedKey(session: SqlSession, relation: string, keys: string[]): Promise<string | undefined> {
  if (keys.length === 0) return undefined;
  const list = keys.map(quoteName).join(', ');
  const [first] = await session.all<{ __key: string[]; __rows: bigint; __keys: bigint }>(`
    SELECT [${list}] AS __key, count(*) AS __rows, count(*) OVER () AS __keys
    FROM ${relation} GROUP BY ${list} HAVING count(*) > 1 ORDER BY __key LIMIT 1`);
  if (!first) return undefined;
  const others = first.__keys > 1n ? ` ${first.__keys} keys repeat in all.` : '';
  return `The key ${showKey(first.__key)} stands in ${first.__rows} rows with different values.${others} Keep one row for each key.`;
}

/** As in SQL's CHECK, a condition that is null passes. */
export async function failedCheck(
  session: SqlSession,
  { name, options: { checks = [] }, translateCheck }: RuleTable,
  { version, relation }: VersionRows,
): Promise<string | undefined> {
  for (const check of checks) {
    const used = version.columns.filter((column) => wordsOf(check).has(column.name.toLowerCase()));
    const shown = new Set([...version.keys, ...used.map((column) => column.name)]);
    const values = [...shown].map(
      (column) => `${quoteText(`${column} = `)} || coalesce(left(to_json(${quoteName(column)}), 100), 'null')`,
    );
    const condition = (await translateCheck?.(session, check, `FROM ${relation}`)) ?? check;
    const sql = `
      SELECT count(*) AS count, min(concat_ws(', ', ${values.join(', ') || "''"})) AS example
      FROM ${relation} ${quoteName(name)} WHERE NOT (${condition}\n)`;

    await defineFunctions(session, check);
    await session.columns(sql).catch((cause: unknown) => {
      const columns = version.columns.map((column) => `${column.name} ${column.type}`).join(', ');
      const problem = advise(firstLine(cause), check, () => true);
      const message = `The check \`${check}\` of rules.${name} cannot run: ${problem} The table has ${columns}.`;
      throw new PipelineError(['rules', name, 'checks'], message, { cause });
    });
    try {
      const [failed] = await session.all<{ count: bigint; example: string }>(sql);
      if (!failed?.count) continue;
      const comparesText =
        /[<>]|between/i.test(check) && used.length > 0 && used.every(({ type }) => type === 'VARCHAR');
      const hint = comparesText ? ' These columns are text; give them a type to compare them as numbers.' : '';
      const rows = failed.count === 1n ? 'the row' : `${failed.count} rows, such as that`;
      return `The check \`${check}\` is false for ${rows} with ${failed.example}.${hint}`;
    } catch (error) {
      return `The check \`${check}\` fails on a row: ${firstLine(causeOf(messageOf(error)) ?? error)}`;
    }
  }
  return undefined;
}

function wordsOf(sql: string): Set<string> {
  return new Set(
    Array.from(sql.toLowerCase().matchAll(/"([^"]+)"|[\p{L}\p{N}_]+/gu), ([word, quoted]) => quoted ?? word),
  );
}

function firstLine(error: unknown): string {
  return `${messageOf(error).split('\n')[0]?.slice(0, 300).replace(/[.!]$/, '')}.`;
}

export function shrink(before: RuleVersion, after: RuleVersion, maxShrink: number = 1): string | undefined {
  const lost = (before.rows - after.rows) / before.rows;
  if (!(lost > maxShrink)) return undefined;
  const allowed = Number((maxShrink * 100).toFixed(4));
  return `It shrank from ${before.rows} rows to ${after.rows}, by more than the maxShrink of ${allowed}%. ${FORCE_HINT}`;
}
