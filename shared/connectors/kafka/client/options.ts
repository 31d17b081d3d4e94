// The options that the source and the sink share, under the Java client's names.
import * as z from 'zod';
import type { Need } from '../../../kit/connector.ts';
import { nearest } from '../../../support/nearest.ts';
import { integer, keyword, text, textList } from '../../../support/options.ts';

const DEFAULT_PORT = 9092;
/** The protocol's sizes and Node's timers are both 32 bits wide. */
const LARGEST_INT = 2 ** 31 - 1;

/** A positive number of bytes or milliseconds. */
export function amount(): z.ZodType<number, number | string> {
  return integer(1).transform((value) => Math.min(value, LARGEST_INT));
}

const servers = textList().transform((items, context) =>
  items.map((item) => {
    const [, name, ipv6, port = DEFAULT_PORT] =
      /^(?:\w+:\/\/)?(?:([\w.-]+)|\[([\w:.%]+)\])(?::(\d+))?\/?$/.exec(item) ?? [];
    const host = name ?? ipv6;
    if (!host || Number(port) < 1 || Number(port) > 65_535) context.addIssue('must be host:port, or a list of them');
    return { host: host ?? '', port: Number(port) };
  }),
);

const OAUTH_HANDLER =
  /^org\.apache\.kafka\.common\.security\.oauthbearer\.(secured\.)?OAuthBearerLoginCallbackHandler$/;
const isIamHandler = (name = ''): boolean => name.startsWith('software.amazon.msk.auth.iam.');

const storeType = keyword(['PEM', 'PKCS12', 'JKS']);

