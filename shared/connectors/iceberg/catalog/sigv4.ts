import { GlueClient } from '@aws-sdk/client-glue';
import type { HttpRequest } from '../../../kit/http/client.ts';
import { explainAwsError, isTransient } from '../../../storage/aws/errors.ts';
import { MillraceError } from '../../../support/errors.ts';

/** Gives the headers that sign a request for an AWS service. */
export type Signer = (request: HttpRequest) => Promise<Record<string, string>>;

export function createSigner(signingService: string, region: string | undefined): Signer {
  // Any client but S3's has the ordinary signer, and finds and renews credentials as the rest of the process does.
  const { config } = new GlueClient({ region });
  return async ({ url, method = 'GET', body }) => {
    const { protocol, hostname, host, pathname: path } = url;
    const request = {
      method,
      protocol,
      hostname,
      path,
      query: Object.fromEntries(url.searchParams),
      headers: { host },
      body,
    };
    try {
      return (await (await config.signer()).sign(request, { signingService })).headers;
    } catch (cause) {
      const message = `Cannot sign a request to ${url.origin}. ${explainAwsError(cause)}`;
      throw new MillraceError('SINK_FAILED', message, { cause, retryable: isTransient(cause) });
    }
  };
}
