// The keys that every SQL database's connectors share.
import type { z } from 'zod';
import { integer, keyword, text, textList } from '../../support/options.ts';

const SSL_MODES = ['disabled', 'preferred', 'required', 'verify_ca', 'verify_identity'] as const;

export type SslMode = (typeof SSL_MODES)[number];

/** PostgreSQL's names for them. */
const OTHER_SSL_MODES = {
  disable: 'disabled',
  prefer: 'preferred',
  require: 'required',
  'verify-ca': 'verify_ca',
  'verify-full': 'verify_identity',
} as const satisfies Record<string, SslMode>;

type OtherSslMode = keyof typeof OTHER_SSL_MODES;

/** Spread these into an object schema, after its `url`. */
export const databaseAccess = {
  user: text().optional().describe('The account. Default: the one in `url`.'),
  password: text().optional().describe("The account's password, best given as `{ env: NAME }` or `{ secret: ARN }`."),
  driver: text().optional().describe("Spark's JDBC driver class. Accepted and not used."),
  sslMode: keyword([...SSL_MODES, ...(Object.keys(OTHER_SSL_MODES) as OtherSslMode[])])
    .optional()
    .describe('How TLS is used. Default: what `url` says, else `verify_ca` with `sslCa`, else `preferred`.'),
  sslCa: text().optional().describe("The authority that signed the server's certificate: PEM text, or a PEM file."),
  sslCert: text().optional().describe('A client certificate: PEM text, or a PEM file.'),
  sslKey: text().optional().describe("The client certificate's private key: PEM text, or a PEM file."),
};

export type ConnectionOptions = z.output<z.ZodObject<typeof databaseAccess>> & { url: string };

/** Spread these into a sink's object schema, after its `table`. */
export const databaseWriting = {
  key: textList()
    .optional()
    .describe('Columns to upsert on. Default: the group key in update mode; otherwise rows are only inserted.'),
  deleteWhen: text()
    .optional()
    .describe('A BOOLEAN output column, not itself written. Where it is true, the row of that `key` is deleted.'),
  onRedrive: keyword(['hold', 'write'])
    .optional()
    .describe(
      'Whether a redriven row may replace what its key has now. Default: `hold` with `deleteWhen`, else `write`.',
    ),
  batchsize: integer(1).default(10_000).describe('The most rows in one statement. It has no bearing on transactions.'),
  ledgerTable: text()
    .default('millrace_ledger')
    .describe('The table that records how far each pipeline has written. It lies beside `table` unless qualified.'),
};

export type DatabaseSinkOptions = ConnectionOptions & z.output<z.ZodObject<typeof databaseWriting>> & { table: string };

/** Spread these into a definition. */
export const databaseDefinition = {
  aliases: { jdbcUrl: 'url', tableName: 'table', dbtable: 'table', username: 'user', sslrootcert: 'sslCa' },
  secrets: ['sslKey'],
  connection: ['url', ...Object.keys(databaseAccess)],
};

export interface Selection {
  table?: string;
  query?: string;
}

export function checkSelection({ table, query }: Selection, context: z.RefinementCtx): void {
  if ((table === undefined) === (query === undefined)) context.addIssue('needs either table or query, and not both');
}

/** The SELECT that the options give, unless they name a table. Spark's `dbtable` may be a subquery with an alias. */
export function queryOf({ table = '', query }: Selection): string | undefined {
  return query ?? (table.trim().startsWith('(') ? `SELECT * FROM ${table}` : undefined);
}

/** Naming an authority asks for it to be used, as with each database's own client. */
export function settleSslMode({ sslMode, sslCa }: ConnectionOptions, ofUrl: SslMode | undefined): SslMode {
  const given = sslMode ?? ofUrl ?? 'preferred';
  const mode = OTHER_SSL_MODES[given as OtherSslMode] ?? given;
  return sslCa !== undefined && (mode === 'preferred' || mode === 'required') ? 'verify_ca' : mode;
}
