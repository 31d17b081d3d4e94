import { type ConnectionOptions, type SslMode, settleSslMode } from '../../kit/database/options.ts';
import {
  decode,
  normalize,
  type Parameters,
  type Refuse,
  readHostAndAccount,
  readParameters,
} from '../../kit/database/url.ts';
import { type OptionPath, PipelineError } from '../../support/errors.ts';

/** What the options and the URL say between them. */
export interface ServerSettings {
  host: string;
  port: number;
  database?: string;
  user: string;
  password?: string;
  sslMode: SslMode;
  allowPublicKeyRetrieval: boolean;
  connectTimeout: number;
  /** The longest silence while an answer is due. 0 for no limit. */
  socketTimeout: number;
  tinyIntIsBoolean: boolean;
  /** The zone of the readings in DATETIME columns, where the URL names one. */
  serverTimeZone?: string;
  /** Parameters that mean nothing here, and are not known to be harmless. */
  ignored: string[];
}

const SSL_SPELLINGS = new Map<string, SslMode>([
  ['disabled', 'disabled'],
  ['disable', 'disabled'],
  ['preferred', 'preferred'],
  ['required', 'required'],
  ['trust', 'required'],
  ['verifyca', 'verify_ca'],
  ['verifyidentity', 'verify_identity'],
  ['verifyfull', 'verify_identity'],
]);

/** Tuning for Java drivers, and settings that are always on here. */
const HARMLESS =
  /^(useunicode|character(encoding|setresults)|charset|rewritebatched|autoreconnect|failover|maxreconnects|allowmulti|(cache|useserver)prep|prepstmt|uselegacy|usejdbc|zerodatetime|tcp|usecursor|defaultfetch)/;
const ABOUT_TLS = /ssl|tls|cert|keystore|truststore/;

function toUrl(text: string): URL | undefined {
  const plain = text.trim().replace(/^jdbc:/i, '');
  return /^(mysql|mariadb):\/\/[^#]+$/i.test(plain) && URL.canParse(plain) ? new URL(plain) : undefined;
}

export function databaseIn(url: string): string | undefined {
  return decode(toUrl(url)?.pathname.slice(1) ?? '') || undefined;
}

/** `path` leads to the connector's options. No message quotes the URL, which may hold a password. */
export function readSettings(options: ConnectionOptions, path: OptionPath): ServerSettings {
  const refuse = (problem: string): never => {
    throw new PipelineError([...path, 'url'], `The MySQL url ${problem}.`);
  };
  const url = toUrl(options.url);
  if (!url?.hostname || url.hostname.includes(',') || url.pathname.includes('@')) {
    return refuse(
      'must look like mysql://host:3306/database or jdbc:mysql://host:3306/database, with one host. ' +
        'Give a password that holds / ? or # as the password option',
    );
  }
  const parameters = readParameters(url, refuse);
  const settings = {
    ...readHostAndAccount(url, options, parameters, refuse),
    port: Number(url.port || 3306),
    database: databaseIn(options.url),
    sslMode: settleSslMode(options, readSslMode(parameters, refuse)),
    allowPublicKeyRetrieval: parameters.flag('allowPublicKeyRetrieval') ?? false,
    connectTimeout: parameters.milliseconds('connectTimeout') ?? 10_000,
    socketTimeout: parameters.milliseconds('socketTimeout') ?? 600_000,
    tinyIntIsBoolean: parameters.flag('tinyInt1isBit') ?? true,
    serverTimeZone: readZone(parameters, refuse),
  };
  const ignored = parameters.unread().filter((name) => !HARMLESS.test(normalize(name)));
  const unmet = ignored.find((name) => ABOUT_TLS.test(normalize(name)));
  if (unmet) refuse(`has the TLS parameter ${unmet}, which cannot be honoured. Use sslMode, sslCa, sslCert and sslKey`);
  return { ...settings, ignored };
}

function readSslMode(parameters: Parameters, refuse: Refuse): SslMode | undefined {
  const named = parameters.text('sslMode');
  const [useSsl, ssl, required, verified] = ['useSSL', 'ssl', 'requireSSL', 'verifyServerCertificate'].map(
    parameters.flag,
  );
  // Node offers only TLS 1.2 and later, which is what these are set for.
  for (const name of ['enabledTLSProtocols', 'tlsVersions']) parameters.text(name);
  if (named !== undefined) {
    const modes = 'DISABLED, PREFERRED, REQUIRED, VERIFY_CA or VERIFY_IDENTITY';
    return SSL_SPELLINGS.get(normalize(named)) ?? refuse(`parameter sslMode must be ${modes}`);
  }
  if ((useSsl ?? ssl) === false) return 'disabled';
  if (verified) return 'verify_ca';
  return useSsl || ssl || required ? 'required' : undefined;
}

function readZone(parameters: Parameters, refuse: Refuse): string | undefined {
  const [current, legacy] = ['connectionTimeZone', 'serverTimezone'].map(parameters.text);
  const zone = current ?? legacy;
  if (zone === undefined || /^(local|server)$/i.test(zone)) return undefined;
  const [, sign, hours] = /^(?:GMT|UTC)?([+-])(\d\d?)(?::?00)?$/i.exec(zone) ?? [];
  // The zone database's fixed offsets have their signs the other way round.
  const name = hours === undefined ? zone : `Etc/GMT${sign === '+' ? '-' : '+'}${Number(hours)}`;
  try {
    return new Intl.DateTimeFormat('en', { timeZone: name }).resolvedOptions().timeZone;
  } catch {
    return refuse(`names the time zone ${zone}, which is unknown. Use a name such as Asia/Kolkata`);
  }
}
