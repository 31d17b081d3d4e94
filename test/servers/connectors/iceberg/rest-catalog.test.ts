import { cpSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { recover } from '../../../../cli/verbs/recover.ts';
import { startGateway } from '../../../support/iceberg/gateway.ts';
import { conforms, icebergJob, idsFrom, idsIn } from '../../../support/iceberg/job.ts';
import { startLake } from '../../../support/iceberg/lake.ts';

const { aws, catalog, python, newTable } = await startLake();

conforms("through Apache's REST catalog", newTable);

describe('a commit whose fate is unknown', () => {
  const answering = (status) => async (_, pass) => pass().then(() => ({ status }));

  test.each([
    ['lands, and its reply is lost', async (_, pass) => void (await pass())],
    ['lands, and a proxy answers 504', answering(504)],
    ['lands, and a proxy repeats it', async (_, pass) => pass().then(() => pass())],
    ['is lost', async () => undefined],
    ['meets a 503', async () => ({ status: 503 })],
    ['gets a page from a proxy', async () => ({ body: '<html>' })],
  ])('%s', async (_, fault) => {
    const gateway = await startGateway(catalog.uri);
    const { sink, metadata } = newTable(gateway.uri);
    const job = await icebergJob(sink).add(2);
    gateway.atCommit(fault);
    await job.add(2);
    await job.add(2);
    expect(await idsIn(await metadata())).toEqual(idsFrom(0, 6));
    expect((await metadata()).snapshots).toHaveLength(3);
  });

  test.each(['before', 'after'])('times out, and arrives %s its repeat', async (when) => {
    const gateway = await startGateway(catalog.uri);
    const { table, metadata } = newTable();
    let deliver = async () => {};
    gateway.atCommit(
      (_, pass) => new Promise((resolve) => (deliver = async () => resolve(await pass()))),
      async (_, pass) => {
        if (when === 'before') await deliver();
        const answer = await pass();
        if (when === 'after') await deliver();
        return answer;
      },
    );
    await icebergJob({ catalog: { uri: gateway.uri, timeout: '3s' }, table }).add(3);
    expect(await idsIn(await metadata())).toEqual(idsFrom(0, 3));
    expect((await metadata()).snapshots).toHaveLength(1);
  });

  test("lands, and someone unsets the ledger's property", async () => {
    const gateway = await startGateway(catalog.uri);
    const { sink, metadata, load } = newTable(gateway.uri);
    gateway.atCommit(async (_, pass) => {
      await pass().then(load);
      await python.ask(
        't.transaction().remove_properties(*(key for key in t.properties if "millrace" in key)).commit_transaction(); None',
      );
    });
    await icebergJob(sink).add(3);
    expect(JSON.stringify((await metadata()).properties)).not.toContain('millrace');
    expect(await idsIn(await metadata())).toEqual(idsFrom(0, 3));
  });

  test('lands, and its snapshot has expired by the time it is repeated', async () => {
    const gateway = await startGateway(catalog.uri);
    const { sink, metadata, load } = newTable(gateway.uri);
    gateway.atCommit(async (_, pass) => {
      await pass();
      await load();
      await python.ask(`
        ours = t.current_snapshot().snapshot_id
        t.append(pa.table({"id": [3]}))
        t.maintenance.expire_snapshots().by_id(ours).commit()`);
    });
    await icebergJob(sink).add(3);
    expect((await metadata()).snapshots).toHaveLength(1);
    expect(await idsIn(await metadata())).toEqual(idsFrom(0, 4));
  });
});

test('an attempt that loses to another writer is made again, and leaves no file behind', async () => {
  const gateway = await startGateway(catalog.uri);
  const { sink, table, metadata } = newTable(gateway.uri);
  const other = icebergJob({ catalog: { uri: catalog.uri }, table }, { sql: 'SELECT id + 2 AS id FROM input' });
  for (let round = 0; round < 2; round++) gateway.beforeCommit(() => other.add(1));
  await icebergJob(sink).add(2);
  expect(await idsIn(await metadata())).toEqual(idsFrom(0, 4));
  const { location } = await metadata();
  expect(readdirSync(join(location, 'metadata')).filter((name) => name.endsWith('.avro'))).toHaveLength(6);
  expect(readdirSync(join(location, 'data'))).toHaveLength(3);
});

test.each([1, 2])('a checkpoint from a backup that lacks %i batches stops, and skips nothing', async (batches) => {
  const { sink, metadata } = newTable();
  const job = await icebergJob(sink).add(1);
  cpSync(job.checkpointFolder, join(job.folder, 'backup'), { recursive: true });
  for (let batch = 0; batch < batches; batch++) await job.add(1);
  rmSync(job.checkpointFolder, { recursive: true });
  cpSync(join(job.folder, 'backup'), job.checkpointFolder, { recursive: true });
  await expect(job.add(5)).rejects.toThrow('restored from a backup');
  expect(await idsIn(await metadata())).toEqual(idsFrom(0, 1 + batches));

  rmSync(job.checkpointFolder, { recursive: true });
  const { written } = await job.verb(recover, { from: join(job.folder, 'backup'), yes: true });
  expect(written).toMatchObject([{ batchId: batches }]);
  await job.run();
  expect(await idsIn(await metadata())).toEqual(
    [...idsFrom(0, 6 + batches), ...idsFrom(1, batches)].sort((a, b) => a - b),
  );
});

test('a catalog that refuses expiry costs a warning and no batch', async () => {
  const refusal = { status: 403, body: { error: { message: 'Not yours' } } };
  const gateway = await startGateway(catalog.uri, ({ body }, pass) =>
    body.includes('remove-snapshots') ? refusal : pass(),
  );
  const { sink, metadata } = newTable(gateway.uri);
  const job = await icebergJob({ ...sink, retainSnapshots: 1 }, { source: { perBatch: 1 } }).add(8);
  expect(job.warnings).toEqual([expect.stringContaining('Not yours.')]);
  expect(await idsIn(await metadata())).toEqual(idsFrom(0, 8));
});

describe('a hosted catalog', () => {
  const ARN = 'arn:aws:s3tables:eu-west-1:111122223333:bucket/plant';
  const PREFIX = encodeURIComponent(ARN);

  /** It has a path of its own, a prefix, and namespaces that must be made. `isAllowed` judges each request. */
  function hosted(isAllowed, loaded = {}) {
    const made = new Set();
    return startGateway(catalog.uri, async (request, pass) => {
      const { url, body } = request;
      if (url === '/token') return { body: { access_token: 'issued-token', expires_in: 3600 } };
      if (!(await isAllowed(request))) return { status: 401, body: { error: { message: 'Who are you?' } } };
      if (url === `/api/v1/config?warehouse=${PREFIX}`)
        return { body: { defaults: { prefix: 'x' }, overrides: { prefix: PREFIX, 'namespace-separator': '%2E' } } };
      if (!url.startsWith(`/api/v1/${PREFIX}/`)) return { status: 400 };
      if (url.endsWith('/namespaces')) made.add(JSON.parse(body).namespace.map(encodeURIComponent).join('%2E'));
      if (url.endsWith('/tables') && !made.has(url.split('/').at(-2))) return { status: 404 };
      const answer = await pass(url.replace(`/api/v1/${PREFIX}`, '/v1'));
      const adds = answer.status === 200 && !body.includes('"updates"') && Object.keys(loaded).length > 0;
      return adds
        ? { body: `${answer.body.replace(/,"config":\{[^}]*\}/, '').slice(0, -1)},${JSON.stringify(loaded).slice(1)}` }
        : answer;
    });
  }
  const sinkAt = ({ uri }, login, table = newTable().table) => ({
    table,
    catalog: { uri: `${uri}/api/`, warehouse: ARN, ...login },
  });
  const idsOf = ({ table }) => python.ask(`[row["id"] for row in rows(rest.load_table("${table}"))]`);

  test('takes a token, and says so when that is wrong', async () => {
    const gateway = await hosted(({ headers }) => headers.authorization === 'Bearer right-token');
    await expect(icebergJob(sinkAt(gateway, { token: 'wrong-token' })).add(1)).rejects.toThrow(
      "Who are you? Check catalog's token",
    );
    const sink = sinkAt(gateway, { token: 'right-token' }, 'site.hall one.readings');
    await icebergJob(sink).add(2);
    expect(await idsOf(sink)).toEqual([0, 1]);
  });

  test("takes OAuth2, and then the table's own token", async () => {
    const wanted = ({ body }) => (body.includes('"updates"') ? 'Bearer table-token' : 'Bearer issued-token');
    const gateway = await hosted((request) => request.headers.authorization === wanted(request), {
      config: { token: 'table-token' },
    });
    const sink = sinkAt(gateway, {
      oauth2: { tokenUrl: `${gateway.uri}/token`, clientId: 'a', clientSecret: 'client-secret' },
    });
    await icebergJob(sink).add(2);
    expect(await idsOf(sink)).toEqual([0, 1]);
  });

  test('takes requests signed as botocore signs them', async () => {
    const gateway = await hosted(async ({ method, url, headers, body }) => {
      const signed = /SignedHeaders=([^,]*)/.exec(headers.authorization)[1].split(';');
      const request = [
        method,
        `http://${headers.host}${url}`,
        Object.fromEntries(signed.map((name) => [name, headers[name]])),
        body,
      ];
      const signature = await python.ask(`
        from botocore import auth, awsrequest, credentials
        request = awsrequest.AWSRequest(*${JSON.stringify(request)})
        request.context["timestamp"] = "${headers['x-amz-date']}"
        signer = auth.SigV4Auth(credentials.Credentials("test", "test"), "s3tables", "eu-west-1")
        signer.signature(signer.string_to_sign(request, signer.canonical_request(request)), request)`);
      return headers.authorization.endsWith(`Signature=${signature}`);
    });
    const sink = sinkAt(gateway, { signingName: 's3tables', region: 'eu-west-1' });
    await icebergJob(sink).add(2);
    expect(await idsOf(sink)).toEqual([0, 1]);
  });

  test('vends the credentials and the endpoint for its files', async () => {
    const s3 = await startGateway(aws.endpoint);
    const config = (key) => ({
      's3.access-key-id': key,
      's3.secret-access-key': 'vended-secret',
      's3.session-token': 'vended-session',
    });
    const gateway = await hosted(() => true, {
      config: { 's3.endpoint': s3.uri, ...config('general') },
      'storage-credentials': ['s3', 's3://lake/vended', 's3://lake/vended-too'].map((prefix, at) => ({
        prefix,
        config: config(`key${at}`),
      })),
    });
    const sink = { ...sinkAt(gateway, {}), location: 's3://lake/vended' };
    await icebergJob(sink, { source: { perBatch: 1 } }).add(2);
    expect(await idsOf(sink)).toEqual([0, 1]);
    expect(new Set(s3.requests.map(({ headers }) => /Credential=(\w+)/.exec(headers.authorization)[1]))).toEqual(
      new Set(['key1']),
    );
  });
});

test('a table on the disk of another machine is refused', async () => {
  const gateway = await startGateway(catalog.uri, async (_, pass) => {
    const { status, body } = await pass();
    return { status, body: body.replaceAll(catalog.warehouse, join(catalog.folder, 'unmounted')) };
  });
  await expect(icebergJob(newTable(gateway.uri).sink).add(1)).rejects.toThrow('Mount it at the same path');
});
