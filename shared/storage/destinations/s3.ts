import { ListObjectsV2Command, type S3Client } from '@aws-sdk/client-s3';
import { MillraceError, messageOf } from '../../support/errors.ts';
import { s3Client } from '../aws/clients.ts';
import { explainAwsError, httpStatusOf, isTransient } from '../aws/errors.ts';
import { foreignRegionOf } from '../aws/regions.ts';
import { copyObject, type S3Target, s3Address, uploadFile } from '../files/s3-objects.ts';
import { childPath } from '../files/storage.ts';
import type { Destination, SourceFile } from './destination.ts';

export interface S3Access {
  client: S3Client;
  /** Whether it can copy objects from the checkpoint's bucket. */
  canCopy: boolean;
}

export async function s3Destination(root: string, access?: S3Access): Promise<Destination> {
  const client = access?.client ?? (await s3Client());

  async function holdsAnything(folder: string): Promise<boolean> {
    const { Bucket, Key } = s3Address(childPath(folder, ''));
    const { Contents = [] } = await client.send(new ListObjectsV2Command({ Bucket, Prefix: Key, MaxKeys: 1 }));
    return Contents.length > 0;
  }

  async function explainRegion(cause: unknown): Promise<never> {
    const isUnreached = isTransient(cause) && httpStatusOf(cause) === undefined;
    const region = isUnreached && (await foreignRegionOf(s3Address(root).Bucket));
    if (!region) throw cause;
    throw new MillraceError(
      'SINK_FAILED',
      `Cannot reach ${root}, which is in ${region}. A VPC's S3 endpoint leads only to its own region: use subnets with a NAT gateway, or a bucket in this region. ${explainAwsError(cause)}`,
      { cause, retryable: true },
    );
  }

  /** False once S3 has refused to copy between regions, as it does through a VPC's endpoint. */
  let canCopy = access?.canCopy ?? true;
  async function put(file: SourceFile, target: S3Target): Promise<void> {
    const { location, bytes } = file;
    if (location?.kind === 'file') return uploadFile(client, { path: location.path, bytes }, target);
    try {
      if (location && canCopy)
        return await copyObject(client, { Bucket: location.bucket, Key: location.key, bytes }, target);
    } catch (error) {
      if (!/cross-region/i.test(messageOf(error))) throw error;
      canCopy = false;
    }
    await uploadFile(client, { path: await file.localPath(), bytes }, target);
  }

  return {
    // Each task costs round trips, which would add up in a wide batch. Six tasks of eight files fit the SDK's 50 sockets.
    tasksAtOnce: 6,
    check: async () => void (await holdsAnything(root).catch(explainRegion)),
    holdsFolder: (name) => holdsAnything(childPath(root, name)),
    async add(file, path) {
      try {
        // An object that is not replaced also sends no second event to those who watch the bucket.
        await put(file, { ...s3Address(path), IfNoneMatch: '*' });
      } catch (error) {
        if (httpStatusOf(error) !== 412) throw error;
      }
    },
  };
}
