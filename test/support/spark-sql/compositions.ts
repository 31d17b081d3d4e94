// Random expressions over the whole language: cases in which a column gives way to another case of its type.
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { GENERAL } from '../../fixtures/spark-sql/columns.ts';
import { caseGroups, caseOf, FAILS, storedAnswers } from './cases.ts';
import { INEXACT } from './compare.ts';
import { WORDS } from './tables.ts';

const TYPES = new Map(Object.keys(GENERAL).map((ddl) => ddl.toLowerCase().split(' ')));
/** TRY, by which a failing row is found, takes nothing random. */
const UNSTEADY = /\b(rand|random|uuid)\(/;
const ZONES = ['', '', '@America/New_York ', '@Asia/Kolkata '];

/** A case that is always null is left out: both optimizers drop what stands beside it, and the oracle does not. */
export function compositions(seed, count) {
  const parts = caseGroups()
    .flatMap((group) => Object.entries(storedAnswers(group)))
    .map(([line, answer]) => ({
      ...caseOf(line),
      type: answer.values?.some((value) => value !== null && !isDeepStrictEqual(value, FAILS)) && answer.type,
    }))
    .filter(({ sql, type, refused }) => type && !refused && !INEXACT.test(sql) && !UNSTEADY.test(sql));
  const hosts = parts.filter(({ sql }) => sql.match(WORDS)?.some((word) => TYPES.has(word)));

  const choices = fc.array(fc.noBias(fc.nat()), { minLength: 64, maxLength: 64 });
  return fc.sample(choices, { seed, numRuns: count }).map((numbers) => {
    const pick = (items) => items[(numbers.pop() ?? 0) % items.length];
    function grown(sql, depth) {
      const columns = sql.match(WORDS)?.filter((word) => TYPES.has(word)) ?? [];
      const chosen = depth > 0 && pick(columns);
      const part = chosen && pick(parts.filter(({ type }) => type === TYPES.get(chosen)));
      const inner = part && grown(part.sql, depth - 1);
      return inner ? sql.replace(WORDS, (word) => (word === chosen ? `(${inner})` : word)) : sql;
    }
    return pick(ZONES) + grown(pick(hosts).sql, pick([1, 2, 2, 3]));
  });
}
