// `deleteWhen`: output rows that delete the row of their key.
import { quoteName } from '../../../sql/quote.ts';
import type { Column } from '../../../sql/sql-session.ts';

/** DuckDB SQL: whether a row deletes. */
export function deletes(flag: Column): string {
  return `(${quoteName(flag.name)} IS TRUE)`;
}

/**
 * Each run of deletes or of upserts is a statement. This makes the runs long: a row's round is how often its key has
 * changed between the two, so even rounds upsert, odd ones delete, and each key's changes keep their order.
 */
export function inRounds(sql: string, flag: Column, identity: string[]): string {
  const when = deletes(flag);
  const ofKey = `(PARTITION BY ${identity.join(', ')} ORDER BY __change)`;
  return `SELECT * EXCLUDE (__change, __turns) FROM (
      SELECT *, ${when} <> lag(${when}, 1, false) OVER ${ofKey} AS __turns
      FROM (SELECT *, row_number() OVER () AS __change FROM (${sql})))
    ORDER BY sum(CAST(__turns AS INTEGER)) OVER ${ofKey}, __change`;
}
