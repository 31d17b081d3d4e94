// How to get at an HTTP service: the keys that every connector which calls one shares. http-service.ts acts on them.
import * as z from 'zod';
import { duration, text } from '../support/options.ts';

const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const HEADER_VALUE = /^[\t\x20-\x7e\x80-\xff]*$/;

/** A secret read from a file often ends in a line break. */
const trimmed = (): z.ZodType<string, string | number | boolean> => text().transform((value) => value.trim());

export function httpUrl(): z.ZodString {
  return z
    .string()
    .trim()
    .refine((url) => /^https?:\/\//i.test(url) && URL.canParse(url), { error: 'must be an http:// or https:// URL' });
}

const oauth2 = z.object({
  tokenUrl: httpUrl().describe("The issuer's token endpoint."),
  clientId: trimmed().describe("The client's id."),
  clientSecret: trimmed().optional().describe("The client's secret. Leave it out if `sslCert` proves the client."),
  scope: z
    .union([text(), z.array(text())])
    .transform((scopes) => [scopes].flat().join(' '))
    .optional()
    .describe('The scopes to ask for, as a list or with spaces between them.'),
  parameters: z
    .record(z.string(), text())
    .optional()
    .describe('Further fields of the token request, such as `audience` or `resource`.'),
});

/** Spread these into an object schema, and refine that with `checkHttpAccess`. */
export const httpAccess = {
  headers: z
    .record(
      z.string().regex(HEADER_NAME),
      trimmed().refine((value) => HEADER_VALUE.test(value), { error: 'must be one line of Latin-1 text' }),
      { error: 'must give a value for each header name, as in `Accept-Language: en`' },
    )
    .optional()
    .describe("Request headers. They are kept secret, and sent only to the service's own origin."),
  oauth2: oauth2.optional().describe('Gets a bearer token by the client credentials grant, and renews it.'),
  sslCa: text().optional().describe("The authority that signed the server's certificate: PEM text, or a file."),
  sslCert: text().optional().describe('A client certificate, with its chain: PEM text, or a file.'),
  sslKey: text().optional().describe("The client certificate's private key: PEM text, or a PEM file."),
  sslKeyPassword: text().optional().describe('The password of `sslKey`, if that is encrypted.'),
  proxy: trimmed()
    .optional()
    .describe("A proxy's URL, or `none`. Default: what `HTTPS_PROXY`, `HTTP_PROXY` and `NO_PROXY` say."),
  timeout: duration()
    .refine((milliseconds) => milliseconds > 0 && milliseconds < 2 ** 31, { error: 'must be from 1ms to 24 days' })
    .prefault('10s')
    .describe('The longest wait for one request, from connecting to the last byte of its reply.'),
};

export type HttpAccess = z.output<z.ZodObject<typeof httpAccess>>;

/** For a definition's `secrets`. The other secrets are known by their names. */
export const HTTP_SECRETS = ['headers', 'sslKey'];

export function checkHttpAccess(access: HttpAccess, context: z.RefinementCtx): void {
  const { oauth2, headers = {}, sslCert, sslKey } = access;
  const refuse = (path: string[], message: string): void => context.addIssue({ code: 'custom', path, message });
  if (sslCert && !sslKey) refuse(['sslCert'], 'needs sslKey, which may name the same file');
  if (sslKey && !sslCert) refuse(['sslKey'], 'needs sslCert, the certificate that it belongs to');
  if (oauth2 && !oauth2.clientSecret && !sslCert) refuse(['oauth2'], 'needs clientSecret, or sslCert beside it');
  if (oauth2 && Object.keys(headers).some((name) => /^authorization$/i.test(name))) {
    refuse(['oauth2'], 'sets the Authorization header itself. Take that out of headers');
  }
}
