import type { ConnectorContext } from '../../kit/connector.ts';
import { queryOf } from '../../kit/database/options.ts';
import { openDatabaseLoader, type RuleDialect } from '../../kit/database-loader.ts';
import type { RuleLoader } from '../../kit/rule-loader.ts';
import { MillraceError } from '../../support/errors.ts';
import { openFinder } from './finder.ts';
import type { RuleOptions } from './options.ts';
import { createClient } from './server/client.ts';
import { type Connection, inReading, quoteIdentifier } from './server/connection.ts';
import { namePartsOf } from './server/names.ts';
import { type DescribedColumn, resultColumns } from './server/result-columns.ts';

const ROWS_PER_FETCH = 2000;
/** A semicolon at the end, with any comments after it. */
const ENDING = /;(?:\s|--[^\n'"]*(?:\n|$)|\/\*[^*]*\*\/)*$/;

/** `from` stands for the rows in a FROM clause, where nothing but a query can. */
function selectionOf(options: RuleOptions): { from: string; label: string } {
  const sql = queryOf(options);
  if (sql !== undefined)
    return { from: `(${sql.replace(ENDING, '')}\n) AS millrace_rules`, label: 'the PostgreSQL rule query' };
  const name = options.table?.trim() ?? '';
  return { from: namePartsOf(name, ['rules']).map(quoteIdentifier).join('.'), label: name };
}

export function openRuleLoader(options: RuleOptions, context: ConnectorContext): RuleLoader {
  const client = createClient(options, context, { path: ['rules'], code: 'RULES_UNAVAILABLE' });
  const { from, label } = selectionOf(options);
  const dialect: RuleDialect<Connection, DescribedColumn> = {
    label,
    describe: (connection) =>
      inReading(connection, async () =>
        resultColumns(connection, (await connection.query(`SELECT * FROM ${from} LIMIT 0`)).fields),
      ),
    async *read(connection, columns) {
      await connection.beginReading();
      await connection.query(`DECLARE millrace_rules NO SCROLL CURSOR FOR SELECT * FROM ${from}`);
      for (let count = ROWS_PER_FETCH; count === ROWS_PER_FETCH; ) {
        const { fields, rows } = await connection.query(`FETCH ${ROWS_PER_FETCH} FROM millrace_rules`);
        if (
          String(fields.map(({ name, dataTypeID }) => [name, dataTypeID])) !==
          String(columns.map(({ name, oid }) => [name, oid]))
        ) {
          throw new MillraceError('RULES_UNAVAILABLE', `The columns of ${label} changed just now.`, {
            retryable: true,
          });
        }
        count = rows.length;
        yield rows;
      }
      await connection.query('ROLLBACK');
    },
    finder: async (_, columns, key) => openFinder(from, columns, key),
  };
  return openDatabaseLoader(client, dialect, context);
}
