// A pipeline is stored in its checkpoint, but code cannot be and secrets must not be. Both are withheld: the stored
// copy has a marker in their place, and each process fills the markers from its own copy of the file.
import { type OptionPath, PipelineError } from '../support/errors.ts';
import { isPlainObject } from '../support/json.ts';
import { rememberSecret } from '../support/redact.ts';
import { isCode } from './inline-code.ts';
import { findKey, formatPath } from './keys.ts';
import { declaredParams, placeholdersIn } from './params.ts';
import { asSecretReference } from './secrets.ts';
import { DESCEND, type Document, mapTree, pathKey } from './tree.ts';

export interface Withheld {
  path: OptionPath;
  /** A `login` that holds no secret is stored as it is. It is listed for the markers that earlier releases stored. */
  kind: 'code' | 'secret' | 'login';
  value: unknown;
}

/** Says whether the connector of a section lists the option at `path` as secret. */
export type SecretOptions = (path: OptionPath) => boolean;

const MARKER = '$withheld';
const SECRET_NAME = /(password|passwd|pwd|secret|token|api[-_]?key|credentials?|authorization|jaas\.config)$/i;
const PLAIN_HEADER = /\.headers\.(accept(-\w+)?|content-type|user-agent|cache-control)$/;
const SECRET_IN_URL = /:\/\/[^/\s:]*:[^\s]+@|[?&;][\w-]*(password|pwd|secret|token|key|sig|signature|auth)=[^&\s]/i;
/** A JAAS line that names a module which takes its credentials from elsewhere, with options that are no secret. */
const OPEN_LOGIN =
  /^\s*[\w.]+\.(IAM|OAuthBearer)LoginModule\s+required(\s+(aws(Role(Arn|SessionName)|ProfileName|StsRegion|DebugCreds)|clientId|scope|extension_\w+)\s*=\s*("[^"]*"|'[^']*'|[^\s"';]+))*\s*;?\s*$/;

export function withhold(document: Document, isListed: SecretOptions): { stored: Document; withheld: Withheld[] } {
  const params = declaredParams(document);
  const isSecret = (value: string | number, path: OptionPath): boolean => {
    if (PLAIN_HEADER.test(pathKey(path)) || /^(sql|sinks\.[^.]+\.sql|rules\.[^.]+\.columns\..*)$/.test(pathKey(path)))
      return false;
    return SECRET_NAME.test(String(path.at(-1))) || isListed(path) || SECRET_IN_URL.test(String(value));
  };

  // A parameter that fills a secret option is a secret too.
  const secretPaths = new Set<string>();
  const loginPaths = new Set<string>();
  mapTree(document, (node, path) => {
    if (asSecretReference(node, path)) return node;
    if ((typeof node !== 'string' && typeof node !== 'number') || !isSecret(node, path)) return DESCEND;
    const used = placeholdersIn(String(node)).map((name) => findKey(params, name) ?? name);
    const paths = OPEN_LOGIN.test(String(node)) ? loginPaths : secretPaths;
    for (const name of used) paths.add(pathKey(['params', name]));
    const takesItsSecretFromElsewhere = used.some((name) => asSecretReference(params[name], ['params', name]));
    if (!takesItsSecretFromElsewhere && !/^\$\{\w+\}$/.test(String(node))) paths.add(pathKey(path));
    return node;
  });

  const withheld: Withheld[] = [];
  const stored = mapTree(document, (node, path) => {
    const secret = secretPaths.has(pathKey(path)) && typeof node !== 'object' && node !== '';
    const isLogin = secret ? OPEN_LOGIN.test(String(node)) : loginPaths.has(pathKey(path)) && typeof node !== 'object';
    if (isLogin) withheld.push({ path, kind: 'login', value: node });
    if (isLogin) return node;
    if (!secret && !isCode(node, path)) return DESCEND;
    if (secret) rememberSecret(String(node));
    withheld.push({ path, kind: secret ? 'secret' : 'code', value: node });
    return { [MARKER]: pathKey(path) };
  }) as Document;
  return { stored, withheld };
}

export function listsSecret({ secrets = [] }: { secrets?: string[] }, option: unknown): boolean {
  return secrets.some((name) => name.toLowerCase() === String(option).toLowerCase());
}

export function isSecretOption(definition: { secrets?: string[] }, option: string): boolean {
  return SECRET_NAME.test(option) || listsSecret(definition, option);
}

/** `orElse` gives a value for a marker that this process cannot fill. */
export function restoreWithheld(
  stored: Document,
  withheld: readonly Withheld[],
  orElse?: (error: PipelineError) => unknown,
): Document {
  return mapTree(stored, (node, path) => {
    if (!isPlainObject(node) || !(MARKER in node)) return DESCEND;
    const own = withheld.find((entry) => pathKey(entry.path) === node[MARKER]);
    if (own) return own.value;
    const error = new PipelineError(
      path,
      `${formatPath(path)} is code or a secret, so it is not in the checkpoint, and this process's pipeline file ` +
        'does not have it. Restart or redeploy with the file that does.',
    );
    if (orElse) return orElse(error);
    throw error;
  }) as Document;
}
