// The emulator has one region, so a proxy in front of it answers as S3 does to a function in a VPC.
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer, request } from 'node:http';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { s3Destination } from '../../../../shared/storage/destinations/s3.ts';
import { createBucket, rowsIn } from '../../../support/aws/resources.ts';
import '../../../support/services.ts';
import { tempFolder } from '../../../support/temp-folder.ts';

/** `answer` returns true if it has dealt with the request. */
async function putInFront(answer) {
  const emulator = process.env.AWS_ENDPOINT_URL_S3;
  const server = createServer((asked, reply) => {
    if (answer(asked, reply)) return;
    const { method, headers, url } = asked;
    asked.pipe(
      request(emulator + url, { method, headers }, (real) => real.pipe(reply.writeHead(real.statusCode, real.headers))),
    );
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  vi.stubEnv('AWS_ENDPOINT_URL_S3', `http://127.0.0.1:${server.address().port}`);
  onTestFinished(() => {
    vi.unstubAllEnvs();
    server.close().closeAllConnections();
  });
}

test('where S3 will not copy between regions, the file is uploaded', async () => {
  const [bucket, path] = [await createBucket(), join(tempFolder(), 'staged')];
  const refusal =
    '<Error><Code>AccessDenied</Code><Message>VPC endpoints do not support cross-region requests</Message></Error>';
  await putInFront(({ headers }, reply) => headers['x-amz-copy-source'] && reply.writeHead(403).end(refusal));
  writeFileSync(path, '{"n":1}\n');
  const file = { bytes: 8, location: { kind: 's3', bucket: 'checkpoint', key: 'staged' }, localPath: async () => path };
  await (await s3Destination(`s3://${bucket}/out`)).add(file, `s3://${bucket}/out/a.json`);
  expect(await rowsIn(bucket, 'out')).toEqual([{ n: 1 }]);
});

test('a bucket that is out of reach is named with its region, and is written once there is a way out', async () => {
  const bucket = await createBucket();
  let hasNat = false;
  await putInFront(({ method, socket }, reply) => {
    if (hasNat) return false;
    return method === 'HEAD' ? reply.writeHead(301, { 'x-amz-bucket-region': 'eu-west-1' }).end() : socket.destroy();
  });
  const destination = await s3Destination(`s3://${bucket}/out`);
  await expect(destination.check()).rejects.toThrow(/is in eu-west-1\..*NAT gateway/);
  hasNat = true;
  await destination.check();
});
