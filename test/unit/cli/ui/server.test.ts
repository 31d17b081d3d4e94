import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { servePage } from '../../../../cli/ui/server.ts';

async function serve(render = async () => 'the page') {
  const server = await servePage(render, 0);
  onTestFinished(() => server.close());
  async function ask(options = {}) {
    const [response] = await once(request(server.url, options).end(), 'response');
    return { status: response.statusCode, headers: response.headers, body: await text(response) };
  }
  return { ...server, ask };
}

test('the page is on loopback, under a policy that allows nothing from elsewhere', async () => {
  const { url, ask } = await serve();
  expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/$/);
  const { headers, body } = await ask();
  expect(body).toBe('the page');
  expect(headers['content-security-policy']).toMatch(/^default-src 'none'(; [a-z-]+ '(self|none)')+$/);
  expect(await ask({ method: 'HEAD' })).toMatchObject({ status: 200, body: '' });
});

test('only loopback names, GET and HEAD, and its own paths are served', async () => {
  const { ask } = await serve();
  const statuses = (all) => Promise.all(all.map(async (options) => (await ask(options)).status));
  const hosts = (...names) => statuses(names.map((host) => ({ headers: { host } })));
  expect(await hosts('localhost:9000', 'LOCALHOST', '[::1]:80')).toEqual([200, 200, 200]);
  expect(await hosts('example.test', 'localhost.example.test', '127.0.0.1.example.test:80')).toEqual([403, 403, 403]);
  expect(await statuses(['POST', 'PUT', 'OPTIONS'].map((method) => ({ method })))).toEqual([405, 405, 405]);
  expect(await statuses(['/?a=1', '/../package.json', '//'].map((path) => ({ path })))).toEqual([200, 404, 404]);
});

test('a checkpoint that cannot be read fails one request, and not the server', async () => {
  const outcomes = [() => Promise.reject(new Error('Throttled.')), async () => 'the page'];
  const { ask } = await serve(() => outcomes.shift()());
  expect(await ask()).toMatchObject({ status: 503, body: 'The checkpoint cannot be read. Throttled.\n' });
  expect((await ask()).body).toBe('the page');
});

test('a port that cannot be had is a usage error', async () => {
  const { url } = await serve();
  await expect(servePage(async () => '', Number(new URL(url).port))).rejects.toThrow(/in use. Give another --port/);
  await expect(servePage(async () => '', 70_000)).rejects.toMatchObject({ code: 'BAD_USAGE' });
});
