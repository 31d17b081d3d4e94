import { isS3Path } from '../files/storage.ts';
import type { Destination } from './destination.ts';
import type { S3Access } from './s3.ts';

/** The AWS SDK is loaded only for S3. */
export async function openDestination(root: string, access?: S3Access): Promise<Destination> {
  return isS3Path(root)
    ? (await import('./s3.ts')).s3Destination(root, access)
    : (await import('./local.ts')).localDestination(root);
}
