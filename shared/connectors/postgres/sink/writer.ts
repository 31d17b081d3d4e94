import type { Statement, Writer } from '../../../kit/database/sink/dialect.ts';
import { isWhole } from '../../../kit/database/sink/output.ts';
import type { Piece } from '../../../kit/database/sink/pieces.ts';
import { quoteName } from '../../../sql/quote.ts';
import { messageOf, PipelineError } from '../../../support/errors.ts';
import type { Connection } from '../server/connection.ts';
import { causeOf, constraintOf, isCancelled, isRowFault } from '../server/server-errors.ts';
import { isInteger } from './catalog.ts';
import type { Pairing, Target } from './statements.ts';
import * as statements from './statements.ts';
import { fieldOf, fits, textOf } from './values.ts';

/** Larger pieces are no faster, and take longer to search for a refused row. */
const PIECE_BYTES = 2 << 20;
const ANOTHER_GROUP = "PostgreSQL refused the row: the key's type or collation takes it for the row of another group";

/** DuckDB SQL for a value that is the same whenever the table takes two values of this part for equal. */
function identityOfPart({ from, to }: Pairing): string | undefined {
  const [value, type] = [quoteName(from.name), String(from.type)];
  if (to.isArray) return undefined;
  if (to.type === 'uuid') return `regexp_replace(lower(CAST(${value} AS VARCHAR)), '[^0-9a-f]', '', 'g')`;
  // A varchar(n) drops the spaces that do not fit.
  if (/^(text|varchar|bpchar)$/.test(to.type) && type === 'VARCHAR' && !to.isLoose) return `rtrim(${value})`;
  const isExact =
    (isWhole(from) && (isInteger(to) || (to.type === 'numeric' && to.places >= 0))) ||
    (type === 'DATE' && to.type === 'date') ||
    (type === 'TIMESTAMP' && to.type === 'timestamp' && to.places >= 6) ||
    (type === 'TIMESTAMP WITH TIME ZONE' && to.type === 'timestamptz' && to.places >= 6);
  return isExact ? value : undefined;
}

/** DuckDB SQL for the `nulls` that the statements take, or null for a key that has none. */
function nullsIn(key: Pairing[]): string | undefined {
  if (!key.some(({ to }) => to.nullable)) return undefined;
  const digits = key.map(({ from }) => `if(${quoteName(from.name)} IS NULL, '1', '0')`);
  return `nullif(concat(${digits.join(', ')}), '${'0'.repeat(key.length)}')`;
}

function nullsAreEqual({ table, key }: Target): boolean {
  return table.indexes.some(
    ({ nullsAreEqual, flaw, columns }) =>
      nullsAreEqual && !flaw && columns.length === key.length && key.every(({ to }) => columns.includes(to.name)),
  );
}

export function writerFor(connection: Connection, target: Target, timeZone: string, mark: string): Writer {
  const { name, table, columns, key, output } = target;
  for (const { from, to } of columns.filter((column) => !fits(column.from, column.to))) {
    const problem = `${name.label}.${to.name} is a ${to.declaration}, which cannot take a ${from.type}.`;
    throw new PipelineError(['sink', 'table'], `${problem} Make it jsonb, or select the value's PostgreSQL text.`);
  }

  /** `write` runs under the savepoint `piece`, since any error would otherwise cost the transaction. */
  async function attempt({ lengths }: Piece, write: () => Promise<void>): Promise<string | undefined> {
    try {
      await write();
      return undefined;
    } catch (error) {
      // Fewer rows may fit in the server's statement_timeout.
      if (!isRowFault(error) && !(isCancelled(error) && lengths.length > 1)) throw error;
      await connection.run('ROLLBACK TO piece; RELEASE piece');
      return messageOf(error).includes(statements.GUARD_MARK) ? ANOTHER_GROUP : causeOf(error);
    }
  }

  function copy(): Statement {
    const fields = columns.map(({ from, to }) => fieldOf(from, to, timeZone));
    const sql = `COPY ${name.sql} (${statements.columnList(columns)}) FROM STDIN (FORMAT csv)`;
    return {
      text: `concat(${fields.join(", ',', ")}, chr(10))`,
      run: (piece) =>
        attempt(piece, () => connection.run(`${mark} SAVEPOINT piece; ${sql}; RELEASE piece`, piece.bytes)),
    };
  }

  function fromJson(given: Pairing[], sqlFor: (nulls: string) => string, variant?: string): Statement {
    return {
      text: `concat(to_json([${given.map(({ from, to }) => textOf(from, to, timeZone)).join(', ')}]), ',')`,
      variant,
      run: (piece, nulls) =>
        attempt(piece, async () => {
          await connection.run('SAVEPOINT piece');
          await connection.query(`${mark} ${sqlFor(nulls)}`, [`[${piece.bytes.subarray(0, -1).toString()}]`]);
          await connection.run('RELEASE piece');
        }),
    };
  }

  function put(): Statement {
    if (key.length > 0) {
      const sqlFor = (nulls: string) => (nulls ? statements.updateOrInsert(target, nulls) : statements.upsert(target));
      return fromJson(columns, sqlFor, nullsAreEqual(target) ? undefined : nullsIn(key));
    }
    const copies = table.takesCopy && !columns.some(({ to }) => to.type === 'money');
    return copies ? copy() : fromJson(columns, () => statements.insert(target));
  }

  const sameKey = key.flatMap((part) => identityOfPart(part) ?? []);
  return {
    pieceBytes: PIECE_BYTES,
    put: put(),
    remove: output.deleteWhen && fromJson(key, (nulls) => statements.remove(target, nulls), nullsIn(key)),
    identity: target.hasOtherUniqueIndex || table.refersToItself || sameKey.length === 0 ? undefined : sameKey,
    // A deferred constraint fails the commit, and names no row. Then all is done again, checking it after each statement.
    async enclose(writes) {
      await connection.run('SAVEPOINT whole');
      for (const failed: string[] = []; ; ) {
        await writes(failed.length > 0 ? { sameKey } : undefined);
        try {
          return await connection.run('SET CONSTRAINTS ALL IMMEDIATE');
        } catch (error) {
          if (!isRowFault(error) || failed.includes('ALL')) throw error;
          const constraint = constraintOf(error, name.schema);
          failed.push(constraint && !failed.includes(constraint) ? constraint : 'ALL');
          await connection.run(
            `ROLLBACK TO whole; ${failed.map((each) => `SET CONSTRAINTS ${each} IMMEDIATE;`).join('')}`,
          );
        }
      }
    },
  };
}
