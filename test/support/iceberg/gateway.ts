// An HTTP server in front of a real catalog, which plays what a hosted one adds: logins, a prefix, settings, bad moments.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

/**
 * `handle(request, pass)` answers with `{ status, body }`, or hangs up by giving nothing. `pass(url)` asks the catalog.
 * `atCommit(handle)` takes over the next request that adds a snapshot.
 */
export async function startGateway(uri, handle = (_, pass) => pass()) {
  const [requests, waiting] = [[], []];
  const server = createServer(async (incoming, response) => {
    const bytes = await buffer(incoming);
    const request = { method: incoming.method, url: incoming.url, headers: incoming.headers, body: String(bytes) };
    requests.push(request);
    async function pass(url = request.url) {
      const reply = await fetch(uri + url, { method: request.method, body: bytes.length > 0 ? bytes : undefined });
      const raw = Buffer.from(await reply.arrayBuffer());
      return { status: reply.status, body: String(raw), raw };
    }
    const own = request.body.includes('"add-snapshot"') && waiting.shift();
    const answer = await (own || handle)(request, pass);
    if (!answer) return void response.destroy();
    const { status = 200, body = {}, raw } = answer;
    response.writeHead(status).end(raw ?? (typeof body === 'string' ? body : JSON.stringify(body)));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return {
    uri: `http://127.0.0.1:${server.address().port}`,
    requests,
    atCommit: (...handlers) => waiting.push(...handlers),
    /** Runs `change` after the sink has looked at the table and written its files. */
    beforeCommit: (change) => waiting.push(async (_, pass) => change().then(() => pass())),
  };
}
