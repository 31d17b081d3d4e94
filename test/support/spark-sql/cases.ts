// The files of test/fixtures/spark-sql/cases, and Spark's stored answers to them.
import { readdirSync, readFileSync } from 'node:fs';
import { rowJson, tableFor } from './tables.ts';

export const inFixtures = (path) => new URL(`../../fixtures/spark-sql/${path}`, import.meta.url);

export const caseGroups = () => readdirSync(inFixtures('cases')).map((file) => file.replace('.sql', ''));

/** A line is an expression. `@Asia/Tokyo ` before it sets the zone, and `refused: ` says that we must refuse it. */
export function caseOf(line) {
  const [, refused, timeZone = 'UTC', sql] = /^(refused: )?(?:@(\S+) )?(.*)$/s.exec(line);
  return { line, refused: Boolean(refused), timeZone, sql };
}

export const linesOf = (group) =>
  readFileSync(inFixtures(`cases/${group}.sql`), 'utf8')
    .split('\n')
    .filter((line) => line && !line.startsWith('--'));

/** By line. */
export const storedAnswers = (group) => JSON.parse(readFileSync(inFixtures(`answers/${group}.json`), 'utf8'));

export async function askSpark(oracle, line, mostRows, table = tableFor(caseOf(line).sql, mostRows)) {
  const { sql, timeZone } = caseOf(line);
  const { schema, rows } = table;
  const [answer] = await oracle.ask({ schema, rows: rows.map(rowJson), timeZone, expressions: [sql] });
  return answer.values ? { ...answer, values: answer.values.map((value) => (value?.error ? FAILS : value)) } : answer;
}

/** Stands for a row on which the expression fails. */
export const FAILS = {};
