import { DeleteObjectCommand, GetObjectCommand, PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { connectionSettings, s3Client } from '../../../storage/aws/clients.ts';
import type { Destination } from '../../../storage/destinations/destination.ts';
import { s3Destination } from '../../../storage/destinations/s3.ts';
import { s3Address } from '../../../storage/files/s3-objects.ts';
import type { Properties } from '../table/metadata.ts';

export interface Objects {
  read(path: string): Promise<Buffer>;
  write(path: string, bytes: Buffer): Promise<void>;
  remove(path: string): Promise<void>;
  destination(root: string): Promise<Destination>;
}

/** A catalog may vend new credentials with each answer. Their clients share these connections. */
let connections: S3Client['config']['requestHandler'] | undefined;

/** `settings` are a catalog's, under the names of Iceberg's own S3 client. */
export async function s3Objects(settings: Properties): Promise<Objects> {
  const own = await s3Client();
  const client = clientWith(settings) ?? own;
  return {
    async read(path) {
      const { Body } = await client.send(new GetObjectCommand(s3Address(path)));
      return Buffer.from((await Body?.transformToByteArray()) ?? []);
    },
    write: async (path, Body) => void (await client.send(new PutObjectCommand({ ...s3Address(path), Body }))),
    remove: async (path) => void (await client.send(new DeleteObjectCommand(s3Address(path)))),
    // Vended credentials cannot read the checkpoint, and a table bucket takes no copies.
    destination: (root) =>
      s3Destination(root, { client, canCopy: client === own && !s3Address(root).Bucket.endsWith('--table-s3') }),
  };
}

function clientWith(settings: Properties): S3Client | undefined {
  const {
    's3.access-key-id': accessKeyId,
    's3.secret-access-key': secretAccessKey,
    's3.endpoint': endpoint,
  } = settings;
  const credentials = accessKeyId &&
    secretAccessKey && { accessKeyId, secretAccessKey, sessionToken: settings['s3.session-token'] };
  if (!credentials && !endpoint) return undefined;
  const isAws = !(endpoint || process.env.AWS_ENDPOINT_URL_S3 || process.env.AWS_ENDPOINT_URL);
  const { maxAttempts, requestHandler } = connectionSettings(30_000);
  const client = new S3Client({
    maxAttempts,
    requestHandler: connections ?? requestHandler,
    endpoint,
    credentials: credentials || undefined,
    region: settings['client.region'] ?? settings['s3.region'] ?? process.env.AWS_REGION ?? 'us-east-1',
    forcePathStyle: (settings['s3.path-style-access'] ?? String(!isAws)).toLowerCase() === 'true',
    followRegionRedirects: isAws,
    // Other stores refuse the checksums that AWS's client adds by default.
    requestChecksumCalculation: isAws ? undefined : 'WHEN_REQUIRED',
  });
  connections = client.config.requestHandler;
  return client;
}
