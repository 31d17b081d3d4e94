import { codeOf, isDiskFull, MillraceError, messageOf } from '../../support/errors.ts';
import { awsErrorName, explainAwsError, isTransient } from '../aws/errors.ts';
import { isS3Path } from '../files/storage.ts';

const NOT_ALLOWED = 'this user may not write there. Change its permissions, or choose another path.';
const IN_THE_WAY = 'a file stands where a folder must be. Move it, or choose another path.';
const LOCAL_CAUSES: Record<string, string> = {
  EACCES: NOT_ALLOWED,
  EPERM: NOT_ALLOWED,
  EROFS: 'the file system is read-only. Choose another path.',
  ENOTDIR: IN_THE_WAY,
  EEXIST: IN_THE_WAY,
};

export function sinkFailure(folder: string, cause: unknown): MillraceError {
  if (cause instanceof MillraceError) return cause;
  const failure = (reason: string, retryable = false): MillraceError =>
    new MillraceError('SINK_FAILED', `Cannot write to ${folder}: ${reason}`, { cause, retryable });

  if (isDiskFull(cause))
    return failure('the disk is full. Free some space: the batch is tried again, and nothing is lost.', true);
  if (!isS3Path(folder)) return failure(LOCAL_CAUSES[codeOf(cause) ?? ''] ?? messageOf(cause));
  if (awsErrorName(cause) === 'NoSuchBucket')
    return failure('the bucket does not exist. Create it, or correct the path.');
  // S3 answers so to the second of two writes of one key at the same moment.
  return failure(explainAwsError(cause), isTransient(cause) || awsErrorName(cause) === 'ConditionalRequestConflict');
}
