import type { Writer } from '../../kit/database/sink/dialect.ts';
import { textsOf } from '../../kit/database/sink/pieces.ts';
import { messageOf } from '../../support/errors.ts';
import { deleteCondition, identityOf } from './deletes.ts';
import type { Zones } from './literals.ts';
import { type Connection, hasSetting } from './server.ts';
import { Errno, errnoOf, isRowFault, isUnspellable } from './server-errors.ts';
import { GUARD_OPERAND, statementsFor, type Target } from './statements.ts';

/** Larger statements are no faster, and take longer to search for a refused row. */
const STATEMENT_LENGTH = 256 * 1024;
/** With many more conditions the server gives up on the index. */
const DELETES_PER_STATEMENT = 500;
const PACKET_OVERHEAD = 16;

function causeOf(error: unknown): string {
  const message = messageOf(error);
  if (errnoOf(error) === Errno.OUT_OF_RANGE_RESULT && message.includes(GUARD_OPERAND)) {
    return "MySQL refused the row: it collides with a row of another key, in a unique index or by the key's collation";
  }
  // The number counts the rows of a statement that the reader never saw.
  return `MySQL refused the row: ${message.replace(/ at row \d+$/, '')}`;
}

export async function writerFor(connection: Connection, target: Target, zones: Zones): Promise<Writer> {
  // InnoDB cannot log statements at a lower level.
  if (await hasSetting(connection, ['binlog_format'], 'STATEMENT')) {
    await connection.run('SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ');
  }
  const [packet] = await connection.all<{ bytes: string }>('SELECT @@max_allowed_packet AS bytes');
  const maxBytes = Number(packet?.bytes);

  /** Runs the statements until one of them matches a row. */
  async function attempt(statements: string[], isFault: (error: unknown) => boolean): Promise<string | undefined> {
    // A longer statement would cost the connection.
    const bytes = Math.max(...statements.map((statement) => Buffer.byteLength(statement))) + PACKET_OVERHEAD;
    if (bytes > maxBytes) return `The row takes ${bytes} bytes to send, and MySQL's max_allowed_packet is ${maxBytes}`;
    try {
      for (const statement of statements) if ((await connection.run(statement)) > 0) break;
      return undefined;
    } catch (error) {
      if (!isFault(error)) throw error;
      return causeOf(error);
    }
  }

  const statements = statementsFor(target, zones);
  return {
    pieceBytes: STATEMENT_LENGTH,
    put: {
      text: statements.tuple,
      variant: statements.update,
      maxRows: (update) => (update ? 1 : Infinity),
      run: (piece, update) => attempt([...(update ? [update] : []), statements.insert(textsOf(piece))], isRowFault),
    },
    identity: target.output.deleteWhen && (await identityOf(connection, target)),
    remove: target.output.deleteWhen && {
      text: deleteCondition(target, zones),
      maxRows: () => DELETES_PER_STATEMENT,
      run: (piece) =>
        attempt(
          [`DELETE FROM ${target.name.sql} WHERE ${textsOf(piece).join(' OR ')}`],
          (error) => isRowFault(error) || isUnspellable(error),
        ),
    },
  };
}