export const clientShape = {
  'kafka.bootstrap.servers': servers.describe('Brokers to start from, as host:port with commas between them.'),
  'kafka.client.id': text().default('millrace').describe("The name that the broker's logs and quotas know us by."),
  'kafka.security.protocol': keyword(['PLAINTEXT', 'SSL', 'SASL_PLAINTEXT', 'SASL_SSL'])
    .default('PLAINTEXT')
    .describe('Whether connections use TLS, a SASL login, both or neither.'),
  'kafka.sasl.mechanism': keyword(['PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512', 'AWS_MSK_IAM', 'OAUTHBEARER'])
    .optional()
    .describe('How to log in. OAUTHBEARER is OAuth2 with client credentials, unless a handler of MSK IAM is named.'),
  'kafka.sasl.jaas.config': text()
    .optional()
    .describe('The JAAS line: `username` and `password`, `clientId` and `clientSecret`, or `awsRoleArn` for MSK IAM.'),
  'kafka.sasl.client.callback.handler.class': text()
    .refine(isIamHandler, 'can only name a handler of MSK IAM')
    .optional()
    .describe("MSK IAM's handler, as Java configurations give it. It is not needed."),
  'kafka.sasl.login.callback.handler.class': text()
    .refine(
      (name) => isIamHandler(name) || OAUTH_HANDLER.test(name),
      "can only name MSK IAM's or Kafka's OAuth handler",
    )
    .optional()
    .describe("MSK IAM's handler makes OAUTHBEARER mean AWS_MSK_IAM. Kafka's own OAuth handler is not needed."),
  'kafka.sasl.oauthbearer.token.endpoint.url': text()
    .refine((url) => /^https?:\/\//i.test(url) && URL.canParse(url), 'must be an http or https URL')
    .optional()
    .describe('Where OAUTHBEARER gets its tokens.'),
  'kafka.sasl.oauthbearer.client.credentials.client.id': text()
    .optional()
    .describe("The OAuth2 client's id, in place of `clientId` in the JAAS line."),
  'kafka.sasl.oauthbearer.client.credentials.client.secret': text()
    .optional()
    .describe("The OAuth2 client's secret, in place of `clientSecret` in the JAAS line."),
  'kafka.sasl.oauthbearer.scope': text()
    .optional()
    .describe('The scope to ask for, in place of `scope` in the JAAS line.'),
  'kafka.ssl.truststore.location': text()
    .optional()
    .describe("A PEM, PKCS12 or JKS file of the authorities to trust. Default: Node's own list."),
  'kafka.ssl.truststore.certificates': text().optional().describe('The authorities to trust, as PEM text.'),
  'kafka.ssl.truststore.password': text().optional().describe('The password of a PKCS12 or JKS trust store.'),
  'kafka.ssl.truststore.type': storeType.optional().describe("Not needed: the file's content tells its type."),
  'kafka.ssl.keystore.location': text()
    .optional()
    .describe("A PEM, PKCS12 or JKS file with the client's key and certificates."),
  'kafka.ssl.keystore.key': text().optional().describe("The client's private key, as PEM text."),
  'kafka.ssl.keystore.certificate.chain': text().optional().describe("The client's certificates, as PEM text."),
  'kafka.ssl.keystore.password': text().optional().describe('The password of a PKCS12 or JKS key store.'),
  'kafka.ssl.keystore.type': storeType.optional().describe("Not needed: the file's content tells its type."),
  'kafka.ssl.key.password': text().optional().describe("The private key's own password."),
  'kafka.ssl.endpoint.identification.algorithm': text()
    .nullable()
    .refine((name) => /^(https|none|)$/i.test(name ?? ''), 'must be https, or "" to accept any host name')
    .default('https')
    .describe('With "", a trusted certificate is accepted whatever host it names.'),
  'kafka.ssl.protocol': keyword(['TLS', 'TLSv1.2', 'TLSv1.3']).optional().describe('The newest TLS version to offer.'),
  'kafka.ssl.enabled.protocols': textList()
    .pipe(z.array(keyword(['TLSv1.2', 'TLSv1.3'])))
    .optional()
    .describe('The TLS versions to accept, of TLSv1.2 and TLSv1.3.'),
  'kafka.socket.connection.setup.timeout.ms': amount()
    .default(6000)
    .describe('How long a broker may take to connect and log us in.'),
  'kafka.request.timeout.ms': amount().default(30_000).describe('How long a broker may take to answer one request.'),
  'kafka.default.api.timeout.ms': amount()
    .default(8000)
    .describe('How long a failing request is tried again before the step fails.'),
  'kafka.connections.max.idle.ms': amount()
    .default(300_000)
    .describe('A connection unused for this long is replaced before its next use.'),
};

export type ClientOptions = z.output<z.ZodObject<typeof clientShape>>;

export const clientSecrets: (keyof ClientOptions)[] = [
  'kafka.sasl.jaas.config',
  'kafka.ssl.truststore.password',
  'kafka.ssl.keystore.key',
  'kafka.ssl.keystore.password',
  'kafka.ssl.key.password',
];

/** A catch-all that refuses every other key: with its reason where we know one, or else with the nearest option. */
export function refuseOthers(shape: object, reasons: Record<string, string>): z.ZodType {
  return z.unknown().refine(() => false, {
    error({ path }) {
      const key = String(path?.at(-1));
      const reason = Object.entries(reasons).find(([name]) => name.toLowerCase() === key.toLowerCase())?.[1];
      return `is not supported: ${reason ?? `remove it, or did you mean ${nearest(key, Object.keys(shape))}?`}`;
    },
  });
}

export function usesIam(options: ClientOptions): boolean {
  const mechanism = options['kafka.sasl.mechanism'];
  const handler =
    options['kafka.sasl.login.callback.handler.class'] ?? options['kafka.sasl.client.callback.handler.class'];
  return mechanism === 'AWS_MSK_IAM' || (mechanism === 'OAUTHBEARER' && isIamHandler(handler));
}

/** Refuses security options that contradict each other, above all those that would silently go unused. */
export function checkSecurity(options: ClientOptions, context: z.RefinementCtx): void {
  const refuse = (key: string, message: string): void => context.addIssue({ code: 'custom', path: [key], message });
  const protocol = options['kafka.security.protocol'];
  const has = (key: keyof ClientOptions): boolean => Boolean(options[key]);

  if (!protocol.endsWith('SSL')) {
    const stores = Object.keys(clientShape).filter((key) => /store\.(location|key|certificate)/.test(key));
    const given = (stores as (keyof ClientOptions)[]).find(has);
    if (given) refuse(given, `needs kafka.security.protocol SSL or SASL_SSL, not ${protocol}`);
  }
  if (!protocol.startsWith('SASL')) {
    const given = (['kafka.sasl.mechanism', 'kafka.sasl.jaas.config'] as const).find(has);
    if (given) refuse(given, `needs kafka.security.protocol SASL_SSL or SASL_PLAINTEXT, not ${protocol}`);
  } else if (!has('kafka.sasl.mechanism')) {
    refuse(
      'kafka.security.protocol',
      'needs kafka.sasl.mechanism: PLAIN, SCRAM-SHA-256, SCRAM-SHA-512, OAUTHBEARER or AWS_MSK_IAM',
    );
  } else if (!usesIam(options)) {
    if (options['kafka.sasl.mechanism'] === 'OAUTHBEARER') {
      const url = 'kafka.sasl.oauthbearer.token.endpoint.url';
      if (!has(url)) refuse('kafka.sasl.mechanism', `needs ${url}. For MSK IAM, use AWS_MSK_IAM`);
    } else if (!has('kafka.sasl.jaas.config')) {
      refuse('kafka.sasl.mechanism', 'needs kafka.sasl.jaas.config, with username="..." password="..."');
    }
  }
  if (options['kafka.sasl.mechanism'] !== 'OAUTHBEARER' || usesIam(options)) {
    const given = (Object.keys(clientShape) as (keyof ClientOptions)[]).find(
      (key) => /oauthbearer/.test(key) && has(key),
    );
    if (given) refuse(given, 'needs kafka.sasl.mechanism OAUTHBEARER, with no handler of MSK IAM');
  }
  if (has('kafka.ssl.keystore.key') !== has('kafka.ssl.keystore.certificate.chain')) {
    refuse('kafka.ssl.keystore.key', 'and kafka.ssl.keystore.certificate.chain must be given together');
  }
  if (has('kafka.ssl.keystore.key') && has('kafka.ssl.keystore.location')) {
    refuse('kafka.ssl.keystore.key', 'cannot be given with kafka.ssl.keystore.location');
  }
}

export function clientNeeds(options: ClientOptions, access: Omit<Extract<Need, { kind: 'msk' }>, 'kind'>): Need[] {
  const paths = [options['kafka.ssl.truststore.location'], options['kafka.ssl.keystore.location']];
  const needs = paths.flatMap((path): Need[] => (path ? [{ kind: 'path', path, access: 'read' }] : []));
  if (!usesIam(options)) return needs;
  const arn = /awsRoleArn\s*=\s*["']?([^\s"';]+)/.exec(options['kafka.sasl.jaas.config'] ?? '')?.[1];
  if (arn) needs.push({ kind: 'role', arn, access: access.access });
  return [...needs, { kind: 'msk', ...access }];
}
