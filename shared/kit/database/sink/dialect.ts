// What a kind of database brings to the sink.
import type { Pool } from '../pool.ts';
import type { Table, TableName } from '../table.ts';
import type { Output } from './output.ts';
import type { Piece } from './pieces.ts';
import type { Target } from './target.ts';

export interface Session {
  run(sql: string): Promise<unknown>;
  all<Result>(sql: string): Promise<Result[]>;
}

/** Where a sink writes. */
export interface Names {
  table: TableName;
  ledger: TableName;
}

/** One way to apply rows. DuckDB spells them, so that no value passes through JavaScript alone. */
export interface Statement {
  /** DuckDB SQL for a row's text. For a delete, it is null if no row can have the key. */
  text: string;
  /** DuckDB SQL for a text that is null for most rows. Only rows for which it is the same share a piece. */
  variant?: string;
  /** A limit below `batchsize`. */
  maxRows?(variant: string): number;
  /** Applies all of the piece, or else none of it and says why. It throws if no row of the piece is to blame. */
  run(piece: Piece, variant: string): Promise<string | undefined>;
}

/** Writes to one table, over one connection. */
export interface Writer {
  /** Inserts, or upserts if there is a key: the last row of each key wins. */
  put: Statement;
  /** For an output with `deleteWhen`. */
  remove?: Statement;
  /**
   * DuckDB SQL for values such that rows which differ in one can never meet in the table, and so may change places.
   * Undefined if there are none.
   */
  identity?: string[];
  /** The length that only a piece of one row may exceed. */
  pieceBytes: number;
  /** Runs all the writes of a transaction. It may take them back, and run them again. */
  enclose?(writes: (early?: EarlyChecks) => Promise<void>): Promise<void>;
}

/** Says that a constraint is checked before its time, so a row may be refused only for want of a later one. */
export interface EarlyChecks {
  /** DuckDB SQL for values that are the same whenever the table takes two keys for equal. */
  sameKey: string[];
}

export interface LedgerSyntax {
  /** The type of a column that holds a time, and the time now in UTC as a value for it. */
  timeType: string;
  now: string;
  /** Follows the columns of CREATE TABLE. */
  tableOptions: string;
  /** Ends an INSERT, so that it leaves a row with the same key as it is. */
  unlessPresent: string;
}

/** What `check` found, for the dialect to try the account's rights on. */
export interface Intent<Found extends Table> extends Names {
  output: Output;
  /** Undefined while the table is missing. */
  target: Target<Found> | undefined;
  /** The statements that would create what is missing. */
  creations: { table?: string; ledger?: string };
  /** Statements that need the rights that keeping the ledger does. */
  ledgerProbes: string[];
}

export interface SinkDialect<Connection extends Session, Found extends Table> {
  pool: Pool<Connection>;
  /** The table, for messages from before there is a connection. */
  label: string;
  quoteIdentifier(name: string): string;
  literal(text: string): string;
  ledgerSyntax: LedgerSyntax;
  /** Whether a writer's statements depend on the columns' exact types, so that each batch must look at them. */
  describesEachBatch?: boolean;
  /** For a column that keeps a time and no zone: the zone on whose clocks an instant is read for it. */
  zoneOf(column: Found['columns'][number]): string | undefined;
  locate(connection: Connection): Promise<Names>;
  find(connection: Connection, name: TableName): Promise<Found | undefined>;
  /** Why the table cannot take part in an exactly-once write, with the fix. It follows the table's name. */
  objection(table: Found, name: TableName, role: keyof Names): string | undefined;
  /** The CREATE TABLE IF NOT EXISTS for the output. */
  definition(connection: Connection, name: TableName, output: Output): Promise<string>;
  /** Runs such a statement, perhaps while another runner does. */
  create(connection: Connection, definition: string): Promise<unknown>;
  /** Throws if the server is read-only. */
  requireWritable(connection: Connection): Promise<void>;
  /** Throws if the account lacks a right. Changes nothing. */
  requireRights(connection: Connection, intent: Intent<Found>): Promise<void>;
  /** Throws if the table cannot take the output for a reason of this database's own. Changes no table. */
  writer(connection: Connection, target: Target<Found>): Promise<Writer>;
  /** Opens a transaction, in which each statement sees what others have committed to a row that it locks. */
  begin(connection: Connection): Promise<unknown>;
}
