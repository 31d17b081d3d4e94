// Requests to a REST catalog, with its credentials.
import type { HttpRequest } from '../../../kit/http/client.ts';
import { type HttpReply, httpFailure, refusal } from '../../../kit/http/failure.ts';
import { openHttpService, type ServiceContext } from '../../../kit/http-service.ts';
import type { MillraceError } from '../../../support/errors.ts';
import { isPlainObject } from '../../../support/json.ts';
import { once } from '../../../support/once.ts';
import { redact } from '../../../support/redact.ts';
import { jsonText, parseJson } from '../table/metadata.ts';
import { awsServiceOf, type CatalogOptions } from './options.ts';

const LIMIT = { bytes: 2 ** 27, excess: "sent over 128 MiB of metadata. Expire the table's old snapshots." };
const PURPOSE = { code: 'SINK_FAILED', path: ['sink', 'catalog'] } as const;

export interface RestClient {
  /** A GET, or a POST of `body`, to a path after `/v1/`. `token` is one that the catalog gave for this table. */
  send(path: string, body?: object, token?: string): Promise<HttpReply>;
  /** The JSON of a success. Otherwise it throws, with `fix` as the advice if the catalog has refused the request. */
  result<Result>(reply: HttpReply, fix: string): Result;
}

/** What the catalog said of a failure. */
export function complaintOf({ body }: HttpReply): string {
  const fields = jsonIn(body);
  const { message } = (isPlainObject(fields?.error) ? fields.error : fields) ?? {};
  return typeof message === 'string'
    ? redact(message)
        .slice(0, 500)
        .trim()
        .replace(/(?<=[^.?!])$/, '.')
    : '';
}

function jsonIn(body: Buffer): Record<string, unknown> | undefined {
  try {
    const value = parseJson(body);
    return isPlainObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

export function openRestClient(options: CatalogOptions, context: ServiceContext): RestClient {
  const home = new URL(String(options.uri));
  const base = `${home.origin}${home.pathname.replace(/(\/v1)?\/*$/, '')}/v1/`;
  const { service, region } = awsServiceOf(options);
  const isSigned = service !== undefined && !options.token && !options.oauth2;
  const signer = once(async () => (await import('./sigv4.ts')).createSigner(String(service), region));
  // The service sends its own headers to no other origin, whatever a redirect says.
  const serviceWith = (headers: Record<string, string> | undefined) =>
    openHttpService(home, { ...options, headers: { ...options.headers, ...headers } }, context, PURPOSE);
  const bearer = (token: string | undefined) => (token ? { authorization: `Bearer ${token.trim()}` } : undefined);
  const usual = serviceWith(bearer(options.token));

  function failure(reply: HttpReply, fix: string): MillraceError {
    const login = isSigned
      ? "the caller's IAM policy, and catalog's region"
      : "catalog's token or oauth2, and its rights";
    const advice = [401, 403, 419].includes(reply.status) ? `Check ${login}.` : fix;
    const complaint = complaintOf(reply);
    const error = refusal(PURPOSE.code, reply, `${complaint} ${advice}`.trim());
    if (error.retryable && complaint) error.message += ` ${complaint}`;
    return error;
  }

  return {
    async send(path, body, token) {
      const request: HttpRequest = {
        url: new URL(base + path),
        headers: {
          'x-iceberg-access-delegation': 'vended-credentials',
          ...(body && { 'content-type': 'application/json' }),
        },
        limit: LIMIT,
        ...(body && { method: 'POST', body: jsonText(body) }),
      };
      const own = isSigned ? await (await signer())(request) : bearer(token);
      return (own ? serviceWith(own) : usual).send(request);
    },
    result<Result>(reply: HttpReply, fix: string): Result {
      if (reply.status >= 300) throw failure(reply, fix);
      const value = jsonIn(reply.body);
      if (value) return value as Result;
      throw httpFailure(PURPOSE.code, reply.url, "sent no JSON. Check that catalog's uri is an Iceberg REST catalog.", {
        retryable: true,
      });
    },
  };
}
