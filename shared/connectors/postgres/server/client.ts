import { checkServerIdentity, type PeerCertificate } from 'node:tls';
import type { ConnectorContext } from '../../../kit/connector.ts';
import type { ConnectionOptions } from '../../../kit/database/options.ts';
import { createPool, type Pool } from '../../../kit/database/pool.ts';
import { readTls } from '../../../kit/database/tls.ts';
import type { ErrorCode, OptionPath } from '../../../support/errors.ts';
import { type Connection, connect } from './connection.ts';
import { explain, isTransient, lacksTls, mayPassForWriter, stateOf } from './server-errors.ts';
import { readSettings } from './url.ts';

/** `path` leads to the connector's options, and `code` is that of its errors. */
export function createClient(
  options: ConnectionOptions,
  context: ConnectorContext,
  { path, code }: { path: OptionPath; code: ErrorCode },
): Pool<Connection> {
  const settings = readSettings(options, path);
  const { host, port, user, sslMode, ignored } = settings;
  if (ignored.length > 0)
    context.logger.warn(`These parameters of the PostgreSQL url have no effect: ${ignored.join(', ')}.`);

  async function dial(): Promise<Connection> {
    if (sslMode === 'disabled') return connect(settings, undefined);
    const tls = {
      ...(await readTls(options, sslMode, context, path)),
      checkServerIdentity: (_: string, certificate: PeerCertificate) =>
        sslMode === 'verify_identity' ? checkServerIdentity(host, certificate) : undefined,
    };
    return connect(settings, tls).catch((error: unknown) => {
      if (sslMode === 'preferred' && lacksTls(error)) return connect(settings, undefined);
      throw error;
    });
  }

  const writes = code === 'SINK_FAILED';
  return createPool(
    {
      address: `${host}:${port}`,
      code,
      connect: dial,
      isTransient: writes ? mayPassForWriter : isTransient,
      isFromServer: (error) => stateOf(error) !== '',
      explain: (error) => explain(error, user, writes),
    },
    context,
  );
}
