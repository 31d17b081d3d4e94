// Reads an origin's replies just as a loaded table is read, into one answer for each key: a row, a miss or a fault.
import type { RuleVersion } from '../../checkpoint/rule-version.ts';
import type { Field } from '../../schema/data-type.ts';
import { quoteName, quoteText } from '../../sql/quote.ts';
import type { SqlSession } from '../../sql/sql-session.ts';
import { MillraceError } from '../../support/errors.ts';
import type { Logger } from '../../support/logger.ts';
import { redact } from '../../support/redact.ts';
import type { RuleTable } from '../keeper-contract.ts';
import { keyText } from '../loading/keys.ts';
import { readTable, type TableRead } from '../loading/read-table.ts';
import type { Replies } from './ask.ts';
import { lackingColumn } from './probe.ts';

export interface Reading {
  session: SqlSession;
  timeZone: string;
  logger: Logger;
  table: RuleTable;
  version: RuleVersion;
  /** The version's columns other than the keys. */
  fields: Field[];
  signal: AbortSignal;
}

const KEYS_SENT = '__keys_sent';

/**
 * A query of the version's columns, `__found` and `__fault`, for each key of `asked`. A row of any other key is left
 * out, whatever the origin's collation made of it. The query is valid until the next call.
 */
export async function readAnswers(reading: Reading, { load, refused }: Replies, asked: string): Promise<string> {
  const { session, timeZone, table, version, fields, signal, logger } = reading;
  const keys = version.keys.map(quoteName).join(', ');
  const values = version.columns.filter(({ name }) => !version.keys.includes(name));

  async function read(options: RuleTable['options']): Promise<TableRead> {
    await session.run('DROP TABLE IF EXISTS temp.staged; DROP TABLE IF EXISTS temp.defaults');
    const typed = load.kind === 'json' && load.pages.length === 0 ? { ...options, rows: undefined } : options;
    return readTable({ ...table, options: typed }, load, {
      session,
      timeZone,
      held: fields,
      signal,
      logger,
      isPart: true,
    });
  }
  const spelledKeys = ({ layout }: TableRead): string =>
    layout.keys.map((key) => `nfc_normalize(${keyText(key)}) AS ${quoteName(key.name)}`).join(', ');

  // A column that the origin has gained is not read until a version has it.
  const columns = table.options.columns ?? Object.fromEntries(fields.map(({ name }) => [name, {}]));
  const whole = { ...table.options, columns };
  const lacking = lackingColumn(load, whole);
  if (lacking) {
    const message = `It has lost the column ${lacking}. Bring that back, or list the others under columns.`;
    throw new MillraceError('RULES_UNAVAILABLE', message, { retryable: true });
  }
  let rows = await read(whole);
  const faults: string[] = [];
  if (rows.fault || rows.keyless > 0) {
    const keysAlone = await read({ ...whole, columns: {}, document: undefined });
    if (keysAlone.fault || keysAlone.keyless > 0) {
      throw new MillraceError('RULES_UNAVAILABLE', keysAlone.fault ?? 'An answer has a row with no key.', {
        retryable: true,
      });
    }
    await session.run(
      `CREATE OR REPLACE TEMP TABLE ${KEYS_SENT} AS SELECT ${spelledKeys(keysAlone)} FROM ${keysAlone.relation}`,
    );
    rows = await read(whole);
    faults.push(`SELECT *, ${quoteText(redact(`Its row cannot be read. ${rows.fault}`).replaceAll('\0', ''))}
      FROM (FROM ${KEYS_SENT} EXCEPT ALL SELECT ${spelledKeys(rows)} FROM ${rows.relation})`);
  }
  faults.push(
    `SELECT ${keys}, 'It stands in ' || count(*) || ' rows with different values' FROM __spelled GROUP BY ${keys} HAVING count(*) > 1`,
  );
  const typed = version.columns.map(({ name, type }) => `CAST(NULL AS ${type}) AS ${quoteName(name)}`);
  for (const check of table.options.checks ?? []) {
    const condition = (await table.translateCheck?.(session, check, `SELECT ${typed.join(', ')}`)) ?? check;
    faults.push(`SELECT ${keys}, ${quoteText(`The check \`${check}\` is false for its row`)}
      FROM __spelled ${quoteName(table.name)} WHERE TRY(coalesce((${condition}\n), true)) IS NOT TRUE`);
  }
  if (refused.length > 0) {
    const lists = refused.map(({ key, cause }) => [...key, redact(cause)]);
    await session.run('SET VARIABLE "refused keys" = CAST($1::JSON AS VARCHAR[][])', [JSON.stringify(lists)]);
    const parts = Array.from({ length: version.keys.length + 1 }, (_, index) => `list[${index + 1}]`);
    faults.push(`SELECT ${parts.join(', ')} FROM (SELECT unnest(getvariable('refused keys')) AS list)`);
  }

  const names = values.map(({ name }) => quoteName(name));
  const cast = values.map(({ type }, index) => `CAST(${names[index]} AS ${type}) AS ${names[index]}`);
  return `
    WITH __spelled AS (SELECT DISTINCT ${[spelledKeys(rows), ...cast].join(', ')} FROM ${rows.relation}),
      __faults AS (SELECT ${keys}, min(__cause) AS __fault FROM (${faults.join(' UNION ALL ')}) fault(${keys}, __cause) GROUP BY ALL)
    SELECT ${[keys, ...names].join(', ')}, __found IS NOT NULL AS __found, __fault FROM (${asked}) asked
    LEFT JOIN (SELECT *, true AS __found FROM __spelled ANTI JOIN __faults USING (${keys})) sound USING (${keys})
    LEFT JOIN __faults USING (${keys})`;
}
