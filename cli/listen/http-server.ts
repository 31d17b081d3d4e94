import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { codeOf, MillraceError, messageOf, withFullStop } from '../../shared/support/errors.ts';

export interface HttpServer {
  url: string;
  close(): Promise<void>;
}

export interface Reply {
  status: number;
  type: string;
  body: string;
}

export interface ServerOptions {
  host: string;
  /** 0 takes a free one. */
  port: number;
  /** What to do if the address cannot be had. */
  fix: string;
  headers?: Record<string, string>;
}

const HEADERS = { 'x-content-type-options': 'nosniff', 'cache-control': 'no-store', allow: 'GET, HEAD' };

export const plainReply = (status: number, message: string): Reply => ({
  status,
  type: 'text/plain',
  body: `${message}\n`,
});

/** A server that only answers GET and HEAD. */
export async function serveReadOnly(
  { host, port, fix, headers }: ServerOptions,
  replyTo: (request: IncomingMessage) => Promise<Reply>,
): Promise<HttpServer> {
  const server = createServer(async (request, response) => {
    const { status, type, body } = ['GET', 'HEAD'].includes(request.method ?? '')
      ? await replyTo(request).catch(() => plainReply(500, 'The request failed.'))
      : plainReply(405, 'This server is read-only.');
    response.writeHead(status, { ...HEADERS, ...headers, 'content-type': `${type}; charset=utf-8` }).end(body);
  });
  try {
    await once(server.listen(port, host), 'listening');
  } catch (cause) {
    const reason = codeOf(cause) === 'EADDRINUSE' ? 'It is in use.' : withFullStop(messageOf(cause));
    throw new MillraceError('BAD_USAGE', `Cannot listen on port ${port}. ${reason} ${fix}`, { cause });
  }

  return {
    url: `http://${host.includes(':') ? `[${host}]` : host}:${(server.address() as AddressInfo).port}/`,
    async close() {
      const closed = once(server.close(), 'close');
      server.closeAllConnections();
      await closed;
    },
  };
}
