import { type ConnectionOptions, type SslMode, settleSslMode } from '../../../kit/database/options.ts';
import {
  decode,
  normalize,
  type Parameters,
  type Refuse,
  readHostAndAccount,
  readParameters,
} from '../../../kit/database/url.ts';
import { type OptionPath, PipelineError } from '../../../support/errors.ts';

/** What the options and the URL say between them. */
export interface ServerSettings {
  host: string;
  port: number;
  database: string;
  user: string;
  password?: string;
  sslMode: SslMode;
  applicationName: string;
  searchPath?: string;
  connectTimeout: number;
  /** The longest wait for an answer. 0 for no limit. */
  socketTimeout: number;
  /** Parameters that mean nothing here, and are not known to be harmless. */
  ignored: string[];
}

const SSL_SPELLINGS = new Map<string, SslMode>([
  ['disable', 'disabled'],
  ['allow', 'preferred'],
  ['prefer', 'preferred'],
  ['require', 'required'],
  ['noverify', 'required'],
  ['verifyca', 'verify_ca'],
  ['verifyfull', 'verify_identity'],
]);

/** Tuning for other drivers, and settings that are always on here. */
const HARMLESS =
  /^(prepare|rewritebatched|defaultrowfetch|tcp|keepalives|pgbouncer|stringtype|clientencoding|readonly)/;

/** `path` leads to the connector's options. No message quotes the URL, which may hold a password. */
export function readSettings(options: ConnectionOptions, path: OptionPath): ServerSettings {
  const refuse = (problem: string): never => {
    throw new PipelineError([...path, 'url'], `The PostgreSQL url ${problem}.`);
  };
  const plain = options.url.trim().replace(/^jdbc:/i, '');
  const url = /^postgres(ql)?:\/\/[^#]+$/i.test(plain) && URL.canParse(plain) ? new URL(plain) : undefined;
  if (!url?.hostname || /[,%]/.test(url.hostname) || url.pathname.includes('@')) {
    return refuse(
      'must look like postgresql://host:5432/database or jdbc:postgresql://host:5432/database, with one host. ' +
        'Give a password that holds / ? or # as the password option',
    );
  }
  const parameters = readParameters(url, refuse);
  const account = readHostAndAccount(url, options, parameters, refuse);
  const seconds = (name: string, usual: number): number => {
    const value = parameters.text(name) ?? String(usual);
    return /^\d{1,6}$/.test(value) ? Number(value) * 1000 : refuse(`parameter ${name} must be a number of seconds`);
  };
  const settings = {
    ...account,
    port: Number(url.port || 5432),
    database: decode(url.pathname.slice(1)) || account.user,
    sslMode: settleSslMode(options, readSslMode(parameters, refuse)),
    applicationName: parameters.text('application_name') ?? 'millrace',
    searchPath: readSearchPath(parameters, refuse),
    connectTimeout: seconds('connect_timeout', 10),
    socketTimeout: seconds('socketTimeout', 600),
  };
  const ignored = parameters.unread().filter((name) => !HARMLESS.test(normalize(name)));
  const unmet = ignored.find((name) => /^ssl/i.test(name));
  if (unmet) refuse(`has the TLS parameter ${unmet}, which cannot be honoured. Use sslMode, sslCa, sslCert and sslKey`);
  const elsewhere = ignored.find((name) => /^(host|hostaddr|port|dbname|service)$/i.test(name));
  if (elsewhere) refuse(`has the parameter ${elsewhere}. Write the host, the port and the database before the ?`);
  return { ...settings, ignored };
}

function readSslMode(parameters: Parameters, refuse: Refuse): SslMode | undefined {
  const [named, ssl] = [parameters.text('sslmode'), parameters.flag('ssl')];
  // As in the JDBC driver.
  if (named === undefined) return ssl ? 'verify_identity' : undefined;
  const modes = 'disable, prefer, require, verify-ca or verify-full';
  return SSL_SPELLINGS.get(normalize(named)) ?? refuse(`parameter sslmode must be ${modes}`);
}

/** Passed over, any of these would let a table of the same name in another schema stand in. */
function readSearchPath(parameters: Parameters, refuse: Refuse): string | undefined {
  const [jdbc, short, own, flags] = ['currentSchema', 'schema', 'search_path', 'options'].map(parameters.text);
  const inFlags = /^\s*(?:-c[\s+]*|--)search_path=(\S+)\s*$/.exec(flags ?? '')?.[1];
  if (flags && !inFlags) refuse('parameter options may set only search_path. Set the rest with ALTER ROLE');
  return jdbc ?? short ?? own ?? inFlags;
}
